"""Second-order cones ``2ab >= |u|^2`` beside the matrices, and their Nesterov-Todd scaling in O(k) per cone.

Such a cone behaves like the 2 x 2 matrices ``[[a, w], [w, b]]`` with a vector ``w = u / sqrt(2)`` (Faraut and Koranyi
1994): it has a diagonal and two eigenvalues, and a dot product is its trace inner product. So the iterations need not
tell it from a matrix. Cones of all sizes share one vector: each a, then each b, then each u.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, largest, least
from ..numerics.coefficients import Coefficients
from .cones import Cone, Scaling


class SecondOrder:
    """Cones whose vectors u have these lengths. Leading axes of an element are a batch."""

    def __init__(self, lengths: Array) -> None:
        self.lengths, self.count = lengths, len(lengths)
        self._starts = np.cumsum(lengths) - lengths
        self.size = 2 * self.count + int(lengths.sum())

    def parts(self, element: Array) -> tuple[Array, Array, Array]:
        count = self.count
        return element[..., :count], element[..., count : 2 * count], element[..., 2 * count :]

    def sums(self, u: Array) -> Array:
        return np.add.reduceat(u, self._starts, axis=-1)

    def dots(self, u: Array, v: Array) -> Array:
        """Return each cone's ``u'v``; only u may be a batch."""
        return u.dot(v)[..., None] if self.count == 1 else self.sums(u * v)

    def spread(self, numbers: Array) -> Array:
        """Repeat one number per cone, so that it broadcasts against u."""
        return numbers if self.count == 1 else numbers.repeat(self.lengths, axis=-1)

    def determinants(self, element: Array) -> Array:
        a, b, u = self.parts(element)
        return a * b - self.dots(u, u) / 2

    def eigenvalues(self, element: Array) -> Array:
        a, b, u = self.parts(element)
        mean, radius = (a + b) / 2, np.sqrt((a - b) ** 2 / 4 + self.dots(u, u) / 2)
        return np.concatenate([mean - radius, mean + radius])

    def is_interior(self, element: Array) -> bool:
        return least(element[: self.count]) > 0 and least(self.determinants(element)) > 0

    def adjugate(self, element: Array) -> Array:
        a, b, u = self.parts(element)
        return np.concatenate([b, a, -u])

    def each(self, numbers: Array) -> Array:
        """Repeat one number per cone over all its entries."""
        return np.concatenate([numbers, numbers, numbers.repeat(self.lengths)])


class _Triangular(NamedTuple):
    """The congruence ``T S T'`` with ``T = [[alpha, 0], [g / sqrt(2), beta]]``.

    These form a group, so a scaling is updated by a product, and like a Cholesky factor they lose no digits where a
    and b differ greatly in size.
    """

    cones: SecondOrder
    alpha: Array
    beta: Array
    g: Array

    @classmethod
    def balancing(cls, cones: SecondOrder, S: Array, Z: Array, s_root: Array, z_root: Array) -> _Triangular:
        """Return T with ``W S W = Z`` for ``W = T'T``, given the roots of the determinants of S and Z."""
        S, Z = S / cones.each(s_root), Z / cones.each(z_root)
        (a, b, u), (p, q, z) = cones.parts(S), cones.parts(Z)
        root = np.sqrt(z_root / s_root)
        factor = root / np.sqrt(2 + a * p + b * q + cones.dots(u, z))
        beta = np.sqrt(factor * (q + a))
        return cls(cones, root / beta, beta, (z - u) * cones.spread(factor / beta))

    def after(self, first: _Triangular) -> _Triangular:
        g = self.g * self.cones.spread(first.alpha) + first.g * self.cones.spread(self.beta)
        return _Triangular(self.cones, self.alpha * first.alpha, self.beta * first.beta, g)

    def apply(self, element: Array) -> Array:
        cones, alpha, beta, g = self
        a, b, u = cones.parts(element)
        last = cones.dots(g, g) / 2 * a + beta * (cones.dots(u, g) + beta * b)
        middle = u * cones.spread(alpha * beta)
        middle += cones.spread(alpha * a) * g
        return np.concatenate([alpha * alpha * a, last, middle], axis=-1)

    def adjoint(self, element: Array) -> Array:
        cones, alpha, beta, g = self
        a, b, u = cones.parts(element)
        first = cones.dots(g, g) / 2 * b + alpha * (cones.dots(u, g) + alpha * a)
        return np.concatenate([first, beta * beta * b, u * cones.spread(alpha * beta) + cones.spread(beta * b) * g])


