"""Ways to solve the Newton system, behind the interface in `system`; `choice` picks by estimated cost.

`dense` is the reference. `assembled` builds the Newton matrix from `terms`, `dyads` and `sparse` coefficients.
`kyp` eliminates a Lyapunov matrix, and `iterative` stores no matrix at all.
"""

from .choice import affords_qr, plan
from .system import Direction, NewtonSystem

__all__ = ["Direction", "NewtonSystem", "affords_qr", "plan"]
