"""`Problem`, `Solution` and searches over a scalar.

`lowering` turns expressions into the engine's terms. The claims evaluate the same expressions in enclosures, so a
fault in lowering cannot confirm itself.
"""

from ..expressions.constraint import Constraint
from ..expressions.expression import Expression
from ..expressions.functions import block, block_diag, diag, kron, multiply, sum_entries, trace
from ..expressions.logdet import logdet
from ..expressions.variables import diagonal, hermitian, matrix, scalar, skew, symmetric, vector
from .center import analytic_center
from .problem import Problem
from .search import SearchResult, gevp, scalar_search
from .solution import Solution

__all__ = [
    "Constraint",
    "Expression",
    "Problem",
    "SearchResult",
    "Solution",
    "analytic_center",
    "block",
    "block_diag",
    "diag",
    "diagonal",
    "gevp",
    "hermitian",
    "kron",
    "logdet",
    "matrix",
    "multiply",
    "scalar",
    "scalar_search",
    "skew",
    "sum_entries",
    "symmetric",
    "trace",
    "vector",
]
