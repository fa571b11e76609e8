"""The applications' result, and the checks of their data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..expressions.expression import Expression, linear_combination
from ..model import Solution
from ..model.answer import Answer
from ..numerics.arguments import as_array
from ..numerics.arrays import Array, symmetrized
from ..proof import Check, Verification
from ..solver import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# x'Ax + 2 b'x + c
Quadratic = tuple[Array, Array, float]


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Answer):
    """An optimal value, which is also ``float()``, with its point and the semidefinite program's solution.

    Attributes
    ----------
    value : float
    x : ndarray or None
        None if there is no solution; see `status`.
    solution : Solution
    """

    value: float
    x: Array | None
    solution: Solution

    @classmethod
    def of(cls, solution: Solution, x: Expression) -> Optimum:
        return cls(solution.objective, None if solution.x is None else solution[x], solution)

    @property
    def status(self) -> Status:
        return self.solution.status

    def __float__(self) -> float:
        return float(self.value)

    def verify(self) -> Verification:
        """Check the solution of the semidefinite program."""
        return self.solution.verify()

    def _is_decided(self) -> bool:
        return self.solution._is_decided()

    def _summary_checks(self) -> list[Check]:
        return self.solution._summary_checks()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the convergence."""
        return self.solution.plot(ax)

    def __repr__(self) -> str:
        work = f"{self.solution.iterations} iterations of {self.solution.method}"
        return f"{type(self).__name__}: {self.value:.9g}, {self.status}\n  {work}"


def shaped(value: Any, name: str, *shape: int | None) -> Array:
    """Return a real array with these extents; None stands for any but zero."""
    data = as_array(value, name)
    data = data.ravel() if len(shape) == 1 and data.size == max(data.shape, default=1) else data
    if data.ndim != len(shape) or any(
        extent != (wanted or extent or -1) for extent, wanted in zip(data.shape, shape, strict=True)
    ):
        raise ValueError(f"{name} must have shape {str(shape).replace('None', 'any')}, got {data.shape}")
    return data


def symmetric_data(value: Any, name: str, *leading: int | None) -> Array:
    """Return a symmetric matrix, or a stack of them."""
    data = shaped(value, name, *leading, None, None)
    if data.shape[-1] != data.shape[-2] or np.abs(data - data.swapaxes(-1, -2)).max() > 1e-10 * np.abs(data).max():
        raise ValueError(f"{name} must be square and symmetric")
    return symmetrized(data)


def as_quadratic(value: Any, name: str, size: int | None = None) -> Quadratic:
    if not isinstance(value, tuple | list) or len(value) != 3:
        raise TypeError(f"{name} must be (A, b, c), for x'Ax + 2 b'x + c")
    b = shaped(value[1], f"{name}: b", size)
    return (
        symmetric_data(shaped(value[0], f"{name}: A", len(b), len(b)), f"{name}: A"),
        b,
        shaped(value[2], f"{name}: c", 1).item(),
    )


def pencil(matrices: Array, x: Expression) -> Expression:
    """Return ``matrices[0] + sum x[k] matrices[k + 1]``."""
    return linear_combination(x, matrices[1:]) + matrices[0]
