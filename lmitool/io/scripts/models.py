"""The ss, tf and zpk values of a script, and their arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...systems.system import System, dual, series, side_by_side
from ...systems.transfer import realize_transfer_matrix, realize_zeros_poles
from .indexing import positions, store
from .values import LARGEST_ORDER, cell, integer, is_matrix, real

MOST_CHANNELS = 2500
Fraction = tuple[Array, Array]
_ZERO = (np.zeros(1), np.ones(1))


@dataclass(frozen=True, eq=False)
class Lti:
    """A model, held either as fractions or in state space.

    Attributes
    ----------
    form : list of lists of (numerator, denominator), or System
    period : float
        MATLAB's Ts: 0 in continuous time, and -1 where it is unspecified.
    is_transfer : bool
        MATLAB would hold it as a tf or zpk.
    given_A : ndarray or None
        The state matrix, where MATLAB's is certain to be the same.
    source_A : ndarray or None
        The `given_A` of the model that this one was converted from or extends.
    descriptor : tuple or None
        A, B and E as they were given to dss.
    factors : tuple or None
        The zeros, poles and gain as they were given to zpk.
    names : dict
        Signal names, by the fields of a System.
    """

    form: list[list[Fraction]] | System
    period: float = 0
    is_transfer: bool = True
    given_A: Array | None = None
    source_A: Array | None = None
    descriptor: tuple[Array, Array, Array] | None = None
    factors: tuple[Array, Array, float] | None = None
    names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    is_pid: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.form.D.shape if isinstance(self.form, System) else (len(self.form), len(self.form[0]))

    @property
    def is_static(self) -> bool:
        if isinstance(self.form, System):
            return not self.form.nstates
        return all(len(top) == len(bottom) == 1 for row in self.form for top, bottom in row)

    @property
    def is_proper(self) -> bool:
        return isinstance(self.form, System) or all(len(top) <= len(bottom) for row in self.form for top, bottom in row)

    @property
    def is_helper(self) -> bool:
        """Tell whether it cannot be the plant."""
        return self.is_pid or self.is_static or not self.is_proper

    def system(self) -> System:
        dt = True if self.period == -1 else self.period or 0
        if isinstance(self.form, System):
            system = self.form
        elif self.factors:
            system = realize_zeros_poles(*self.factors, dt, "the model")
        else:
            if sum(len(bottom) - 1 for row in self.form for _, bottom in row) > LARGEST_ORDER:
                raise ValueError(f"transfer matrices of over {LARGEST_ORDER} poles are not evaluated")
            tops, bottoms = ([[entry[k] for entry in row] for row in self.form] for k in (0, 1))
            system = realize_transfer_matrix(tops, bottoms, dt, "the model")
        names: dict[str, Any] = self.names
        return replace(system, dt=dt, _is_realized=self.given_A is None, **names)

    def fractions(self) -> list[list[Fraction]]:
        if not isinstance(self.form, System):
            return self.form
        rows, columns = self.shape
        if rows * columns * self.form.nstates > LARGEST_ORDER:
            raise ValueError("so large a model is not turned into a transfer function")
        return [[_fraction_of(connected(_part(self.form, [i], [j]))) for j in range(columns)] for i in range(rows)]


def fraction(top: Array, bottom: Array) -> Fraction:
    top, bottom = np.trim_zeros(top, "f"), np.trim_zeros(bottom, "f")
    if not len(bottom):
        raise ValueError("a denominator is zero")
    if max(len(top), len(bottom)) > LARGEST_ORDER:
        raise ValueError(f"polynomials of over {LARGEST_ORDER} coefficients are not evaluated")
    return (top, bottom) if len(top) else _ZERO


def _fraction_of(system: System) -> Fraction:
    from scipy.signal import ss2tf

    if not system.nstates:
        return fraction(system.D.ravel(), np.ones(1))
    top, bottom = ss2tf(*system)
    # Leading coefficients that the structure makes zero must not come out as rounding errors.
    reach, degree = system.B, 0 if system.D.any() else 1
    while 0 < degree <= system.nstates and not (system.C @ reach).any():
        reach, degree = system.A @ reach, degree + 1
    return fraction(top[0, degree:], bottom)


def connected(system: System) -> System:
    """Drop the states that no chain of nonzero entries links to the inputs and outputs, as MATLAB's tf does."""
    keep = np.ones(system.nstates, bool)
    for links, reached in ((system.A != 0, system.B.any(axis=1)), (system.A.T != 0, system.C.any(axis=0))):
        while ((more := reached | links[:, reached].any(axis=1)) != reached).any():
            reached = more
        keep &= reached
    return System(system.A[np.ix_(keep, keep)], system.B[keep], system.C[:, keep], system.D)


