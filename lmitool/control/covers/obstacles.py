"""Why no weight covers a plant, or none can be proven to."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from ...claims.covers.copies import has_loop_through_delay
from ...claims.covers.errors import FORMS, PlantError, is_proper, unstable_poles
from ...numerics.wording import counted
from ...proof.polynomials import has_root_on_axis
from ...uncertain.elements import RealParameter
from ...uncertain.lft import LFT
from ...uncertain.model import Model

_MOST_CORNERS = 32


def require_coverable(error: PlantError, name: str) -> None:
    """Raise a `ValueError` that names the cause, unless the error is bounded and the unstable poles agree."""
    plant, E = error.plant, error.matrix
    if E is None and error.inverse is None:
        raise ValueError("nominal is singular at every frequency, so it has no relative error; use kind='additive'")
    if E is None:
        other = "output" if error.kind == "input" else "input"
        verdict = "could not be written as" if plant.elements else "is not"
        raise ValueError(f"{name} {verdict} {FORMS[error.kind]} for any E; use kind={other!r} or kind='additive'")
    if plant.elements and has_loop_through_delay(E, plant):
        raise ValueError(f"{name} has a delay that is never zero inside a loop, so its poles cannot be counted")
    wanted = unstable_poles(error.nominal)
    for words, member in _members(plant, name):
        if (found := unstable_poles(member)) != wanted:
            raise ValueError(
                f"{words} has {counted(found[0], 'pole')} beyond the stability boundary and {found[1]} on it, "
                f"but nominal has {wanted[0]} and {wanted[1]}; a cover needs equal numbers. Poles that cancel count "
                "too, and rounding can move one off the boundary"
            )
    verdict = "could not be proven bounded" if plant.elements else "grows without bound"
    advice = "" if error.kind == "additive" else ", or use kind='additive'"
    if not is_proper(E) and not plant.system.is_discrete:
        raise ValueError(
            f"the error of {name} {verdict} at high frequency, and a weight must be proper; "
            f"choose a nominal that rolls off no faster than the plants{advice}"
        )
    if not is_proper(E) or has_root_on_axis(E.denominator):
        cause = "a pole" if error.kind == "additive" else "a pole or a zero"
        raise ValueError(
            f"the error of {name} {verdict} near {cause} on the stability boundary, and a weight must be stable; "
            + ("for poles that all plants share, use kind='input'" if error.kind == "additive" else _SHARED)
        )


_SHARED = "the plants must have the zeros that nominal has there, and no other poles, exactly; or use kind='additive'"


def _members(plant: LFT, name: str) -> Iterator[tuple[str, LFT]]:
    """Yield a system, or the nominal member of a model and those at corners of its real parameters."""
    yield (f"the nominal member of {name}" if plant.elements else name), plant
    reals = [element for element in plant.elements if isinstance(element, RealParameter)]
    for corner in islice(product(*((e.low, e.high) for e in reals)), _MOST_CORNERS if reals else 0):
        values = {element.name: value for element, value in zip(reals, corner, strict=True)}
        try:
            member = Model.of(plant).fix(values).lft
        except ValueError:
            raise ValueError(f"{name} is ill-posed, or loses a state, at {values}; narrow that range") from None
        if not np.any(member._matrix.radius):
            yield f"the member of {name} at {values}", member
