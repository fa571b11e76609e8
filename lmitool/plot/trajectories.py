"""Simulations for pictures. They are exact for piecewise-constant switching, so no step error leaves a set."""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from ..numerics.arrays import Array
from ..numerics.threads import single_threaded
from ..systems.system import System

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


def _sampled(system: System, step: float) -> tuple[Array, Array]:
    """Return the exact step under a held input."""
    if system.is_discrete:
        return system.A, system.B
    n, m = system.B.shape
    move = expm(np.vstack([np.hstack([system.A, system.B]), np.zeros((m, n + m))]) * step)
    return move[:n, :n], move[:n, n:]


def extreme_responses(system: System, directions: Array, bound: float, by_energy: bool) -> tuple[Array, Array]:
    """Steer from the origin as far as possible along each direction, with inputs of bounded peak or energy."""
    step = float(system.dt) or time_step([system.A])
    A, B = _sampled(system, step)
    inputs, costates = np.empty((STEPS, len(directions), system.ninputs)), directions
    for k in reversed(range(STEPS)):
        inputs[k], costates = costates @ B, costates @ A
    if by_energy:
        sizes = np.sqrt(np.square(inputs).sum(axis=(0, 2), keepdims=True) * (1.0 if system.is_discrete else step))
    else:
        sizes = np.linalg.norm(inputs, axis=2, keepdims=True)
    states = np.zeros((STEPS + 1, *directions.shape))
    for k, push in enumerate(bound * inputs / np.where(sizes > 0, sizes, 1.0)):
        states[k + 1] = states[k] @ A.T + push @ B.T
    return step * np.arange(STEPS + 1), states


def saturated(system: System, K: Array, limits: Array, starts: Array) -> tuple[Array, Array]:
    """Simulate ``u = saturate(-Kx)``; in continuous time by an adaptive method at a tight tolerance."""

    def motion(_: float, flat: Array) -> Array:
        states = flat.reshape(starts.shape)
        return (states @ system.A.T + np.clip(-states @ K.T, -limits, limits) @ system.B.T).ravel()

    if system.is_discrete:
        path = [starts.ravel()]
        for _ in range(STEPS):
            path.append(motion(0, path[-1]))
        return float(system.dt) * np.arange(STEPS + 1), np.reshape(path, (-1, *starts.shape))
    times = 2 * time_step([system.A - system.B @ K]) * np.arange(STEPS + 1)
    floors = np.resize(1e-10 * np.abs(starts).max(axis=0) + 1e-300, starts.size)
    solution = solve_ivp(motion, (0, times[-1]), starts.ravel(), "LSODA", times, rtol=1e-9, atol=floors)
    return solution.t, solution.y.T.reshape(-1, *starts.shape)
