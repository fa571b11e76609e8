"""Print a Markdown table of H-infinity synthesis beside python-control's ``hinfsyn``, which needs Slycot."""

import argparse
import multiprocessing
import time

import control
import numpy as np

import lmitool as lmi


def structure(states, seed=0):
    """A lightly damped structure with two disturbances, two noisy sensors and two weighted actuators."""
    random = np.random.default_rng(seed)
    speeds, A = np.geomspace(1, 100, states // 2), np.zeros((states, states))
    for k, speed in enumerate(speeds):
        A[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] = speed * np.array([[0, 1], [-1, -0.04]])
    B, C, D = np.zeros((states, 6)), np.zeros((6, states)), np.zeros((6, 6))
    B[1::2, [0, 1, 4, 5]] = random.standard_normal((states // 2, 4))
    C[[0, 1, 4, 5], ::2] = random.standard_normal((4, states // 2))
    D[2:4, 4:] = D[4:, 2:4] = 0.1 * np.eye(2)
    return control.ss(A, B, C, D)


def design(name, states):
    plant, times = structure(states), []
    while len(times) < 3 and sum(times) < 1:
        start = time.perf_counter()
        if name == "lmitool":
            result = lmi.hinf_synthesis(plant, 2, 2)
            K, claimed = result.K, result.gamma
        else:
            K, _, claimed, _ = control.hinfsyn(plant, 2, 2)
        times.append(time.perf_counter() - start)
    return min(times), claimed, tuple(control.ssdata(K))


def achieved(states, controller):
    """The closed loop's norm by Slycot, which is no part of lmitool's proof."""
    loop = structure(states).lft(control.ss(*controller), 2, 2)
    return control.linfnorm(loop, 1e-6)[0] if loop.poles().real.max() < 0 else np.inf


def measure(name, states, seconds):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(design, (name, states)).get(seconds)
        except multiprocessing.TimeoutError:
            return None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.synthesis", description=__doc__)
    parser.add_argument("states", nargs="*", type=int, default=[10, 20, 50, 100, 200, 500])
    parser.add_argument("--seconds", type=float, default=60, help="the limit for hinfsyn on one case")
    arguments = parser.parse_args()
    print("| States | lmitool | proven | achieved | hinfsyn | claimed | achieved |\n|---|---|---|---|---|---|---|")
    peer_is_in = True
    for states in arguments.states:
        seconds, proven, controller = measure("lmitool", states, None)
        cells = [str(states), f"{seconds:.3g} s", f"{proven:.5g}", f"{achieved(states, controller):.5g}"]
        peer = measure("hinfsyn", states, arguments.seconds) if peer_is_in else None
        if peer is None:
            cells += [f"over {arguments.seconds:g} s" * peer_is_in, "", ""]
        else:
            cells += [f"{peer[0] / seconds:.3g}×", f"{peer[1]:.5g}", f"{achieved(states, peer[2]):.5g}"]  # noqa: RUF001
        peer_is_in = peer is not None
        print(f"| {' | '.join(cells)} |", flush=True)
