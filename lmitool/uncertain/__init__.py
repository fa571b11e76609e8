"""Descriptions of uncertainty: its block structure, and classes of feedback."""
