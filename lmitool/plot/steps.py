"""Step responses of several systems on one grid of times, for pictures."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arguments import require_positive
from ..numerics.arrays import Array
from ..numerics.balancing import unit_of
from ..systems.sweep import in_balanced_units, in_s_plane
from ..systems.system import System

_POINTS, _MOST_SAMPLES = 1000, 10**5
# A mode is followed until it is this share of the largest one in its channel, but for no more than so many radians.
_SETTLED, _MOST_RADIANS = 0.005, 150.0


@np.errstate(all="ignore")
def step_responses(systems: Sequence[System], nominal: int, duration: float | None) -> tuple[Array, list[Array]]:
    """Return the times, and for each system its responses by output, input and time.

    By default they last until most systems have settled, and at least the `nominal` one.
    """
    import control

    systems, dt = [in_balanced_units(system) for system in systems], float(systems[0].dt)
    if duration is None:
        spans = [_settling_time(system) for system in systems]
        duration = max(spans[nominal], float(np.quantile(spans, 0.75)), 10 * dt)
        duration = min(duration, _MOST_SAMPLES * dt) if dt else duration
    require_positive("duration", duration)
    if dt and duration > _MOST_SAMPLES * dt:
        raise ValueError(f"duration={duration} is more than {_MOST_SAMPLES} samples")
    times = dt * np.arange(max(round(duration / dt), 1) + 1) if dt else np.linspace(0, duration, _POINTS)
    return times, [control.step_response(system.to_control(), times, squeeze=False).outputs for system in systems]


def _settling_time(system: System) -> float:
    """Judge the modes by their share in the response, so that one which nearly cancels does not count."""
    values, right = np.linalg.eig(system.A)
    is_timed = (values != 0) & (values != system.is_discrete)
    if not is_timed.any():
        return 1.0
    residues = np.abs((system.C @ right).T[:, :, None] * (np.linalg.pinv(right) @ system.B)[:, None, :])[is_timed]
    amplitudes = residues / np.abs(values[is_timed] - system.is_discrete)[:, None, None]
    shares = np.nan_to_num(amplitudes / amplitudes.max(axis=0)).max(axis=(1, 2))
    poles = in_s_plane(values[is_timed], system)
    spans = np.minimum(np.log(shares / _SETTLED) / np.abs(poles.real), _MOST_RADIANS / np.abs(poles))
    return unit_of(float(spans[shares > _SETTLED].max(initial=0)))
