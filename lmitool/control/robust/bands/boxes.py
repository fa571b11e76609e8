"""Scalings for a box of the real parameters: the loop is closed around its centre, and all radii are made 1."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....claims.robust.arcs import chord
from ....numerics.arrays import Array
from ....numerics.balancing import nearly_solved, state_scales, unit_of
from ..goals import Goal
from ..mu.scalings import central_scalings, perron_scales, spread
from ..mu.structure import Block

Arc = tuple[float, float]


class Obstacle(NamedTuple):
    """What the dual of an LMI without a margin shows.

    Attributes
    ----------
    w, z
        Signals that nearly close the loop.
    misfits
        For each real parameter, how far those signals are from being related by a real number.
    """

    w: Array
    z: Array
    misfits: Array


def find_scalings(
    goal: Goal, responses: Array, box: Array, radii: Array, lags: Sequence[Arc] = ()
) -> tuple[Array, ...] | Obstacle:
    """Return the scalings of a `Cell` that serve all these responses, or the obstacle to them at the first.

    `box` has the deviations of the real blocks, `lags` the arcs of the delays among them, and `radii` one number per
    block; those of real ones are unused.
    """
    (outputs, inputs), (blocks, frames, radii) = goal.owners, _frames(goal, box, radii, lags)
    frames = frames.repeat([block.repeats for block in blocks], axis=0)
    reach = goal.per_copy([1.0 if block.delay else radius for block, radius in zip(blocks, radii, strict=True)])
    units = state_scales(goal.peak_norms * reach * (1 - np.eye(len(reach))))
    balanced, is_own = responses * units[inputs] / units[outputs, None], inputs[:, None] == outputs
    # In the frames, the new w and z are these matrices times the old w.
    new_w = np.diag(frames[inputs, 0, 0]) + is_own * frames[outputs, 0, 1] @ balanced
    new_z = is_own.T * frames[inputs, 1, 0] + frames[outputs, 1, 1, None] * balanced
    old_w = np.array([nearly_solved(own, np.eye(len(own))) for own in new_w])
    closed = new_z @ old_w
    evening = perron_scales(goal.copy_norms(closed).max(axis=0))
    ends = np.cumsum([block.repeats for block in blocks])
    roots = [np.diag(1 / part) + 0j for part in np.split(evening, ends[:-1])]
    inverse = np.linalg.inv(spread(blocks, roots, 0))
    scaled = spread(blocks, roots, 1) @ closed @ inverse
    margin, scalings, dual = central_scalings(blocks, scaled)
    if margin > 0:
        roots = [R / (own * radius) for R, own, radius in zip(roots, np.split(units, ends[:-1]), radii, strict=True)]
        return tuple(R.conj().T @ X @ R for R, X in zip(roots, scalings, strict=True))
    w = old_w[0] @ inverse @ np.linalg.eigh(dual)[1][:, -1] * units[inputs]
    misfits = np.zeros(len(blocks))
    misfits[[block.is_real for block in blocks]] = _misfits(blocks, scaled[0], dual, scalings)
    misfits[[a.is_real != b.is_real for a, b in zip(blocks, goal.blocks, strict=True)]] = unit_of(misfits.max())
    return Obstacle(w, responses[0] @ w, misfits[[block.is_real for block in goal.blocks]])


def _frames(goal: Goal, box: Array, radii: Array, lags: Sequence[Arc]) -> tuple[tuple[Block, ...], Array, Array]:
    """Return the blocks as the LMI sees them, the maps from their [w; z] to signals of radius 1, and their radii."""
    blocks, frames, radii, ranges, arcs = [], [], radii.copy(), iter(box), iter(lags)
    for k, block in enumerate(goal.blocks):
        low, high = next(ranges) if block.is_real else (-radii[k], radii[k])
        if block.delay and (arc := next(arcs))[1] < np.inf:
            first, last = (chord(lag, np.array([0, 1]), np.array([1, 0])) for lag in arc)
            radii[k] = 2 * np.sin((arc[1] - arc[0]) / 4)
            frames.append(np.array([first + last, first - last]) / (2 * radii[k]))
        else:
            if block.delay:
                block, (low, high) = block._replace(is_real=False), (-2.0, 0.0)
            radii[k] = (high - low) / 2
            frames.append(np.array([[1 / radii[k], -(low + high) / 2 / radii[k]], [0, 1]]))
        blocks.append(block)
    return tuple(blocks), np.array(frames), radii


def _misfits(blocks: tuple[Block, ...], M: Array, dual: Array, scalings: list[Array]) -> Array:
    misfits = []
    for block, X in zip(blocks, scalings, strict=True):
        if block.is_real:
            z, w, D = M[block.outputs], np.eye(len(dual))[block.inputs], (X + X.conj().T) / 2
            zz, wz, ww = (np.trace(D @ a @ dual @ b.conj().T).real for a, b in ((z, z), (w, z), (w, w)))
            misfits.append(ww - wz**2 / zz if zz > 0 else 0.0)
    return np.array(misfits)
