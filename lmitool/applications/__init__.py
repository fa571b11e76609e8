"""Classic semidefinite programs outside control, each a few lines in the modelling layer.

Every function passes further keywords, such as ``method=``, to `lmitool.Problem.solve`.
"""

from .design import educational_testing, log_chebyshev, separating_ellipsoid, smallest_enclosing_sphere, truss_design
from .eigenvalues import minimize_largest_eigenvalue, minimize_largest_eigenvalues, minimize_spectral_norm
from .graphs import Cut, bisection, lovasz_theta, max_cut
from .optimum import Optimum
from .programs import convex_qcqp, linear_program, shor_bound

__all__ = [
    "Cut",
    "Optimum",
    "bisection",
    "convex_qcqp",
    "educational_testing",
    "linear_program",
    "log_chebyshev",
    "lovasz_theta",
    "max_cut",
    "minimize_largest_eigenvalue",
    "minimize_largest_eigenvalues",
    "minimize_spectral_norm",
    "separating_ellipsoid",
    "shor_bound",
    "smallest_enclosing_sphere",
    "truss_design",
]
