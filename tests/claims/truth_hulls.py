"""The oracle of a polytope, asked about members of a model that are formed in plain NumPy."""

from dataclasses import replace
from itertools import product

import numpy as np
from claims.truth_models import closed, static
from claims.truth_numerics import differ, models, require_moderate

import lmitool as lmi


def gains(lft):
    """Return the element of each gain that may vary by itself, with its number of copies."""
    found = []
    for element, copies in zip(lft.elements, lft.repeats, strict=True):
        found += [(element, 1)] * copies if type(element).__name__ == "Nonlinearity" else [(element, copies)]
    return found


def member(lft, values):
    (plant,), pairs = models([lft.system]), zip(gains(lft), values, strict=True)
    deviations = [static((value - element.nominal) * np.eye(copies), plant.dt) for (element, copies), value in pairs]
    return lmi.System(*closed(plant, deviations))


def grid(lft, points):
    ranges = [(element.low, element.high) for element, _ in gains(lft)]
    require_moderate(np.array(ranges))
    return tuple(member(lft, values) for values in product(*(np.linspace(*ends, points) for ends in ranges)))


def for_all_members(oracle, result, points=5):
    lft, shown = result._hull.lft, result._hull.shown
    for system, values in zip(result.vertices, shown, strict=True):
        is_inside = all(e.low <= value <= e.high for (e, _), value in zip(gains(lft), values, strict=True))
        if not is_inside or any(map(differ, system, member(lft, values))):
            yield "a system that is shown is no member"
    is_no = getattr(result, "holds", True) is False
    if is_no and any(getattr(element, "level", 0) for element in lft.elements):
        yield "a no rests on a gain in place of a saturation"
    yield from oracle(replace(result, vertices=result.vertices[:1] if is_no else grid(lft, points), _hull=None))
