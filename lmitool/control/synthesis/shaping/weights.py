"""A plant and the weights on its signals, in one time base."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....numerics.arguments import as_array
from ....systems.inputs import as_system, common_time_base, has_open_time_base
from ....systems.system import System, fits_time_base, static


def as_plant(G: Any, weights: Sequence[Any], dt: Any) -> System:
    """Return G, which takes the time base of its weights if it has none."""
    return as_system(G, common_time_base(weights) if dt is None and has_open_time_base(G) else dt, "G")


def as_weight(value: Any, channels: int, plant: System, name: str, *, is_before: bool = False) -> System:
    """Return a weight that reads this many channels or, if it `is_before` them, drives them."""
    if hasattr(value, "dt") or isinstance(value, tuple):
        weight = as_system(value, plant.dt if isinstance(value, tuple) or has_open_time_base(value) else None, name)
    else:
        gain = np.atleast_2d(as_array(value, name))
        weight = static(gain)
    if weight.nstates and not fits_time_base(weight.dt, plant.dt):
        raise ValueError(f"mixed time bases: {name} has dt={weight.dt}, but G has dt={plant.dt}")
    if weight.D.shape == (1, 1):
        A, B, C, D = (np.kron(np.eye(channels), matrix) for matrix in weight)
        weight = System(A, B, C, D)
    side, count = ("outputs", weight.noutputs) if is_before else ("inputs", weight.ninputs)
    if count != channels:
        raise ValueError(f"{name} must be scalar or have {channels} {side}, got {count}")
    return replace(weight, dt=plant.dt)
