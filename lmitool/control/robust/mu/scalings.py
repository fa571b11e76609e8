"""The D and G scalings that bound mu from above (Fan, Tits and Doyle).

For blocks of radius 1, they solve::

    maximize t   subject to   w*Dw - z*Dz - j (w*Gz - z*Gw) >= t w*w  for z = Mw,   D >= 0,   trace D fixed
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, solve_continuous_lyapunov, sqrtm

from ....numerics.arrays import Array
from ....numerics.balancing import nearly_solved, state_scales
from ....numerics.threads import single_threaded
from ....solver.hermitian import HermitianIterate, HermitianProgram, hermitian_iterates
from .structure import Block

# G may be this large beside D, whose mean is 1. A step of an iteration stays nearer to the last scalings.
_LARGEST_G, _LARGEST_G_OF_STEP, _LEAST_D_OF_STEP = 1e4, 300.0, 1e-2
# A run for central scalings ends when its gap is the first share of a positive margin, or the second of any.
_CENTRAL, _SETTLED = 1.0, 0.05
# Gaps that end a run for the best margin, relatively, and any run.
_BEST, _ROUNDING = 1e-6, 1e-11
# Scalings balance the norms between the copies until they are this small, or within this factor of the best.
_SMALL_ENOUGH, _NEAR_BEST = 0.3, 1.02
_LEAST_SCALING = 1e-8
# More copies of a lone block get a closed form. It gives this weight to directions with a gain below the second number.
_MOST_COPIES_BY_LMI, _IDLE_WEIGHT, _NULL = 4, 1e-2, 1e-9


class Scalings(NamedTuple):
    """The `margin` t, each block's ``D + jG``, and the multiplier of the first response's inequality."""

    margin: float
    blocks: list[Array]
    dual: Array


def best_scalings(blocks: tuple[Block, ...], M: Array) -> Scalings:
    """Return those of the largest margin near ``D = I``, as one step of an iteration."""
    return _solved(blocks, M[None], _is_best, _LEAST_D_OF_STEP, _LARGEST_G_OF_STEP)


def central_scalings(blocks: tuple[Block, ...], responses: Array) -> Scalings:
    """Return some from the middle of the feasible set, which serve a wider band of frequencies than the best ones."""
    if len(blocks) == 1 and blocks[0].shape == (1, 1) and blocks[0].repeats > _MOST_COPIES_BY_LMI:
        return _lone_scaling(blocks[0], responses[0])
    return _solved(blocks, responses, _is_clear, 0.0, _LARGEST_G)


def balancing_units(norms: Array) -> Array:
    """Return the sizes of the copies' signals in which these norms between them are small."""
    units = state_scales(norms * (1 - np.eye(len(norms))))
    return units * perron_scales(norms * units / units[:, None])


def triangular_root(X: Array) -> Array:
    """Return an upper triangular R with ``R* R`` near the Hermitian part of X, whose trace is about 1."""
    return np.linalg.cholesky((X + X.conj().T) / 2 + _LEAST_SCALING * np.eye(len(X))).conj().T


def perron_scales(norms: Array) -> Array:
    """Return d for which ``norms * d / d[:, None]`` has a small norm, and that is no more uneven than it must be."""
    level = max(_NEAR_BEST * np.abs(np.linalg.eigvals(norms)).max(), _SMALL_ENOUGH)
    resolvent = np.abs(np.linalg.inv(level * np.eye(len(norms)) - norms))
    return np.sqrt(resolvent.sum(axis=1) / resolvent.sum(axis=0))


def spread(blocks: tuple[Block, ...], parts: list[Array], side: int) -> Array:
    """Return the block-diagonal matrix that applies each part to the copies' inputs (0) or outputs (1)."""
    size = (blocks[-1].inputs, blocks[-1].outputs)[side].stop
    matrix = np.zeros((size, size), complex)
    for block, part in zip(blocks, parts, strict=True):
        own, width = (block.inputs, block.outputs)[side], block.shape[side]
        matrix[own, own] = part if width == 1 else np.kron(part, np.eye(width))
    return matrix


def _lone_scaling(block: Block, M: Array) -> Scalings:
    """Solve for a single scalar block with many copies by a Lyapunov equation, which costs far less than the LMI.

    With ``K = (I - M) inv(I + M)``, it needs X and XK to have definite Hermitian parts. For a real block that holds
    for ``X = H inv(R)``, where ``R^2 = K`` and ``HR + R*H = I``. For a complex one it holds for H, with ``R = K``.
    """
    identity = np.eye(block.repeats)
    K = nearly_solved(identity + M, identity - M)
    with warnings.catch_warnings(action="ignore"):
        R = sqrtm(K).astype(complex) if block.is_real else K
        H = solve_continuous_lyapunov(R.conj().T, _row_weights(K))
    X = H @ nearly_solved(R, identity) if block.is_real else (H + H.conj().T) / 2
    values, vectors = np.linalg.eig(M)
    worst = vectors[:, (np.abs(values) - (np.abs(values.imag) * 1e3 if block.is_real else 0)).argmax()]
    is_found = np.isfinite(X).all() and np.linalg.eigvalsh(X + X.conj().T)[0] > 0
    dual = np.outer(worst, worst.conj())
    return Scalings(1.0, [X], dual) if is_found else Scalings(-1.0, [identity], dual)


