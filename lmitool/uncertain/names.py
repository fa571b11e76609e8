"""The names of a model's inputs and outputs."""

import re
from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..systems.inputs import complete_names
from .lft import LFT

Names = tuple[str, ...] | None


def chosen_channels(index: Any, names: Names, size: int, side: str) -> Array:
    """Return the channels that a NumPy index, a name, or a list with names selects."""
    if isinstance(index, str):
        return _named_channels(index, names, side)
    if isinstance(index, list | tuple) and any(isinstance(item, str) for item in index):
        return np.concatenate([chosen_channels(item, names, size, side) for item in index])
    try:
        channels = np.atleast_1d(np.arange(size)[index])
    except IndexError:
        raise IndexError(f"{index!r} is no index among the model's {size} {side}") from None
    if channels.ndim > 1 or not channels.size:
        raise IndexError(f"{index!r} must select some of the model's {size} {side}")
    return channels


def _named_channels(name: str, names: Names, side: str) -> Array:
    if names is None:
        raise IndexError(f"{name!r} is no index, since the model's {side} have no names")
    pattern = re.compile(re.escape(name) + r"(\[\d+\])?")
    channels = [names.index(own) for own in dict.fromkeys(names) if pattern.fullmatch(own)]
    if not channels:
        raise IndexError(f"{name!r} is not among the model's {side}, {list(names)}{near_miss(name, names)}")
    return np.array(channels)


def picked_names(names: Names, channels: Iterable[int]) -> Names:
    return None if names is None else tuple(names[k] for k in channels)


def labels_of(system: Any) -> tuple[Names, Names]:
    """Return the names of the inputs and outputs of a system or a model."""
    if not hasattr(system, "input_labels"):
        return getattr(system, "input_names", None), getattr(system, "output_names", None)
    return complete_names(system.input_labels, system.ninputs), complete_names(system.output_labels, system.noutputs)


def own_labels(system: Any) -> tuple[Names, Names]:
    """Return those names, unless they are just python-control's numbering."""

    def unless_numbered(names: Names, prefix: str) -> Names:
        return None if names == tuple(f"{prefix}[{k}]" for k in range(len(names or ()))) else names

    inputs, outputs = labels_of(system)
    return unless_numbered(inputs, "u"), unless_numbered(outputs, "y")


def outer_names(lft: LFT) -> tuple[Names, Names]:
    inputs, outputs = own_labels(lft.system)
    return (
        None if inputs is None else inputs[lft.inner_inputs :],
        None if outputs is None else outputs[lft.inner_outputs :],
    )


def with_names(lft: LFT, inputs: Names, outputs: Names) -> LFT:
    """Name the outer channels. Those of the elements are only numbered."""
    if inputs is not None:
        inputs = (*(f"from_elements[{k}]" for k in range(lft.inner_inputs)), *inputs)
    if outputs is not None:
        outputs = (*(f"to_elements[{k}]" for k in range(lft.inner_outputs)), *outputs)
    return replace(lft, system=replace(lft.system, input_names=inputs, output_names=outputs))


def near_miss(name: str, others: Iterable[str]) -> str:
    """Return a question that suggests the most similar of other names, if one is similar."""
    by_lower_case = {other.lower(): other for other in others}
    matches = get_close_matches(name.lower(), by_lower_case, 1)
    return f"; did you mean {by_lower_case[matches[0]]!r}?" if matches else ""
