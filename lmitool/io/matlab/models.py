"""Saved ss, tf and zpk objects as systems: MATLAB's, of the current and of the old style, and Octave's."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...numerics.arguments import as_array
from ...numerics.arrays import Array
from ...numerics.limits import ProblemTooLargeError
from ...systems.inputs import from_descriptor, from_matrices, require_size
from ...systems.system import System
from ...systems.transfer import realize_transfer_matrix
from ..variables import HAS_DELAY, Model, Unreadable
from .values import UNKNOWN_CLASS, Instance, is_cell, signal_names, texts
from .zeros_poles import realize_zpk_matrix, require_order

_READ = ("ss", "tf", "zpk")
_REFUSALS = {
    ("uss", "umat", "ultidyn", "umargin", "udyn"): "its uncertain parts would be dropped; save its NominalValue",
    ("genss", "tunableSS", "tunableTF", "tunablePID", "tunablePID2", "tunableGain"): (
        "its tunable or uncertain parts would be dropped; save ss(...) of it"
    ),
    ("frd", "ufrd", "genfrd", "idfrd"): "a frequency response has no states; fit a model to it",
    ("idss", "idtf", "idpoly", "idproc", "idgrey", "idarx"): "its noise model would be dropped; save ss(...) of it",
    ("lpvss", "ltvss", "idnlarx", "idnlhw", "idnlgrey"): "it is not linear and time-invariant",
    ("pid", "pidstd", "pid2", "pidstd2", "sparss", "mechss"): "only ss, tf and zpk are read; save it as one of those",
}
_REFUSED = {classname: cause for classnames, cause in _REFUSALS.items() for classname in classnames}
# The fields that hold a parent class's fields, or the numbers.
_PARTS = ("lti", "dynamicsys", "data", "any")
_SECONDS = {"nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3, "seconds": 1.0, "minutes": 60.0}
_SECONDS |= {"hours": 3600.0, "days": 86400.0, "weeks": 604800.0}
_ARRAY = "it is an array of models; save one of them, such as sys(:, :, 1)"

Fields = dict[str, Any]


def is_model(instance: Instance) -> bool:
    return instance.classname in (*_READ, *_REFUSED, UNKNOWN_CLASS)


def model_of(instance: Instance, name: str) -> Model:
    """Return the object's system, or why it has none that we can hold."""
    given_A = None
    try:
        if instance.classname in _REFUSED:
            raise ValueError(_REFUSED[instance.classname])
        fields = _flattened(instance)
        if instance.classname == "ss":
            given_A = _matrix(fields, "a")
        return Model(_system(instance.classname, fields, name), given_A)
    except (ValueError, TypeError, ProblemTooLargeError) as error:
        return Model(Unreadable(f"the {instance.classname} object {name} is not read: {error}"), given_A)


def _flattened(value: Any) -> Fields:
    """Gather the fields of an object and its parts, under names that all releases share."""
    if is_cell(value) and value.size > 1:
        raise ValueError(_ARRAY)
    if is_cell(value) and value.size:
        return _flattened(value.flat[0])
    own = value.fields if isinstance(value, Instance) else value
    if not isinstance(own, dict):
        raise ValueError(f"{getattr(value, 'failure', 'it holds no data')}; save the matrices from dssdata instead")
    fields = {name.lower().rstrip("_"): item for name, item in own.items()}
    for part in _PARTS:
        if part in fields:
            fields |= _flattened(fields.pop(part))
    return fields


def _system(classname: str, fields: Fields, name: str) -> System:
    _refuse_dropped_parts(fields)
    period = _matrix(fields, "tsam" if "tsam" in fields else "ts")
    if period.size != 1:
        raise ValueError("its sampling period is not one number")
    dt = True if period.item() == -1 else max(period.item(), 0) or 0
    if classname == "ss":
        system = _state_space(fields, dt, name)
    elif classname == "tf":
        system = _transfer_matrix(fields, dt, name)
    else:
        zeros, poles = _entries(fields, "z"), _entries(fields, "p")
        system = realize_zpk_matrix(zeros, poles, _matrix(fields, "k"), dt, name)
    # Octave marks a static gain by -2.
    if period.item() < 0 and dt is not True and (system.nstates or period.item() != -2):
        raise ValueError(f"its sampling period is {period.item():g}")
    if "iosize" in fields and tuple(np.ravel(fields["iosize"])) != system.D.shape:
        raise ValueError("its matrices have channels besides its inputs and outputs")
    return replace(
        _in_seconds(system, "".join(texts(fields.get("timeunit"))) or "seconds"),
        state_names=signal_names(texts(fields.get("statename", fields.get("stname"))), system.nstates, "x"),
        input_names=signal_names(texts(fields.get("inputname", fields.get("inname"))), system.ninputs, "u"),
        output_names=signal_names(texts(fields.get("outputname", fields.get("outname"))), system.noutputs, "y"),
    )


