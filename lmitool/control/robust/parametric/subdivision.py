"""Halving the parameters and the frequency until the characteristic polynomial excludes zero on each box."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from ....claims.parametric.exclusion import are_safe, projected
from ....numerics.arrays import Array
from ....numerics.deadline import checkpoint
from ....proof.bernstein.patches import Patch
from ....proof.bernstein.quotients import ANEW, DONE, NARROWEST, Quotient, halved

# A box is suspect each time that it has been halved this often per variable.
_SUSPECT_DEPTH = 5
# Polynomials are interpolated anew where their error has this share of the room, once they have shrunk by this factor.
_ERROR_SHARE, _SHRUNK = 0.02, 16.0
# The search gives up after so many coefficients. A box counts as at least so many; an interpolation, as so many boxes.
_MOST_WORK, _LEAST_BOX, _INTERPOLATION = 1e8, 5000, 20


def subdivided(quotient: Quotient, gain: float | None, room: float) -> Generator[Array, None, Array | None]:
    """Return the steps of a `Subdivision`, or None. On the way, yield the points of the unit box that may fail."""
    first = quotient.on(quotient.whole)
    pending, steps, work = [(quotient.whole, first, first.largest()[0])], [], 0.0
    cost = max(first.coefficients.size, _LEAST_BOX)
    while pending:
        checkpoint()
        box, patch, interpolated = pending.pop()
        work += cost
        if work > _MOST_WORK or not np.isfinite(patch.largest()).all():
            return None
        if are_safe(patch, quotient.shape, gain).all():
            steps.append(DONE)
            continue
        if patch.largest()[0] * _SHRUNK < interpolated and _is_blurred(patch, gain, room):
            patch = quotient.on(box)
            pending.append((box, patch, patch.largest()[0]))
            steps.append(ANEW)
            work += _INTERPOLATION * cost
            continue
        widths, axis = np.ptp(box, axis=1), _most_turning_axis(patch, quotient.shape, gain)
        if (corner := _failing_corner(patch, quotient.shape, gain)) is not None:
            yield box[np.arange(len(box)), corner]
            return None
        depth = round(-np.log2(widths).sum())
        if depth and not depth % (_SUSPECT_DEPTH * len(box)):
            yield box.mean(axis=1)
        if widths[axis] <= NARROWEST:
            return None
        steps.append(axis)
        halves = zip(halved(box, axis), patch.halves(axis), strict=True)
        pending += reversed([(*half, interpolated) for half in halves])
    return np.array(steps)


def _is_blurred(patch: Patch, gain: float | None, room: float) -> bool:
    error = patch.error[0] if gain is None else patch.error[0] + np.linalg.norm(patch.error[1:]) / gain
    return bool(error > _ERROR_SHARE * room * np.abs(patch.corners[..., 0]).min())


def _gains(points: Array, shape: tuple[int, int]) -> Array:
    """Return the norms of the numerators."""
    if min(shape) == 1:
        return np.linalg.norm(points[..., 1:], axis=-1)
    return np.linalg.norm(points[..., 1:].reshape(*points.shape[:-1], *shape), 2, axis=(-2, -1))


def _failing_corner(patch: Patch, shape: tuple[int, int], gain: float | None) -> tuple[int, ...] | None:
    """Return the corner with the largest gain, if that is surely too large."""
    if gain is None:
        return None
    corners = patch.corners
    gains = (_gains(corners, shape) - np.linalg.norm(patch.error[1:])) / (np.abs(corners[..., 0]) + patch.error[0])
    return tuple(map(int, np.unravel_index(gains.argmax(), gains.shape))) if gains.max() >= gain else None


def _most_turning_axis(patch: Patch, shape: tuple[int, int], gain: float | None) -> int:
    """Choose by how far the determinant turns along each axis and, for a gain, by how much the response bends."""
    determinants, axes = patch.coefficients[..., 0], range(len(patch.degrees))
    along = projected(determinants.ravel())
    if gain is None or along.min() <= patch.error[0]:
        directions = np.exp(1j * np.angle(determinants))
        return int(np.argmax([np.abs(np.diff(directions, axis=k)).sum(axis=k).max() for k in axes]))
    worst = np.unravel_index((np.linalg.norm(patch.points[:, 1:], axis=1) / along).argmax(), determinants.shape)
    losses = []
    for k in axes:
        line = patch.coefficients[(*worst[:k], slice(None), *worst[k + 1 :])]
        turn = np.abs(np.diff(line[:, 0] / np.abs(line[:, 0]))).sum()
        bends = np.linalg.norm(np.diff(line[:, 1:] / line[:, :1], 2, axis=0), axis=1)
        losses.append(turn**2 + bends.sum() / gain)
    return int(np.argmax(losses))
