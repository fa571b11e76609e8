"""Polynomials on the unit box, whose values lie in the convex hull of their coefficients in the Bernstein basis."""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ..disks import Disks
from ..enclosure import FLOOR, UNIT, rounded_up

# Interpolation loses about one bit per degree.
HIGHEST_DEGREE = 32
_GRID = 2**24


class Patch(NamedTuple):
    """A function that is within `error`, entry by entry, of the polynomial with these `coefficients`.

    The coefficients have an axis for each variable, and then the axes of the error.
    """

    coefficients: Array
    error: Array

    @classmethod
    def through(cls, values: Disks, variables: int) -> Patch:
        """Enclose the polynomial that has these values at the `nodes`.

        An error at the nodes grows by at most the Lebesgue constant, which is at most ``1 + 2 log(degree) / pi``
        (Ehlich and Zeller); 0.65 also covers the rounding of the nodes.
        """
        axes = tuple(range(variables))
        coefficients, error = values.mid, values.radius.max(axis=axes)
        for axis in axes:
            degree = coefficients.shape[axis] - 1
            inverse, lebesgue = _inverse_vandermonde(degree), 1 + 0.65 * math.log(max(degree, 1))
            rounding = 2 * (degree + 4) * UNIT * _along(np.abs(inverse), np.abs(coefficients), axis).max(axis=axes)
            coefficients, error = _along(inverse, coefficients, axis), rounded_up(lebesgue * error + rounding + FLOOR)
        return cls(coefficients, error)

    @property
    def degrees(self) -> tuple[int, ...]:
        return tuple(size - 1 for size in self.coefficients.shape[: self.coefficients.ndim - self.error.ndim])

    @property
    def points(self) -> Array:
        """The coefficients, along one axis."""
        return self.coefficients.reshape(math.prod(degree + 1 for degree in self.degrees), *self.error.shape)

    @property
    def corners(self) -> Array:
        """The coefficients that are values at the corners, with an axis of size 2 for each variable."""
        return self.coefficients[np.ix_(*([0, degree] for degree in self.degrees))]

    def largest(self) -> Array:
        """Bound the function's absolute values."""
        return rounded_up(np.abs(self.points).max(axis=0) + self.error)

    def at_nodes(self, degree: int) -> Array:
        """Return about the values on the grid of these `nodes`."""
        values, t = self.coefficients, nodes(degree)[:, None]
        for axis, own in enumerate(self.degrees):
            k = np.arange(own + 1)
            values = _along(_binomials([own], 0) * t**k * (1 - t) ** (own - k), values, axis)
        return values

    def entries(self, index: Any) -> Patch:
        return Patch(self.coefficients[(..., *index)], self.error[index])

    def halves(self, axis: int) -> tuple[Patch, Patch]:
        """Return the function on each half of the box, by de Casteljau's rule."""
        degree = self.degrees[axis]
        first = np.array([[math.comb(i, j) / 2**i for j in range(degree + 1)] for i in range(degree + 1)])
        error = rounded_up(self.error + 2 * (degree + 2) * UNIT * self.largest() + FLOOR)
        lower, upper = (Patch(_along(rule, self.coefficients, axis), error) for rule in (first, first[::-1, ::-1]))
        return lower, upper

    @property
    def T(self) -> Patch:
        return Patch(self.coefficients.swapaxes(-1, -2), self.error.T)

    def negated(self) -> Patch:
        return Patch(-self.coefficients, self.error)

    def plus(self, other: Patch) -> Patch:
        degrees = np.maximum(self.degrees, other.degrees)
        first, second = self._elevated(degrees), other._elevated(degrees)
        total = first.coefficients + second.coefficients
        rounding = 2 * UNIT * (first.largest() + second.largest())
        return Patch(total, rounded_up(first.error + second.error + rounding))

    def times(self, other: Patch, product: Any = np.matmul) -> Patch:
        """Multiply real matrices, or by another `product`. Each coefficient is a mean of products of coefficients."""
        own, others = self._weighted(), other._weighted()
        degrees = np.add(self.degrees, other.degrees)
        sizes = product(self.largest(), other.largest())
        total = np.zeros((*(degrees + 1), *sizes.shape))
        is_shorter = len(self.points) <= len(other.points)
        short, long = (self, other) if is_shorter else (other, self)
        for index in np.ndindex(*np.add(short.degrees, 1)):
            place = tuple(slice(k, k + degree + 1) for k, degree in zip(index, long.degrees, strict=True))
            total[place] += product(own[index], others) if is_shorter else product(own, others[index])
        operations = len(short.points) + max(self.error.shape) + 6 * len(degrees) + 8
        error = product(self.error, other.largest()) + product(self.largest(), other.error)
        error = rounded_up(error + 2 * operations * UNIT * sizes + FLOOR, operations)
        return Patch(total / _binomials(degrees, sizes.ndim), error)

    def _weighted(self) -> Array:
        return self.coefficients * _binomials(self.degrees, self.error.ndim)

    def _elevated(self, degrees: Array) -> Patch:
        if tuple(degrees) == self.degrees:
            return self
        one = np.ones((1,) * self.error.ndim)
        ones = Patch(np.ones((*(degrees - self.degrees + 1), *one.shape)), 0 * one)
        return self.times(ones, np.multiply)


@cache
def nodes(degree: int) -> Array:
    """Return the extrema of Chebyshev's polynomial on the unit interval, rounded so that ``1 - node`` is exact."""
    if not 0 <= degree <= HIGHEST_DEGREE:
        raise ValueError(f"the degree {degree} is above {HIGHEST_DEGREE}")
    return np.round(np.sin(np.pi / 2 * np.linspace(0, 1, degree + 1)) ** 2 * _GRID) / _GRID


@cache
def _inverse_vandermonde(degree: int) -> Array:
    """Return the nearest doubles to the map from the values at the nodes to the coefficients."""
    points, columns = [int(node * _GRID) for node in nodes(degree)], []
    for own in points:
        # Lagrange's polynomial, in the products of powers of 1 - t and t.
        top, bottom = np.ones(1, object), 1
        for other in set(points) - {own}:
            top, bottom = np.convolve(top, np.array([-other, _GRID - other], object)), bottom * (own - other)
        columns.append([entry / (bottom * math.comb(degree, k)) for k, entry in enumerate(top)])
    return np.array(columns).T


def _along(matrix: Array, coefficients: Array, axis: int) -> Array:
    shape = coefficients.shape
    return (matrix @ coefficients.reshape(math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :]))).reshape(
        *shape[:axis], len(matrix), *shape[axis + 1 :]
    )


def _binomials(degrees: Any, trailing: int) -> Array:
    weights = np.ones(())
    for degree in degrees:
        weights = np.multiply.outer(weights, [float(math.comb(degree, k)) for k in range(degree + 1)])
    return weights.reshape(*weights.shape, *[1] * trailing)
