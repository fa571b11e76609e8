"""The member of an uncertain system that has given values of the elements."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..systems.inputs import has_open_time_base
from ..systems.system import System
from .lft import LFT
from .network import Network, closed_above, common_dt, diagonal, of_lft, of_system, opened, to_lft


def closed(lft: LFT, values: Mapping[str, Any]) -> System:
    """Return the system at these actual values, by name; elements that are left out are nominal.

    Its first states are those of `lft`. Those of each dynamic value follow, once per repeat. A value may lie outside
    its element's range. An unknown name, a mismatched time base or an ill-posed loop raises `ValueError`.
    """
    return to_lft(substituted(of_lft(lft), values)).system


def substituted(network: Network, values: Mapping[str, Any]) -> Network:
    if not isinstance(values, Mapping):
        raise TypeError(f"values must be a dict from the elements' names to values, got {type(values).__name__}")
    known = {element.name: element for element in network.known}
    deviations, dt = {}, network.dt
    resting = {element.name: element.resting for element in network.elements if element.resting is not None}
    for name, value in (resting | dict(values)).items():
        if name not in known:
            raise ValueError(f"values names {name!r}, which is not among the model's elements {sorted(known)}")
        deviation = of_system(known[name].deviation(value, f"values[{name!r}]", network.dt or 0))
        deviations[name] = replace(deviation, dt=None) if has_open_time_base(value) else deviation
        try:
            dt = common_dt([dt, deviations[name].dt])
        except ValueError as error:
            raise ValueError(f"values[{name!r}] does not fit the model: {error}") from None
    if not network.elements:
        return network
    copies = [
        deviations.get(element.name) or Network(np.zeros(element.shape))
        for element in network.elements
        for _ in range(network.copies.count(element))
    ]
    complaint = (
        f"the model is ill-posed at these values of {sorted(values)}: a divisor or an algebraic loop is singular"
    )
    return closed_above(opened(network, network.elements), diagonal(copies), complaint)
