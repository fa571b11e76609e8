"""The change of variables of Burer, Monteiro and Zhang, for ``minimize d'z + b'y`` with ``Diag(z) + H(y) > 0``.

For w > 0 and any y there is one lower-triangular L with diagonal w, and one z, with ``Diag(z) + H(y) = LL'``. So the
objective is a smooth function of (w, y) with no constraint but w > 0. Its gradient comes from the symmetric X with
diagonal d for which XL is upper triangular. All functions take stacks of matrices.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array, transposed
from ..presolve.scaled import ScaledProgram


def factor_with_diagonal(H: Array, w: Array) -> Array:
    """Return L such that LL' agrees with H off the diagonal."""
    L = np.zeros(H.shape)
    for j in range(H.shape[1]):
        L[:, j, j] = w[:, j]
        L[:, j + 1 :, j] = (H[:, j + 1 :, j] - (L[:, j + 1 :, :j] @ L[:, j, :j, None])[..., 0]) / w[:, j, None]
    return L


def dual_estimate(L: Array, d: Array) -> Array:
    X = np.zeros(L.shape)
    for j in reversed(range(L.shape[1])):
        X[:, j, j] = d[:, j]
        X[:, j + 1 :, j] = X[:, j, j + 1 :] = (
            -(X[:, j + 1 :, j + 1 :] @ L[:, j + 1 :, j, None])[..., 0] / L[:, j, j, None]
        )
    return X


def factor_derivatives(L: Array, dH: Array, dw: Array) -> Array:
    """Differentiate `factor_with_diagonal` along the directions on the leading axis."""
    dL = np.zeros(dH.shape)
    for j in range(L.shape[1]):
        known = dL[..., j + 1 :, :j] @ L[:, j, :j, None] + L[:, j + 1 :, :j] @ dL[..., j, :j, None]
        dL[..., j, j] = dw[..., j]
        dL[..., j + 1 :, j] = (dH[..., j + 1 :, j] - known[..., 0] - L[:, j + 1 :, j] * dw[..., j, None]) / L[
            :, j, j, None
        ]
    return dL


@dataclass(frozen=True, eq=False)
class Point:
    """The objective and all that comes with it, at the variables ``[log w; y]``."""

    variables: Array
    value: float
    gradient: Array
    factors: list[Array]
    Z: Array
    z: Array


