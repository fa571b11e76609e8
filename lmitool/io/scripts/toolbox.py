"""The Control System Toolbox's functions: making models, converting them, and their properties."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...systems.inputs import from_descriptor, from_matrices
from ...systems.system import System
from ..variables import HAS_DELAY
from . import models
from .functions import polynomial
from .models import Lti, as_model, fraction
from .values import LARGEST_ORDER, Unknown, cell, integer, is_cell, is_matrix, matrix, real, scalar, square

_SIGNALS = {"statename": "state_names", "inputname": "input_names", "outputname": "output_names"}
_DELAYS = ("inputdelay", "outputdelay", "iodelay", "iodelaymatrix", "internaldelay")
_LABELS = (
    "name",
    "notes",
    "userdata",
    "inputunit",
    "outputunit",
    "stateunit",
    "inputgroup",
    "outputgroup",
    "displayformat",
)
_ALIASES = {"u": "inputname", "y": "outputname", "num": "numerator", "den": "denominator"}
# Octave's short names.
_ALIASES |= {"inname": "inputname", "outname": "outputname", "stname": "statename", "tsam": "ts"}
_ALIASES |= {"ingroup": "inputgroup", "outgroup": "outputgroup"}
_PROPERTIES = (*"abcde", "ts", "numerator", "denominator", "variable", "timeunit", *_SIGNALS, *_DELAYS, *_LABELS)
_OUR_STATES = Unknown("the states that MATLAB gives this model are not known", is_incidental=True)


def _property(name: str) -> str:
    """Return a property's full name; MATLAB takes any case and any unique beginning."""
    key = _ALIASES.get(name.lower(), name.lower())
    key = key if key in _PROPERTIES else key.removesuffix("s")
    matches = [key] if key in _PROPERTIES else [full for full in _PROPERTIES if full.startswith(key)]
    if len(matches) != 1:
        raise ValueError(f"the property {name[:40]!r} is not evaluated")
    return matches[0]


def _period(value: Any) -> float:
    period = -1 if is_matrix(value) and not value.size else scalar(value)
    if not (0 <= period < np.inf or period == -1):
        raise ValueError("a sampling period must be positive, 0, or -1 if it is unspecified")
    return period


def get_property(model: Lti, name: str) -> Any:
    key = _property(name)
    if key == "ts":
        return matrix(model.period)
    if key in ("numerator", "denominator"):
        return tfdata(model)[key == "denominator"]
    if len(key) > 1:
        raise ValueError(f"the property {name} is not evaluated")
    if model.given_A is None:
        return model.system().D if key == "d" else _OUR_STATES
    A, B, C, D = model.system()
    A, B, E = model.descriptor or (A, B, np.zeros((0, 0)))
    return {"a": A, "b": B, "c": C, "d": D, "e": E}[key]


def set_property(model: Lti, name: str, value: Any) -> Lti:
    key = _property(name)
    if key in _LABELS:
        return model
    if key in _SIGNALS:
        labels = [value] if isinstance(value, str) else list(value.ravel("F")) if is_cell(value) else []
        states = -1 if model.given_A is None else len(model.given_A)
        count = states if key == "statename" else model.shape[key == "inputname"]
        names = {signal: old for signal, old in model.names.items() if signal != _SIGNALS[key]}
        if len(labels) == count and all(isinstance(label, str) and label for label in labels):
            names[_SIGNALS[key]] = tuple(labels)
        return replace(model, names=names)
    if key == "ts":
        return replace(model, period=_period(value))
    if key in _DELAYS:
        if real(value).any():
            raise ValueError(f"{HAS_DELAY} ({name}), which a state-space system cannot hold")
        return model
    if isinstance(value, str) and (key, value) in (("timeunit", "seconds"), ("variable", "z" if model.period else "s")):
        return model
    if len(key) == 1 and model.given_A is not None:
        parts = [value if part == key else get_property(model, part) for part in "abcde"]
        changed = _state_space(*parts)
        return replace(changed, period=model.period, names=model.names if changed.shape == model.shape else {})
    raise ValueError(f"a change of the property {name} is not evaluated")


