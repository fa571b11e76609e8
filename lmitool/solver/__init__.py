"""The semidefinite programming engine. It knows nothing of systems or expressions.

`program` states a problem, `driver` takes it through `presolve` and `iteration`, `newton` holds the ways to solve
each iteration's linear system, `margins` the phase I of feasibility problems, and `methods` the
textbook alternatives to the default. `hermitian` serves the small complex programs of the bounds on mu.
"""

from ..numerics.coefficients import Coefficients, MatrixVariable
from ..numerics.limits import ProblemTooLargeError
from .driver import solve
from .feasibility.run import Margin
from .feasibility.uses import estimate_margin
from .options import Options
from .outcome import Iteration, Outcome, Status, StopReason
from .program import Block, Multipliers, Program, Rows, Term

__all__ = [
    "Block",
    "Coefficients",
    "Iteration",
    "Margin",
    "MatrixVariable",
    "Multipliers",
    "Options",
    "Outcome",
    "ProblemTooLargeError",
    "Program",
    "Rows",
    "Status",
    "StopReason",
    "Term",
    "estimate_margin",
    "solve",
]
