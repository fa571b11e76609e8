"""A model with some of its elements at given values, formed without rounding."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..proof.exact_matrix import ExactMatrix
from ..systems.inputs import is_system_object
from .conversion import as_network
from .elements import Delay, Element, RealParameter
from .merging.reduction import reduced
from .names import near_miss
from .network import Network, Part, closed_above, common_dt, diagonal, of_system, opened, placed


def fixed(network: Network, values: Mapping[str, Any]) -> Network:
    if not isinstance(values, Mapping):
        raise TypeError(f"values must be a dict from the elements' names to values, got {type(values).__name__}")
    known = {element.name: element for element in network.known}
    deviations: dict[Element, Network] = {}
    for name, value in values.items():
        if name not in known:
            hint = near_miss(str(name), known)
            raise ValueError(f"values names {name!r}, which is not among the model's elements {sorted(known)}{hint}")
        element = known[name]
        own = _as_value(element, value, network)
        if isinstance(element, Delay) and not network.dt and value:
            network = _with_element(network, element, replace(element, low=float(value), high=float(value), rate=0.0))
            continue
        nominal = Network(ExactMatrix.of(np.full(element.shape, -element.nominal)).centre())
        deviations[element] = placed([Part(own), Part(nominal)], element.shape)
        network = replace(network, known=tuple(other for other in network.known if other != element))

    copies = [own for element, own in deviations.items() for _ in range(network.copies.count(element))]
    if not copies:
        return network
    complaint = (
        f"the model is ill-posed at these values of {sorted(values)}: a divisor or an algebraic loop is singular"
    )
    return reduced(closed_above(opened(network, list(deviations)), diagonal(copies), complaint))


def _as_value(element: Element, value: Any, network: Network) -> Network:
    place = f"values[{element.name!r}]"
    system = element.as_system(value, place, 0 if network.dt is None else network.dt)
    own = as_network(value, place) if is_system_object(value) else of_system(system)
    if isinstance(element, RealParameter) and np.isfinite(reach := network.matrix.reach):
        # Copies that were merged to rounding stand for the model only so far.
        low, high = (element.nominal + reach * (end - element.nominal) for end in (element.low, element.high))
        if not min(low, element.low) <= system.D.item() <= max(high, element.high):
            raise ValueError(f"{place} is too far outside its range for this model; write the model with that number")
    if not isinstance(element, Delay):
        try:
            common_dt([network.dt, own.dt])
        except ValueError as error:
            raise ValueError(f"{place} does not fit the model: {error}") from None
    return own


def _with_element(network: Network, old: Element, new: Element) -> Network:
    copies = tuple(new if copy == old else copy for copy in network.copies)
    known = tuple(new if element == old else element for element in network.known)
    return Network(network.matrix, copies, network.dt, known)
