"""The structured singular value of a constant matrix."""