def _part(system: System, rows: Any, columns: Any) -> System:
    return System(system.A, system.B[:, columns], system.C[rows], system.D[np.ix_(rows, columns)])


def as_model(value: Any) -> Lti:
    if isinstance(value, Lti):
        return value
    if not 0 < real(value).size <= MOST_CHANNELS:
        raise ValueError(f"a gain needs 1 to {MOST_CHANNELS} entries")
    return Lti([[(np.array([entry]), np.ones(1)) for entry in row] for row in real(value)])


def _joined(form: Any, *models: Lti) -> Lti:
    """Return a connection of models, on their common time base."""
    periods = {model.period for model in models if model.period or not model.is_static}
    if len(periods) > 1 and (0 in periods or len(periods - {-1}) > 1):
        raise ValueError("models with different sampling periods are connected")
    if isinstance(form, System) and not all(np.isfinite(part).all() for part in form):
        raise ValueError("an entry of the model is not finite")
    is_transfer = all(model.is_transfer for model in models)
    source = next((model.source_A for model in models if model.source_A is not None), None)
    result = Lti(form, max(periods, default=0), is_transfer, source_A=source)
    if np.prod(result.shape) > MOST_CHANNELS or (isinstance(form, System) and form.nstates > LARGEST_ORDER):
        raise ValueError("so large a connection of models is not evaluated")
    return result


def _in_parallel(left: System, right: System) -> System:
    A = side_by_side(left, right).A
    return System(A, np.vstack([left.B, right.B]), np.hstack([left.C, right.C]), left.D + right.D)


def _in_feedback(forward: System, backward: System, sign: int) -> System:
    """Close ``u = r + sign backward(y)``; the states are those of `forward`, and then of `backward`."""
    A, B, C, D = series(forward, backward)
    gap = np.eye(len(D)) - sign * D
    if np.linalg.matrix_rank(gap) < len(D):
        raise ValueError("the feedback loop is not well posed")
    from_states, from_input = sign * np.linalg.solve(gap, C), np.linalg.inv(gap)
    sight = np.pad(forward.C, ((0, 0), (0, backward.nstates)))
    return System(A + B @ from_states, B @ from_input, sight + forward.D @ from_states, forward.D @ from_input)


def _are_fractions(*models: Lti) -> bool:
    return all(model.is_transfer for model in models) or not all(model.is_proper for model in models)


def _sum(left: Fraction, right: Fraction) -> Fraction:
    if np.array_equal(left[1], right[1]):
        return fraction(np.polyadd(left[0], right[0]), left[1])
    top = np.polyadd(np.convolve(left[0], right[1]), np.convolve(right[0], left[1]))
    return fraction(top, np.convolve(left[1], right[1]))


def _product(left: Fraction, right: Fraction) -> Fraction:
    return fraction(np.convolve(left[0], right[0]), np.convolve(left[1], right[1]))


def add(left: Lti, right: Lti) -> Lti:
    if left.shape != right.shape:
        if right.shape == (1, 1):
            left, right = right, left
        if left.shape != (1, 1) or not (left.is_static or _are_fractions(left, right)):
            raise ValueError(f"models of shapes {left.shape} and {right.shape} cannot be added")
        left = _joined([left.fractions()[0] * right.shape[1]] * right.shape[0], left)
    if not _are_fractions(left, right):
        return _joined(_in_parallel(left.system(), right.system()), left, right)
    rows = zip(left.fractions(), right.fractions(), strict=True)
    return _joined([list(map(_sum, *pair)) for pair in rows], left, right)


