"""The D and G scalings that bound mu from above (Fan, Tits and Doyle).

For blocks of radius 1, the engine solves::

    maximize t   subject to   w*Dw - z*Dz - j (w*Gz - z*Gw) >= t w*w  for z = Mw,   D >= 0,   trace D fixed
"""

from __future__ import annotations

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov, sqrtm

from .... import solver
from ....numerics.arrays import Array, real_form
from ....numerics.balancing import nearly_solved, state_scales
from ....solver import Coefficients, Iteration, Options, Program, Rows
from .structure import Block

# G may be this large beside D, whose mean is 1. A step of an iteration stays nearer to the last scalings.
_LARGEST_G, _LARGEST_G_OF_STEP, _LEAST_D_OF_STEP = 1e4, 300.0, 1e-2
# A run for central scalings ends when its gap is the first share of a positive margin, or the second of any.
_CENTRAL, _SETTLED = 1.0, 0.05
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
    return _solved(blocks, M[None], Options(tol=1e-6, phase1="infeasible"), _LEAST_D_OF_STEP, _LARGEST_G_OF_STEP)


def central_scalings(blocks: tuple[Block, ...], responses: Array) -> Scalings:
    """Return some from the middle of the feasible set, which serve a wider band of frequencies than the best ones."""
    if len(blocks) == 1 and blocks[0].shape == (1, 1) and blocks[0].repeats > _MOST_COPIES_BY_LMI:
        return _lone_scaling(blocks[0], responses[0])
    return _solved(blocks, responses, Options(tol=1e-9, phase1="infeasible", callback=_is_clear), 0.0, _LARGEST_G)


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


@cache
def _hermitian_basis(size: int) -> Array:
    """Return a basis of the Hermitian matrices, with the diagonal ones first."""
    units = np.eye(size * size).reshape(size, size, size, size)
    above = [units[i, j] for i, j in zip(*np.triu_indices(size, 1), strict=True)]
    return np.array(
        [units[i, i] + 0j for i in range(size)] + [E + E.T for E in above] + [1j * (E - E.T) for E in above]
    )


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


def _slopes(blocks: tuple[Block, ...], M: Array) -> Array:
    """Return the inequality's coefficient of each entry of D, of G, and of t."""
    size, identity = M.shape[1], np.eye(M.shape[1])
    forms, skews = [], []
    for block in blocks:
        z, w = (rows.reshape(block.repeats, -1, size) for rows in (M[block.outputs], identity[block.inputs]))
        basis = _hermitian_basis(block.repeats)
        forms.append(np.tensordot(basis, np.einsum("aki,bkj->abij", w, w) - np.einsum("aki,bkj->abij", z.conj(), z)))
        if block.is_real:
            half = -1j * np.tensordot(basis, np.einsum("aki,bkj->abij", w, z))
            skews.append(half + half.conj().swapaxes(1, 2))
    return np.concatenate([*forms, *skews, -identity[None]])


def _solved(
    blocks: tuple[Block, ...], responses: Array, options: Options, least_D: float, largest_G: float
) -> Scalings:
    size = responses.shape[2]
    slopes = [_slopes(blocks, M) for M in responses]
    traces = np.concatenate([np.arange(block.repeats**2) < block.repeats for block in blocks]).astype(float)
    # The entries of D are `traces + free @ x`, which keeps their sum. G and t follow.
    free = np.eye(len(slopes[0]))
    free[: len(traces), : len(traces)] -= np.outer(traces, traces) / traces.sum()
    free, origin = free[:, 1:], np.pad(traces, (0, len(free) - len(traces)))
    unit = max(1.0, float(np.abs(responses).max()))
    lmis = [(np.tensordot(origin, own, 1), np.tensordot(free.T, own, 1)) for own in slopes]
    places, start = [], 0
    for k, block in enumerate([*blocks, *(block for block in blocks if block.is_real)]):
        own = slice(start, start + block.repeats**2)
        places.append(own)
        start = own.stop
        part = np.tensordot(free[own].T, _hermitian_basis(block.repeats), 1)
        if k < len(blocks):
            lmis.append(((1 - least_D) * np.eye(block.repeats), part))
        else:
            lmis += [(np.eye(block.repeats), sign / (largest_G * unit) * part) for sign in (1, -1)]

    x = np.zeros(free.shape[1])
    margin = min(float(np.linalg.eigvalsh(constant)[0]) for constant, _ in lmis[: len(slopes)])
    x[-1] = margin - 0.1 * max(abs(margin), 1.0)
    outcome = solver.solve(_program(lmis), options, start=x)
    entries, skew_places = origin + free @ outcome.x, iter(places[len(blocks) :])
    scalings = [
        np.tensordot(
            entries[own] + (1j * entries[next(skew_places)] if block.is_real else 0), _hermitian_basis(block.repeats), 1
        )
        for block, own in zip(blocks, places, strict=False)
    ]
    Z = outcome.dual.blocks[0]
    dual = Z[:size, :size] + Z[size:, size:] + 1j * (Z[size:, :size] - Z[:size, size:])
    return Scalings(float(outcome.x[-1]), scalings, dual)


def _program(lmis: list[tuple[Array, Array]]) -> Program:
    """Return the program that maximizes the last variable under complex LMIs, given by constants and coefficients."""
    blocks, rows = [], []
    for k, (constant, slopes) in enumerate(lmis):
        is_row = k > 0 and len(constant) == 1
        flat = (slopes.real if is_row else real_form(slopes)).reshape(len(slopes), -1)
        index, position = flat.nonzero()
        coefficients = Coefficients(position, index, flat[index, position])
        if is_row:
            rows.append(Rows(constant.real[0], coefficients, np.zeros(1, bool)))
        else:
            blocks.append(solver.Block(real_form(constant + 0j), (), coefficients))
    count = len(lmis[0][1])
    return Program(-np.eye(1, count, count - 1)[0], tuple(blocks), Rows.joined(rows))


def _is_clear(row: Iteration) -> bool:
    share = _CENTRAL if row.objective < 0 else _SETTLED
    return row.dual_residual < 0.1 and max(row.gap, row.objective - row.dual_objective) < share * abs(row.objective)
