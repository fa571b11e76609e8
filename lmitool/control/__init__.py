"""Systems in, certified results out: one module per question.

`inputs` reads the user's systems, `coordinates` scales them, `dissipation` builds the KYP inequality, and
`certificates` proves the answer on the user's own matrices.
"""

from .ellipsoid import Ellipsoid
from .hinf import HinfResult, hinf_norm
from .invariant import InvariantEllipsoidResult, invariant_ellipsoid
from .results import DesignError
from .stability import StabilityResult, stability
from .stabilize import StabilizationResult, stabilize
from .system import System

__all__ = [
    "DesignError",
    "Ellipsoid",
    "HinfResult",
    "InvariantEllipsoidResult",
    "StabilityResult",
    "StabilizationResult",
    "System",
    "hinf_norm",
    "invariant_ellipsoid",
    "stability",
    "stabilize",
]
