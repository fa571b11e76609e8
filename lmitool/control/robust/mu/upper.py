"""The upper bound on the structured singular value (Fan, Tits and Doyle)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import block_diag as dense_diagonal
from scipy.linalg import eigh

from ....claims.base import Claim, Unproven
from ....claims.mu import Blocks, MuBelow, assembled
from ....claims.plants import Polytope
from ....codec.registry import saveable
from ....expressions.functions import block_diag, trace
from ....expressions.variables import hermitian, scalar
from ....numerics.arguments import require_positive
from ....numerics.arrays import Array
from ....numerics.guard import numerical
from ....numerics.wording import counted, rounded
from ....problems import Problem
from ....problems.runs import solve_unchecked
from ....solver import Options
from ....systems.system import System
from ....uncertain.blocks import UncertaintyBlock
from ...results import Certified
from .lower import mu_lower_bound_of
from .question import block_scales, read_question

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MuResult(Certified):
    """The result of `mu_upper_bound`; ``float()`` is the largest bound.

    Attributes
    ----------
    frequencies : ndarray
    bounds : ndarray
        At each frequency, the largest bound over the vertices; infinite at a pole.
    scalings : tuple
        By vertex and frequency: the bound, and the lists of D and of G blocks that prove it.
    """

    frequencies: Array
    bounds: Array
    scalings: tuple
    _blocks: tuple[UncertaintyBlock, ...]

    @property
    def upper(self) -> float:
        return float(self.bounds.max())

    @property
    def frequency(self) -> float:
        return float(self.frequencies[self.bounds.argmax()])

    def __float__(self) -> float:
        return self.upper

    def _claims(self) -> list[Claim]:
        claim = MuBelow(self._plants, self._blocks, self.frequencies, self.bounds, self.scalings)
        return [*[claim] * bool((self.bounds != np.inf).any()), *self._without("P", "witness")]

    def _open_claims(self) -> list[Claim]:
        return [Unproven("a finite bound")] if (self.bounds == np.inf).all() else []

    def _headline(self) -> list[str]:
        count, peak = counted(len(self.frequencies), "frequency", "frequencies"), f"{self.frequency:.6g} rad/s"
        if self.upper == np.inf:
            return [f"Mu at {count}: no finite bound at {peak}"]
        return [f"Mu at {count}: at most {rounded(self.upper, True, 6)}, certified", f"peak at {peak}"]

    def plot(self, ax: Axes | None = None, *, lower: bool = False) -> Axes:
        """Plot the bound against frequency; with `lower`, compute that of `mu_lower_bound` and show it too."""
        from ....plot import plot_mu

        below = mu_lower_bound_of(self.vertices, self._blocks, self.frequencies).bounds if lower else None
        return plot_mu(self.vertices[0], self.frequencies, self.bounds, lower=below, ax=ax)


@numerical
def mu_upper_bound(
    sys: Any, blocks: Any = None, frequencies: Any = None, *, tol: float = 1e-4, dt: Any = None
) -> MuResult:
    """Bound the structured singular value of the response M at each of some frequencies.

    Each bound b comes with scalings that commute with the blocks, G being zero except on real blocks::

        M* D M + j (G M - M* G) < b^2 D,    D > 0

    Nothing is claimed between the frequencies or, for a polytope, between the vertices.

    Parameters
    ----------
    sys
        A system, a list of vertices, or a constant matrix, real or complex.
    blocks
        As in `robust_stability`; here a full block is complex.
    frequencies
        In rad/s. By default, about 40 that cover the poles, with 0 and the peaks of the gain.
    tol
        About the relative distance of each bound from the least one of this form.
    dt
        The time base of bare matrices.
    """
    require_positive("tol", tol, below=1)
    vertices, structure, sweeps, grid, remark = read_question(sys, blocks, frequencies, dt)
    rows = tuple(
        tuple(
            _proven_bound(vertex, frequency, M, structure, tol)
            for frequency, M in zip(grid, sweep.responses(grid), strict=True)
        )
        for vertex, sweep in zip(vertices, sweeps, strict=True)
    )
    bounds = np.max([[bound for bound, _, _ in row] for row in rows], axis=0)
    return MuResult(
        vertices=vertices,
        frequencies=grid,
        bounds=bounds,
        scalings=rows,
        _blocks=structure,
        method="lmi, D and G scalings" + remark,
        reason="" if np.isfinite(bounds).all() else "at some frequencies no finite bound could be proven",
    )


def _proven_bound(
    system: System, frequency: float, M: Array, blocks: Blocks, tol: float
) -> tuple[float, list[Array], list[Array]]:
    if np.isfinite(M).all():
        for value, D, G in reversed(list(_improving_scalings(M, blocks, tol))):
            for width in (0.1 * tol, 1e-2):
                bound = float(max(value * (1 + width), 1e-100))
                if MuBelow(
                    Polytope((system,)), blocks, np.array([frequency]), np.array([bound]), (((bound, D, G),),)
                ).holds:
                    return bound, D, G
    return np.inf, [], []


def _improving_scalings(M: Array, blocks: Blocks, tol: float) -> Iterator[tuple[float, list[Array], list[Array]]]:
    """Start from Osborne's balancing. Each step lowers the bound as far as it can with D near the last one."""
    roots = [
        np.eye(1 if b.kind == "full" else b.shape[0]) / s + 0j
        for b, s in zip(blocks, block_scales(M, blocks), strict=True)
    ]
    G = [np.zeros(block.shape, complex) for block in blocks]
    floor, previous = 0.0, np.inf
    for _ in range(30):
        # In these coordinates the last D is the identity.
        left, right, _ = assembled(blocks, roots, G, dense_diagonal)
        inverse = np.linalg.inv(right)
        scaled = left @ M @ inverse
        twist = 1j * inverse.conj().T @ dense_diagonal(*G) @ M @ inverse
        size = float(np.linalg.norm(scaled, 2))
        floor = floor or 1e-5 * size
        value = max(
            np.sqrt(max(eigh(scaled.conj().T @ scaled + twist + twist.conj().T, eigvals_only=True)[-1], 0)), floor
        )
        if value > previous:
            return
        yield value, [_hermitian(root.conj().T @ root) for root in roots], G
        if value == floor or value > previous * (1 - tol / 3) or (len(blocks) == 1 and blocks[0].kind == "full"):
            return
        previous, step = value, _scaling_step(scaled / size, blocks, value / size)
        if step is None:
            return
        G = [
            _hermitian(size * root.conj().T @ g @ root) if b.kind == "real" else g
            for b, root, g in zip(blocks, roots, step[1], strict=True)
        ]
        roots = [np.linalg.cholesky(d).conj().T @ root for d, root in zip(step[0], roots, strict=True)]


