"""The search for small structured perturbations that make ``I - M Delta`` singular."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from ....claims.mu import Blocks, complex_part
from ....numerics.arrays import Array
from .question import block_scales

# Beside the leading singular vectors, this many random ones start a search; more if some blocks are real.
_RANDOM_STARTS, _RANDOM_STARTS_IF_REAL = 2, 6
_POWER_STEPS, _DESCENT_STEPS = 200, 40
# How often the full blocks are aligned anew, between descents on the real values and the phases.
_ALIGNMENTS = 4
# A descent gives up at this multiple of the least size that the norm of M allows.
_LARGEST_SIZE = 1e8
# A descent ends at this accuracy, and a singular value below the second number counts as zero.
_ACCURACY, _SINGULAR = 1e-13, 1e-7


def perturbations(M: Array, blocks: Blocks, is_real: bool, tol: float) -> list[Array]:
    """Return perturbations that are singular but for rounding, the smallest first. `is_real` says that M is."""
    rows, columns = np.ones(len(M)), np.ones(len(M.T))
    for block, scale in zip(blocks, block_scales(M, blocks), strict=True):
        rows[block.outputs] = columns[block.inputs] = scale
    M = M * columns / rows[:, None]
    found, size = [], np.linalg.norm(M, 2)
    if 0 < size < np.inf:
        with suppress(np.linalg.LinAlgError):
            for delta in _candidates(M / size, blocks, is_real, tol):
                found.append(delta / size)
    return sorted((delta for delta in found if np.isfinite(delta).all()), key=lambda delta: np.linalg.norm(delta, 2))


def _candidates(M: Array, blocks: Blocks, is_real: bool, tol: float) -> Iterator[Array]:
    kinds, rng = {block.kind for block in blocks}, np.random.default_rng(0)
    left, _, right = np.linalg.svd(M)
    starts = [(left[:, 0], right[0].conj())]
    for _ in range(_RANDOM_STARTS_IF_REAL if "real" in kinds else _RANDOM_STARTS):
        z, w = (rng.standard_normal((size, 2)) @ [1, 1j] for size in M.shape)
        starts.append((z, w))
    if kinds != {"real"}:
        for z, w in starts[: _RANDOM_STARTS + 1]:
            yield _closed(M, blocks, _power_iteration(M, blocks, z, w, tol, with_real=False), 0.0)
    if "real" not in kinds:
        return
    directions = [_power_iteration(M, blocks, *starts[0], tol, with_real=True)]
    directions += [_aligned(blocks, z, w, with_real=True) for z, w in starts[1:]]
    for direction in directions:
        yield from _descents(M, blocks, direction, is_real and kinds == {"real"})
    for block in blocks if is_real else ():
        values = np.linalg.eigvals(M[block.outputs, block.inputs].real) if block.kind == "real" else np.zeros(0)
        for value in values[(values.imag == 0) & (values != 0)].real:
            alone = np.zeros(M.T.shape, complex)
            np.fill_diagonal(alone[block.inputs, block.outputs], 1 / value)
            yield alone


def _aligned(blocks: Blocks, z: Array, w: Array, *, with_real: bool) -> Array:
    """Return the structured Q of norm 1 that maximizes ``Re(w* Q z)``, or the one whose real blocks are zero."""
    Q = np.zeros((len(w), len(z)), complex)
    for kind, inputs, outputs in blocks:
        if kind == "full":
            outer = np.outer(w[inputs], z[outputs].conj())
            Q[inputs, outputs] = outer / (np.linalg.norm(outer) or 1.0)
        elif kind == "complex":
            np.fill_diagonal(Q[inputs, outputs], np.exp(1j * np.angle(np.vdot(z[outputs], w[inputs]))))
        elif with_real:
            np.fill_diagonal(Q[inputs, outputs], np.copysign(1.0, np.vdot(z[outputs], w[inputs]).real))
    return Q


def _power_iteration(M: Array, blocks: Blocks, z: Array, w: Array, tol: float, *, with_real: bool) -> Array:
    """Raise the spectral radius of MQ, by turns in Q and in its eigenvectors z and w (Packard, Fan and Doyle)."""
    for _ in range(_POWER_STEPS):
        last, z = z, M @ _aligned(blocks, z, w, with_real=with_real) @ z
        z = z / (np.linalg.norm(z) or 1.0)
        w = M.conj().T @ _aligned(blocks, z, w, with_real=with_real).conj().T @ w
        w = w / (np.linalg.norm(w) or 1.0)
        if np.linalg.norm(z - last) < tol:
            break
    return _aligned(blocks, z, w, with_real=with_real)


def _dominant(matrix: Array) -> complex:
    values = np.linalg.eigvals(matrix)
    return values[np.abs(values).argmax()]


def _closed(M: Array, blocks: Blocks, Q: Array, size: float) -> Array:
    """Take the real blocks of ``size Q``, and the least multiple of Q's complex blocks that is then singular."""
    free = complex_part(Q, blocks)
    fixed = size * (Q - free)
    if np.linalg.norm(gap := np.eye(len(M)) - M @ fixed, -2) < _ACCURACY:
        return fixed
    return fixed + free / _dominant(np.linalg.solve(gap, M @ free))


