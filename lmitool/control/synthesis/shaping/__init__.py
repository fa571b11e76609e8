"""Designs from a plant and weights on its signals: mixed sensitivity, and loop shaping."""