def _refuse_dropped_parts(fields: Fields) -> None:
    delays = [value for name, value in fields.items() if "delay" in name or name == "td"]
    # Internal delays add channels to the matrices, even if they are zero.
    has_internal = any(isinstance(delay, dict) and np.size(delay.get("Internal", ())) for delay in delays)
    if has_internal or not all(map(_is_zero, delays)):
        raise ValueError(f"{HAS_DELAY}; replace its time delays with pade or, in discrete time, absorbDelay")
    if not all(_is_zero(value) for name, value in fields.items() if "offset" in name):
        raise ValueError("it has offsets; clear its Offsets to mean the deviations from them")
    unit = fields.get("timeunit")
    if not texts(unit) and not (unit is None or (isinstance(unit, np.ndarray) and not unit.size)):
        raise ValueError("its TimeUnit is stored in an unknown way")


def _is_zero(value: Any) -> bool:
    if isinstance(value, Instance):
        return value.fields is not None and _is_zero(value.fields)
    if isinstance(value, dict) or is_cell(value):
        return all(map(_is_zero, value.values() if isinstance(value, dict) else value.flat))
    return isinstance(value, np.ndarray) and (not value.size or (value.dtype.kind in "biufc" and not value.any()))


def _field(fields: Fields, name: str) -> Any:
    if name not in fields:
        raise ValueError(f"this MATLAB object has no property {name}; save the matrices from dssdata instead")
    value = fields[name]
    shape = getattr(value, "shape", ())
    if any(length != 1 for length in shape[2:]):
        raise ValueError(_ARRAY)
    return value.reshape(shape[:2]) if shape[2:] else value


def _matrix(fields: Fields, name: str) -> Array:
    value = _field(fields, name)
    # Old releases keep the matrices of each model of an array in a cell.
    if is_cell(value):
        if value.size > 1:
            raise ValueError(_ARRAY)
        value = value.flat[0] if value.size else np.zeros((0, 0))
    if name == "a":
        require_size(value, "it")
    return np.atleast_2d(as_array(value, f"its {name}"))


def _state_space(fields: Fields, dt: float, name: str) -> System:
    A, B, C, D, E = (_matrix(fields, letter) for letter in "abcde")
    system = from_matrices(A, B, C, D, dt=dt, name=name)
    return from_descriptor(system, E, name) if E.size else system


def _entries(fields: Fields, name: str) -> list[list[Array]]:
    """Return the vectors in a cell with one row per output."""
    cell = _field(fields, name)
    if not is_cell(cell) or cell.ndim != 2 or not cell.size:
        raise ValueError(f"its {name} is not a cell with an entry for each input and output")

    def vector(item: Any) -> Array:
        item = _field(_flattened(item), "poly") if isinstance(item, Instance) else item
        return as_array(item, f"its {name}", allow_complex=True).ravel()

    return [[vector(item) for item in row] for row in cell]


def _transfer_matrix(fields: Fields, dt: float, name: str) -> System:
    numerators, denominators = _entries(fields, "num"), _entries(fields, "den")
    lengths = [[[len(entry) for entry in row] for row in rows] for rows in (numerators, denominators)]
    # MATLAB pads both to one length, so that powers of z and of 1/z give the same ratio. Octave stores powers of z.
    variable = "".join(texts(fields.get("variable")))
    if variable in ("z^-1", "q^-1", "q") and lengths[0] != lengths[1]:
        raise ValueError(f"its polynomials in {variable} differ in length, which leaves their powers in doubt")
    require_order(max(map(max, lengths[1])), name)
    return realize_transfer_matrix(numerators, denominators, dt, name)


def _in_seconds(system: System, unit: str) -> System:
    if unit not in _SECONDS:
        raise ValueError(f"its TimeUnit is {unit!r}; convert it with chgTimeUnit(sys, 'seconds')")
    seconds = _SECONDS[unit]
    if seconds == 1 or system.dt is True:
        return system
    if system.is_discrete:
        return replace(system, dt=system.dt * seconds)
    return replace(system, A=system.A / seconds, B=system.B / seconds)
