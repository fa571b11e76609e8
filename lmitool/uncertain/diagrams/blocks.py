"""The blocks of a diagram: triples, labelled systems, and sums written as text."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...numerics.wording import counted
from ...systems.inputs import is_system_object, is_uncertain_model
from ..arithmetic import proper
from ..conversion import as_network
from ..names import labels_of
from ..network import Network

_NAME = r"[^\W\d]\w*+(?:\[\d+\])?"
_TERM = re.compile(
    rf"\s*(?P<sign>[-+]?)\s*(?:(?P<gain>(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))\s*\*?\s*)?(?P<name>{_NAME})\s*"
)
_FORMS = "(system, inputs, outputs), a system or model with named signals, or a sum such as 'e = r - y'"


class Port(NamedTuple):
    """A signal's name as it is written, and how many channels it has here."""

    name: str
    width: int


class Component(NamedTuple):
    """A system in a diagram, which errors call `place`."""

    place: str
    network: Network
    inputs: list[Port]
    outputs: list[Port]


class Sum(NamedTuple):
    """A weighted sum of signals of one width, which the rest of the diagram decides."""

    place: str
    output: str
    inputs: list[str]
    gains: list[float]


def as_block(value: Any, place: str) -> Component | Sum:
    if isinstance(value, str):
        return _parsed_sum(value, place)
    if isinstance(value, list | tuple) and len(value) == 3:
        system, inputs, outputs = value
    elif (is_uncertain_model(value) or is_system_object(value)) and None not in (names := labels_of(value)):
        system, (inputs, outputs) = value, names
    else:
        raise TypeError(f"{place} must be {_FORMS}; got {type(value).__name__}")
    network = proper(as_network(system, place), place)
    height, width = network.shape
    return Component(place, network, _ports(inputs, width, place, "input"), _ports(outputs, height, place, "output"))


def as_names(value: Any, subject: str) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{subject} must be a name or a list of names, got {value!r}")
    if not names:
        raise ValueError(f"{subject} must name a signal")
    for name in names:
        if not name.strip() or "." in name:
            raise ValueError(f"{subject}: {name!r} is no name for a signal, which is not blank and has no dot")
    return list(names)


def _ports(value: Any, count: int, place: str, side: str) -> list[Port]:
    names = as_names(value, f"the {side}s of {place}")
    if len(names) == 1:
        return [Port(names[0], count)]
    if len(names) != count:
        raise ValueError(f"{place} has {counted(count, side)}, but {len(names)} names for them: {names}")
    return [Port(name, 1) for name in names]


def _parsed_sum(text: str, place: str) -> Sum:
    output, equals, terms = text.partition("=")
    complaint = f"{place}, {text!r}, is no sum such as 'e = r - y - 0.01 n'"
    if not equals or not re.fullmatch(_NAME, output.strip()) or not terms.strip():
        raise ValueError(complaint)
    inputs: list[str] = []
    gains = []
    position = 0
    while position < len(terms):
        term = _TERM.match(terms, position)
        if term is None or (inputs and not term["sign"]):
            raise ValueError(f"{complaint}: {terms[position:].strip()!r} is not understood")
        inputs.append(term["name"])
        gains.append(float(term["sign"] + ("1" if term["gain"] is None else term["gain"])))
        position = term.end()
    return Sum(place, output.strip(), inputs, gains)
