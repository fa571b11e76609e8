"""The starts of the descent for a constant matrix. With complex blocks alone, power iteration needs no descent."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from ....claims.mu import Blocks, complex_part
from ....numerics.arrays import Array
from ....numerics.balancing import unit_of
from .descent import Point, descended, perturbation
from .question import block_scales
from .structure import Block, unit_blocks

# Beside the leading singular vectors, this many random ones start a search; more if some blocks are real.
_RANDOM_STARTS, _RANDOM_STARTS_IF_REAL = 2, 6
_POWER_STEPS = 200
# No descent starts beyond this multiple of the least size that the norm of M allows.
_LARGEST_SIZE = 1e8
# A singular value below the first number needs no complex block to close the loop, and below the second may not.
_ACCURACY, _SINGULAR = 1e-13, 1e-7


def perturbations(M: Array, blocks: Blocks, is_real: bool, tol: float) -> list[Array]:
    """Return perturbations that are singular but for rounding, the smallest first. `is_real` says that M is."""
    rows, columns = np.ones(len(M)), np.ones(len(M.T))
    for block, scale in zip(blocks, block_scales(M, blocks), strict=True):
        rows[block.outputs] = columns[block.inputs] = scale
    M = M * columns / rows[:, None]
    size = np.linalg.norm(M, 2)
    found = []
    if 0 < size < np.inf:
        with suppress(np.linalg.LinAlgError):
            for delta in _candidates(M / size, blocks, is_real, tol):
                found.append(delta / size)
    return sorted((delta for delta in found if np.isfinite(delta).all()), key=lambda delta: np.linalg.norm(delta, 2))


def _candidates(M: Array, blocks: Blocks, is_real: bool, tol: float) -> Iterator[Array]:
    kinds = {block.kind for block in blocks}
    rng = np.random.default_rng(0)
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
    stays_real = is_real and kinds == {"real"}
    for direction in directions:
        yield from _descents(M, blocks, direction, _large_and_real, stays_real)
        yield from _descents(M, blocks, _inside(M, blocks, direction, rng), _most_real, stays_real)
    for block in blocks if is_real else ():
        values = np.linalg.eigvals(M[block.outputs, block.inputs].real) if block.kind == "real" else np.zeros(0)
        for value in values[(values.imag == 0) & (values != 0)].real:
            alone = np.zeros(M.T.shape, complex)
            np.fill_diagonal(alone[block.inputs, block.outputs], 1 / value)
            yield alone


def _inside(M: Array, blocks: Blocks, Q: Array, rng: np.random.Generator) -> Array:
    """Shrink the real blocks of Q at random, the more so the stronger they act: a worst case need not be a corner."""
    strengths = np.array([np.linalg.norm(M[block.outputs, block.inputs]) for block in blocks])
    shares = rng.uniform(0.2, 1, len(blocks)) / np.maximum(strengths, _SINGULAR)
    Q = Q.copy()
    for block, share in zip(blocks, shares / shares.max(), strict=True):
        if block.kind == "real":
            Q[block.inputs, block.outputs] *= share
    return Q


def _aligned(blocks: Blocks, z: Array, w: Array, *, with_real: bool) -> Array:
    """Return the structured Q of norm 1 that maximizes ``Re(w* Q z)``, or the one whose real blocks are zero."""
    Q = np.zeros((len(w), len(z)), complex)
    for kind, inputs, outputs in blocks:
        if kind == "full":
            outer = np.outer(w[inputs], z[outputs].conj())
            Q[inputs, outputs] = outer / unit_of(np.linalg.norm(outer))
        elif kind == "complex":
            np.fill_diagonal(Q[inputs, outputs], np.exp(1j * np.angle(np.vdot(z[outputs], w[inputs]))))
        elif with_real:
            np.fill_diagonal(Q[inputs, outputs], np.copysign(1.0, np.vdot(z[outputs], w[inputs]).real))
    return Q


def _power_iteration(M: Array, blocks: Blocks, z: Array, w: Array, tol: float, *, with_real: bool) -> Array:
    """Raise the spectral radius of MQ, by turns in Q and in its eigenvectors z and w (Packard, Fan and Doyle)."""
    for _ in range(_POWER_STEPS):
        last, z = z, M @ _aligned(blocks, z, w, with_real=with_real) @ z
        z = z / unit_of(np.linalg.norm(z))
        w = M.conj().T @ _aligned(blocks, z, w, with_real=with_real).conj().T @ w
        w = w / unit_of(np.linalg.norm(w))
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


def _large_and_real(value: complex) -> float:
    return abs(value.real) - abs(value.imag)


def _most_real(value: complex) -> float:
    return abs(value.real) / abs(value)


def _descents(M: Array, blocks: Blocks, Q: Array, merit: Callable[[complex], float], is_real: bool) -> Iterator[Array]:
    """Yield singular perturbations near a direction Q that has real blocks, along the best eigenvalue of MQ."""
    values = [value for value in np.linalg.eigvals(M @ Q) if abs(value) * _LARGEST_SIZE > 1]
    if not values:
        return
    value = max(values, key=merit)
    Q = Q * np.copysign(1.0, value.real)
    structure = unit_blocks(blocks)
    start = Point(1 / abs(value), 0.0 if is_real else 1.0, tuple(_part_of(Q, block) for block in structure))
    point = descended(lambda _: (M, np.zeros_like(M)), structure, start, is_scaled=True)
    if point is None:
        return
    delta = perturbation(structure, point)
    free = complex_part(delta, blocks)
    if np.linalg.norm(np.eye(len(M)) - M @ (delta - free), -2) < _SINGULAR:
        yield delta - free
    if free.any():
        yield _closed(M, blocks, delta / point.level, point.level)


def _part_of(Q: Array, block: Block) -> float | tuple[Array, Array]:
    rows, columns = block.shape
    own = Q[block.inputs, block.outputs][:rows, :columns]
    if block.is_real:
        return float(own.real.item())
    left, _, right = np.linalg.svd(own)
    return left[:, 0], right[0].conj()
