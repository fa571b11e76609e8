"""The D and G scalings at a frequency (Fan, Tits and Doyle), for a box of the real parameters.

With the loop closed around the centre of the box and all radii made 1, the engine solves::

    maximize t   subject to   w*Dw - z*Dz - j (w*Gz - z*Gw) >= t w*w  for z = Mw,   D >= 0,   trace D fixed
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov, sqrtm

from .... import solver
from ....claims.robust.arcs import chord
from ....numerics.arrays import Array, real_form
from ....numerics.balancing import state_scales
from ....solver import Coefficients, Iteration, Options, Program, Rows
from ..goals import Block, Goal, nearly_solved

# G may be this large beside D. A run ends when its gap is the first share of a positive margin, or the second of any.
_LARGEST_SKEW, _CENTRAL, _SETTLED = 1e4, 1.0, 0.05
# Scalings balance the norms between the copies until they are this small, or within this factor of the best.
_SMALL_ENOUGH, _NEAR_BEST = 0.3, 1.02
# If a margin this near zero comes with a D this uneven, the LMI is solved again around that D.
_FAINT, _UNEVEN, _MOST_ROUNDS, _LEAST_SCALING = 1e-3, 100.0, 3, 1e-8
# More copies of a lone block get a closed form. It gives this weight to directions with a gain below the second number.
_MOST_COPIES_BY_LMI, _IDLE_WEIGHT, _NULL = 4, 1e-2, 1e-9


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
    evening = _perron_scales(goal.copy_norms(closed).max(axis=0))
    ends = np.cumsum([block.repeats for block in blocks])
    roots = [np.diag(1 / part) + 0j for part in np.split(evening, ends[:-1])]
    for remaining in range(_MOST_ROUNDS - 1, -1, -1):
        left, right = (_spread(blocks, roots, side) for side in (1, 0))
        inverse = np.linalg.inv(right)
        scaled = left @ closed @ inverse
        margin, scalings, dual = _lone_scaling(blocks, scaled) or _largest_margin(blocks, scaled)
        spectrum = np.concatenate([np.linalg.eigvalsh((X + X.conj().T) / 2) for X in scalings])
        if margin > 0 or not (remaining and margin > -_FAINT and spectrum.max() > _UNEVEN * spectrum.min()):
            break
        roots = [_root(X) @ R for X, R in zip(scalings, roots, strict=True)]
    if margin > 0:
        roots = [R / (own * radius) for R, own, radius in zip(roots, np.split(units, ends[:-1]), radii, strict=True)]
        return tuple(R.conj().T @ X @ R for R, X in zip(roots, scalings, strict=True))
    w = old_w[0] @ inverse @ np.linalg.eigh(dual)[1][:, -1] * units[inputs]
    misfits = np.zeros(len(blocks))
    misfits[[block.is_real for block in blocks]] = _misfits(blocks, scaled[0], dual, scalings)
    misfits[[a.is_real != b.is_real for a, b in zip(blocks, goal.blocks, strict=True)]] = misfits.max() or 1.0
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


def balancing_units(norms: Array) -> Array:
    """Return the sizes of the copies' signals in which these norms between them are small."""
    units = state_scales(norms * (1 - np.eye(len(norms))))
    return units * _perron_scales(norms * units / units[:, None])


def _root(X: Array) -> Array:
    """Return an upper triangular R with ``R* R`` near the Hermitian part of X, whose trace is about 1."""
    return np.linalg.cholesky((X + X.conj().T) / 2 + _LEAST_SCALING * np.eye(len(X))).conj().T


def _perron_scales(norms: Array) -> Array:
    """Return d for which ``norms * d / d[:, None]`` has a small norm, and that is no more uneven than it must be."""
    level = max(_NEAR_BEST * np.abs(np.linalg.eigvals(norms)).max(), _SMALL_ENOUGH)
    resolvent = np.abs(np.linalg.inv(level * np.eye(len(norms)) - norms))
    return np.sqrt(resolvent.sum(axis=1) / resolvent.sum(axis=0))


def _spread(blocks: tuple[Block, ...], parts: list[Array], side: int) -> Array:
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