def _row_weights(K: Array) -> Array:
    """Return I or, if K differs from a multiple of I by low rank, mainly the projection on the rows of that difference.

    Those rows are often the same at all frequencies, so that such a scaling serves a far wider band.
    """
    identity, values = np.eye(len(K)) + 0j, np.linalg.eigvals(K)
    _, sizes, rows = np.linalg.svd(K - (np.median(values.real) + 1j * np.median(values.imag)) * identity)
    rows = rows[sizes > _NULL * max(sizes[0], np.abs(values).max())]
    return rows.conj().T @ rows + _IDLE_WEIGHT * identity if 2 * len(rows) < len(K) else identity


class _Pattern(NamedTuple):
    """The matrix X with ``(D + jG) kron I`` for each block, on channels that pad each copy to a square.

    Attributes
    ----------
    rows, columns, basis
        As in `HermitianProgram`.
    start
        The variables of ``X = I``.
    w, z, copies
        The maps to the channels from the inputs, the outputs, and the copies, of which each gets its first channel.
    """

    rows: Array
    columns: Array
    basis: sparse.csr_array
    start: Array
    w: Array
    z: Array
    copies: Array


@lru_cache(maxsize=16)
def _pattern(kinds: tuple[tuple[bool, int, tuple[int, int]], ...]) -> _Pattern:
    """Lay out blocks, given by whether they are real, their repeats and their shape."""
    patterns, bases, sides = [], [], []
    for is_real, repeats, shape in kinds:
        width, units = max(shape), sparse.csr_array(sparse.identity(repeats**2))
        i, j = np.divmod(np.arange(repeats**2), repeats)
        if is_real:
            basis = sparse.hstack([units, 1j * units], format="csr")
        else:
            mirrored = units[j * repeats + i]
            basis = ((1 + 1j) * units + (1 - 1j) * mirrored) / 2
        patterns.append(np.kron(np.ones((repeats, repeats)), np.eye(width)))
        rows, columns = patterns[-1].nonzero()
        bases.append(basis[rows // width * repeats + columns // width])
        sides.append([np.kron(np.eye(repeats), np.eye(width, size)) for size in (*shape, 1)])
    rows, columns = block_diag(*patterns).nonzero()
    basis = sparse.csr_array(sparse.block_diag(bases))
    basis.resize(len(rows), basis.shape[1] + 1)  # for t
    start = 1.0 * ((basis.T @ (rows == columns)).real != 0)
    return _Pattern(rows, columns, basis, start, *(block_diag(*side) for side in zip(*sides, strict=True)))


def _solved(
    blocks: tuple[Block, ...],
    responses: Array,
    is_done: Callable[[HermitianIterate], bool],
    least_D: float,
    largest_G: float,
) -> Scalings:
    pattern = _pattern(tuple((block.is_real, block.repeats, block.shape) for block in blocks))
    program, start = _program(blocks, pattern, responses, least_D, largest_G), pattern.start.copy()
    margin = 1 - np.linalg.norm(responses, 2, axis=(1, 2)).max() ** 2
    start[-1] = margin - 0.1 * max(abs(margin), 1.0)
    with single_threaded(), np.errstate(all="ignore"):
        for iterate in hermitian_iterates(program, start):
            if iterate.gap < _ROUNDING or is_done(iterate):
                break
    X = pattern.copies.T @ program.matrix(iterate.x) @ pattern.copies
    edges = pairwise(accumulate((block.repeats for block in blocks), initial=0))
    return Scalings(float(iterate.x[-1]), [X[first:last, first:last] for first, last in edges], iterate.Z[0])


def _program(
    blocks: tuple[Block, ...], pattern: _Pattern, responses: Array, least_D: float, largest_G: float
) -> HermitianProgram:
    """The form in w and z is the Hermitian part of ``(w + z)* X (w - z)``. The bounds on D and G are padded by I."""
    size, w, count = responses.shape[2], pattern.w, pattern.copies.shape[1]
    identity, zero, copies = np.eye(size), np.zeros((size, size)), pattern.copies @ np.eye(count, size)
    lmis = [(zero, w + z, w - z, identity) for z in pattern.z @ responses]
    lmis.append((np.diag(np.where(np.arange(size) < count, -least_D, 1.0)), copies, copies, zero))
    if any(block.is_real for block in blocks):
        limit = largest_G * max(1.0, float(np.abs(responses).max()))
        lmis += [(identity, copies, sign / limit * copies, zero) for sign in (1j, -1j)]
    C, U, V, E = (np.array(stack, complex) for stack in zip(*lmis, strict=True))
    return HermitianProgram(C, U / 2, V, E, pattern.rows, pattern.columns, pattern.basis, pattern.start)


def _is_best(iterate: HermitianIterate) -> bool:
    return iterate.infeasibility < _BEST and iterate.gap < _BEST * abs(iterate.x[-1])


def _is_clear(iterate: HermitianIterate) -> bool:
    margin = iterate.x[-1]
    return iterate.infeasibility < 0.1 and iterate.gap < (_CENTRAL if margin > 0 else _SETTLED) * abs(margin)
