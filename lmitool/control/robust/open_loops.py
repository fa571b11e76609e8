"""Open loops, plants and controllers as users pass them to a margin, in exact arithmetic."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...claims.robust.loops import Loop
from ...systems.inputs import as_system, as_time_base, is_bare_matrix, is_uncertain_model
from ...systems.system import fits_time_base
from ...uncertain.arithmetic import multiplied, negated, proper, repeated, shape_of, size_words
from ...uncertain.conversion import as_network
from ...uncertain.lft import LFT
from ...uncertain.merging.reduction import assembled
from ...uncertain.network import Network, Part, common_dt, to_lft
from .members.roots import pade_order
from .questions import require_room, screened

PLACES = ("inputs", "outputs", "both")


def as_parts(values: Mapping[str, Any], dt: Any) -> tuple[list[Network], float]:
    """Return the arguments with these names, and the time base that they share. Bare matrices take `dt`, or theirs."""
    period = None if dt is None else as_time_base(dt, "dt")
    parts = {name: as_network(value, name) for name, value in values.items() if not isinstance(value, tuple)}
    for name, part in parts.items():
        if period is not None and part.dt is not None and not fits_time_base(period, part.dt):
            source = "the other argument" if dt is None else f"dt={dt}"
            raise ValueError(f"mixed time bases: {source} contradicts {name}, which has dt={part.dt}")
        period = common_dt([period, part.dt])
    for name, value in values.items():
        if name not in parts:
            parts[name] = as_network(as_system(value, period, name), name)
        if not min(shape_of(parts[name])):
            raise ValueError(f"{name} needs inputs and outputs: pass (A, B, C, D), not A alone")
    period = common_dt([period, *(part.dt for part in parts.values())])
    return [parts[name] for name in values], 0 if period is None else period


def as_lft(network: Network, dt: float, name: str) -> LFT:
    return to_lft(replace(proper(network, name), dt=dt))


def require_plain(lft: LFT, name: str) -> None:
    if lft.elements:
        names = [element.name for element in lft.elements]
        raise TypeError(f"{name} must be a plain system, but has the uncertain elements {names}; pass its .nominal")


def fitted_controller(G: Network, K: Network, name: str) -> Network:
    """Return K in the shape that closes the loop around G."""
    outputs, inputs = shape_of(G)
    if shape_of(K) == (1, 1) and outputs == inputs > 1:
        return repeated(proper(K, name), inputs)
    if shape_of(K) != (inputs, outputs):
        raise ValueError(f"{name} must be {inputs} x {outputs} to close the loop around the plant; got {size_words(K)}")
    return K


def as_open_loop(L: Any, dt: Any) -> LFT:
    """Return a square open loop. A bare matrix could be meant as A or as a gain, and is refused."""
    if is_bare_matrix(L):
        as_system(L, dt, "L")
        raise ValueError("L needs inputs and outputs: pass (A, B, C, D), not A alone")
    if isinstance(L, list):
        L = as_system(L, dt, "L")
    (network,), period = as_parts({"L": L}, dt)
    outputs, inputs = shape_of(network)
    if inputs != outputs:
        raise ValueError(f"L must be square, got {outputs} outputs and {inputs} inputs")
    lft = as_lft(network, period, "L")
    if is_uncertain_model(L):
        return lft
    named = as_system(L, period, "L")
    labels = {side: getattr(named, side) for side in ("state_names", "input_names", "output_names")}
    return replace(lft, system=replace(lft.system, **labels))


def broken_loop(plant: Any, controller: Any, at: str, dt: Any) -> tuple[LFT, list[str]]:
    """Return the open loop of G and K at these places, and a name for each of its channels."""
    (G, K), period = as_parts({"the plant": plant, "controller": controller}, dt)
    K, (outputs, inputs) = fitted_controller(G, K, "controller"), shape_of(G)
    before, after = [f"input {k}" for k in range(inputs)], [f"output {k}" for k in range(outputs)]
    if at == "inputs":
        return as_lft(multiplied(K, G), period, "the open loop"), before
    if at == "outputs":
        return as_lft(multiplied(G, K), period, "the open loop"), after
    parts = [Part(negated(proper(G, "the plant")), inputs, 0), Part(proper(K, "controller"), 0, inputs)]
    return as_lft(assembled(parts, (inputs + outputs,) * 2), period, "the open loop"), before + after


def unused_name(name: str, L: LFT) -> str:
    """Return the name, with primes if L has an element of that name."""
    while name in (element.name for element in L.elements):
        name += "'"
    return name


def prepared(lft: LFT, *, has_gain: bool = False) -> Loop:
    """Return a closed loop, ready for a search."""
    require_room(lft, has_gain)
    return screened(Loop(lft, order=pade_order(Loop(lft))))
