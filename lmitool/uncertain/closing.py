"""The member of an uncertain system that has given values of the elements."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..systems.inputs import has_open_time_base
from ..systems.system import System
from .elements import Element
from .lft import LFT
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
    opened,
    placed,
    to_lft,
)


def closed(lft: LFT, values: Mapping[str, Any]) -> System:
    """Return the system at these actual values, by name; elements that are left out are nominal.

    Its first states are those of `lft`. Those of each dynamic value follow, once per repeat. A value may lie outside
    its element's range. An unknown name, a mismatched time base or an ill-posed loop raises `ValueError`.
    """
    return member_system(substituted(of_lft(lft), values))


def member_system(member: Network) -> System:
    """Round a member to doubles. An entry that cannot be told from zero becomes zero."""
    lft = to_lft(member)
    matrix, n = lft._matrix, member.nstates
    M = np.where(np.abs(matrix.mid) > matrix.radius, matrix.mid, 0.0)
    return replace(lft.system, A=M[:n, :n], B=M[:n, n:], C=M[n:, :n], D=M[n:, n:])


def under_controller(lft: LFT, controller: System | None) -> LFT:
    """Close the last outputs and inputs by ``u = controller y``. The controller's states come last."""
    if controller is None:
        return lft
    return to_lft(closed_below(of_lft(lft), of_system(controller), "the loop through the controller is ill-posed"))


def substituted(network: Network, values: Mapping[str, Any]) -> Network:
    if not isinstance(values, Mapping):
        raise TypeError(f"values must be a dict from the elements' names to values, got {type(values).__name__}")
    known = {element.name: element for element in network.known}
    deviations, dt = {}, network.dt
    resting = {element.name: element.resting for element in network.elements if element.resting is not None}
    for name, value in (resting | dict(values)).items():
        if name not in known:
            raise ValueError(f"values names {name!r}, which is not among the model's elements {sorted(known)}")
        deviation = _deviation(known[name], known[name].as_system(value, f"values[{name!r}]", network.dt or 0))
        deviations[name] = replace(deviation, dt=None) if has_open_time_base(value) else deviation
        try:
            dt = common_dt([dt, deviations[name].dt])
        except ValueError as error:
            raise ValueError(f"values[{name!r}] does not fit the model: {error}") from None
    if not network.elements:
        return network
    copies = [
        deviations.get(element.name) or constant(np.zeros(element.shape))
        for element in network.elements
        for _ in range(network.copies.count(element))
    ]
    complaint = (
        f"the model is ill-posed at these values of {sorted(values)}: a divisor or an algebraic loop is singular"
    )
    centre = replace(network, matrix=replace(network.matrix, radius=np.zeros(network.matrix.shape)))
    return closed_above(opened(centre, network.elements), diagonal(copies), complaint)


def _deviation(element: Element, value: System) -> Network:
    own, nominal = of_system(value), constant(np.full(element.shape, -element.nominal))
    return placed([Part(own), Part(replace(nominal, matrix=nominal.matrix.centre()))], element.shape)
