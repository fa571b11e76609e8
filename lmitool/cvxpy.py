"""The engine as a CVXPY solver: ``problem.solve(solver=lmitool.cvxpy.Solver())``."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .expressions.expression import Expression, linear_map
from .expressions.variables import vector
from .model import Problem
from .model import Solution as OurSolution
from .numerics.arrays import Array
from .numerics.coefficients import Coefficients
from .numerics.limits import require_memory
from .solver import Status, StopReason
from .solver.outcome import INTERRUPTIONS

try:
    from cvxpy import settings
    from cvxpy.constraints import PSD, SOC, NonNeg, Zero
    from cvxpy.reductions.solution import Solution
    from cvxpy.reductions.solvers import utilities
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
except ImportError as error:
    raise ImportError('lmitool.cvxpy needs CVXPY; in the checkout, run: pip install ".[cvxpy]"') from error

__all__ = ["Solver"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.INACCURATE: settings.OPTIMAL_INACCURATE,
    Status.FAILED: settings.SOLVER_ERROR,
}


class Solver(ConicSolver):
    """Solve a CVXPY problem with linear, second-order and semidefinite constraints.

    Keywords, here or in CVXPY's ``solve``, go to `lmitool.Problem.solve`. The `lmitool.Solution`, which refers to
    CVXPY's conic form of the problem, is ``problem.solver_stats.extra_stats``.
    """

    SUPPORTED_CONSTRAINTS: ClassVar[list[Any]] = [Zero, NonNeg, SOC, PSD]

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    def name(self) -> str:
        return "LMITOOL"

    def import_solver(self) -> None:
        """Nothing more needs importing."""

    def cite(self, data: Any) -> str:
        return "@misc{lmitool, title = {lmitool: linear matrix inequalities for control engineers}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        """Minimize ``c'x`` with ``b - Ax`` in the cones."""
        started, cost = time.perf_counter(), data[settings.C]
        A, b = sparse.csr_array(data[settings.A]), np.asarray(data[settings.B], float)
        x, cones = vector(len(cost)), []
        for kind, size, rows in _cones(data[self.DIMS], data[settings.PARAM_PROB].constr_map[PSD]):
            lift, constant, shape = _finite_cone(kind, _lift(kind, size), b[rows], size)
            if not constant.size:
                continue
            slack = _affine(x, lift @ -A[rows], constant, shape)
            cones.append(
                (-slack == 0 if kind == "zero" else slack >= 0 if kind == "linear" else slack >> 0, lift, rows)
            )
        options = {"verbose": verbose, **self._options, **solver_opts}
        options.pop("use_quad_obj", None)  # CVXPY's own
        solution = Problem([constraint for constraint, _, _ in cones], minimize=cost @ x).solve(**options)
        if not cost.any() and solution.status != Status.OPTIMAL:
            solution = _zero_if_feasible(solution)
        dual = np.zeros(len(b))
        for constraint, lift, rows in cones:
            dual[rows] = lift.T @ np.ravel(solution.dual(constraint))
        return {"solution": solution, "dual": dual, "seconds": time.perf_counter() - started}

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        ours, equalities = solution["solution"], inverse_data[self.DIMS].zero
        status = _STATUSES[ours.status]
        if ours.status in (Status.INACCURATE, Status.FAILED) and ours.reason in INTERRUPTIONS:
            status = settings.USER_LIMIT
        facts = {settings.NUM_ITERS: ours.iterations, settings.SOLVE_TIME: solution["seconds"]}
        facts[settings.EXTRA_STATS] = ours
        duals: dict[int, Any] = {}
        if status not in (settings.UNBOUNDED, settings.SOLVER_ERROR):
            for part, key in zip(
                np.split(solution["dual"], [equalities]), (self.EQ_CONSTR, self.NEQ_CONSTR), strict=True
            ):
                duals |= utilities.get_dual_values(part, utilities.extract_dual_value, inverse_data[key])
            for batch in (c for c in inverse_data[self.NEQ_CONSTR] if isinstance(c, PSD) and c.size > c.shape[-1] ** 2):
                duals[batch.id] = duals[batch.id].reshape(batch.shape, order="F")
        primal = {inverse_data[self.VAR_ID]: ours.x.copy()} if status in settings.SOLUTION_PRESENT else {}
        return Solution(status, ours.objective + inverse_data[settings.OFFSET], primal, duals, facts)


