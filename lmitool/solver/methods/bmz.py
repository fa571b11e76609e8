"""The first-order log-barrier and second-order potential-reduction methods of Burer, Monteiro and Zhang."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lstsq
from scipy.optimize import minimize

from ...numerics.arrays import Array, transposed
from ...numerics.limits import require_memory
from ..options import Options
from ..outcome import INTERRUPTIONS, Iteration, Outcome, Status, StopReason
from ..presolve.scaled import ScaledProgram
from ..presolve.subspace import Subspace
from ..program import Program
from ..progress import Progress
from .cholesky_variables import Point, Transformed

_EVALUATIONS, _NEWTON_STEPS = 3000, 60
_SHRINK = 0.25
_NOISE = 1e-10


def run_bmz(program: Program, progress: Progress) -> Outcome | None:
    """Follow the minimizers of ``f - 2 mu sum log w``; each is one iteration. None means that there is no solution."""
    options = progress.options
    subspace = Subspace(program.equalities, program.count, options.memory_limit)
    if subspace.contradiction is not None:
        return None
    scaled = ScaledProgram.of(program, subspace)
    problem, centred = Transformed(scaled), _by_gradients
    if options.method == "bmz-second-order":
        estimate = 8.0 * problem.count * (6 * problem.cone.size + 4 * problem.count)
        require_memory(estimate, "method='bmz-second-order'", options.memory_limit)
        centred = _by_newton
    progress.announce(f"{options.method}; {problem.count} variables", True)

    # A large diagonal makes X nearly diagonal, and so positive definite.
    logarithm = np.log(2 * scaled.base_size * max(shape[1] for shape in [(1, 1), *problem.cone.shapes])) / 2
    point = problem.at(np.where(np.arange(problem.count) < problem.degree, logarithm, 0.0))
    mu = scaled.cost_size * scaled.base_size
    best: tuple[Iteration, Array, float] | None = None
    earlier: Point | None = None
    idle, violation, precision = 0, np.inf, 1e-2
    while True:
        row, Z, unit = measured = _measure(problem, program.cost, point, progress)
        # The first errors are large and erratic, so they do not count as a stall.
        is_early = best is not None and best[0].error > 1 and progress.steps < 20
        best, idle = (measured, 0) if not best or is_early or row.error < 0.9 * best[0].error else (best, idle + 1)
        reason = progress.record(row) or (
            StopReason.STALLED if idle > 16 or not 1e-30 < abs(point.value) + mu < 1e60 else None
        )
        # A point just outside a strict inequality is moved inside later, which uses up some of the tolerance.
        goal = options.tol / (8 if row.primal_residual else 1)
        if row.error <= goal:
            best, reason = measured, StopReason.CONVERGED
        if reason is not None:
            break
        progress.steps += 1
        # While z is the larger error, mu waits for it.
        is_behind = np.abs(point.z) @ np.abs(Z[problem.cone.diagonal]) > 3 * row.gap and not problem.is_native
        is_rough = progress.steps > 1 and row.dual_residual > max(goal, row.relative_gap)
        precision = max(precision / 10, 1e-10) if is_rough or row.centrality > 0.5 else precision
        is_ahead = row.relative_gap < goal / 10 and scaled.has_objective
        mu *= 1 if is_behind or is_rough or is_ahead else _SHRINK
        starts = [problem.beyond(earlier, point, _SHRINK * k) for k in (1, 0.9, 0.7, 0.4)] if earlier else []
        earlier, starts = point, [problem.at(point.variables), *starts]
        start = min(filter(None, starts), key=lambda guess: _barrier(problem, guess, mu)[0])
        point = centred(problem, start, mu, precision, options)
        if not problem.is_native:
            problem.d = problem.d + problem.penalty * point.z
            previous, violation = violation, np.abs(point.z).max()
            if is_behind and violation > previous / 2:
                problem.penalty *= 3
                if violation > 0.01 * scaled.base_size:
                    # The solution is much larger than the data suggested, so the barrier and its pull are rescaled.
                    mu = max(mu, float(np.abs(point.z) @ np.abs(point.Z[problem.cone.diagonal])) / (3 * problem.degree))
                    problem.pull /= 10 if row.dual_residual > 0.03 * row.primal_residual else 1
    assert best is not None and best[0].x is not None
    row, Z, unit = best
    status = (
        Status.OPTIMAL
        if row.error <= options.tol
        else Status.INACCURATE
        if row.error < 1e-2 or reason in INTERRUPTIONS
        else Status.FAILED
    )
    facts: dict = {
        "method": options.method,
        "phase1": "none" if problem.is_native else "multipliers on the diagonal",
        "objective_unit": unit,
    }
    dual = scaled.multipliers(Z * scaled.has_objective, program.cost)
    return Outcome(status, reason, best[0].x, dual, accuracy=row.error, is_interior=not row.primal_residual, **facts)


def _measure(problem: Transformed, cost: Array, point: Point, progress: Progress) -> tuple[Iteration, Array, float]:
    program, cone, products = problem.program, problem.cone, point.gradient[: problem.degree] / 2
    x, Z = problem.decision(point), point.Z
    value = program.operator.constant + program.operator.apply(x)
    shortfall = 0.0 if problem.is_native else max(0.0, -cone.eigenvalues(value).min())
    if not products.min() > 0:  # exactly then X is not positive definite
        spectra = [np.linalg.eigh(stack) for stack in cone.stacks(Z)]
        Z = cone.join(
            np.maximum(Z[: cone.linear], 0), [V * np.maximum(v, 0)[:, None] @ transposed(V) for v, V in spectra]
        )
    objective, dual_objective = float(cost @ x), float(cost @ program.subspace.origin - program.base @ Z)
    unit = program.objective_unit(objective, Z, zero_share=1e-2)
    gap = abs(float(value @ Z + (0 if problem.is_native else point.z @ Z[cone.diagonal])))
    residual = program.dual_norm(program.cost - program.operator.adjoint(Z)) / program.cost_size
    counts = program.has_objective
    row = Iteration(
        number=progress.steps,
        objective=objective,
        dual_objective=dual_objective,
        gap=gap,
        relative_gap=counts * max(gap + shortfall * Z[cone.diagonal].sum(), abs(objective - dual_objective)) / unit,
        primal_residual=shortfall / program.active_size(Z),
        dual_residual=counts * residual,
        primal_step=np.nan,
        dual_step=np.nan,
        newton_residual=np.nan,
        big_m=(np.inf, np.inf),
        seconds=progress.options.seconds,
        potential=_merit(point, problem.degree),
        centrality=float(np.linalg.norm(products / products.mean() - 1)),
        x=x,
    )
    return row, Z, unit


def _barrier(problem: Transformed, point: Point, mu: float) -> tuple[float, Array]:
    """Return ``f / mu - 2 sum log w``, with the weak pull of y to zero, and its gradient."""
    n, pull = problem.degree, problem.pull * point.variables
    value = point.value / mu - 2 * float(point.variables[:n].sum()) + float(pull @ point.variables) / 2
    return value, point.gradient / mu - 2 * (np.arange(problem.count) < n) + pull


def _by_gradients(problem: Transformed, point: Point, mu: float, precision: float, options: Options) -> Point:
    """Minimize the barrier by L-BFGS, which stores only vectors."""
    # The barrier is steep in a subspace, which L-BFGS must have room to learn.
    settings = {"maxcor": int(np.clip(problem.count // 5, 30, 120)), "maxls": 60, "ftol": 0, "gtol": precision}
    settings |= {"maxfun": _EVALUATIONS, "maxiter": _EVALUATIONS}
    for _ in range(4):
        barrier = _ScaledBarrier(problem, point, mu)
        found = minimize(barrier, np.zeros(problem.count), jac=True, method="L-BFGS-B", options=settings)
        point = barrier.point(found.x)
        if np.abs(found.jac).max() < 0.05 or options.is_out_of_time:
            break
    return point


class _ScaledBarrier:
    """The barrier near a point, in units that make its Hessian's diagonal about 1 along log w and along y."""

    def __init__(self, problem: Transformed, point: Point, mu: float) -> None:
        self.problem, self.mu, self.origin, n = problem, mu, point.variables, problem.degree
        squares = np.exp(2 * point.variables[:n])
        curvature = np.mean(np.abs(point.Z[problem.cone.diagonal]) / squares) + problem.penalty
        by_w = (4 + 4 * problem.penalty * squares**2 / mu) ** -0.5
        self.units = np.append(by_w, np.full(problem.count - n, np.sqrt(mu / curvature)))
        self.offset, gradient = _barrier(problem, point, mu)
        self.best = np.zeros(problem.count), 0.0, self.units * gradient

    def point(self, change: Array) -> Point:
        return self.problem.at(self.origin + self.units * change)

    def __call__(self, change: Array) -> tuple[float, Array]:
        value, gradient = _barrier(self.problem, self.point(change), self.mu)
        value, gradient = value - self.offset, self.units * gradient
        # Far from the centre L overflows; a steep bowl there sends the line search back.
        if not (value < 1e6 and np.isfinite(gradient).all()):
            return 1e6 * (1 + float(change @ change)), 2e6 * change
        # Near it, rounding hides the last gains, and integrating the gradient reveals them.
        integral = self.best[1] + float((gradient + self.best[2]) @ (change - self.best[0])) / 2
        value = integral if abs(integral - value) < _NOISE * abs(self.offset) else value
        self.best = (change.copy(), value, gradient) if value < self.best[1] else self.best
        return value, gradient


