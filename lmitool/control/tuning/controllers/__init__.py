"""Designs of one controller for a partitioned plant, by the tuner."""
