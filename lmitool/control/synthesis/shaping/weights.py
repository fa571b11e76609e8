"""A plant and the weights on its signals, in one time base. A weight may be improper."""

import sys as interpreter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....numerics.arguments import as_array
from ....systems.inputs import as_system, common_time_base, has_open_time_base
from ....systems.system import System, fits_time_base
from ....uncertain.arithmetic import repeated, with_derivatives
from ....uncertain.conversion import as_network
from ....uncertain.merging.reduction import reduced
from ....uncertain.network import Network, Part, opened, picked, placed, product

# The terms of `W[0] + W[1] s + W[2] s^2 + ...`. The first is proper, and the others have no states.
Weight = tuple[Network, ...]


def as_plant(G: Any, weights: Sequence[Any], dt: Any) -> System:
    """Return G, which takes the time base of its weights if it has none."""
    return as_system(G, common_time_base(weights) if dt is None and has_open_time_base(G) else dt, "G")


def as_weight(value: Any, channels: int, dt: float, name: str, *, is_before: bool = False) -> Weight:
    """Return a weight that reads this many channels or, if it `is_before` them, drives them."""
    if isinstance(value, tuple):
        value = as_system(value, dt, name)
    elif not hasattr(value, "dt"):
        value = np.atleast_2d(as_array(value, name))
    weight = _by_entries(value, name) if _is_improper_matrix(value) else _terms(as_network(value, name), name)
    own = weight[0].dt
    if (weight[0].nstates or weight[1:]) and own is not None and not fits_time_base(own, dt):
        raise ValueError(f"mixed time bases: {name} has dt={own}, but G has dt={dt}")
    if weight[0].shape == (1, 1):
        weight = tuple(repeated(term, channels) for term in weight)
    side, count = ("outputs", weight[0].shape[0]) if is_before else ("inputs", weight[0].shape[1])
    if count != channels:
        raise ValueError(f"{name} must be scalar or have {channels} {side}, got {count}")
    return tuple(replace(term, dt=dt) for term in weight)


def after(weight: Weight, network: Network) -> Network | None:
    """Return the product of a weight and a network, with the states of each once; None if it is improper."""
    (p, m), degree = network.shape, len(weight) - 1
    row = placed([Part(term, 0, k * p) for k, term in enumerate(weight)], (weight[0].shape[0], len(weight) * p))
    whole = reduced(product(row, with_derivatives(network, degree)))
    if whole.matrix.pattern[:, whole.inner[1] + m :].any():
        return None
    return picked(whole, inputs=slice(m))


def before(network: Network, weight: Weight) -> Network | None:
    """Return the product of a network and a weight, neither of which has elements; None if it is improper."""
    found = after(tuple(map(_transposed, weight)), _transposed(network))
    return None if found is None else _transposed(found)


def _transposed(network: Network) -> Network:
    return network.with_matrix(network.matrix.T)


def _is_improper_matrix(value: Any) -> bool:
    control = interpreter.modules.get("control")
    if control is None or not isinstance(value, control.TransferFunction) or value.issiso():
        return False
    return any(len(value.num[i][j]) > len(value.den[i][j]) for i, j in np.ndindex(value.noutputs, value.ninputs))


def _by_entries(value: Any, name: str) -> Weight:
    shape = value.noutputs, value.ninputs
    entries = {(i, j): _terms(as_network(value[i, j], f"{name}[{i}, {j}]"), name) for i, j in np.ndindex(shape)}
    return tuple(
        placed([Part(terms[k], i, j) for (i, j), terms in entries.items() if k < len(terms)], shape)
        for k in range(max(map(len, entries.values())))
    )


def _terms(network: Network, name: str) -> Weight:
    if not network.order:
        return (network,)
    direct, n = opened(network, [None]), network.nstates
    to_states = reduced(picked(direct, slice(n), slice(n + 1, None)))
    if to_states.matrix.pattern.any():
        raise ValueError(f"{name} is a product of improper factors; write it as one fraction")
    powers = (reduced(picked(direct, [n], [n + k])) for k in range(1, network.order + 1))
    return (reduced(picked(network, inputs=[0])), *powers)
