"""The semidefinite programming engine. It knows nothing of systems or expressions.

`program` states a problem, `driver` takes it through presolve and `interior_point`, and `newton`
holds the ways to solve each iteration's linear system.
"""

from .driver import solve
from .limits import ProblemTooLargeError
from .options import Options
from .outcome import Iteration, Outcome, Status, StopReason
from .program import Block, Coefficients, MatrixVariable, Multipliers, Program, Rows, Term

__all__ = [
    "Block",
    "Coefficients",
    "Iteration",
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
    "solve",
]
