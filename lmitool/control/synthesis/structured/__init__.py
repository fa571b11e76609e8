"""Controllers of a fixed order or structure, by local descent on the closed loop.

`structures` maps parameters to a controller, `loop` closes it around the scaled plant, `measures` and `cost` rate it,
`bfgs` and `tuning` improve it, and `shortlist` proves the best. Starts come from `complementarity` and `truncation`.
"""

from .reduced_order import reduced_order_synthesis
from .reduction import reduce_controller

__all__ = ["reduce_controller", "reduced_order_synthesis"]
