"""Matrix variables, affine expressions and constraints, as a graph of `nodes` over the user's own matrices."""

from . import numpy_functions  # noqa: F401  (it registers them)
from .convex import functions as _convex_functions  # noqa: F401  (it registers abs)
