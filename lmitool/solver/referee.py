"""What only the engine's caller can decide."""

from typing import Protocol

from ..numerics.arrays import Array
from .feasibility.run import Margin
from .outcome import Outcome


class Referee(Protocol):
    """Proofs on the caller's own data, and beyond working precision."""

    def is_strict(self, x: Array) -> bool:
        """Prove that a point satisfies the strict inequalities strictly."""

    def is_inside(self, x: Array) -> bool:
        """Prove that a point satisfies all inequalities."""

    def is_optimal(self, outcome: Outcome) -> bool:
        """Check the point and the multipliers of an outcome, as its certificate will be checked."""

    def confirmed(self, outcome: Outcome) -> Outcome | None:
        """Return the outcome with its ray polished and `accuracy` that of the ray, or None if it does not hold."""

    def confirmed_margin(self, margin: Margin, outcome: Outcome) -> Outcome | None:
        """Do the same for the ray of a margin, whose run says more about it."""