def _hermitian(matrix: Array) -> Array:
    return (matrix + matrix.conj().T) / 2


def _scaling_step(M: Array, blocks: Blocks, value: float) -> tuple[list[Array], list[Array]] | None:
    D = [hermitian(1 if block.kind == "full" else block.shape[0]) for block in blocks]
    G = [hermitian(block.shape[0]) if block.kind == "real" else np.zeros(block.shape, complex) for block in blocks]
    outer, inner, skew = assembled(blocks, D, G, block_diag)
    twist, gain = 1j * skew @ M, scalar()
    constraints = [value**2 * inner - M.conj().T @ outer @ M - twist - twist.H >> gain * value**2 * np.eye(M.shape[1])]
    constraints += [d >> 1e-3 * np.eye(d.shape[0]) for d in D] + [trace(inner) <= M.shape[1]]
    constraints += [
        sign * g << 100 * np.eye(g.shape[0]) for g in G if not isinstance(g, np.ndarray) for sign in (1, -1)
    ]
    solution = solve_unchecked(
        Problem(constraints, maximize=gain + 1),
        Options(tol=1e-4),
        {d: np.eye(d.shape[0]) / 2 for d in D} | {gain: -2 / value**2},
    )
    if solution.x is None or not solution[gain] > 0:
        return None
    return [_hermitian(solution[d] + 0j) for d in D], [g if isinstance(g, np.ndarray) else solution[g] for g in G]
