"""The member of an uncertain system that has given values of the elements, and a model under its controller."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..proof import Enclosure
from ..proof.exact_matrix import BEYOND_RANGE, ExactMatrix
from ..systems.inputs import has_open_time_base
from ..systems.system import System, from_joined, in_units
from .elements import Element
from .lft import LFT
from .names import near_miss, outer_names, picked_names, with_names
from .network import (
    Network,
    Part,
    closed_above,
    closed_below,
    common_dt,
    constant,
    diagonal,
    of_lft,
    of_system,
    placed,
    to_lft,
)
from .state_units import balancing_units

# In doubled precision, a sum below this share of its terms' sizes is zero.
_NEGLIGIBLE = 2.0**-98


def closed(lft: LFT, values: Mapping[str, Any]) -> System:
    """Return the system at these actual values, by name; elements that are left out are nominal.

    Its first states are those of `lft`. Those of each dynamic value follow, once per repeat. A value may lie outside
    its element's range. An unknown name, a mismatched time base or an ill-posed loop raises `ValueError`.
    """
    return member_of(lft, values, lft.elements, lft.system.dt if lft.system.nstates else lft.system.dt or None)[0]


def member_of(
    lft: LFT, values: Mapping[str, Any], known: Sequence[Element], dt: float | None
) -> tuple[System, float | None]:
    """Return the member and its time base, for a model that is made of the `known` elements and may leave dt open."""
    deviations, dt = _deviations(lft, values, {element.name: element for element in known}, dt)
    if not deviations.keys() & {element.name for element in lft.elements}:
        return replace(lft.nominal, dt=dt or 0), dt
    copies = [
        deviations.get(element.name) or constant(np.zeros(element.shape))
        for element, repeats, *_ in lft.channels
        for _ in range(repeats)
    ]
    return _through(lft, closed_above(_direct_loop(lft), diagonal(copies), ill_posed_at(values)), dt or 0), dt


def under_controller(lft: LFT, controller: System | None) -> LFT:
    """Close the last outputs and inputs by ``u = controller y``. The controller's states come last."""
    if controller is None:
        return lft
    loop = closed_below(of_lft(lft), of_system(controller), "the loop through the controller is ill-posed")
    inputs, outputs = outer_names(lft)
    return with_names(
        to_lft(loop), picked_names(inputs, range(loop.shape[1])), picked_names(outputs, range(loop.shape[0]))
    )


def require_known(values: Mapping[str, Any], known: Mapping[str, Element]) -> None:
    if not isinstance(values, Mapping):
        raise TypeError(f"values must be a dict from the elements' names to values, got {type(values).__name__}")
    for name in values:
        if name not in known:
            hint = near_miss(str(name), known)
            raise ValueError(f"values names {name!r}, which is not among the model's elements {sorted(known)}{hint}")


def less_nominal(value: Network, element: Element) -> Network:
    nominal = Network(ExactMatrix.of(np.full(element.shape, -element.nominal)).centre())
    return placed([Part(value), Part(nominal)], element.shape)


def ill_posed_at(values: Mapping[str, Any]) -> str:
    return f"the model is ill-posed at these values of {sorted(values)}: a divisor or an algebraic loop is singular"


def _deviations(
    lft: LFT, values: Mapping[str, Any], known: Mapping[str, Element], model_dt: float | None
) -> tuple[dict[str, Network], float | None]:
    """Return each value less its element's nominal, and the time base that they share with the model."""
    require_known(values, known)
    deviations, dt = {}, model_dt
    resting = {element.name: element.resting for element in lft.elements if element.resting is not None}
    for name, value in (resting | dict(values)).items():
        element = known[name]
        own = of_system(element.as_system(value, f"values[{name!r}]", model_dt or 0))
        deviation = less_nominal(own, element)
        deviations[name] = replace(deviation, dt=None) if has_open_time_base(value) else deviation
        try:
            dt = common_dt([dt, deviations[name].dt])
        except ValueError as error:
            raise ValueError(f"values[{name!r}] does not fit the model: {error}") from None
    return deviations, dt


def _direct_loop(lft: LFT) -> Network:
    """Return the map from w and the rest of z, to z and w."""
    n, z, w = lft.system.nstates, lft.inner_outputs, lft.inner_inputs
    pieces = [
        (np.s_[:z, :w], replace(lft._matrix[n : n + z, n : n + w], radius=np.zeros((z, w)))),
        (np.s_[:z, w:], ExactMatrix.of(np.eye(z))),
        (np.s_[z:, :w], ExactMatrix.of(np.eye(w))),
    ]
    return Network(ExactMatrix.scattered((z + w, z + w), pieces))


@np.errstate(all="ignore")
def _through(lft: LFT, loop: Network, dt: float) -> System:
    """Add the path through the elements to the nominal system, in doubled precision: their terms may cancel."""
    M, n, order = lft._enclosure, lft.system.nstates, loop.nstates
    inner_rows, inner_columns = (np.arange(n, n + size) for size in (lft.inner_outputs, lft.inner_inputs))
    rows, columns = (
        np.delete(np.arange(size), inner) for size, inner in zip(M.shape, (inner_rows, inner_columns), strict=True)
    )
    drives = _with_states(M[rows][:, inner_columns], n, order)
    reads = _with_states(M[inner_rows][:, columns].T, n, order).T
    nominal = M[rows][:, columns].rearranged(lambda part: _with_gap(_with_gap(part, n, order).T, n, order).T)
    total = (nominal + drives @ loop.matrix.enclosure() @ reads).mid
    if not np.isfinite(total).all():
        raise ValueError(BEYOND_RANGE)
    terms = np.abs(nominal.mid) + np.abs(drives.mid) @ np.abs(loop.matrix.mid) @ np.abs(reads.mid)
    total = np.where(np.abs(total) > _NEGLIGIBLE * terms, total, 0.0)
    member = from_joined(total, n + order, dt)
    return in_units(member, balancing_units(member, range(n, n + order)))


def _with_gap(matrix: np.ndarray, start: int, count: int) -> np.ndarray:
    return np.insert(matrix, [start] * count, 0.0, axis=0)


def _with_states(matrix: Enclosure, start: int, count: int) -> Enclosure:
    """Insert rows for more states, which the new first columns drive."""
    states = Enclosure.of(np.eye(matrix.shape[0] + count, count, -start))
    return Enclosure.block([[states, matrix.rearranged(lambda part: _with_gap(part, start, count))]])
