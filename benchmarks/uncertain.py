"""Print a Markdown table of `robust_margin` beside Slycot's ``ab13md`` on a grid of frequencies."""

import argparse
import time

import control
import numpy as np
from slycot import ab13md

import lmitool as lmi

CASES = [(10, 2), (10, 4), (10, 12), (50, 4), (50, 8), (100, 6), (200, 2), (200, 4), (200, 12)]


def structure(states, elements, seed=0):
    """A structure with 1% damping. Half of its elements are real parameters, and half are neglected dynamics."""
    random, u = np.random.default_rng(seed), lmi.uncertain
    speeds, A = np.geomspace(1, 100, states // 2), np.zeros((states, states))
    for k, speed in enumerate(speeds):
        A[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] = speed * np.array([[-0.01, 1], [-1, -0.01]])
    sizes = np.sqrt(0.01 * speeds / elements).repeat(2)
    B, C = (random.standard_normal((elements + 1, states)) * sizes for _ in range(2))
    parts = [u.real(f"a{k}", 0, plus_minus=1) if 2 * k < elements else u.dynamics(f"b{k}") for k in range(elements)]
    return u.lft(control.ss(A, B.T, C, 0), parts)


def margin_on_grid(model, points):
    """The reciprocal of the largest upper bound on mu, which misses any peak between the points."""
    count, system = len(model.elements), model.lft.system.to_control()
    kinds = np.array([1 if name.startswith("a") else 2 for name in model.elements])
    responses = system(1j * np.geomspace(0.3, 300, points))[:count, :count]
    return 1 / max(ab13md(responses[..., k], np.ones(count, int), kinds)[0] for k in range(points))


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.uncertain", description=__doc__)
    parser.add_argument("--points", type=int, default=200, help="the size of the grid")
    points = parser.parse_args().points
    print("| States | Elements | lmitool | proven margin | ab13md | its margin |\n|---|---|---|---|---|---|")
    lmi.robust_margin(structure(2, 2))
    for states, elements in CASES:
        model = structure(states, elements)
        (result, seconds), (peer, peer_seconds) = timed(lmi.robust_margin, model), timed(margin_on_grid, model, points)
        bracket, ratio = f"{result.lower:.4g} to {result.upper:.4g}", f"{peer_seconds / seconds:.2g}×"  # noqa: RUF001
        print(f"| {states} | {elements} | {seconds:.2g} s | {bracket} | {ratio} | {peer:.4g} |", flush=True)
