"""The responses of an uncertain system's members."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..numerics.arrays import Array
from ..numerics.threads import single_threaded
from ..numerics.wording import rounded
from ..systems.response import FrequencyResponse
from ..systems.sweep import in_balanced_units
from ..systems.system import System
from .axes import finish, get_axes
from .frequency import frequency_label, sweep, use_log_axes

_POINTS_PER_EXTENSION = 60


def plot_responses(
    nominal: System,
    samples: Sequence[System] = (),
    worst: System | None = None,
    bound: float = np.inf,
    *,
    ax: Axes | None = None,
    title: str = "Nominal and sampled responses",
) -> Axes:
    """Plot the largest singular value of a nominal system, of samples and of the worst member, with a `bound`."""
    axes = get_axes(ax)
    sampled = {"color": "C0", "alpha": 0.35, "linewidth": 0.8}
    curves: list[tuple[System, dict[str, Any]]]
    curves = [(system, {**sampled, "label": None if k else "samples"}) for k, system in enumerate(samples)]
    curves.append((nominal, {"color": "black", "label": "nominal"}))
    if worst is not None:
        curves.append((worst, {"color": "C3", "label": "worst case"}))
    sweeps = [sweep(system) for system, _ in curves]
    low, high = min(grid[0] for grid, _ in sweeps), max(grid[-1] for grid, _ in sweeps)
    is_positive = False
    for (system, style), (grid, response) in zip(curves, sweeps, strict=True):
        frequencies, gains = _extended(system, grid, response, low, high)
        axes.plot(frequencies, gains, **style)
        is_positive = is_positive or bool(gains.any())
    if np.isfinite(bound):
        axes.axhline(bound, color="C3", linestyle="--", label=f"certified bound {rounded(bound, True, 6)}")
    use_log_axes(axes, is_positive)
    return finish(axes, title, frequency_label(nominal), "gain" if nominal.D.size == 1 else "largest singular value")


def _extended(system: System, grid: Array, response: Array, low: float, high: float) -> tuple[Array, Array]:
    """Return the frequencies and the gains of a sweep, continued to the ends that all curves share."""
    added = np.geomspace([low, grid[-1]], [grid[0], high], _POINTS_PER_EXTENSION).ravel()
    with single_threaded(), np.errstate(all="ignore"):
        responses = np.concatenate([response, FrequencyResponse(in_balanced_units(system))(added)])
    frequencies, order = np.unique(np.append(grid, added), return_index=True)
    return frequencies, np.linalg.svd(np.nan_to_num(responses[order]), compute_uv=False)[:, 0]
