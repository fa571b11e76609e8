"""Starts that need no design: the user's own, and random ones whose gains suit the loop at some speed."""

from __future__ import annotations

import numpy as np

from ....numerics.arrays import Array
from ....numerics.balancing import unit_of
from ..blocks import Guess
from ..measures.loops import OpenLoop, closed
from ..problem import Problem

# The loop's gain at the chosen speed lies between these powers of ten.
_GAIN_DECADES = (-1.5, 1.0)
# So many of the starts close the loop with negative feedback at low speeds. The others have random signs.
_SHARE_OF_NEGATIVE = 0.6


def random_start(
    problem: Problem, rng: np.random.Generator, *, keeps_starts: bool = False, is_gentle: bool = False
) -> Array:
    """Choose the blocks one after the other, so that each sees the loop that the earlier ones close."""
    low, high, start = problem.limits
    x = np.zeros(len(low))
    matrices: dict[str, Array] = {}
    logarithms = np.log(np.concatenate([criterion.loop.speeds for criterion in problem.criteria]))
    speed = float(np.exp(rng.choice(logarithms) + rng.uniform(-1.5, 1.5)))
    waiting = list(problem.blocks)
    while waiting:
        responses = {name: _seen(problem, name, matrices, speed) for name in waiting}
        name = next((name for name in waiting if responses[name].any()), waiting[0])
        block, own = problem.blocks[name], problem.slices[name]
        x[own] = block.random(rng, _guess(responses[name], speed / unit_of(block.dt), rng, is_gentle))
        if keeps_starts:
            x[own] = np.where(np.isnan(start[own]), x[own], start[own])
        x[own] = np.clip(np.where(low[own] >= 0, np.abs(x[own]), x[own]), low[own], high[own])
        matrices[name] = block.matrix(x[own])
        waiting.remove(name)
    return x


def _seen(problem: Problem, name: str, matrices: dict[str, Array], speed: float) -> Array:
    """Return the response from a block's outputs to its inputs, near this speed and at a lower real point."""
    m, p = problem.blocks[name].allowed.shape
    for criterion in problem.criteria:
        for element, inputs, outputs in criterion.loop.tuned:
            if element.name == name:
                return _responses(criterion.loop, matrices, speed)[:, outputs, inputs][:, :p, :m]
    return np.zeros((2, p, m))


def _responses(loop: OpenLoop, matrices: dict[str, Array], speed: float) -> Array:
    n, (rows, columns) = loop.nstates, loop.tuned_shape
    try:
        M = closed(loop.nominal[0], loop.gain(matrices))
        pencils = speed * np.array([np.exp(1.3j), 0.137])[:, None, None] * np.eye(n) - M[:n, :n]
        return M[-rows:, :n] @ np.linalg.solve(pencils, M[None, :n, -columns:]) + M[-rows:, -columns:]
    except np.linalg.LinAlgError:
        return np.zeros((2, rows, columns))


def _guess(responses: Array, speed: float, rng: np.random.Generator, is_gentle: bool) -> Guess:
    gains, slow = np.abs(responses[0]), responses[1].real
    outputs, inputs = np.ones(gains.shape[1]), np.ones(len(gains))
    for _ in range(10):
        for units, axis in ((outputs, 0), (inputs, 1)):
            largest = (gains * np.outer(inputs, outputs)).max(axis=axis)
            units /= np.sqrt(np.where(largest > 0, largest, 1.0))
    direction = rng.standard_normal(gains.T.shape)
    if (rng.random() < _SHARE_OF_NEGATIVE or is_gentle) and slow.any():
        direction = -np.linalg.pinv(slow * np.outer(inputs, outputs), 1e-2)
    sizes = np.outer(outputs, inputs) * 10 ** (_GAIN_DECADES[0] if is_gentle else rng.uniform(*_GAIN_DECADES))
    return Guess(sizes * direction / np.linalg.norm(direction, 2), sizes, speed)