class Transformed:
    """A program in these variables.

    If each diagonal entry has a variable of its own with a positive cost, those are z. Otherwise z is artificial,
    and must end at zero: the objective gains ``penalty |z|^2 / 2``, and d is updated as in the method of multipliers.
    """

    def __init__(self, program: ScaledProgram) -> None:
        self.program, self.cone = program, program.operator.cone
        self._own = _diagonal_variables(program)
        self.is_native, self.degree = self._own is not None, self.cone.degree
        self._free = np.ones(len(program.subspace.free), bool)
        self.d, self.penalty = (
            np.full(self.degree, program.cost_size),
            program.cost_size / program.base_size,
        )
        if self._own is not None:
            self._free = ~np.isin(program.subspace.free, self._own[0])
            self.d, self.penalty = program.cost[self._own[0]] / self._own[1], 0.0
        self._units = program.column_norms[program.subspace.free[self._free]]
        self.count = self.degree + len(self._units)
        # The central path may run far out where the optimum does not, and rounding in z grows with the square of
        # that distance. The barrier gains ``pull y^2 / 2``, which vanishes with mu.
        self.pull = (np.arange(self.count) >= self.degree) * (not self.is_native) / (30 * program.base_size) ** 2

    def _direction(self, y: Array) -> Array:
        reduced = np.zeros(len(self._free))
        reduced[self._free] = y / self._units
        return self.program.subspace.expand(reduced)

    def _stacks(self, flat: Array) -> list[Array]:
        """Scalar rows count as a stack of 1 x 1 matrices."""
        return [flat[: self.cone.linear, None, None]] * bool(self.cone.linear) + self.cone.stacks(flat)

    def _split(self, values: Array) -> list[Array]:
        return [values[: self.cone.linear, None]] * bool(self.cone.linear) + self.cone.split(values)

    def decision(self, point: Point) -> Array:
        x = self.program.subspace.origin + self._direction(point.variables[self.degree :])
        if self._own is not None:
            x[self._own[0]] = point.z / self._own[1]
        return x

    def at(self, variables: Array) -> Point:
        program, step = self.program, self._direction(variables[self.degree :])
        value = program.base + program.operator.apply(step)
        factors = list(map(factor_with_diagonal, self._stacks(value), self._split(np.exp(variables[: self.degree]))))
        z = _flat(np.square(L).sum(axis=2) for L in factors) - value[self.cone.diagonal]
        estimates = list(map(dual_estimate, factors, self._split(self.d + self.penalty * z)))
        by_w = _flat(
            2 * (X * L).sum(axis=1) * L.diagonal(axis1=1, axis2=2) for X, L in zip(estimates, factors, strict=True)
        )
        Z = _flat(estimates)
        by_y = program.subspace.reduce(program.cost - program.operator.adjoint(Z))[self._free] / self._units
        objective = (self.d + self.penalty / 2 * z) @ z + program.cost @ step
        return Point(variables, float(objective), np.append(by_w, by_y), factors, Z, z)

    def _derivatives(self, point: Point, directions: Array) -> tuple[list[Array], Array]:
        """Return the changes of each stack's L, and of z, along rows of `directions`."""
        changes = np.array([self.program.operator.apply(self._direction(y)) for y in directions[:, self.degree :]])
        dH = map(np.array, zip(*map(self._stacks, changes), strict=True))
        dw = map(
            np.array,
            zip(*map(self._split, directions[:, : self.degree] * np.exp(point.variables[: self.degree])), strict=True),
        )
        dL = list(map(factor_derivatives, point.factors, dH, dw))
        squares = [
            2 * (change * L).sum(axis=-1).reshape(len(directions), -1)
            for change, L in zip(dL, point.factors, strict=True)
        ]
        return dL, np.hstack(squares) - changes[:, self.cone.diagonal]

    def hessian(self, point: Point, mu: float) -> Array:
        """Return ``2 trace(dL' X dL)`` and the terms from the logarithms and the penalty.

        Far from the central path X may be indefinite; its value there, ``mu inv(LL')``, then stands in.
        """
        dL, dz = self._derivatives(point, np.eye(self.count))
        products = point.gradient[: self.degree]
        is_near = np.abs(products / (2 * mu) - 1).max() < 0.5
        hessian = self.penalty * dz @ dz.T + np.diag(
            np.pad(products if is_near else 0 * products + 2 * mu, (0, self.count - self.degree))
        )
        for change, L, X in zip(dL, point.factors, self._stacks(point.Z), strict=True):
            if not is_near:
                inverse = np.linalg.inv(L)
                X = mu * transposed(inverse) @ inverse
            weighted = X @ change
            hessian += 2 * change.reshape(self.count, -1) @ weighted.reshape(self.count, -1).T
        return hessian

    def along(self, point: Point, step: Array) -> Callable[[float], Point | None]:
        """Return the curve with this tangent on which LL' changes linearly; a straight line in w soon strays."""
        halves = [
            change[0] @ transposed(L)
            for change, L in zip(self._derivatives(point, step[None])[0], point.factors, strict=True)
        ]

        changes = [half + transposed(half) for half in halves]
        return lambda length: self._moved(point, changes, step, length)

    def beyond(self, earlier: Point, point: Point, length: float) -> Point | None:
        """Extrapolate from two points; in LL' and y the central path is nearly straight."""
        changes = [L @ transposed(L) - K @ transposed(K) for L, K in zip(point.factors, earlier.factors, strict=True)]
        return self._moved(point, changes, point.variables - earlier.variables, length)

    def _moved(self, point: Point, changes: list[Array], step: Array, length: float) -> Point | None:
        pairs = zip(point.factors, changes, strict=True)
        try:
            roots = [np.linalg.cholesky(L @ transposed(L) + length * change) for L, change in pairs]
        except np.linalg.LinAlgError:
            return None
        logarithms = np.log(_flat(root.diagonal(axis1=1, axis2=2) for root in roots))
        return self.at(np.append(logarithms, (point.variables + length * step)[self.degree :]))


def _flat(stacks: Iterable[Array]) -> Array:
    return np.concatenate([stack.ravel() for stack in stacks])


def _diagonal_variables(program: ScaledProgram) -> tuple[Array, Array] | None:
    """Return, for each diagonal entry, a variable that occurs only there and its coefficient."""
    operator, (position, index, value) = program.operator, program.operator.coefficients
    alone = (np.bincount(index, minlength=operator.count) == 1) & (
        program.subspace.remainder_sizes(np.ones(operator.count)) == 1
    )
    alone[program.subspace.basic] = False
    for term in (term for stack in operator.terms for term in stack):
        alone[term.variable.span] = False
    usable = alone[index] & (program.cost[index] * value > 0)
    owner = np.full(operator.cone.size, -1)
    owner[position[usable]] = np.flatnonzero(usable)
    chosen = owner[operator.cone.diagonal]
    return None if (chosen < 0).any() else (index[chosen], value[chosen])