class _Mirror(NamedTuple):
    """The Householder reflection ``x - h <h, x>`` with ``h = (tilt, -tilt, normal)``. It keeps the eigenvalues."""

    cones: SecondOrder
    tilt: Array
    normal: Array

    @classmethod
    def diagonalizing(cls, cones: SecondOrder, element: Array, determinants: Array) -> tuple[_Mirror, Array]:
        """Return the reflection that makes a definite element diagonal, and that diagonal."""
        a, b, u = cones.parts(element)
        half, squares = (a - b) / 2, cones.dots(u, u) / 2
        radius = np.sqrt(half * half + squares)
        tilt = half + np.copysign(radius, half)
        length = np.sqrt(tilt * tilt + squares)
        length[length == 0] = np.inf
        greater = (a + b) / 2 + radius
        lesser, is_first = determinants / greater, tilt < 0
        diagonal = np.concatenate([np.where(is_first, greater, lesser), np.where(is_first, lesser, greater)])
        return cls(cones, tilt / length, u / cones.spread(length)), diagonal

    def reflect(self, element: Array) -> Array:
        """Overwrite an element with its image, and return it."""
        cones, tilt, normal = self
        a, b, u = cones.parts(element)
        shares = tilt * (a - b) + cones.dots(u, normal)
        a -= shares * tilt
        b += shares * tilt
        u -= cones.spread(shares) * normal
        return element


class MixedCone(Cone):
    """Scalars and stacks of matrices, followed by second-order cones.

    Parameters
    ----------
    widths
        The `Rows.cone_widths` of the program's inequalities.
    """

    def __init__(self, widths: Array, stacks: list[tuple[int, int]]) -> None:
        is_scalar = widths == 1
        super().__init__(int(is_scalar.sum()), stacks)
        self.matrices = Cone(self.linear, stacks)
        # Each row adds its share of one cone, so a running total tells which cone it is in.
        members = np.flatnonzero(~is_scalar)
        owners = (np.cumsum(1 / widths[members]) - 0.5 / widths[members]).astype(np.intp)
        firsts = members[np.flatnonzero(np.diff(owners, prepend=-1))]
        self.second_order = cones = SecondOrder(widths[firsts] - 2)
        self.span, self.eigenvalue_span = slice(self.size, self.size + cones.size), slice(self.degree, None)
        order = np.concatenate([firsts, firsts + 1, members[members - firsts[owners] > 1]])
        places = np.empty(len(widths), np.intp)
        places[is_scalar], places[order] = np.arange(self.linear), self.size + np.arange(cones.size)
        self.rows = self._places = places
        self.diagonal = np.append(self.diagonal, self.size + np.arange(2 * cones.count))
        self.size += cones.size
        self.degree += 2 * cones.count

    def element(self, rows: Array, stacks: list[Array]) -> Array:
        element = np.empty(self.size)
        element[: self.span.start] = self.join(rows[: self.linear], stacks)
        element[self.rows] = rows
        return element

    def placed(self, coefficients: Coefficients) -> Coefficients:
        return coefficients._replace(position=self._places[coefficients.position])

    def _diagonals(self, values: Array) -> tuple[Array, Array]:
        return self.second_order.parts(values[self.eigenvalue_span])[:2]

    def outer(self, values: Array, operation: Callable[[Array, Array], Array] = np.multiply) -> Array:
        own, across = values[self.eigenvalue_span], operation(*self._diagonals(values))
        return np.concatenate(
            [self.matrices.outer(values, operation), operation(own, own), across.repeat(self.second_order.lengths)]
        )

    def identity_scaling(self) -> Scaling:
        cones = self.second_order
        ones, zeros = np.ones(cones.count), np.zeros(cones.size - 2 * cones.count)
        triangular, mirror = _Triangular(cones, ones, ones, zeros), _Mirror(cones, 0 * ones, zeros)
        return MixedScaling.of(self, self.matrices.identity_scaling(), triangular, mirror, np.ones(2 * cones.count))

    def row_sums(self, vector: Array) -> Array:
        a, b, u = self.second_order.parts(vector[self.span])
        across = self.second_order.sums(u)
        return np.concatenate([self.matrices.row_sums(vector), a + across, b + across])

    def product(self, a: Array, b: Array) -> Array:
        """Return AB, and of the second-order cones its symmetric part."""
        cones, matrices = self.second_order, self.matrices.product(a, b)
        (a, b, u), (p, q, z) = cones.parts(a[self.span]), cones.parts(b[self.span])
        shared = cones.dots(u, z) / 2
        across = u * cones.spread((p + q) / 2) + z * cones.spread((a + b) / 2)
        return np.concatenate([matrices, a * p + shared, b * q + shared, across])

    def eigenvalues(self, vector: Array) -> Array:
        return np.concatenate([self.matrices.eigenvalues(vector), self.second_order.eigenvalues(vector[self.span])])

    def spectral_range(self, vector: Array) -> tuple[float, float]:
        values = self.second_order.eigenvalues(vector[self.span])
        if self.matrices.size:
            values = np.append(values, self.matrices.spectral_range(vector))
        return least(values), largest(values)

    def solve_lyapunov(self, values: Array, vector: Array) -> Array:
        (a, b, u), (first, last) = self.second_order.parts(vector[self.span]), self._diagonals(values)
        across = u * self.second_order.spread(2 / (first + last))
        return np.concatenate([self.matrices.solve_lyapunov(values, vector), a / first, b / last, across])

    def inverse(self, vector: Array) -> Array:
        cones, own = self.second_order, vector[self.span]
        inverses = cones.adjugate(own) / cones.each(cones.determinants(own))
        return np.concatenate([self.matrices.inverse(vector), inverses])

    def inverse_pair(self, Z: Array) -> Scaling:
        return self.identity_scaling().moved_to(self.inverse(Z), Z)

    def is_interior(self, vector: Array) -> bool:
        return self.second_order.is_interior(vector[self.span]) and self.matrices.is_interior(vector)

    def balancing_exponents(self, constant: Array, varies: Array) -> Array:
        """Return, for each row, the logarithm of a factor on its diagonal that makes a and b alike in size.

        Only a constant b, as that of a sum of squares, tells how large a will be.
        """
        cones, exponents = self.second_order, np.zeros(self.degree)
        (a, b, u), (a_varies, b_varies, _) = cones.parts(np.abs(constant[self.span])), cones.parts(varies[self.span])
        is_known = ~b_varies & (b > 0)
        b = np.where(is_known, b, 1.0)
        a = np.where(a_varies, np.maximum(a, cones.dots(u, u) / (2 * b)), a)
        halves = np.log2(np.where(is_known & (a > 0) & np.isfinite(a), a / b, 1.0)) / 2
        exponents[self.eigenvalue_span] = np.append(-halves, halves)
        return exponents


