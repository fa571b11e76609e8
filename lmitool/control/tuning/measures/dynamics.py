"""The largest gain that unknown dynamics can cause at one frequency, for a stack of responses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array, conjugate_transposed

_MOST_SWEEPS, _TINY = 12, 1e-100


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


def worst_gains(M: Array, balls: Sequence[Ball], tol: float) -> Array:
    """Return the gains. That of a loop which can be singular is inf."""
    return _worst(M, balls, tol)[0] if balls else largest_triples(M)[0]


def worst_directions(M: Array, balls: Sequence[Ball], tol: float) -> WorstGains:
    if not balls:
        return WorstGains(*largest_triples(M))
    gains, u, v, delta = _worst(M, balls, tol)
    (w, z), closed = delta.shape[1:], _closed(M, delta)
    right = np.concatenate([_times(delta, _times(closed[:, :z, w:], v)), v], axis=1)
    left = np.concatenate(
        [_times(conjugate_transposed(delta), _times(conjugate_transposed(closed[:, z:, :w]), u)), u], axis=1
    )
    return WorstGains(gains, left, right)


def _worst(M: Array, balls: Sequence[Ball], tol: float) -> tuple[Array, ...]:
    """Return the singular triples and the values of the balls. Sweep again where that gained more than `tol`."""
    delta = np.zeros((len(M), balls[-1].inputs.stop, balls[-1].outputs.stop), complex)
    found = _swept(M, balls, _first_guess(M, balls, delta), delta)
    active = np.flatnonzero(np.isfinite(found[0]))
    for _ in range(0 if M.shape[1:] == (2, 2) else _MOST_SWEEPS):
        if not len(active):
            break
        gains, u, v, delta = (part[active] for part in found)
        better = _swept(M[active], balls, (gains, u, v), delta)
        for part, new in zip(found, better, strict=True):
            part[active] = new
        active = active[(better[0] > (1 + tol) * gains) & np.isfinite(better[0])]
    return found


def _first_guess(M: Array, balls: Sequence[Ball], delta: Array) -> tuple[Array, ...]:
    """Return a singular triple to start from, and fill in the balls, by the largest one of the balanced response."""
    w, z = delta.shape[1:]
    triple = largest_triples(
        M[:, z:, w:] + balls[0].radius * _outer(M[:, z:, :w].sum(axis=2), M[:, :z, w:].sum(axis=1))
    )
    if (w, z) == (1, 1):
        return triple
    rows, columns = [*(ball.outputs.start for ball in balls), z], [*(ball.inputs.start for ball in balls), w]
    links = np.add.reduceat(np.add.reduceat(np.square(np.abs(M)), rows, axis=1), columns, axis=2)
    radii = np.array([ball.radius for ball in balls]) + _TINY
    paths = np.sqrt(links[:, -1, :-1] * links[:, :-1, -1]) @ radii
    weights = np.column_stack([np.tile(radii, (len(M), 1)), 1 / (np.sqrt(links[:, -1, -1]) + paths + _TINY)])
    links, scales = links * weights[:, :, None] ** 2 * (1 - np.eye(len(rows))), np.ones(weights.shape)
    for k in [*range(len(rows))] * 2:  # Osborne's iteration, on the squares
        scales[:, k] = np.sqrt((_dot(links[:, :, k], scales) + _TINY) / (_dot(links[:, k], 1 / scales) + _TINY))
    scales = np.sqrt(scales)
    left = np.repeat(scales * weights, np.diff([*rows, M.shape[1]]), axis=1)
    right = np.repeat(scales, np.diff([*columns, M.shape[2]]), axis=1)
    _, u, v = largest_triples(np.nan_to_num(M * left[:, :, None] / right[:, None]))
    for inputs, outputs, radius in balls:
        delta[:, inputs, outputs] = radius * _outer(_unit(v[:, inputs]), _unit(u[:, outputs]).conj())
    return triple[0], _unit(u[:, z:]), _unit(v[:, w:])


def _swept(M: Array, balls: Sequence[Ball], triple: tuple[Array, ...], delta: Array) -> tuple[Array, ...]:
    """Turn each ball in turn to its worst value of rank one."""
    (w, z), is_singular = delta.shape[1:], np.zeros(len(M), bool)
    for ball in balls:
        own, rest = delta[:, ball.inputs, ball.outputs].copy(), M
        if len(balls) > 1:
            delta[:, ball.inputs, ball.outputs] = 0
            rows, columns = np.r_[ball.outputs, z : M.shape[1]], np.r_[ball.inputs, w : M.shape[2]]
            rest = _closed(M, delta)[:, rows[:, None], columns]
        worst, triple, fails = _turned(rest, own, ball.radius, triple)
        delta[:, ball.inputs, ball.outputs], is_singular = worst, is_singular | fails
    return np.where(is_singular, np.inf, triple[0]), *triple[1:], delta


def _turned(M: Array, delta: Array, radius: float, triple: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...], Array]:
    """Return a worse value of one ball, the singular triple that it gives, and whether the loop can be singular.

    Along ``q p*``, a value d adds ``d / (1 - m d)`` times a matrix of rank one, and that factor fills a disk.
    """
    w, z = delta.shape[1:]
    loop, sight, drive, direct = M[:, :z, :w], M[:, z:, :w], M[:, :z, w:], M[:, z:, w:]
    _, u, v = triple
    if (w, z) == (1, 1):
        m, column, row, direction = loop[:, 0, 0], sight[:, :, 0], drive[:, 0], np.ones((1, 1, 1))
        fails = radius * np.abs(m) >= 1
    else:
        closed = _closed(M, delta)
        q, p = _unit(_times(conjugate_transposed(closed[:, z:, :w]), u)), _unit(_times(closed[:, :z, w:], v)).conj()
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
        values, right, left = largest_triples(conjugate_transposed(M))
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
        right = np.linalg.eigh(conjugate_transposed(M) @ M)[1][:, :, -1]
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


def _unit(vectors: Array, lengths: Array | None = None) -> Array:
    """Scale rows to the length 1. A zero row becomes the first unit vector."""
    lengths = np.linalg.norm(vectors, axis=1) if lengths is None else lengths
    units = vectors * (1 / np.where(lengths > 0, lengths, 1))[:, None]
    units[lengths == 0, 0] = 1
    return units
