"""Plain floating-point facts about systems. Each answer leaves room for rounding, on the side of not refuting."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

ROOM = 1e-6


class CannotTellError(ArithmeticError):
    """The magnitudes are too extreme for floating point to refute anything."""


class Model(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    dt: float


def require_moderate(*arrays):
    if any(np.abs(array).max(initial=0) > 1e12 for array in arrays):
        raise CannotTellError


def exceeds(a, b, room=ROOM):
    """Whether a is clearly above b; never so for NaN."""
    return bool(a > b and (np.isinf(a) or np.isinf(b) or a - b > room * (abs(a) + abs(b) + 1e-3)))


def differ(a, b, room=ROOM):
    return np.shape(a) != np.shape(b) or not np.allclose(a, b, rtol=room, atol=room * (1 + np.abs(b).max(initial=0)))


def least_eigenvalue(matrix):
    return np.linalg.eigvalsh((matrix + matrix.conj().swapaxes(-1, -2)) / 2).min(initial=np.inf)


def sign_of_sum(*terms):
    """Return 1 if the sum is clearly positive definite, -1 if it is clearly not semidefinite, and else 0."""
    least, room = least_eigenvalue(sum(terms)), ROOM * sum(np.abs(term).max(initial=0) for term in terms) + 1e-200
    return int(least > room) - int(least < -room)


def models(systems):
    found = [Model(system.A, system.B, system.C, system.D, float(system.dt)) for system in systems]
    for model in found:
        require_moderate(*model, 1 / (model.dt or 1))
    return found


def mixture(vertices, weights):
    stacks = list(zip(*vertices, strict=True))[:4]
    return Model(*(np.tensordot(weights, stack, 1) for stack in stacks), vertices[0].dt)


def sampled_weights(count):
    corners = np.eye(count)
    return [*corners, *(t * a + (1 - t) * b for a, b in combinations(corners, 2) for t in (0.2, 0.5, 0.8))]


def members(vertices):
    return [mixture(vertices, weights) for weights in sampled_weights(len(vertices))]


def box_corners(box, factor=1.0):
    require_moderate(box.bounds)
    centre, radius = box.bounds.mean(axis=1), np.abs(box.bounds[:, 1] - box.bounds[:, 0]) / 2
    return [centre + factor * radius * signs for signs in product((-1, 1), repeat=len(centre))]


def box_vertices(box, factor=1.0):
    parts = models([box.nominal, *box.terms])
    return models(mixture(parts, [1, *corner]) for corner in box_corners(box, factor))


def stability_sign(model, rate=0.0):
    """Return 1 if every mode clearly decays faster than `rate`, -1 if one clearly decays more slowly, and else 0."""
    poles = np.linalg.eigvals(model.A)
    if model.dt:
        excess = np.abs(poles).max(initial=-np.inf) - np.exp(np.clip(-rate * model.dt, -100, 100))
    else:
        excess = poles.real.max(initial=-np.inf) + rate
    room = ROOM * (1 + np.abs(model.A).max(initial=0))
    return int(excess < -room) - int(excess > room)


def is_any_unstable(systems, rate=0.0):
    return any(stability_sign(model, rate) < 0 for model in systems)


def is_controllable(model):
    steps = [np.linalg.matrix_power(model.A, k) @ model.B for k in range(len(model.A))]
    return np.linalg.matrix_rank(np.hstack(steps), tol=1e-4) == len(model.A)


def gramian(model):
    """The controllability Gramian of a stable model."""
    drive = model.B @ model.B.T
    return solve_discrete_lyapunov(model.A, drive) if model.dt else solve_continuous_lyapunov(model.A, -drive)


def decrease_terms(model, P):
    """The terms of the form in x by which x'Px falls."""
    return (P, -model.A.T @ P @ model.A) if model.dt else (-model.A.T @ P, -P @ model.A)


def dissipation_terms(model, P):
    """The same in [x; u]."""
    motion = np.hstack([model.A, model.B])
    state = np.eye(*motion.shape)
    if model.dt:
        return state.T @ P @ state, -motion.T @ P @ motion
    return -motion.T @ P @ state, -state.T @ P @ motion


def is_surely_stable(vertices, hint=None):
    """Whether a common Lyapunov matrix is found among a few guesses."""
    if not all(stability_sign(vertex) > 0 for vertex in vertices):
        return False
    guesses = [gramian(v._replace(A=v.A.T, B=np.eye(len(v.A)))) for v in vertices]
    guesses += [sum(guesses)]
    if np.shape(hint) == vertices[0].A.shape and np.isfinite(hint).all():
        guesses.append(hint)
    return any(sign_of_sum(P) > 0 and all(sign_of_sum(*decrease_terms(v, P)) > 0 for v in vertices) for P in guesses)