def multiply(left: Lti, right: Lti) -> Lti:
    if (1, 1) in (left.shape, right.shape):
        gain, other = (left, right) if left.shape == (1, 1) else (right, left)
        if _are_fractions(left, right):
            factor = gain.fractions()[0][0]
            result = _joined([[_product(factor, entry) for entry in row] for row in other.fractions()], left, right)
            return replace(result, factors=_joined_factors(left, right))
        if left.shape[1] != right.shape[0]:
            copies = append([gain] * (right.shape[0] if gain is left else left.shape[1]))
            left, right = (copies, right) if gain is left else (left, copies)
    if left.shape[1] != right.shape[0]:
        raise ValueError(f"models of shapes {left.shape} and {right.shape} cannot be multiplied")
    if not _are_fractions(left, right):
        return _joined(series(right.system(), left.system()), left, right)
    if np.prod(left.shape) * right.shape[1] > MOST_CHANNELS:
        raise ValueError("so large a product of transfer matrices is not evaluated")
    columns = list(zip(*right.fractions(), strict=True))
    form = [[reduce(_sum, map(_product, row, column)) for column in columns] for row in left.fractions()]
    return _joined(form, left, right)


def _joined_factors(*models: Lti) -> tuple[Array, Array, float] | None:
    """Keep the roots of a product of zpk models and gains, which its coefficients would blur."""
    zeros, poles, gain = np.zeros(0), np.zeros(0), 1.0
    for model in models:
        if model.factors:
            zeros, poles = np.append(zeros, model.factors[0]), np.append(poles, model.factors[1])
            gain *= model.factors[2]
        elif model.is_static and model.shape == (1, 1):
            gain *= np.divide(*model.fractions()[0][0]).item()
        else:
            return None
    return (zeros, poles, gain) if len(poles) and gain else None


def invert(model: Lti) -> Lti:
    if model.shape != (1, 1):
        if not model.is_static:
            raise ValueError("the inverse of a model with several inputs or outputs is not evaluated")
        return as_model(np.linalg.inv(model.system().D))
    _require_whole(model)
    top, bottom = model.fractions()[0][0]
    return _joined([[fraction(bottom, top)]], model)


def _require_whole(*models: Lti) -> None:
    for model in models:
        if not model.is_transfer and connected(system := model.system()).nstates < system.nstates:
            raise ValueError("this would drop states that the inputs or outputs do not reach")


def binary(symbol: str, left: Any, right: Any) -> Lti:
    if symbol in ("^", ".^") and isinstance(left, Lti) and (symbol == "^" or left.shape == (1, 1)):
        if abs(count := integer(right)) > 200:
            raise ValueError("so high a power of a model is not evaluated")
        factors = [left if count > 0 else invert(left)] * abs(count)
        return reduce(multiply, factors) if factors else as_model(np.eye(left.shape[0]))
    left, right = as_model(left), as_model(right)
    if not (left.is_proper and right.is_proper):
        _require_whole(left, right)
    if symbol in ("+", "-"):
        return add(left, right if symbol == "+" else unary("-", right))
    if symbol == "*" or (symbol == ".*" and (1, 1) in (left.shape, right.shape)):
        return multiply(left, right)
    if symbol == "/" or (symbol == "./" and right.shape == (1, 1)):
        return binary("*", left, invert(right))
    if symbol == "\\":
        return binary("*", invert(left), right)
    raise ValueError(f"{symbol} is not evaluated for these models")


def unary(symbol: str, model: Lti) -> Lti:
    if symbol in "+-":
        return model if symbol == "+" else multiply(as_model(-np.ones((1, 1))), model)
    if symbol != ".'":
        raise ValueError(f"{symbol} is not evaluated for a model")
    form = model.form
    return _joined(dual(form) if isinstance(form, System) else list(map(list, zip(*form, strict=True))), model)


