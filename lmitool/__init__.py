"""Linear matrix inequalities for control engineers, with answers that carry a checked certificate."""

import importlib
from types import ModuleType

from .control import (
    DesignError,
    Ellipsoid,
    HinfResult,
    InvariantEllipsoidResult,
    StabilityResult,
    StabilizationResult,
    System,
    hinf_norm,
    invariant_ellipsoid,
    stability,
    stabilize,
)
from .io import read_sdpa, write_sdpa
from .model import (
    Constraint,
    Expression,
    Problem,
    SearchResult,
    Solution,
    analytic_center,
    block,
    block_diag,
    diag,
    diagonal,
    gevp,
    hermitian,
    kron,
    logdet,
    matrix,
    multiply,
    scalar,
    scalar_search,
    skew,
    sum_entries,
    symmetric,
    trace,
    vector,
)
from .proof import Verification
from .solver import Iteration, ProblemTooLargeError, Status, StopReason

__version__ = "0.1.0"

__all__ = [
    "Constraint",
    "DesignError",
    "Ellipsoid",
    "Expression",
    "HinfResult",
    "InvariantEllipsoidResult",
    "Iteration",
    "Problem",
    "ProblemTooLargeError",
    "SearchResult",
    "Solution",
    "StabilityResult",
    "StabilizationResult",
    "Status",
    "StopReason",
    "System",
    "Verification",
    "analytic_center",
    "block",
    "block_diag",
    "diag",
    "diagonal",
    "gevp",
    "hermitian",
    "hinf_norm",
    "invariant_ellipsoid",
    "kron",
    "logdet",
    "matrix",
    "multiply",
    "read_sdpa",
    "scalar",
    "scalar_search",
    "skew",
    "stability",
    "stabilize",
    "sum_entries",
    "symmetric",
    "trace",
    "vector",
    "write_sdpa",
]


def __getattr__(name: str) -> ModuleType:
    # These need Matplotlib or CVXPY, or are rarely used, so they load on first use.
    if name in ("plot",):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