@dataclass(frozen=True, eq=False)
class MixedScaling(Scaling):
    """The scaling of the matrices and, for the second-order cones, a triangular congruence and then a reflection."""

    cone: MixedCone
    matrices: Scaling
    triangular: _Triangular
    mirror: _Mirror

    @classmethod
    def of(cls, cone: MixedCone, matrices: Scaling, triangular: _Triangular, mirror: _Mirror, own: Array) -> Scaling:
        values = np.concatenate([matrices.values, own])
        return cls(cone, matrices.linear, matrices.factors, values, matrices, triangular, mirror)

    def _joined(self, operation: Callable[[Array], Array], element: Array, own: Array) -> Array:
        start = self.cone.span.start
        return np.concatenate([operation(element[..., :start]), own], axis=-1) if start else own

    def _scaled(self, primal: Array) -> Array:
        return self.mirror.reflect(self.triangular.apply(primal[..., self.cone.span]))

    def scale(self, primal: Array) -> Array:
        return self._joined(self.matrices.scale, primal, self._scaled(primal))

    def scale_rows(self, matrix: Array) -> Array:
        return self._joined(self.matrices.scale_rows, matrix, self._scaled(matrix))

    def _unscaled(self, own: Array) -> Array:
        return self.triangular.adjoint(self.mirror.reflect(own))

    def unscale(self, dual: Array) -> Array:
        return self._joined(self.matrices.unscale, dual, self._unscaled(dual[self.cone.span].copy()))

    def unscale_at(self, dual: Array, patterns: list[Array | None]) -> Array:
        return self.unscale(dual)

    def dual(self) -> Array:
        """Return Z. Each a follows from its known determinant, so that no rounding takes it out of its cone."""
        cones, (_, alpha, beta, _) = self.cone.second_order, self.triangular
        own = np.zeros(cones.size)
        own[: 2 * cones.count] = self.values[self.cone.eigenvalue_span]
        determinants = own[: cones.count] * own[cones.count : 2 * cones.count] * (alpha * beta) ** 2
        a, b, u = cones.parts(own := self._unscaled(own))
        a[:] = (determinants + cones.dots(u, u) / 2) / b
        return np.concatenate([self.matrices.dual(), own])

    def weight(self) -> tuple[Array, Array]:
        """Return W, with which `unscale` after `scale` is ``W S W``, and the root of its determinant."""
        cones, alpha, beta, g = self.triangular
        return np.concatenate([alpha**2 + cones.dots(g, g) / 2, beta**2, g * cones.spread(beta)]), alpha * beta

    def moved_to(self, primal: Array, dual: Array) -> Scaling:
        cone, cones = self.cone, self.cone.second_order
        S, Z = primal[cone.span].copy(), dual[cone.span].copy()
        determinants = cones.determinants(S), cones.determinants(Z)
        if not least(np.concatenate([S[: cones.count], Z[: cones.count], *determinants])) > 0:
            raise np.linalg.LinAlgError("the iterate left the cone")
        s_root, z_root = np.sqrt(determinants)
        step = _Triangular.balancing(cones, self.mirror.reflect(S), self.mirror.reflect(Z), s_root, z_root)
        mirror, values = _Mirror.diagonalizing(cones, step.apply(S), s_root * z_root)
        start = cone.span.start
        matrices = self.matrices.moved_to(primal[:start], dual[:start]) if start else self.matrices
        return self.of(cone, matrices, step.after(self.triangular), mirror, values)
