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
    """A change dM of the responses changes the `gains` by ``Re(left* dM right)``."""

    gains: Array
    left: Array
    right: Array


def worst_gains(M: Array, balls: Sequence[Ball], sweeps: int) -> Array:
    """Return the gains. That of a loop which can be singular is inf."""
    return _worst(M, balls, sweeps)[0] if balls else largest_triples(M)[0]


def worst_directions(M: Array, balls: Sequence[Ball], sweeps: int) -> WorstGains:
    if not balls:
        return WorstGains(*largest_triples(M))
    gains, u, v, delta = _worst(M, balls, sweeps)
    (w, z), closed = delta.shape[1:], _closed(M, delta)
    right = np.concatenate([_times(delta, _times(closed[:, :z, w:], v)), v], axis=1)
    left = np.concatenate([_times(_star(delta), _times(_star(closed[:, z:, :w]), u)), u], axis=1)
    return WorstGains(gains, left, right)


def _worst(M: Array, balls: Sequence[Ball], sweeps: int) -> tuple[Array, ...]:
    """Turn each ball in turn to its worst value of rank one. Return the singular triples and these values."""
    w, z = balls[-1].inputs.stop, balls[-1].outputs.stop
    delta, is_singular = np.zeros((len(M), w, z), complex), np.zeros(len(M), bool)
    triple = None
    for _ in range(1 if M.shape[1:] == (2, 2) else sweeps):
        for ball in balls:
            own, rest = delta[:, ball.inputs, ball.outputs].copy(), M
            if len(balls) > 1:
                delta[:, ball.inputs, ball.outputs] = 0
                rows, columns = np.r_[ball.outputs, z : M.shape[1]], np.r_[ball.inputs, w : M.shape[2]]
                rest = _closed(M, delta)[:, rows[:, None], columns]
            worst, triple, fails = _turned(rest, own, ball.radius, triple)
            delta[:, ball.inputs, ball.outputs], is_singular = worst, is_singular | fails
    assert triple is not None
    return np.where(is_singular, np.inf, triple[0]), *triple[1:], delta


def _turned(
    M: Array, delta: Array, radius: float, triple: tuple[Array, ...] | None
) -> tuple[Array, tuple[Array, ...], Array]:
    """Return a worse value of one ball, the singular triple that it gives, and whether the loop can be singular.

    Along ``q p*``, a value d adds ``d / (1 - m d)`` times a matrix of rank one, and that factor fills a disk.
    """
    w, z = delta.shape[1:]
    loop, sight, drive, direct = M[:, :z, :w], M[:, z:, :w], M[:, :z, w:], M[:, z:, w:]
    if triple is None:
        triple = largest_triples(direct + radius * _outer(sight.sum(axis=2), drive.sum(axis=1)))
    _, u, v = triple
    if (w, z) == (1, 1):
        m, column, row, direction = loop[:, 0, 0], sight[:, :, 0], drive[:, 0], np.ones((1, 1, 1))
        fails = radius * np.abs(m) >= 1
    else:
        closed = _closed(M, delta)
        q, p = _unit(_times(_star(closed[:, z:, :w]), u)), _unit(_times(closed[:, :z, w:], v)).conj()
        m, column, row = _dot(p, _times(loop, q)), _times(sight, q), _times(drive.swapaxes(1, 2), p)
        direction, fails = _outer(q, p), radius * largest_triples(loop)[0] >= 1
    m, u = np.where(fails, 0, m), u.conj()
    room = 1 - np.abs(radius * m) ** 2
    centre, added = radius**2 * m.conj() / room, _dot(u, column) * _dot(row, v)
    turn = np.angle((_dot(u, _times(direct, v)) + centre * added) * added.conj())
    factor = centre + radius / room * np.exp(1j * turn)
    worst = (factor / (1 + m * factor))[:, None, None] * direction
    return worst, largest_triples(direct + _outer(factor[:, None] * column, row)), fails


def largest_triples(M: Array) -> tuple[Array, Array, Array]:
    """Return each largest singular value with its left and right vectors."""
    if M.shape[1] < M.shape[2]:
        values, right, left = largest_triples(_star(M))
        return values, left, right
    right = np.ones((len(M), M.shape[2]), complex)
    if M.shape[2] == 2:
        first, second = np.einsum("kij,kij->jk", M.conj(), M).real
        cross = _dot(M[:, :, 1].conj(), M[:, :, 0])
        size = np.abs(cross)
        angle = np.arctan2(2 * size, first - second) / 2
        right[:, 0] = np.cos(angle)
        right[:, 1] = np.sin(angle) * np.divide(cross, size, out=right[:, 1], where=size > 0)
    elif M.shape[2] > 2:
        right = np.linalg.eigh(_star(M) @ M)[1][:, :, -1]
    image = _times(M, right)
    values = np.sqrt(_dot(image.conj(), image).real)
    return values, _unit(image, values), right


def _closed(M: Array, delta: Array) -> Array:
    w, z = delta.shape[1:]
    loop = np.eye(w) - delta @ M[:, :z, :w]
    signals = delta @ M[:, :z] / loop if w == 1 else np.linalg.solve(loop, delta @ M[:, :z])
    return M + M[:, :, :w] @ signals


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("kij,kj->ki", matrices, vectors)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ki,ki->k", first, second)


def _outer(columns: Array, rows: Array) -> Array:
    return columns[:, :, None] * rows[:, None]


def _star(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)


def _unit(vectors: Array, lengths: Array | None = None) -> Array:
    """Scale rows to the length 1. A zero row becomes the first unit vector."""
    lengths = np.linalg.norm(vectors, axis=1) if lengths is None else lengths
    units = vectors * (1 / np.where(lengths > 0, lengths, 1))[:, None]
    units[lengths == 0, 0] = 1
    return units
