"""The largest gain that unknown dynamics can cause at one frequency, for a stack of responses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array


class Ball(NamedTuple):
    """One copy of some dynamics."""

    inputs: slice
    outputs: slice
    radius: float


class WorstGains(NamedTuple):
    """A change dM of the responses changes the `gains` by ``Re(left* dM right)``. A loop that can be singular has inf."""

    gains: Array
    left: Array
    right: Array


def worst_gains(M: Array, balls: Sequence[Ball], sweeps: int) -> WorstGains:
    """Turn each ball in turn to its worst value of rank one. For a single scalar ball that is nearly exact at once."""
    if not balls:
        return WorstGains(*largest_triples(M))
    w, z = balls[-1].inputs.stop, balls[-1].outputs.stop
    delta, is_singular = np.zeros((len(M), w, z), complex), np.zeros(len(M), bool)
    triple = None
    for _ in range(1 if M.shape[1:] == (2, 2) else sweeps):
        for ball in balls:
            own = delta[:, ball.inputs, ball.outputs].copy()
            delta[:, ball.inputs, ball.outputs] = 0
            rest = _closed(M, delta) if len(balls) > 1 else M
            rows, columns = np.r_[ball.outputs, z : M.shape[1]], np.r_[ball.inputs, w : M.shape[2]]
            worst, triple, fails = _turned(rest[:, rows][:, :, columns], own, ball.radius, triple)
            delta[:, ball.inputs, ball.outputs], is_singular = worst, is_singular | fails
    assert triple is not None
    gains, u, v = triple
    closed = _closed(M, delta)
    right = np.concatenate([_times(delta, _times(closed[:, :z, w:], v)), v], axis=1)
    left = np.concatenate([_times(_star(delta), _times(_star(closed[:, z:, :w]), u)), u], axis=1)
    return WorstGains(np.where(is_singular, np.inf, gains), left, right)


def _turned(
    M: Array, delta: Array, radius: float, triple: tuple[Array, ...] | None
) -> tuple[Array, tuple[Array, ...], Array]:
    """Return a worse value of one ball, the singular triple that it gives, and whether the loop can be singular.

    Along ``q p*``, a value d adds ``d / (1 - m d)`` times a matrix of rank one, and that factor fills a disk.
    """
    w, z = delta.shape[1:]
    loop, sight, drive, direct = M[:, :z, :w], M[:, z:, :w], M[:, :z, w:], M[:, z:, w:]
    _, u, v = (
        largest_triples(direct + radius * _outer(sight.sum(axis=2), drive.sum(axis=1))) if triple is None else triple
    )
    q = p = np.ones((len(M), 1), complex)
    if (w, z) != (1, 1):
        closed = _closed(M, delta)
        q, p = _unit(_times(_star(closed[:, z:, :w]), u)), _unit(_times(closed[:, :z, w:], v))
    fails = radius * largest_triples(loop)[0] >= 1
    m = np.where(fails, 0, (p.conj() * _times(loop, q)).sum(axis=1))
    column, row = _times(sight, q), _times(_star(drive), p).conj()
    room = 1 - np.abs(radius * m) ** 2
    centre, path = radius**2 * m.conj() / room, _outer(column, row)
    middle = (u.conj() * _times(direct + centre[:, None, None] * path, v)).sum(axis=1)
    turn = np.angle(middle) - np.angle((u.conj() * column).sum(axis=1) * (row * v).sum(axis=1))
    factor = centre + radius / room * np.exp(1j * turn)
    worst = (factor / (1 + m * factor))[:, None, None] * _outer(q, p.conj())
    return worst, largest_triples(direct + factor[:, None, None] * path), fails


def largest_triples(M: Array) -> tuple[Array, Array, Array]:
    """Return each largest singular value with its left and right vectors."""
    if M.shape[1] < M.shape[2]:
        values, right, left = largest_triples(_star(M))
        return values, left, right
    right = np.ones((len(M), 1), complex)
    if M.shape[2] == 2:
        first, second = np.square(np.abs(M)).sum(axis=1).T
        cross = (M[:, :, 0].conj() * M[:, :, 1]).sum(axis=1)
        angle = np.arctan2(2 * np.abs(cross), first - second) / 2
        right = np.stack([np.cos(angle), np.sin(angle) * np.exp(-1j * np.angle(cross))], axis=1)
    elif M.shape[2] > 2:
        right = np.linalg.eigh(_star(M) @ M)[1][:, :, -1]
    image = _times(M, right)
    return np.linalg.norm(image, axis=1), _unit(image), right


def _closed(M: Array, delta: Array) -> Array:
    w, z = delta.shape[1:]
    loop = np.eye(w) - delta @ M[:, :z, :w]
    signals = delta @ M[:, :z] / loop if w == 1 else np.linalg.solve(loop, delta @ M[:, :z])
    return M + M[:, :, :w] @ signals


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("kij,kj->ki", matrices, vectors)


def _outer(columns: Array, rows: Array) -> Array:
    return columns[:, :, None] * rows[:, None]


def _star(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(lengths > 0, vectors / np.where(lengths > 0, lengths, 1), np.eye(1, vectors.shape[1]))
