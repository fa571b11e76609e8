"""The poles of an uncertain system's members."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..systems.regions import Region
from ..systems.system import System
from .axes import finish
from .ellipsoids import plot_eigenvalues

_TITLE = "Poles of the members"


def plot_poles(
    nominal: System, samples: Sequence[System], worst: System | None, region: Region | None, *, ax: Axes | None = None
) -> Axes:
    """Plot the poles of sampled members, of the nominal and of the worst one, with a region."""
    axes = plot_eigenvalues(samples, ax=ax, title=_TITLE, region=region)
    for system, color, label in ((nominal, "black", "nominal"), (worst, "C3", "worst case")):
        if system is not None:
            poles = np.linalg.eigvals(system.A)
            axes.plot(poles.real, poles.imag, "o", color=color, label=label)
    return finish(axes, _TITLE)