def _merit(point: Point, degree: int) -> float:
    """The potential ``n log |F|^2 - sum log F_i`` of the gradient F, whose part along log w must be positive."""
    products = point.gradient[:degree]
    if not (np.isfinite(point.gradient).all() and products.min() > 0):
        return np.inf
    return float(degree * np.log(point.gradient @ point.gradient) - np.log(products).sum())


def _by_newton(problem: Transformed, point: Point, mu: float, precision: float, options: Options) -> Point:
    """Take Newton steps for ``F = [2 mu; 0]``, with an Armijo search, until the potential is that of a centred point.

    The set in which the potential is finite is thin, so the steps in between are judged by the barrier.
    """
    n = problem.degree
    goal = n * np.log(n * (2 * mu) ** 2) - n * np.log(2 * mu)
    for _ in range(_NEWTON_STEPS):
        value, gradient = _barrier(problem, point, mu)
        hessian = problem.hessian(point, mu) / mu + np.diag(problem.pull)
        if options.is_out_of_time or not np.isfinite(hessian).all():
            break
        scales = np.where(hessian.diagonal() > 0, hessian.diagonal(), 1.0) ** -0.5
        step = -scales * lstsq(hessian * np.outer(scales, scales), scales * gradient, 1e-15, lapack_driver="gelsy")[0]
        slope, curve = gradient @ step, problem.along(point, step)
        if -slope < 1e-9 * precision or (-slope < 1e-3 and abs(_merit(point, n) - goal) < 1e-3):
            break
        for length in 0.6 ** np.arange(60):
            trial = curve(length)
            if trial is not None and (-slope < 1e-3 or _barrier(problem, trial, mu)[0] <= value + 0.1 * length * slope):
                point = trial
                break
        else:
            break
    return point