def _cones(dims: Any, matrices: list[Any]) -> Iterator[tuple[str, int, Array]]:
    """Yield each cone's kind, size and rows. The matrices of a batch are interleaved."""
    row = 0
    for kind, size in (("zero", dims.zero), ("linear", dims.nonneg), *(("second-order", k) for k in dims.soc)):
        if size:
            yield kind, size, np.arange(row, row + size)
        row += size
    for constraint in matrices:
        size = constraint.shape[-1]
        batch = constraint.size // size**2
        for k in range(batch):
            yield "psd", size, np.arange(row + k, row + constraint.size, batch)
        row += constraint.size


def _lift(kind: str, size: int) -> Any:
    """Return the map from CVXPY's rows of one cone to the entries of our constraint; its transpose maps duals back."""
    if kind in ("zero", "linear"):
        return sparse.eye_array(size, format="csr")
    require_memory(64.0 * size**2, f"a {kind} cone of size {size}")
    k = np.arange(size)
    if kind == "psd":
        # CVXPY constrains the symmetric part.
        entries = np.arange(size * size)
        places = np.tile(entries, 2), np.append(entries, entries.reshape(size, size).T)
        return sparse.csr_array((np.full(2 * size * size, 0.5), places))
    # |v| <= t is the arrow [[t, v'], [v, tI]] >= 0.
    places = np.concatenate([k * (size + 1), k[1:], k[1:] * size]), np.concatenate([0 * k, k[1:], k[1:]])
    return sparse.csr_array((np.ones(3 * size - 2), places), shape=(size * size, size))


def _finite_cone(kind: str, lift: Any, bounds: Array, size: int) -> tuple[Any, Array, tuple[int, ...]]:
    """Return a cone's lift, constant and shape, less the rows and columns that an infinite bound leaves free.

    If an infinite bound cannot be met, the cone becomes a negative constant, which the engine proves infeasible.
    """
    constant, is_matrix = lift @ bounds, kind not in ("zero", "linear")
    if np.isnan(bounds).any():
        raise ValueError("the problem's data contain NaN")
    is_kept = (kind == "zero") | ((constant[:: size + 1] if is_matrix else constant) != np.inf)
    count = int(is_kept.sum())
    if count < size:
        entries = np.flatnonzero(np.outer(is_kept, is_kept) if is_matrix else is_kept)
        lift, constant = lift[entries], constant[entries]
    shape = (count, count) if is_matrix else (count,)
    if (is_impossible := ~np.isfinite(constant)).any():
        return 0 * lift, -np.eye(count).ravel() if is_matrix else -1.0 * is_impossible, shape
    return lift, constant, shape


def _zero_if_feasible(solution: OurSolution) -> OurSolution:
    """Accept the origin, if it passes the check. The engine looks for more than that in a homogeneous problem."""
    if solution.x is None:
        return solution
    origin = np.zeros_like(solution.x)
    zero = replace(solution, status=Status.OPTIMAL, reason=StopReason.CONVERGED, x=origin, objective=0.0, accuracy=0.0)
    return zero if zero.verify() else solution


def _affine(x: Expression, matrix: Any, constant: Array, shape: tuple[int, ...]) -> Expression:
    table = sparse.coo_array(matrix)
    entries = Coefficients(table.row.astype(np.intp), table.col.astype(np.intp), table.data.astype(float))
    return linear_map(x, entries, shape) + constant.reshape(shape)
