"""Halving the parameters and the frequency until the characteristic polynomial excludes zero on each box."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from ....claims.parametric.exclusion import are_safe, numerator_norms, projected
from ....numerics.arrays import Array
from ....numerics.deadline import checkpoint
from ....proof.bernstein.patches import Patch
from ....proof.bernstein.quotients import ANEW, DONE, NARROWEST, Quotient, halved

# The first box that has been halved this often per variable is suspect, and so on for each multiple.
_SUSPECT_DEPTH = 5
# Polynomials are interpolated anew where their error has this share of the room, once they have shrunk by this factor.
_ERROR_SHARE, _SHRUNK = 0.02, 16.0
# The search gives up after so many coefficients. A box counts as at least so many; an interpolation, as so many boxes.
_MOST_WORK, _LEAST_BOX, _INTERPOLATION = 1e8, 5000, 20


def subdivided(quotient: Quotient, gain: float | None, room: float) -> Generator[Array, None, Array | None]:
    """Return the steps of a `Subdivision`, or None. On the way, yield the points of the unit box that may fail."""
    first = quotient.on(quotient.whole)
    pending, steps, work = [(quotient.whole, first, first.largest()[0])], [], 0.0
    cost, suspect = max(first.coefficients.size, _LEAST_BOX), _SUSPECT_DEPTH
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
        if -np.log2(widths).mean() >= suspect:
            suspect += _SUSPECT_DEPTH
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


def _failing_corner(patch: Patch, shape: tuple[int, int], gain: float | None) -> tuple[int, ...] | None:
    """Return a corner whose determinant has changed its sign at frequency 0, or whose gain is surely too large."""
    corners = patch.corners
    at_rest = corners[..., 0, 0]
    if not at_rest.imag.any() and at_rest.real.min() < -patch.error[0]:
        return (*map(int, np.unravel_index(at_rest.real.argmin(), at_rest.shape)), 0)
    if gain is None:
        return None
    gains = (numerator_norms(corners, shape) - np.linalg.norm(patch.error[1:])) / (
        np.abs(corners[..., 0]) + patch.error[0]
    )
    return tuple(map(int, np.unravel_index(gains.argmax(), gains.shape))) if gains.max() >= gain else None


def _most_turning_axis(patch: Patch, shape: tuple[int, int], gain: float | None) -> int:
    """Choose by how far the determinant turns along each axis and, for a gain, by how much the response bends."""
    determinants, axes = patch.coefficients[..., 0], range(len(patch.degrees))
    along = projected(patch.points, shape, gain)
    if gain is None or along.min() <= patch.error[0]:
        directions = np.exp(1j * np.angle(determinants))
        return int(np.argmax([np.abs(np.diff(directions, axis=k)).sum(axis=k).max() for k in axes]))
    worst = np.unravel_index((numerator_norms(patch.points, shape) / along).argmax(), determinants.shape)
    losses = []
    for k in axes:
        line = patch.coefficients[(*worst[:k], slice(None), *worst[k + 1 :])]
        turn = np.abs(np.diff(line[:, 0] / np.abs(line[:, 0]))).sum()
        bends = np.linalg.norm(np.diff(line[:, 1:] / line[:, :1], 2, axis=0), axis=1)
        losses.append(turn**2 + bends.sum() / gain)
    return int(np.argmax(losses))