def set_properties(model: Lti, *pairs: Any) -> Lti:
    if len(pairs) % 2 or not all(isinstance(name, str) for name in pairs[::2]):
        raise ValueError("properties must come as pairs of a name and a value")
    for name, value in zip(pairs[::2], pairs[1::2], strict=True):
        model = set_property(model, name, value)
    return model


def split_arguments(arguments: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
    """Return the arguments before the first property name, and the rest."""
    first = next((k for k, value in enumerate(arguments) if k and isinstance(value, str)), len(arguments))
    return arguments[:first], arguments[first:]


def _finished(model: Lti, extra: Sequence[Any], properties: Sequence[Any]) -> Lti:
    if len(extra) > 1:
        raise ValueError("it has too many arguments")
    if extra:
        model = replace(model, period=extra[0].period if isinstance(extra[0], Lti) else _period(extra[0]))
    return set_properties(model, *properties)


def _state_space(A: Any, B: Any, C: Any, D: Any, E: Any = None) -> Lti:
    A, B, C, D = map(real, (A, B, C, D))
    system = from_matrices(A, B if B.size else None, C if C.size else None, D, dt=0, name="the model")
    if E is None or not real(E).size:
        return Lti(system, is_transfer=False, given_A=A, source_A=A)
    explicit = from_descriptor(system, real(E), "the model")
    return Lti(explicit, is_transfer=False, given_A=A, source_A=A, descriptor=(A, system.B, real(E)))


def ss(*arguments: Any) -> Lti:
    given, properties = split_arguments(arguments)
    if len(given) == 1:
        model = as_model(given[0])
        return set_properties(replace(model, is_transfer=False), *properties)
    if len(given) < 3:
        raise ValueError("ss needs A, B, C and D")
    D = given[3] if len(given) > 3 else np.zeros((1, 1))
    return _finished(_state_space(given[0], given[1], given[2], D), given[4:], properties)


def dss(*arguments: Any) -> Lti:
    given, properties = split_arguments(arguments)
    if len(given) < 5:
        raise ValueError("dss needs A, B, C, D and E")
    return _finished(_state_space(*given[:5]), given[5:], properties)


def _as_transfer(given: Sequence[Any], properties: Sequence[Any]) -> Lti:
    """Return ``tf('s')``, ``tf('z', Ts)``, a gain or a converted model."""
    if isinstance(given[0], str):
        variable = Lti([[(np.array([1.0, 0.0]), np.ones(1))]], -1 if given[0] in ("z", "q") else 0)
        result = _finished(variable, given[1:], properties)
        if given[0] not in ("s", "p", "z", "q") or bool(result.period) != bool(variable.period):
            raise ValueError("only tf('s') and tf('z', Ts) are evaluated")
        return result
    model = as_model(given[0])
    form = models.connected(model.form) if isinstance(model.form, System) else model.form
    names = {key: labels for key, labels in model.names.items() if key != "state_names"}
    model = replace(model, form=form, is_transfer=True, given_A=None, descriptor=None, names=names)
    return set_properties(model, *properties)


def _grid(value: Any) -> Array:
    grid = value if is_cell(value) else cell([value])
    if not 0 < grid.size <= models.MOST_CHANNELS:
        raise ValueError(f"a model needs 1 to {models.MOST_CHANNELS} channels")
    return grid


def _coefficients(value: Any) -> Array:
    if len(real(value)) != 1:
        raise ValueError("the coefficients of a transfer function must be a row")
    return polynomial(value)


def tf(*arguments: Any) -> Lti:
    given, properties = split_arguments(arguments)
    if len(given) == 1 or isinstance(given[0], str):
        return _as_transfer(given, properties)
    pairs = list(zip(properties[::2], properties[1::2], strict=True))
    others = [pair for pair in pairs if not (isinstance(pair[1], str) and pair[1] in ("z^-1", "q^-1"))]
    tops, bottoms = _grid(given[0]), _grid(given[1])
    if not is_cell(given[1]):
        bottoms = np.broadcast_to(bottoms, tops.shape)
    if tops.shape != bottoms.shape:
        raise ValueError("the numerators and denominators differ in shape")

    def entry(top: Any, bottom: Any) -> models.Fraction:
        top, bottom = _coefficients(top), _coefficients(bottom)
        if len(others) < len(pairs):
            length = max(len(top), len(bottom))
            top, bottom = (np.pad(part, (0, length - len(part))) for part in (top, bottom))
        return fraction(top, bottom)

    model = Lti([list(map(entry, *rows)) for rows in zip(tops, bottoms, strict=True)], -(len(others) < len(pairs)))
    return _finished(model, given[2:], [item for pair in others for item in pair])


def zpk(*arguments: Any) -> Lti:
    given, properties = split_arguments(arguments)
    if len(given) == 1 or isinstance(given[0], str):
        return _as_transfer(given, properties)
    zeros, poles, gains = _grid(given[0]), _grid(given[1]), real(given[2])
    if not zeros.shape == poles.shape == gains.shape:
        raise ValueError("the zeros, poles and gains differ in shape")

    def entry(z: Any, p: Any, gain: float) -> models.Fraction:
        top, bottom = (real(matrix(np.poly(polynomial(roots)))).ravel() for roots in (z, p))
        return fraction(gain * top, bottom)

    form = [list(map(entry, *rows)) for rows in zip(zeros, poles, gains, strict=True)]
    factors = (zeros[0, 0].ravel(), poles[0, 0].ravel(), gains.item()) if gains.size == 1 and gains.any() else None
    return _finished(Lti(form, factors=factors), given[3:], properties)


def pid(*gains: Any) -> Lti:
    if len(gains) > 4:
        raise ValueError("a discrete pid is not evaluated")
    Kp, Ki, Kd, Tf = [*map(scalar, gains), 0.0, 0.0, 0.0][:4]
    terms = (([Kp], [1.0]), ([Ki], [1.0, 0.0]), ([Kd, 0.0], [Tf, 1.0]))
    first, second, third = (Lti([[fraction(np.array(top), np.array(bottom))]]) for top, bottom in terms)
    return replace(models.add(models.add(first, second), third), is_pid=True)


def _series(first: Any, second: Any) -> Lti:
    return models.binary("*", second, first)


def c2d(model: Lti, period: Any, method: Any = "zoh") -> Lti:
    from scipy.signal import cont2discrete

    methods = {"zoh": "zoh", "z": "zoh", "tustin": "bilinear", "t": "bilinear", "bilin": "bilinear"}
    if not isinstance(method, str) or method.lower() not in methods:
        raise ValueError("c2d is evaluated only with 'zoh' or 'tustin'")
    if model.period or not 0 < scalar(period) < np.inf:
        raise ValueError("c2d needs a continuous model and a positive period")
    system, kind = model.system(), methods[method.lower()]
    if system.nstates + system.ninputs > LARGEST_ORDER:
        raise ValueError(f"c2d is evaluated up to order {LARGEST_ORDER}")
    if system.nstates:
        system = from_matrices(*cont2discrete(tuple(system), scalar(period), kind)[:4], dt=0, name="the model")
    keeps_states = kind == "zoh" and model.given_A is not None and not model.descriptor
    names = {key: labels for key, labels in model.names.items() if keeps_states or key != "state_names"}
    return Lti(
        system, scalar(period), model.is_transfer, system.A if keeps_states else None, model.source_A, names=names
    )


def minreal(model: Lti) -> Lti:
    """Cancel what is certain to cancel; refuse where the outcome depends on a tolerance."""
    if model.is_transfer:
        return replace(model, form=[[_cancelled(*entry) for entry in row] for row in model.fractions()], factors=None)
    A, B, C, _ = model.system()
    for F, G in ((A, B), (A.T, C.T)):
        pencils = (np.hstack([F - pole * np.eye(len(F)), G]) for pole in np.linalg.eigvals(F))
        if len(A) > 100 or any(np.linalg.cond(pencil) > 1e5 for pencil in pencils):
            raise ValueError("minreal is not evaluated where it may remove states")
    return replace(model, given_A=None, descriptor=None)


def _cancelled(top: Array, bottom: Array) -> models.Fraction:
    zeros, poles = [], list(np.roots(bottom))
    for zero in np.roots(top):
        gaps = np.abs(np.array(poles) - zero)
        if poles and gaps.min() <= 1e-10 * abs(zero):
            del poles[gaps.argmin()]
        elif poles and gaps.min() <= 1e-4 * abs(zero) + 1e-7:
            raise ValueError("whether minreal cancels a pole here depends on rounding")
        else:
            zeros.append(zero)
    if len(poles) == len(bottom) - 1:
        return top / bottom[0], bottom / bottom[0]
    return fraction(top[0] / bottom[0] * real(matrix(np.poly(zeros))).ravel(), real(matrix(np.poly(poles))).ravel())


def ssdata(model: Lti) -> tuple[Any, ...]:
    if model.given_A is None:
        return (_OUR_STATES,) * 4 + (model.period,)
    return (*model.system(), model.period)


def tfdata(model: Lti, flag: Any = None) -> tuple[Any, ...]:
    if not (model.is_proper and model.is_transfer) or model.factors or isinstance(model.form, System):
        # MATLAB's conversions leave the denominator monic.
        rows = [[(top / bottom[0], bottom / bottom[0]) for top, bottom in row] for row in model.fractions()]
        if not model.is_proper:
            raise ValueError("tfdata of an improper model is not evaluated")
    else:
        rows = model.fractions()
    tops = np.vstack([cell([matrix(np.pad(top, (len(bottom) - len(top), 0))) for top, bottom in row]) for row in rows])
    bottoms = np.vstack([cell([matrix(bottom) for _, bottom in row]) for row in rows])
    return (tops, bottoms, model.period) if flag is None else (tops.item(), bottoms.item(), model.period)


def tf2ss(tops: Any, bottom: Any) -> tuple[Array, ...]:
    """Return MATLAB's controller form. SciPy's would drop small leading coefficients."""
    tops, bottom = real(tops), np.trim_zeros(polynomial(real(bottom)), "f")
    order = len(bottom) - 1
    if order < 1 or tops[:, : -order - 1].any():
        raise ValueError("tf2ss needs a proper transfer function with a pole")
    tops = np.pad(tops, ((0, 0), (order + 1, 0)))[:, -order - 1 :] / bottom[0]
    last = bottom[1:] / bottom[0]
    return np.vstack([-last, np.eye(order - 1, order)]), np.eye(order, 1), tops[:, 1:] - tops[:, :1] * last, tops[:, :1]


def ss2tf(A: Any, B: Any, C: Any, D: Any, column: Any = None) -> tuple[Array, ...]:
    from scipy import signal

    system = _state_space(square(A), B, C, D).system()
    if (column is None and system.ninputs > 1) or system.nstates * system.noutputs > LARGEST_ORDER:
        raise ValueError("this call of ss2tf is not evaluated")
    if (index := 0 if column is None else integer(column) - 1) < 0:
        raise ValueError("inputs count from 1")
    return signal.ss2tf(*system, input=index)


def _pade(delay: Any, order: Any) -> tuple[Array, ...]:
    import control

    if not 0 < integer(order) <= 20:
        raise ValueError("pade is evaluated for orders 1 to 20")
    return tuple(np.array(part, float) for part in control.pade(scalar(delay), integer(order)))


MODEL_MAKERS: dict[str, Callable[..., Lti]] = {
    "ss": ss,
    "dss": dss,
    "tf": tf,
    "zpk": zpk,
    "filt": lambda *arguments: tf(*arguments, "Variable", "z^-1"),
    "pid": pid,
    "c2d": c2d,
    "minreal": minreal,
    "feedback": models.feedback,
    "series": _series,
    "parallel": partial(models.binary, "+"),
    "append": lambda *parts: models.append([as_model(part) for part in parts]),
}
MODEL_DATA: dict[str, Callable[..., Any]] = {
    "ssdata": ssdata,
    "tfdata": tfdata,
    "tf2ss": tf2ss,
    "ss2tf": ss2tf,
    "pade": _pade,
    "get": get_property,
    "order": lambda model: len(model.given_A),
}
