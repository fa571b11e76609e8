"""The plants and the nominal system of a cover, checked and copied."""

from __future__ import annotations

import sys as interpreter
from dataclasses import replace
from typing import Any

import numpy as np

from ...claims.covers.data import FrequencyData, Plant, shape_of
from ...claims.covers.errors import MOST_STATES
from ...claims.robust.bands import are_constant
from ...numerics.arguments import as_array
from ...numerics.limits import require_memory
from ...systems.inputs import as_time_base, is_system_object, is_uncertain_model
from ...uncertain.closing import less_nominal
from ...uncertain.lft import LFT
from ...uncertain.model import Model, as_model
from ...uncertain.network import closed_above, common_dt, constant, diagonal, of_lft, of_system
from ..robust.questions import require_room

# An entry of a response takes about this much memory in exact arithmetic.
_BYTES_PER_VALUE = 10_000


def as_plants(plants: Any, nominal: Any, kind: str) -> tuple[dict[str, Plant], Plant]:
    """Return the plants by the names that errors give them, and the nominal system, all in one time base."""
    is_list = isinstance(plants, list) or (isinstance(plants, tuple) and any(map(_is_object, plants)))
    named = {f"plants[{k}]": plant for k, plant in enumerate(plants)} if is_list else {"plants": plants}
    if not named:
        raise ValueError("plants is empty")
    given = {name: _read(value, name) for name, value in named.items()}
    given["nominal"] = _own_nominal(list(given.values())) if nominal is None else _read(nominal, "nominal")
    dt = None
    for name, value in given.items():
        try:
            dt = common_dt([dt, value.dt])
        except ValueError as error:
            raise ValueError(f"{name} does not fit the systems before it: {error}") from None
    systems = {name: _in_time_base(value, 0 if dt is None else dt, name) for name, value in given.items()}
    centre = systems.pop("nominal")
    if isinstance(centre, LFT) and centre.elements:
        raise ValueError("nominal has uncertain elements or delays; pass a plain system, such as its .nominal")
    if not min(shape_of(centre)):
        raise ValueError("nominal needs inputs and outputs")
    for name, plant in systems.items():
        _require_like(plant, centre, name)
        _require_exact(plant, name, kind)
    _require_exact(centre, "nominal", kind)
    return systems, centre


def _is_object(value: Any) -> bool:
    return is_system_object(value) or is_uncertain_model(value)


def _read(value: Any, name: str) -> Model | FrequencyData:
    control = interpreter.modules.get("control")
    if control is None or not isinstance(value, control.FrequencyResponseData):
        return as_model(value, name)
    responses = value.frdata if hasattr(value, "frdata") else value.fresp
    require_memory(float(_BYTES_PER_VALUE) * responses.size, f"{name}, with {responses.size} values,")
    if not (np.isfinite(responses).all() and np.isfinite(value.omega).all()):
        raise ValueError(f"{name} has a response or a frequency that is NaN or infinite")
    frequencies = as_array(value.omega, f"the frequencies of {name}")
    responses = as_array(responses, f"the response of {name}", allow_complex=True)
    if not len(frequencies) or frequencies.min() < 0 or len(np.unique(frequencies)) < len(frequencies):
        raise ValueError(f"{name} must have at least one frequency, none negative and none twice")
    order = np.argsort(frequencies)
    responses = np.moveaxis(responses, 2, 0)[order]
    dt: Any = None if value.dt is None else as_time_base(value.dt, f"the dt of {name}")
    return FrequencyData(frequencies[order], responses.real.copy(), responses.imag.copy(), dt)


def _own_nominal(plants: list[Model | FrequencyData]) -> Model:
    """Return the nominal member of the one model, before it is rounded."""
    models = [plant for plant in plants if isinstance(plant, Model) and plant.elements]
    if len(models) != 1:
        raise ValueError("nominal is missing; it can be left out only if plants has exactly one uncertain model")
    (model,) = models
    lft, values = model.lft, []
    for element, repeats, *_ in lft.channels:
        value = constant(np.zeros(element.shape))
        if element.resting is not None:
            value = less_nominal(of_system(element.as_system(element.resting, "the delay", lft.system.dt)), element)
        values += [value] * repeats
    opened = replace(of_lft(lft), copies=(None,) * model.nstates, dt=model.dt, known=())
    return replace(model, _network=closed_above(opened, diagonal(values), "the nominal member of plants is ill-posed"))


def _in_time_base(value: Model | FrequencyData, dt: float, name: str) -> Plant:
    if isinstance(value, Model):
        return replace(value, _network=replace(value._network, dt=dt)).lft
    if dt and value.frequencies[-1] * dt > np.pi * (1 + 1e-12):
        raise ValueError(f"{name} has frequencies above the Nyquist frequency, {np.pi / dt:.6g}")
    return replace(value, dt=dt)


def _require_like(plant: Plant, nominal: Plant, name: str) -> None:
    if shape_of(plant) != shape_of(nominal):
        raise ValueError(f"{name} has shape {shape_of(plant)}, outputs by inputs, but nominal has {shape_of(nominal)}")
    if isinstance(plant, LFT) and not are_constant(plant):
        raise ValueError(f"{name} has an element that is nonlinear or varies with time, and so no frequency response")
    if isinstance(nominal, LFT):
        return
    if isinstance(plant, LFT) and plant.elements:
        raise ValueError(f"{name} is an uncertain model, so nominal must be a system rather than frequency data")
    if isinstance(plant, FrequencyData) and len(missing := np.setdiff1d(plant.frequencies, nominal.frequencies)):
        raise ValueError(f"{name} has the frequency {missing[0]:.6g}, which the data of nominal lack")


def _require_exact(system: Plant, name: str, kind: str) -> None:
    if isinstance(system, FrequencyData):
        return
    most = MOST_STATES if kind == "additive" else MOST_STATES // min(shape_of(system))
    if system.system.nstates > most:
        raise ValueError(
            f"{name} has {system.system.nstates} states, and the exact proof of this cover takes at most {most}; "
            "reduce it, or pass its response as control.frd"
        )
    if system._matrix.radius.any():
        raise ValueError(
            f"{name} is known only to rounding, and a cover needs its exact matrices; write a parameter that "
            "multiplies a matrix of low rank as b * (k * c), or pass sampled members"
        )
    if system.elements:
        require_room(system, True)
