"""`Problem`, `Solution` and searches over a scalar.

`lowering` turns expressions into the engine's terms. The claims evaluate the same expressions in enclosures, so a
fault in lowering cannot confirm itself.
"""

from ..expressions.constraint import Constraint
from ..expressions.convex.curved import ConvexExpression
from ..expressions.convex.functions import abs, lambda_max, lambda_min, norm, quad_form, sum_squares
from ..expressions.expression import Expression
from ..expressions.functions import block, block_diag, diag, entrywise, he, kron, multiply, sum_entries, trace
from ..expressions.logdet import logdet
from ..expressions.numpy_functions import hstack, reshape, vstack
from ..expressions.variables import diagonal, hermitian, matrix, parameter, scalar, skew, symmetric, vector
from .center import analytic_center
from .conflict import narrow_conflict
from .problem import Problem
from .search import gevp, scalar_search
from .search_result import SearchResult
from .solution import Solution
from .table import ConstraintTable

__all__ = [
    "Constraint",
    "ConstraintTable",
    "ConvexExpression",
    "Expression",
    "Problem",
    "SearchResult",
    "Solution",
    "abs",
    "analytic_center",
    "block",
    "block_diag",
    "diag",
    "diagonal",
    "entrywise",
    "gevp",
    "he",
    "hermitian",
    "hstack",
    "kron",
    "lambda_max",
    "lambda_min",
    "logdet",
    "matrix",
    "multiply",
    "narrow_conflict",
    "norm",
    "parameter",
    "quad_form",
    "reshape",
    "scalar",
    "scalar_search",
    "skew",
    "sum_entries",
    "sum_squares",
    "symmetric",
    "trace",
    "vector",
    "vstack",
]