def frequencies(model, band=None):
    """A grid within the band that holds its edges and the frequencies of the poles."""
    poles, top = np.linalg.eigvals(model.A), np.pi / model.dt if model.dt else 1e9
    low, high = (0, top) if band is None else (max(band[0], 0), min(band[1], top))
    own = np.abs(np.angle(poles)) / model.dt if model.dt else np.abs(poles.imag)
    grid = np.concatenate([own, np.geomspace(1e-3, 1e3, 150), np.linspace(min(low, top), max(high, 0), 50)])
    return grid[(low <= grid) & (grid <= high)]


def responses(model, grid, growth=0.0):
    """The transfer matrix at those of the frequencies that are not too near a pole."""
    grid = np.atleast_1d(grid)
    require_moderate(growth, grid * model.dt if model.dt else 0)
    points = (1 + growth) * np.exp(1j * grid * model.dt) if model.dt else growth + 1j * np.clip(grid, -1e30, 1e30)
    distances = np.abs(points[:, None] - np.linalg.eigvals(model.A)).min(axis=1, initial=np.inf)
    points = points[distances > 1e-5 * (1 + np.abs(model.A).max(initial=0))]
    return model.C @ np.linalg.solve(points[:, None, None] * np.eye(len(model.A)) - model.A, model.B[None]) + model.D


def gains(model, grid):
    return np.linalg.svd(responses(model, grid), compute_uv=False).max(axis=1, initial=0)


def least_hinf(model):
    """A number that the H-infinity norm reaches."""
    return np.inf if stability_sign(model) < 0 else gains(model, frequencies(model)).max(initial=0)


def output_covariance_size(model, size=np.trace):
    """The H2 norm, or with another `size` the energy-to-peak gain; NaN where stability is unclear."""
    if stability_sign(model) < 0 or (not model.dt and model.D.any()):
        return np.inf
    if stability_sign(model) == 0:
        return np.nan
    return np.sqrt(abs(size(model.C @ gramian(model) @ model.C.T + model.D @ model.D.T)))


def with_feedback(model, F):
    """Close ``u = F y`` around the first inputs and outputs, and keep the others."""
    (m, p), (A, B, C, D, dt) = F.shape, model
    loop = np.eye(m) - F @ D[:p, :m]
    if np.linalg.svd(loop, compute_uv=False).min(initial=1) < 1e-6:
        raise CannotTellError
    gain = np.linalg.solve(loop, F)
    into_state, into_output = B[:, :m] @ gain, D[p:, :m] @ gain
    return Model(
        A + into_state @ C[:p],
        B[:, m:] + into_state @ D[:p, m:],
        C[p:] + into_output @ C[:p],
        D[p:, m:] + into_output @ D[:p, m:],
        dt,
    )


def directions(dimension):
    """Unit vectors, as rows."""
    rows = np.vstack([np.eye(dimension), np.random.default_rng(0).standard_normal((40, dimension))])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def generator(P):
    """Return G such that ``x'Px <= 1`` is the image of the unit ball."""
    if sign_of_sum(P) <= 0:
        raise CannotTellError
    return np.linalg.inv(np.linalg.cholesky((P + P.T) / 2)).T


def is_any_outside(points, P):
    return exceeds(np.sum(points @ P * points, axis=-1).max(initial=0), 1)


def is_any_beyond(P, rows, limits):
    """Whether ``rows @ x`` exceeds its limit somewhere on ``x'Px <= 1``."""
    reaches = np.linalg.norm(rows.reshape(-1, len(P)) @ generator(P), axis=1)
    return any(exceeds(reach, limit) for reach, limit in zip(reaches, limits.ravel(), strict=True))


def can_leave(model, P, peak):
    """Whether the worst input of this peak, or near it, drives a sampled boundary point out of ``x'Px <= 1``."""
    X = directions(len(P)) @ generator(P).T
    free = X @ model.A.T
    push = (free if model.dt else X) @ P @ model.B
    forced = peak * push / (np.linalg.norm(push, axis=1, keepdims=True) + 1e-300) @ model.B.T
    if model.dt:
        return is_any_outside(free + forced, P)
    room = ROOM * np.sum(np.abs(X @ P) * (np.abs(free) + np.abs(forced)), axis=1) + 1e-200
    return bool((np.sum(X @ P * (free + forced), axis=1) > room).any())


def region_sign(region, model):
    """Return 1 if all poles are clearly inside, -1 if one is clearly outside, and else 0."""
    poles = np.linalg.eigvals(model.A)
    signs = (sign_of_sum(-L + 0j, -M * z, -M.T * z.conjugate()) for L, M in region.pieces for z in poles)
    return min(signs, default=1)
