"""The argument of a question that takes a polytope or an uncertain model."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...claims.parametric.hull import Hull, gains_of, most_points, points_per_box
from ...numerics.limits import ProblemTooLargeError, require_memory
from ...proof.bernstein.patches import HIGHEST_DEGREE
from ...systems.inputs import as_time_base, as_vertices, has_elements
from ...systems.system import System, fits_time_base, from_joined
from ...uncertain.elements import Delay, Ranged, RealParameter
from ...uncertain.lft import LFT
from ...uncertain.names import outer_names

# For each entry of a control point, in the enclosures and in the search.
_BYTES_PER_ENTRY = 100.0


def as_plant(value: Any, dt: Any, name: str, nearest: str) -> tuple[tuple[System, ...], Hull | None]:
    """Return a polytope's vertices, or a model's nominal member and hull. `nearest` takes dynamics and delays."""
    if not has_elements(value):
        return as_vertices(value, dt, name), None
    lft = value.lft
    if dt is not None:
        dt = as_time_base(dt, "dt")
        if value.dt is not None and not fits_time_base(dt, value.dt):
            raise ValueError(f"mixed time bases: dt={dt} contradicts {name}, which has dt={value.dt}")
        if value.dt is None or value.dt is True:
            lft = replace(lft, system=replace(lft.system, dt=dt))
    for element in lft.elements:
        if isinstance(element, Delay) or not isinstance(element, Ranged):
            kind = "the delay" if isinstance(element, Delay) else "the dynamics or complex parameter"
            raise ValueError(
                f"{name} has {kind} {element.name!r}, and this question takes only real parameters and nonlinearities, "
                f"which add no states of their own: use {nearest}, or give {element.name!r} a value with .fix"
            )
    if not lft.system.nstates:
        raise ValueError(f"{name} has no states: write it as uncertain.ss(A, B, C, D)")
    _require_room(lft, name)
    hull = Hull(lft, (), np.array([[gain.nominal for gain in gains_of(lft)]], float))
    return shown_systems(hull), hull


def _require_room(lft: LFT, name: str) -> None:
    count, advice = points_per_box(lft), "Fix some elements with .fix, or name a repeated expression as one parameter."
    for element, repeats, *_ in lft.channels:
        if isinstance(element, RealParameter) and repeats > HIGHEST_DEGREE:
            limit = f"the limit is {HIGHEST_DEGREE}"
            raise ProblemTooLargeError(f"{name} has {repeats} copies of {element.name!r}; {limit}. {advice}")
    subject = f"{name} is a model, and the polytope around its members"
    if count > most_points(lft):
        raise ProblemTooLargeError(f"{subject} has {count} vertices; the limit is {most_points(lft)}. {advice}")
    require_memory(
        _BYTES_PER_ENTRY * count * lft.nominal._joined.size, f"{subject}, with {count} vertices,", None, advice
    )


def shown_systems(hull: Hull) -> tuple[System, ...]:
    """Return the members that a hull shows, rounded and with the model's names."""
    lft, systems = hull.lft, []
    inputs, outputs = outer_names(lft)
    for k in range(len(hull.shown)):
        M = hull.shown_member(k).matrix
        system = from_joined(np.where(np.abs(M.mid) > M.spread(), M.mid, 0.0), lft.system.nstates, hull.dt)
        systems.append(replace(system, state_names=lft.system.state_names, input_names=inputs, output_names=outputs))
    return tuple(systems)