def _lone_scaling(blocks: tuple[Block, ...], responses: Array) -> tuple[float, list[Array], Array] | None:
    """Solve for a single scalar block with many copies by a Lyapunov equation, which costs far less than the LMI.

    With ``K = (I - M) inv(I + M)``, it needs X and XK to have definite Hermitian parts. For a real block that holds
    for ``X = H inv(R)``, where ``R^2 = K`` and ``HR + R*H = I``. For a complex one it holds for H, with ``R = K``.
    """
    if len(blocks) > 1 or blocks[0].shape != (1, 1) or blocks[0].repeats <= _MOST_COPIES_BY_LMI:
        return None
    M, identity = responses[0], np.eye(blocks[0].repeats)
    K = nearly_solved(identity + M, identity - M)
    with warnings.catch_warnings(action="ignore"):
        R = sqrtm(K).astype(complex) if blocks[0].is_real else K
        H = solve_continuous_lyapunov(R.conj().T, _row_weights(K))
    X = H @ nearly_solved(R, identity) if blocks[0].is_real else (H + H.conj().T) / 2
    values, vectors = np.linalg.eig(M)
    worst = vectors[:, (np.abs(values) - (np.abs(values.imag) * 1e3 if blocks[0].is_real else 0)).argmax()]
    is_found = np.isfinite(X).all() and np.linalg.eigvalsh(X + X.conj().T)[0] > 0
    return (1.0 if is_found else -1.0), [X if is_found else identity], np.outer(worst, worst.conj())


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


def _largest_margin(blocks: tuple[Block, ...], responses: Array) -> tuple[float, list[Array], Array]:
    """Return t, each block's ``D + jG``, and the multiplier of the first response's inequality."""
    size, slopes = responses.shape[2], [_slopes(blocks, M) for M in responses]
    traces = np.concatenate([np.arange(block.repeats**2) < block.repeats for block in blocks]).astype(float)
    # The entries of D are `traces + free @ x`, which keeps their sum. G and t follow.
    free = np.eye(len(slopes[0]))
    free[: len(traces), : len(traces)] -= np.outer(traces, traces) / traces.sum()
    free, origin = free[:, 1:], np.pad(traces, (0, len(free) - len(traces)))
    unit = max(1.0, float(np.abs(responses).max()))
    lmis = [(np.tensordot(origin, own, 1), np.tensordot(free.T, own, 1)) for own in slopes]
    places, start = [], 0
    for k, block in enumerate([*blocks, *(block for block in blocks if block.is_real)]):
        places.append(own := slice(start, start := start + block.repeats**2))
        part, ones = np.tensordot(free[own].T, _hermitian_basis(block.repeats), 1), np.eye(block.repeats)
        lmis += (
            [(ones, part)] if k < len(blocks) else [(ones, sign / (_LARGEST_SKEW * unit) * part) for sign in (1, -1)]
        )

    x = np.zeros(free.shape[1])
    margin = min(float(np.linalg.eigvalsh(constant)[0]) for constant, _ in lmis[: len(slopes)])
    x[-1] = margin - 0.1 * max(abs(margin), 1.0)
    outcome = solver.solve(_program(lmis), Options(tol=1e-9, phase1="infeasible", callback=_is_clear), start=x)
    entries, skew_places = origin + free @ outcome.x, iter(places[len(blocks) :])
    scalings = [
        np.tensordot(
            entries[own] + (1j * entries[next(skew_places)] if block.is_real else 0), _hermitian_basis(block.repeats), 1
        )
        for block, own in zip(blocks, places, strict=False)
    ]
    Z = outcome.dual.blocks[0]
    return float(outcome.x[-1]), scalings, Z[:size, :size] + Z[size:, size:] + 1j * (Z[size:, :size] - Z[:size, size:])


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
    """Stop early: scalings from the middle of the feasible set serve a wider band than the best ones."""
    share = _CENTRAL if row.objective < 0 else _SETTLED
    return row.dual_residual < 0.1 and max(row.gap, row.objective - row.dual_objective) < share * abs(row.objective)


def _misfits(blocks: tuple[Block, ...], M: Array, dual: Array, scalings: list[Array]) -> Array:
    misfits = []
    for block, X in zip(blocks, scalings, strict=True):
        if block.is_real:
            z, w, D = M[block.outputs], np.eye(len(dual))[block.inputs], (X + X.conj().T) / 2
            zz, wz, ww = (np.trace(D @ a @ dual @ b.conj().T).real for a, b in ((z, z), (w, z), (w, w)))
            misfits.append(ww - wz**2 / zz if zz > 0 else 0.0)
    return np.array(misfits)
