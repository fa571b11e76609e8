"""Iterations and times of every method, and the experiment of Vandenberghe and Boyd's section 5.7."""

import time

import numpy as np

from lmitool.applications import minimize_spectral_norm
from lmitool.solver.options import METHODS

from .cases import MaxCut, Norm, Polytope


def method_table():
    problems = {str(case): case.problem() for case in (Norm(4), Polytope(10, 4), MaxCut(50))}
    print(f"| Method | {' | '.join(problems)} |\n|{'---|' * (len(problems) + 1)}")
    choices = [("predictor-corrector", direction) for direction in ("nt", "hkm", "aho")]
    for method, direction in choices + [(method, "nt") for method in list(METHODS)[1:]]:
        cells = []
        for problem in problems.values():
            start = time.perf_counter()
            solution = problem.solve(method=method, direction=direction, time_limit=10)
            note = "" if solution.status == "optimal" else f", reached {solution.accuracy:.0e}"
            cells.append(f"{solution.iterations}, {time.perf_counter() - start:.2g} s{note}")
        print(f"| `{method}`{'' if direction == 'nt' else f', `{direction}`'} | {' | '.join(cells)} |", flush=True)


def iterations_to_a_tenth_percent(random, count, size):
    matrices = random.standard_normal((count + 1, size, size))
    matrices[0] *= 0.5 / np.linalg.norm(matrices[0], 2)
    result = minimize_spectral_norm(
        matrices, method="potential-2", nu=10, callback=lambda row: row.gap <= 1e-3 * row.objective
    )
    return result.solution.iterations


def size_table():
    random = np.random.default_rng(0)
    print("| Matrices | Size | Mean | Least | Most |\n|---|---|---|---|---|")
    for count, size in [*((10, size) for size in (10, 30, 50, 70)), *((count, 20) for count in (10, 40, 70, 100))]:
        counts = [iterations_to_a_tenth_percent(random, count, size) for _ in range(20)]
        print(f"| {count} | {size} | {np.mean(counts):.1f} | {min(counts)} | {max(counts)} |", flush=True)


if __name__ == "__main__":
    method_table()
    print()
    size_table()