def append(models: Sequence[Lti]) -> Lti:
    if sum(model.shape[0] for model in models) * sum(model.shape[1] for model in models) > MOST_CHANNELS:
        raise ValueError("so large a connection of models is not evaluated")
    if not _are_fractions(*models):
        return reduce(lambda a, b: _joined(side_by_side(a.system(), b.system()), a, b), models)
    width, before, form = sum(model.shape[1] for model in models), 0, []
    for model in models:
        form += [[_ZERO] * before + row + [_ZERO] * (width - before - len(row)) for row in model.fractions()]
        before += model.shape[1]
    return _joined(form, *models)


def concatenate(items: Sequence[Any], axis: int) -> Lti:
    models = [as_model(item) for item in items if isinstance(item, Lti) or real(item).size]
    if len(models) == 1:
        return models[0]
    if len({model.shape[1 - axis] for model in models}) > 1:
        raise ValueError("the concatenated models differ in shape")
    if not _are_fractions(*models):
        copies = np.tile(np.eye(models[0].shape[1 - axis]), len(models))
        return multiply(as_model(copies), append(models)) if axis else multiply(append(models), as_model(copies.T))
    _require_whole(*models)
    blocks = [model.fractions() for model in models]
    if axis:
        return _joined([[entry for row in rows for entry in row] for rows in zip(*blocks, strict=True)], *models)
    return _joined([row for block in blocks for row in block], *models)


def select(model: Lti, indices: Sequence[Any]) -> Lti:
    if len(indices) == 1 and 1 in model.shape:
        indices = [indices[0], ":"] if model.shape[1] == 1 else [":", indices[0]]
    if len(indices) != 2:
        raise ValueError("a model takes two subscripts, its outputs and its inputs")
    rows, columns = map(positions, indices, model.shape)
    if not 0 < len(rows) * len(columns) <= MOST_CHANNELS:
        raise ValueError(f"a model needs 1 to {MOST_CHANNELS} channels")
    if not isinstance(model.form, System):
        return _joined([[model.form[i][j] for j in columns] for i in rows], model)
    part = _part(model.form, rows, columns)
    kept = {"output_names": rows, "input_names": columns}
    names = {key: tuple(old[k] for k in kept[key]) if key in kept else old for key, old in model.names.items()}
    given_A = None if model.descriptor else model.given_A
    return replace(_joined(connected(part) if model.is_transfer else part, model), names=names, given_A=given_A)


def with_channels(old: Any, part: Any, *indices: Any) -> Lti:
    """Return a transfer matrix after ``old(indices) = part``."""
    given = [as_model(part)] if is_matrix(old) and not old.size else [as_model(part), as_model(old)]
    if len(indices) != 2 or not all(model.is_transfer for model in given):
        raise ValueError("only entries G(i, j) of a transfer matrix are assigned")
    new, *rest = (np.vstack([cell(row) for row in model.fractions()]) for model in given)
    grid = store(rest[0] if rest else np.zeros((0, 0), object), indices, new)
    if not 0 < grid.size <= MOST_CHANNELS:
        raise ValueError(f"a model needs 1 to {MOST_CHANNELS} channels")
    return _joined([[entry if isinstance(entry, tuple) else _ZERO for entry in row] for row in grid], *given)


def feedback(forward: Any, backward: Any, sign: Any = None) -> Lti:
    forward, backward, gain = as_model(forward), as_model(backward), -1 if sign is None else integer(sign)
    if abs(gain) != 1 or forward.shape != backward.shape[::-1]:
        raise ValueError("feedback needs models that fit each other, and a sign of 1 or -1")
    if forward.shape == (1, 1) and _are_fractions(forward, backward):
        _require_whole(forward, backward)
        (a, b), (c, d) = forward.fractions()[0][0], backward.fractions()[0][0]
        form: Any = [[fraction(np.convolve(a, d), np.polysub(np.convolve(b, d), gain * np.convolve(a, c)))]]
    else:
        form = _in_feedback(forward.system(), backward.system(), gain)
    return replace(_joined(form, forward, backward), source_A=None)
