"""Stability and gain under uncertain feedback, and mu."""
