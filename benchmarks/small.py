"""Print a Markdown table of small hand-written problems, in lmitool and in CVXPY with Clarabel.

Each case is written once, for either tool. Times cover modelling and solving, and for lmitool the check too.
"""

import itertools
import time
import warnings
from types import SimpleNamespace

import cvxpy as cp
import numpy as np

import lmitool as lmi

WIDTH = 1e-5  # of a bisection's bracket


def _cvxpy_solver(constraints, objective):
    problem = cp.Problem(cp.Minimize(objective), constraints)

    def solve(values=()):
        for parameter, value in dict(values).items():
            parameter.value = value
        try:
            return problem.solve(solver="CLARABEL")
        except cp.SolverError:
            return np.inf

    return solve


def _cvxpy_greatest(build, low, high):
    while high - low > WIDTH * low:
        middle = (low + high) / 2
        low, high = (middle, high) if _cvxpy_solver(build(middle), 0)() < np.inf else (low, middle)
    return low


def _lmitool_solver(constraints, objective):
    problem = lmi.Problem(constraints, minimize=objective)
    return lambda values=None: problem.solve(parameters=values).objective


LMITOOL = SimpleNamespace(
    **{name: getattr(lmi, name) for name in ("symmetric", "matrix", "vector", "parameter", "block", "norm", "trace")},
    solver=_lmitool_solver,
    positive=lambda M: M > 0,
    greatest=lambda build, *bounds: (
        lmi.scalar_search(lambda value: lmi.Problem(build(value)), bounds, find="greatest", tol=WIDTH).value
    ),
)
CVXPY = SimpleNamespace(
    symmetric=lambda n: cp.Variable((n, n), symmetric=True),
    matrix=lambda *shape: cp.Variable(shape),
    vector=cp.Variable,
    parameter=cp.Parameter,
    block=cp.bmat,
    norm=cp.norm,
    trace=cp.trace,
    solver=_cvxpy_solver,
    positive=lambda M: M >> 1e-3 * np.eye(M.shape[0]),  # the problems that use it are homogeneous
    greatest=_cvxpy_greatest,
)


def _vertices(n, count, shift):
    random = np.random.default_rng(n)
    return random.standard_normal((n, n)) / n**0.5 - shift * np.eye(n) + 0.1 * random.standard_normal((count, n, n))


def _guaranteed_cost(tool, state):
    """Bound the quadratic cost from one state under a gain for four sampled plants."""
    X, Y, cost, B = tool.symmetric(3), tool.matrix(1, 3), tool.symmetric(1), np.eye(3)[:, 2:]
    constraints = [tool.block([[np.eye(1), state.T], [state, X]]) >> 0]
    for A in np.eye(3) + 0.1 * _vertices(3, 4, 0.5):
        step, output = A @ X + 0.1 * B @ Y, tool.block([[X], [Y]])
        rows = [[X, step.T, output.T], [step, X, np.zeros((3, 4))], [output, np.zeros((4, 3)), cost[0, 0] * np.eye(4)]]
        constraints.append(tool.block(rows) >> 0)
    return tool.solver(constraints, cost[0, 0])


def robust_gain(tool):
    """A guaranteed-cost gain, 3 states and 4 vertices"""
    return _guaranteed_cost(tool, np.ones((3, 1)))()


def resolve(tool):
    """The same for 30 states, with a parameter"""
    solve = _guaranteed_cost(tool, state := tool.parameter((3, 1)))
    return sum(solve({state: np.cos(np.arange(3)[:, None] + k / 30)}) for k in range(30))


def decay(tool):
    """Bisection for a decay rate, 5 states and 3 vertices"""

    def build(rate):
        P = tool.symmetric(5)
        return [tool.positive(P), *(tool.positive(-(A.T @ P + P @ A + 2 * rate * P)) for A in _vertices(5, 3, 2))]

    return tool.greatest(build, 0.01, 5)


def delay(tool):
    """Bisection for a delay by Jensen's inequality, 3 states"""
    (A, Ad), (now, past) = _vertices(3, 2, 0) / 3 - np.array([[[0.5]], [[1]]]) * np.eye(3), np.split(np.eye(6), 2)
    speed = A @ now + Ad @ past

    def build(h):
        P, S, R = (tool.symmetric(3) for _ in range(3))
        half = now.T @ P @ speed
        rise = half + half.T + now.T @ S @ now - past.T @ S @ past + h**2 * (speed.T @ R @ speed)
        return [tool.positive(M) for M in (P, S, R, (now - past).T @ R @ (now - past) - rise)]

    return tool.greatest(build, 0.1, 10)


def grid(tool):
    """A Lyapunov matrix that depends on two parameters, 100 LMIs"""
    A, P, constraints = _vertices(4, 3, 2), [tool.symmetric(4) for _ in range(3)], []
    for p, q in itertools.product(np.linspace(-1, 1, 10), repeat=2):
        half = (P[0] + p * P[1] + q * P[2]) @ (A[0] + 0.1 * p * A[1] + 0.1 * q * A[2])
        constraints.append(half + half.T << -np.eye(4))
    return tool.solver(constraints, tool.trace(P[0]))()


def unstable(tool):
    """An infeasible Lyapunov inequality, 6 states"""
    A, P = _vertices(6, 1, 0)[0], tool.symmetric(6)
    return tool.solver([tool.positive(P), tool.positive(-(A.T @ P + P @ A))], 0)()


def _fit(tool, order):
    random, x = np.random.default_rng(0), tool.vector(20)
    return tool.solver(
        [x >= 0], tool.norm(random.standard_normal((1000, 20)) @ x - random.standard_normal(1000), order)
    )()


def least_squares(tool):
    """A fit of 1000 residuals in the 2-norm"""
    return _fit(tool, 2)


def least_deviations(tool):
    """The same in the 1-norm"""
    return _fit(tool, 1)


CASES = (robust_gain, resolve, decay, delay, grid, least_squares, least_deviations, unstable)


def best_time(case, tool, repeats=5):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = case(tool)
        seconds.append(time.perf_counter() - start)
    return min(seconds), value


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Case | lmitool | Clarabel's time over it | Values differ by |\n|---|---|---|---|")
    for case in CASES:
        (ours, value), (peer, other) = best_time(case, LMITOOL), best_time(case, CVXPY)
        difference = "" if value == other else f"{abs(other / value - 1):.0e}"
        print(f"| {case.__doc__} | {1e3 * ours:.3g} ms | {peer / ours:.2g} | {difference} |", flush=True)
