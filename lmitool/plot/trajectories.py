"""Simulations for pictures. They are exact for piecewise-constant switching, so no step error leaves a set."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from ..control.system import System
from ..solver.program import Array
from ..solver.threads import single_threaded

STEPS = 400
_MOST_MODES = 8


def time_step(matrices: Sequence[Array]) -> float:
    """Return a step for which `STEPS` of them show the slowest decay, or a dozen of its oscillations."""
    poles = np.linalg.eigvals(np.array(matrices)).ravel()
    slowest = poles[poles.real.argmax()]
    return 1 / (STEPS * max(abs(slowest.real) / 5, abs(slowest.imag) / (24 * np.pi), 1e-300))


def switched(matrices: Sequence[Array], dt: float, starts: Array) -> tuple[Array, Array]:
    """Switch among the `matrices` at random; return the times, and the states by time, start and coordinate."""
    random = np.random.default_rng(0)
    matrices = [matrices[k] for k in random.permutation(len(matrices))[:_MOST_MODES]]
    with single_threaded():
        if dt:
            slowest = max(np.abs(np.linalg.eigvals(np.array(matrices))).max(), 1e-3)
            needed = 5 / max(-np.log(slowest), 1e-12)
            steps, stride = int(np.clip(needed, 12, STEPS)), int(np.clip(needed // (4 * STEPS), 1, 10**6))
            moves, step = [np.linalg.matrix_power(A, stride) for A in matrices], stride * float(dt)
        else:
            steps, step = STEPS, time_step(matrices)
            moves = [expm(A * step) for A in matrices]
        states = np.empty((steps + 1, *starts.shape))
        states[0] = starts
        choices = random.integers(len(moves), size=(steps, len(starts)))[np.arange(steps) // max(steps // 25, 1)]
        for k, chosen in enumerate(choices):
            states[k + 1] = [moves[mode] @ state for mode, state in zip(chosen, states[k], strict=True)]
    return step * np.arange(steps + 1), states


def extreme_loops(vertices: Sequence[System]) -> list[Array]:
    """Close the loops of some vertices with ``u_i = +/- y_i``."""
    random, channels = np.random.default_rng(0), vertices[0].ninputs
    signs = np.vstack([np.ones(channels), -np.ones(channels), random.choice((-1.0, 1.0), (_MOST_MODES - 2, channels))])
    picked = (vertices[k] for k in random.integers(len(vertices), size=len(signs)))
    return [
        A + B * s @ np.linalg.solve(np.eye(channels) - D * s, C) for (A, B, C, D), s in zip(picked, signs, strict=True)
    ]
