"""Verdicts and designs for all members, and what may be said where none is found."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...claims.parametric.hull import Hull, Member
from ...claims.plants import StateLoops
from ...numerics.arrays import Array
from ...numerics.deadline import checkpoint
from ...solver import Options
from ..results import OUT_OF_TIME, DesignError
from ..stability.unstable_modes import find_unstable_mode
from ..time_limits import NO_DESIGN_IN_TIME, keep
from .inputs import shown_systems
from .search import Found, Method, NotFoundError, Search

# It returns a proven sentence on why a member leaves the question without an answer, or nothing.
Obstacle = Callable[[Member], str]


def verdict_for_all(unknown: Found, method: Method[Found], obstacle: Obstacle, options: Options) -> Found:
    """Return a yes for the model of an `unknown` verdict, or that verdict with its reason and the members tried."""
    assert unknown._hull is not None
    keep(unknown)
    try:
        return Search(unknown._hull, method, options).run()
    except NotFoundError as error:
        reason = _proven_cause(error.hull, obstacle)
        if not reason:
            reason = str(error) + _saturation_note(error.hull)
        return replace(unknown, vertices=shown_systems(error.hull), _hull=error.hull, reason=reason)


def design_for_all(hull: Hull, method: Method[Found], obstacle: Obstacle, options: Options) -> Found:
    """Return a design for the model, or raise `DesignError`."""
    keep(DesignError(NO_DESIGN_IN_TIME))
    try:
        return Search(hull, method, options).run()
    except NotFoundError as error:
        if cause := _proven_cause(error.hull, obstacle):
            raise DesignError(cause) from None
        if str(error) == OUT_OF_TIME:
            raise DesignError(NO_DESIGN_IN_TIME) from None
        raise DesignError(f"no gain was found that meets the goals: {error}{_saturation_note(hull)}") from None


def admissible_members(hull: Hull) -> Iterator[Member]:
    """Yield those that it shows and the model can be. Nothing else may support a no."""
    for k in range(len(hull.shown)):
        checkpoint()
        if (member := hull.shown_member(k)).is_admissible:
            yield member


def instability_of(member: Member, K: Array | None = None) -> str:
    """The obstacle of a question that needs a stable loop."""
    mode = find_unstable_mode(member if K is None else StateLoops(member, K), np.ones(1), on_boundary=False)
    if mode is None:
        return ""
    return f"the method needs quadratic stability; {member.words()} has the {mode}{'' if K is None else ' under K'}"


def log_volume(result: Found) -> float:
    """Of the ellipsoid ``x'Px <= 1``, up to a constant. Beyond four states it counts the mean radius to the fourth."""
    P = np.asarray(result.P)
    return -2 * float(np.linalg.slogdet(P)[1]) / max(len(P), 4)


def _proven_cause(hull: Hull, obstacle: Obstacle) -> str:
    return next(filter(None, map(obstacle, admissible_members(hull))), "")


def _saturation_note(hull: Hull) -> str:
    names = [element.name for element in hull.lft.elements if getattr(element, "level", 0)]
    if not names:
        return ""
    return (
        f"; {names[0]!r} counts as every gain from 0 to 1, while region_of_attraction treats saturated inputs locally"
    )
