"""Proofs in rational arithmetic, for inequalities that cannot be strict and poles on a boundary."""
