"""The functions with which users make uncertain elements."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np

from ..numerics.arguments import as_array, as_count, require_positive
from .elements import Delay, Dynamics, Nonlinearity, RealParameter, as_number
from .model import Model
from .network import of_element


def real(
    name: str,
    nominal: float,
    *,
    percent: Any = None,
    plus_minus: Any = None,
    range: Any = None,
    rate: float = 0,
) -> Model:
    """Return an uncertain real parameter.

    Parameters
    ----------
    name
        Elements of one name are one uncertainty.
    nominal
        The nominal value.
    percent, plus_minus, range
        Exactly one of them: the deviation as a percentage of ``abs(nominal)``, the deviation itself, or the ends
        ``(low, high)``. A pair such as ``(-10, 30)`` gives unequal deviations.
    rate
        A bound on the change per unit of time; 0 is a constant, and ``inf`` allows any change.
    """
    name, nominal = as_name(name), as_number(nominal, "nominal")
    option, given = _only_one(percent=percent, plus_minus=plus_minus, range=range)
    ends = as_array(given, option)
    if option != "range" and ends.shape == ():
        require_positive(option, float(ends))
        ends = np.array([-ends, ends])
    if ends.shape != (2,):
        raise ValueError(f"{option} must be {'a number or ' * (option != 'range')}a pair (low, high), got {given!r}")
    low, high = (
        end if option == "range" else nominal + (abs(nominal) * end / 100 if option == "percent" else end)
        for end in ends.tolist()
    )
    element = RealParameter(name=name, nominal=nominal, low=low, high=high, rate=as_rate(rate))
    if not element.is_well_formed:
        raise ValueError(
            f"{option}={given!r} gives {name!r} the range [{low}, {high}]; "
            f"it must have a positive, finite width and hold the nominal value {nominal}"
        )
    return Model(of_element(element, nominal))


def complex(name: str, nominal: float, *, radius: float | None = None, percent: float | None = None) -> Model:
    """Return an uncertain complex number within `radius`, or `percent` of its size, of a real `nominal`.

    It is held as stable dynamics, which cover the same disk at each frequency and keep the members real.
    """
    name, nominal = as_name(name), as_number(nominal, "nominal")
    option, given = _only_one(radius=radius, percent=percent)
    require_positive(option, given)
    bound = float(given) if option == "radius" else abs(nominal) * float(given) / 100
    if not 0 < bound < math.inf:
        raise ValueError(f"percent={given!r} of {nominal} gives {name!r} the radius {bound}; pass radius instead")
    return Model(of_element(Dynamics(name=name, bound=bound, nominal=nominal), nominal))


def dynamics(name: str, shape: tuple[int, int] | int = (1, 1), bound: float = 1) -> Model:
    """Return an unknown stable, time-invariant system of H-infinity norm at most `bound`.

    `shape` is its numbers of outputs and inputs, or one number for both.
    """
    sizes = shape if isinstance(shape, tuple | list) else (shape, shape)
    if len(sizes) != 2:
        raise ValueError(f"shape must be (outputs, inputs), got {shape!r}")
    rows, columns = (as_count(size, "shape") for size in sizes)
    require_positive("bound", bound)
    return Model(of_element(Dynamics(name=as_name(name), rows=rows, columns=columns, bound=float(bound)), 0.0))


def delay(name: str, range: Any, rate: float = 0) -> Model:
    """Return an uncertain time delay.

    Parameters
    ----------
    name
    range
        ``(low, high)``, or one number for a known delay. In a discrete model it counts whole samples. The shortest
        delay is the nominal one, and a margin stretches the range from there.
    rate
        A bound on the size of its derivative; 0 is a constant, and ``inf`` allows any change. In discrete time, any
        positive rate does.
    """
    low, high = as_delays(range, "range")
    if not high:
        raise ValueError("range must allow a positive delay")
    return Model(of_element(Delay(name=as_name(name), low=low, high=high, rate=as_rate(rate)), 1.0))


def nonlinearity(
    name: str,
    *,
    slope: Any = None,
    sector: Any = None,
    odd: bool = False,
    varying: bool = False,
    nominal: float | None = None,
) -> Model:
    """Return an unknown continuous function f of one signal, with ``f(0) = 0``.

    Parameters
    ----------
    name
    slope, sector
        Exactly one of them: finite bounds ``(low, high)`` on the slope of f, or only on ``f(z) / z``.
    odd
        Whether ``f(-z) = -f(z)``, which allows more Zames-Falb multipliers.
    varying
        Whether f may change with time, which leaves only the circle criterion.
    nominal
        The gain that the nominal model has, and about which a margin stretches the bounds; by default the nearest to 0.
    """
    option, given = _only_one(slope=slope, sector=sector)
    ends = as_array(given, option)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"{option} must be a pair (low, high) with low < high, got {given!r}")
    low, high = ends.tolist()
    gain = min(max(0.0, low), high) if nominal is None else as_number(nominal, "nominal")
    flags = {"bounds_slope": option == "slope", "is_odd": bool(odd), "is_varying": bool(varying)}
    element = Nonlinearity(name=as_name(name), nominal=gain, low=low, high=high, **flags)
    if not element.is_well_formed:
        raise ValueError(f"{option}={given!r} must have a finite width and hold the nominal gain {gain}")
    return Model(of_element(element, gain))


def saturation(name: str, level: float = 1) -> Model:
    """Return the function that limits a signal to ``[-level, level]``. Its nominal gain is 1.

    Proofs use only that it is odd with a slope from 0 to 1. So they are global, and hold for any level.
    """
    return _ready_made(name, level, 1.0)


def dead_zone(name: str, level: float = 1) -> Model:
    """Return a signal less its `saturation`. Its nominal gain is 0."""
    return _ready_made(name, level, 0.0)


def _ready_made(name: str, level: float, gain: float) -> Model:
    require_positive("level", level)
    element = Nonlinearity(
        name=as_name(name), nominal=gain, low=0.0, high=1.0, bounds_slope=True, is_odd=True, level=float(level)
    )
    return Model(of_element(element, gain))


def as_delays(value: Any, name: str) -> tuple[float, float]:
    """Return the ends of a range of delays, which may be given as one number."""
    ends = as_array(value, name)
    if ends.shape not in ((), (2,)) or not 0 <= ends.flat[0] <= ends.flat[-1]:
        raise ValueError(f"{name} must be a delay, or a pair with 0 <= low <= high; got {value!r}")
    return float(ends.flat[0]), float(ends.flat[-1])


def as_name(name: Any) -> str:
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, got {type(name).__name__}")
    if not name:
        raise ValueError("name is empty")
    return str(name)


def as_rate(rate: Any) -> float:
    if isinstance(rate, bool) or not isinstance(rate, Real) or not float(rate) >= 0:
        raise ValueError(f"rate must be a number from 0 to inf, got {rate!r}")
    return float(rate)


def _only_one(**options: Any) -> tuple[str, Any]:
    given = [(name, value) for name, value in options.items() if value is not None]
    if len(given) != 1:
        raise TypeError(f"give exactly one of {', '.join(options)}; got {len(given)}")
    return given[0]
