"""The history of a solve."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..solver import Iteration
from .axes import finish, get_axes


def plot_convergence(history: Sequence[Iteration], *, ax: Axes | None = None) -> Axes:
    """Plot the duality gap and the relative residuals of a result's `history`."""
    axes = get_axes(ax)
    numbers = [row.number for row in history]
    for name, label in (
        ("gap", "duality gap"),
        ("primal_residual", "primal residual"),
        ("dual_residual", "dual residual"),
    ):
        values = np.array([getattr(row, name) for row in history])
        if (values > 0).any():
            axes.plot(numbers, np.where(values > 0, values, np.nan), marker=".", label=label)
    axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(axes, "Convergence", "iteration", "gap and residuals")