def _descents(M: Array, blocks: Blocks, Q: Array, is_real: bool) -> Iterator[Array]:
    """Yield ever smaller perturbations from a direction Q that has real blocks."""
    value = _dominant(M @ Q)
    if not abs(value) * _LARGEST_SIZE > 1:
        return
    size, Q = 1 / abs(value), Q * np.copysign(1.0, value.real)
    wide = [block for block in blocks if block.kind == "full" and block.shape != (1, 1)]
    for _ in range(_ALIGNMENTS if wide else 1):
        size, Q = _descent(M, blocks, Q, size, is_real)
        fixed = size * (Q - complex_part(Q, blocks))
        if np.linalg.norm(np.eye(len(M)) - M @ fixed, -2) < _SINGULAR:
            yield fixed
        if not complex_part(Q, blocks).any():
            return
        yield _closed(M, blocks, Q, size)
        left, _, right = np.linalg.svd(np.eye(len(M)) - size * M @ Q)
        z, w = right[-1].conj(), M.conj().T @ left[:, -1]
        best = _aligned(blocks, z, w, with_real=False)
        for _, inputs, outputs in wide:
            phase = np.angle(np.vdot(w[inputs], Q[inputs, outputs] @ z[outputs]))
            Q[inputs, outputs] = best[inputs, outputs] * np.exp(1j * phase)


def _descent(M: Array, blocks: Blocks, Q: Array, size: float, is_real: bool) -> tuple[float, Array]:
    """Minimize the size with ``det(I - size M Q) = 0``, over Q's real values and the phases of its other blocks."""
    are_real, parts = np.array([block.kind == "real" for block in blocks]), np.zeros((len(blocks), *Q.shape), complex)
    for part, (kind, inputs, outputs) in zip(parts, blocks, strict=True):
        part[inputs, outputs] = np.eye(inputs.stop - inputs.start) if kind == "real" else Q[inputs, outputs]
    loops, equations = size * M @ parts, 1 if is_real else 2
    start = np.array([1.0, *(Q[b.inputs.start, b.outputs.start].real * (b.kind == "real") for b in blocks)])

    def factors(x: Array) -> Array:
        return np.where(are_real, x[1:], np.exp(1j * x[1:]))

    def gap(x: Array) -> Array:
        return np.eye(len(M)) - x[0] * np.tensordot(factors(x), loops, 1)

    def slopes(x: Array) -> Array:
        by_factor = -np.einsum("ij,kji->k", _adjugate(gap(x)), loops)
        return np.append(by_factor @ factors(x), x[0] * by_factor * np.where(are_real, 1, 1j * factors(x)))

    def split(value: Array) -> Array:
        return np.array([value.real, value.imag])[:equations] / unit

    unit = np.linalg.norm(slopes(start)) or 1.0
    x = minimize(
        lambda x: x[0],
        start,
        jac=lambda x: np.eye(len(x))[0],
        method="SLSQP",
        bounds=[(1 / size, _LARGEST_SIZE / size), *((-1, 1) if real else (None, None) for real in are_real)],
        constraints={"type": "eq", "fun": lambda x: split(np.linalg.det(gap(x))), "jac": lambda x: split(slopes(x))},
        options={"maxiter": _DESCENT_STEPS, "ftol": _ACCURACY},
    ).x
    return size * x[0], np.tensordot(factors(x), parts, 1)


def _adjugate(matrix: Array) -> Array:
    """Return the determinant times the inverse, in a form that holds for singular matrices too."""
    left, values, right = np.linalg.svd(matrix)
    products = np.where(np.eye(len(values), dtype=bool), 1.0, values).prod(axis=1)
    return np.linalg.det(left @ right) * (right.conj().T * products) @ left.conj().T
