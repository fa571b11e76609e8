"""From transfer functions to state space."""

from .realization import realize_transfer_matrix, realize_zeros_poles

__all__ = ["realize_transfer_matrix", "realize_zeros_poles"]
