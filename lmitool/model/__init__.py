"""Matrix variables, affine expressions, constraints, `Problem` and `Solution`.

An expression is a graph of `nodes` over the user's own matrices. `lowering` turns it into the engine's terms,
and `checks` evaluates the same graph in enclosures, so a fault in lowering cannot confirm itself.
"""

from .center import analytic_center
from .constraint import Constraint
from .expression import Expression
from .functions import block, block_diag, diag, kron, multiply, sum_entries, trace
from .logdet import logdet
from .problem import Problem
from .search import SearchResult, gevp, scalar_search
from .solution import Solution
from .variables import diagonal, hermitian, matrix, scalar, skew, symmetric, vector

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
