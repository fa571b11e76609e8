"""What the engine reports: per iteration, and at the end."""

from dataclasses import dataclass, field
from enum import StrEnum

from ..codec.registry import saveable
from ..numerics.arrays import Array
from .program import Multipliers


class Status(StrEnum):
    """What is known about a problem."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INACCURATE = "inaccurate"
    FAILED = "failed"


class StopReason(StrEnum):
    """Why the iterations ended."""

    CONVERGED = "converged"
    CERTIFICATE = "certificate found"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    CALLBACK = "stopped by the callback"
    STALLED = "no further progress"
    NUMERICAL = "numerical breakdown"
    TRIVIAL = "only the zero solution"
    UNCONFIRMED = "the independent check failed"
    NEARLY_INFEASIBLE = "too near infeasibility to decide in double precision"
    NEARLY_UNBOUNDED = "too near unboundedness to decide in double precision"


INTERRUPTIONS = (StopReason.ITERATION_LIMIT, StopReason.TIME_LIMIT, StopReason.CALLBACK)


@saveable
@dataclass(frozen=True)
class Iteration:
    """One row of the history.

    Attributes
    ----------
    number : int
    objective, dual_objective : float
    gap : float
        The duality gap, with the share of any big-M bounds.
    relative_gap, primal_residual, dual_residual : float
        The three relative errors that `tol` bounds.
    primal_step, dual_step : float
        The step lengths that led here.
    newton_residual : float
        The relative error left in the Newton system of that step.
    big_m : tuple of float
        The bounds M1 on the dual trace and M2 on the primal trace; infinite where there is none.
    seconds : float
    potential, centrality : float
        The method's potential function, and the norm of ``SZ / mu - I``; NaN where they do not apply.
    x : ndarray or None
        The decision vector. The callback gets it; the history keeps it for up to 100 unknowns.
    """

    number: int
    objective: float
    dual_objective: float
    gap: float
    relative_gap: float
    primal_residual: float
    dual_residual: float
    primal_step: float
    dual_step: float
    newton_residual: float
    big_m: tuple[float, float]
    seconds: float
    potential: float = field(default=float("nan"), compare=False)
    centrality: float = field(default=float("nan"), compare=False)
    x: Array | None = field(default=None, repr=False, compare=False)

    @property
    def error(self) -> float:
        """The largest of the three relative errors."""
        return max(self.relative_gap, self.primal_residual, self.dual_residual)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The engine's answer. When infeasible, `dual` is the ray; when unbounded, `ray` improves on `x`.

    A ray that has been polished has `tails`: what must be added to it for doubled precision.
    """

    status: Status
    reason: StopReason
    x: Array
    dual: Multipliers
    ray: Array | None = None
    accuracy: float = float("inf")
    objective_unit: float = 1.0  # what the relative gap is relative to
    is_interior: bool = False  # whether x is inside the inequalities, rather than within tolerance of them
    hints_at_ray: bool = False  # whether `dual` may be a ray whose contradiction is too slight for the engine to see
    history: tuple[Iteration, ...] = ()
    method: str = "predictor-corrector"
    phase1: str = "none"
    newton: str = "none"
    tails: tuple[Array, ...] = ()
