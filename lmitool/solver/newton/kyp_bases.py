"""Bases of the symmetric Z with ``A Z11 + Z11 A' + B Z21 + Z12 B' = 0``: the null space of the KYP adjoint.

After `factor(R)` a basis stands for the matrices ``R' Z R``, orthonormalized.
"""

from typing import Protocol

import numpy as np

from ...numerics.arrays import Array
from ...numerics.lyapunov import LyapunovSolver
from ..cones import Cone
from .factorization import Cholesky, Householder
from .kyp_structure import StandardForm
from .system import UnsuitableError


class NullBasis(Protocol):
    def factor(self, R: Array) -> None: ...

    def coordinates(self, matrix: Array) -> Array:
        """Return the inner products of a symmetric matrix with the basis."""

    def combine(self, coordinates: Array) -> Array:
        """Return the matrix with these coordinates."""


class ModalBasis:
    """The real and imaginary parts of ``p q' + q p'``; their Gram matrix costs O(n^3) for few inputs.

    For an eigenpair (l, v) of A and an input a, ``p = [v; 0]`` and ``q = [-(l I + A)^-1 B e_a; e_a]``.
    Pairs of unit vectors span the corner of the inputs.
    """

    def __init__(self, form: StandardForm) -> None:
        if form.condition > 1e7:
            raise UnsuitableError("the eigenvectors are too ill-conditioned")
        states, inputs = form.B.shape
        values, vectors = form.eigenvalues, form.eigenvectors
        modes = np.concatenate([np.flatnonzero(values.imag > 0), np.flatnonzero(values.imag == 0)])
        self._complex = inputs * int(np.sum(values.imag > 0))  # the leading pairs, which have an imaginary part
        modal_inputs = np.linalg.solve(vectors, form.B)
        responses = -modal_inputs[:, None, :] / (values[:, None] + values[modes])[:, :, None]
        first, second = np.triu_indices(inputs)
        units = np.eye(states + inputs, inputs, -states)
        q = np.vstack([vectors @ responses.reshape(states, -1), np.tile(np.eye(inputs), len(modes))])
        self._p = np.hstack([np.vstack([vectors[:, modes], np.zeros((inputs, len(modes)))]), units])
        self._q = np.hstack([q, units[:, second]])
        self._p_of_pair = np.concatenate([np.repeat(np.arange(len(modes)), inputs), len(modes) + first])
        self._cholesky = Cholesky(find_dependent=False)

    def factor(self, R: Array) -> None:
        distinct, q = _real_times_complex(R.T, self._p), _real_times_complex(R.T, self._q)
        self._scaled_p, self._scaled_q = distinct.take(self._p_of_pair, axis=1), q

        def products(other_p: Array, other_q: Array) -> Array:
            pair = self._p_of_pair
            pp = (distinct.T @ other_p)[pair].take(pair, axis=1)
            return pp * (q.T @ other_q) + (distinct.T @ other_q)[pair] * (q.T @ other_p).take(pair, axis=1)

        plain, conjugated, k = products(distinct, q), products(distinct.conj(), q.conj()), self._complex
        mixed = (conjugated.imag - plain.imag)[:, :k]
        gram = [[plain.real + conjugated.real, mixed], [mixed.T, conjugated.real[:k, :k] - plain.real[:k, :k]]]
        self._cholesky.factor(lambda: np.block(gram))

    def coordinates(self, matrix: Array) -> Array:
        inner = 2 * np.einsum("ij,ij->j", self._scaled_p, _real_times_complex(matrix, self._scaled_q))
        return self._cholesky.forward(np.concatenate([inner.real, -inner.imag[: self._complex]]))

    def combine(self, coordinates: Array) -> Array:
        parts, pairs = self._cholesky.backward(coordinates), len(self._p_of_pair)
        weights = parts[:pairs].astype(complex)
        weights[: self._complex] += 1j * parts[pairs:]
        half = (self._scaled_p * weights).conj().view(float) @ self._scaled_q.view(float).T
        return half + half.T


def _real_times_complex(real: Array, other: Array) -> Array:
    return (real @ np.ascontiguousarray(other, complex).view(float)).view(complex)


class ExplicitBasis:
    """One Lyapunov solve per matrix, and QR. It costs O(n^4), and needs no eigenvectors."""

    def __init__(self, form: StandardForm, lyapunov: LyapunovSolver) -> None:
        states, inputs = form.B.shape
        self._size = size = states + inputs
        self._cone = Cone(0, [(1, size)])
        entries = [(i, j) for j in range(states, size) for i in range(j + 1)]
        self._packed = np.empty((len(entries), size * (size + 1) // 2))
        for k, (i, j) in enumerate(entries):
            Z = np.zeros((size, size))
            Z[i, j] = Z[j, i] = 1
            if i < states:
                source = form.B @ Z[states:, :states]
                Z[:states, :states] = lyapunov.solve(-source - source.T)
            self._packed[k] = self._cone.pack(Z.ravel())

    def factor(self, R: Array) -> None:
        self._qr = Householder(np.zeros((0, 0)))  # frees the old factors first
        scaled = np.empty(self._packed.shape)
        for k, packed in enumerate(self._packed):
            scaled[k] = self._cone.pack((R.T @ self._matrix(packed) @ R).ravel())
        self._qr = Householder(scaled)

    def _matrix(self, packed: Array) -> Array:
        return self._cone.unpack(packed).reshape(self._size, self._size)

    def coordinates(self, matrix: Array) -> Array:
        return self._qr.coordinates(self._cone.pack(matrix.ravel()))

    def combine(self, coordinates: Array) -> Array:
        return self._matrix(self._qr.combine(coordinates))
