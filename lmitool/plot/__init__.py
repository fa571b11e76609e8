"""Figures of results, reached through each result's ``plot(ax=None)``.

Nothing here computes a result, changes Matplotlib's settings or needs a display.
"""

from .convergence import plot_convergence, plot_search
from .ellipsoids import plot_ellipsoid, plot_invariant_ellipsoid, plot_stability
from .frequency import plot_singular_values

__all__ = [
    "plot_convergence",
    "plot_ellipsoid",
    "plot_invariant_ellipsoid",
    "plot_search",
    "plot_singular_values",
    "plot_stability",
]
