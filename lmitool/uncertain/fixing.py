"""A model with some of its elements at given values, formed without rounding."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..systems.inputs import is_system_object
from .closing import ill_posed_at, less_nominal, require_known
from .conversion import as_network
from .elements import Delay, Element, RealParameter
from .merging.reduction import reduced
from .network import Network, closed_above, common_dt, diagonal, of_system, opened


def fixed(network: Network, values: Mapping[str, Any]) -> Network:
    known = {element.name: element for element in network.known}
    require_known(values, known)
    deviations: dict[Element, Network] = {}
    for name, value in values.items():
        element = known[name]
        own = _as_value(element, value, network)
        if isinstance(element, Delay) and not network.dt and value:
            network = _with_element(network, element, replace(element, low=float(value), high=float(value), rate=0.0))
            continue
        deviations[element] = less_nominal(own, element)
        network = replace(network, known=tuple(other for other in network.known if other != element))

    copies = [own for element, own in deviations.items() for _ in range(network.copies.count(element))]
    if not copies:
        return network
    return reduced(closed_above(opened(network, list(deviations)), diagonal(copies), ill_posed_at(values)))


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
    return replace(network, copies=copies, known=known, factors=())
