"""Transfer matrices in exact arithmetic."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..numerics.arrays import Array
from ..numerics.deadline import checkpoint
from .exact_matrix import ExactMatrix
from .polynomials import (
    common_divisor,
    mirrored,
    padded,
    plus,
    polynomial,
    primitive,
    quotient,
    root_counts,
    substituted,
    times,
    times_identity,
    trimmed,
)
from .rational import as_integers, rational

_ONE_PLUS, _ONE_MINUS = polynomial(1, 1), polynomial(1, -1)


@dataclass(frozen=True, eq=False)
class TransferMatrix:
    """A matrix polynomial over a scalar one, with no common factor. Discrete time has ``z = (1 + s) / (1 - s)``."""

    numerator: Array
    denominator: Array

    @classmethod
    def of(cls, numerator: Array, denominator: Array) -> TransferMatrix:
        numerator, denominator = trimmed(numerator), trimmed(denominator)
        divisor = common_divisor(denominator, numerator)
        top, bottom = quotient(numerator, divisor), quotient(denominator, divisor)
        assert top is not None and bottom is not None
        content = math.gcd(*bottom, *top.flat)
        return cls(top // content, bottom // content)

    @classmethod
    def of_system(cls, matrix: ExactMatrix, n: int, is_discrete: bool) -> TransferMatrix:
        """Convert the centre of ``[A B; C D]``, which has n states."""
        M, scale = matrix.numerators, matrix.denominator
        A, B, C, D = M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:]
        characteristic = reduce(times, _characteristic_factors(A), polynomial(1))
        numerator, adjugate_times_B = characteristic[:, None, None] * D, B
        for k in reversed(range(n)):
            numerator[k] += C @ adjugate_times_B
            adjugate_times_B = A @ adjugate_times_B + characteristic[k] * B
        parts = (_in_s_plane(part, n, scale, is_discrete) for part in (numerator, scale * characteristic))
        return cls.of(*parts)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.numerator.shape[1:]

    @property
    def adjoint(self) -> TransferMatrix:
        return TransferMatrix(mirrored(self.numerator), mirrored(self.denominator))

    def __sub__(self, other: TransferMatrix) -> TransferMatrix:
        difference = plus(times(other.denominator, self.numerator), -times(self.denominator, other.numerator))
        return self.of(difference, times(self.denominator, other.denominator))

    def __matmul__(self, other: TransferMatrix) -> TransferMatrix:
        return self.of(times(self.numerator, other.numerator), times(self.denominator, other.denominator))

    def bordered(self, rows: int, columns: int, diagonal: int) -> TransferMatrix:
        """Return the block-diagonal matrix whose first block is this multiple of an identity."""
        length = max(len(self.numerator), len(self.denominator))
        numerator = np.zeros((length, rows + self.shape[0], columns + self.shape[1]), object)
        numerator[: len(self.numerator), rows:, columns:] = self.numerator
        numerator[:, range(min(rows, columns)), range(min(rows, columns))] = (
            diagonal * padded(self.denominator, length)[:, None]
        )
        return TransferMatrix(trimmed(numerator), self.denominator)

    def pseudo_inverse(self) -> TransferMatrix | None:
        """Return the matrix that is the pseudo-inverse along the imaginary axis; None without full rank."""
        rows, columns = self.shape
        if rows < columns:
            inverse = self.adjoint.pseudo_inverse()
            return None if inverse is None else inverse.adjoint
        if rows > columns:
            inverse = (self.adjoint @ self).pseudo_inverse()
            return None if inverse is None else inverse @ self.adjoint
        # The recursion of Faddeev and LeVerrier.
        adjugate, product = times_identity(polynomial(1), rows), self.numerator
        for k in range(1, rows):
            adjugate = plus(product, times_identity(-product.trace(0, 1, 2) // k, rows))
            product = times(self.numerator, adjugate)
        determinant = product[:, 0, 0]
        return self.of(times(self.denominator, adjugate), determinant) if determinant.any() else None

    def at(self, frequencies: Array) -> tuple[Array, Array]:
        """Return the values at finite frequencies as real forms of integers, and a denominator for each."""
        top, bottom = np.array([w.as_integer_ratio() for w in frequencies.tolist()], object).T[..., None, None]
        length = max(len(self.numerator), len(self.denominator))

        def value(p: Array) -> tuple[Array, Array]:
            real, imaginary, scale = 0 * top, 0 * top, 1
            for coefficient in padded(p, length)[::-1]:
                checkpoint()
                real, imaginary, scale = scale * coefficient - top * imaginary, top * real, scale * bottom
            return real, imaginary

        (a, b), (c, d) = value(self.numerator), value(self.denominator)
        real, imaginary = a * c + b * d, b * c - a * d
        return np.block([[real, -imaginary], [imaginary, real]]), c * c + d * d

    @property
    def speed(self) -> Fraction:
        """A power of two near the geometric mean of the poles that are not zero."""
        powers = np.flatnonzero(self.denominator).tolist()
        first, last = (self.denominator[k].bit_length() for k in (powers[0], powers[-1]))
        return Fraction(2) ** round((first - last) / max(powers[-1] - powers[0], 1))

    def realization(self, is_discrete: bool) -> tuple[ExactMatrix, int]:
        """Return a minimal ``[A B; C D]`` of a proper matrix, and its number of states.

        A state is the numerator of a free response. A multiplies it by s modulo the denominator, and C reads its
        leading coefficient. The states that the inputs reach are spanned by vectors in reduced echelon form.
        """
        n, (rows, columns) = len(self.denominator) - 1, self.shape
        top, bottom = padded(self.numerator, n + 1), self.denominator
        if is_discrete:
            top, bottom = (padded(substituted(p, -_ONE_MINUS, _ONE_PLUS, n), n + 1) for p in (top, bottom))
        top, bottom = rational(top) / bottom[n], rational(bottom) / bottom[n]
        drives = (top[:n] - bottom[:n, None, None] * top[n]).reshape(n * rows, columns).T
        units = np.repeat(polynomial(*range(n)), rows)
        units = (Fraction(1) if is_discrete else self.speed) ** units

        def advanced(state: Array) -> Array:
            return np.append(0 * state[:rows], state[:-rows]) - np.outer(bottom[:n], state[-rows:]).ravel()

        basis: dict[int, Array] = {}
        for state in drives:
            while (state := state - sum(state[k] * known for k, known in basis.items())).any():
                checkpoint()
                pivot = int(np.abs(state * units).argmax())
                state = state / state[pivot]
                basis = {k: known - known[pivot] * state for k, known in basis.items()} | {pivot: state}
                state = advanced(state)
        pivots = list(basis)
        by_states = [np.append(advanced(state)[pivots], state[-rows:]) for state in basis.values()]
        by_inputs = np.hstack([drives[:, pivots], top[n].T])
        integers, denominator = as_integers(np.vstack([*by_states, by_inputs]).T)
        return ExactMatrix.of_ratios(integers, denominator, *np.zeros((2, *integers.shape))), len(basis)


def pole_counts(matrix: ExactMatrix, n: int, is_discrete: bool) -> tuple[int, int]:
    """Count the eigenvalues of the leading n x n block beyond the stability boundary, and on it."""
    beyond = on = 0
    for factor in _characteristic_factors(matrix.numerators[:n, :n]):
        mapped = primitive(_in_s_plane(factor, len(factor) - 1, matrix.denominator, is_discrete))
        right, on_axis = root_counts(mapped)
        # A pole at z = -1 lowers the degree.
        beyond, on = beyond + right, on + on_axis + len(factor) - len(mapped)
    return beyond, on


def _characteristic_factors(A: Array) -> list[Array]:
    """Return the characteristic polynomial of each irreducible block of a matrix of integers."""
    count, labels = connected_components(A != 0, connection="strong")
    blocks = (A[np.ix_(labels == k, labels == k)] for k in range(count))
    return list(map(_characteristic, blocks))


def _characteristic(A: Array) -> Array:
    """Border the matrix by one row and column at a time, without divisions (Berkowitz)."""
    highest_first = polynomial(1)
    for k in range(len(A)):
        terms, column = [1, -A[k, k]], A[:k, k]
        for _ in range(k):
            checkpoint()
            terms.append(-A[k, :k] @ column)
            column = A[:k, :k] @ column
        highest_first = np.convolve(highest_first, polynomial(*terms))[: k + 2]
    return highest_first[::-1]


def _in_s_plane(p: Array, degree: int, scale: int, is_discrete: bool) -> Array:
    """Rewrite a polynomial in `scale` times s, or times z."""
    top, bottom = (_ONE_PLUS, _ONE_MINUS) if is_discrete else (polynomial(0, 1), polynomial(1))
    return substituted(p, scale * top, bottom, degree)
