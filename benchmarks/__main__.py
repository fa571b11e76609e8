"""Print a Markdown table of time, error and peak memory for lmitool and each installed peer (Linux only)."""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import lmitool as lmi

from .cases import SUITES, Norm
from .solvers import COMMANDS, available


def measure(suite, number, name, folder, seconds):
    """Return the figures, or a word on why there are none."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parent.parent)}
    command = [sys.executable, "-m", "benchmarks.solvers", suite, str(number), name]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True, **pipes) as process:
        try:
            output = process.communicate(timeout=seconds)[0]
        except subprocess.TimeoutExpired:
            return f"over {seconds:g} s"
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    return "failed" if process.returncode else json.loads(output.splitlines()[-1])


def reference(case, found):
    """A proven lower bound for norms; otherwise lmitool's optimum, which has passed its independent check."""
    if isinstance(case, Norm):
        return lmi.hinf_norm(case.system(), 1e-8, method="hamiltonian").lower
    return found["lmitool"]["value"] if isinstance(found.get("lmitool"), dict) else None


def run(suite, seconds):
    too_slow = set()
    for number, case in enumerate(SUITES[suite]):
        names = [name for name in available(case) if name not in too_slow]
        if not names:
            continue
        with tempfile.TemporaryDirectory() as folder:
            if COMMANDS.keys() & names:
                lmi.write_sdpa(case.problem(), Path(folder) / "case.dat-s")
            found = {
                name: measure(suite, number, name, folder, seconds * (6 if "lmitool" in name else 1)) for name in names
            }
        truth, ours = reference(case, found), found[names[0]]
        for name, row in found.items():
            if isinstance(row, str):
                print(f"| {case} | {name} | {row} | | | |", flush=True)
                too_slow.add(name)
                continue
            error = f"{abs(row['value'] / truth - 1):.0e}" if truth and row["value"] != truth else ""
            ratio = f"{row['seconds'] / ours['seconds']:.3g}" if isinstance(ours, dict) else ""
            print(
                f"| {case} | {name} | {row['seconds']:.3g} | {ratio} | {error} | {row['megabytes']:.0f} |", flush=True
            )
            if "lmitool" not in name and row["seconds"] > seconds / 4:
                too_slow.add(name)  # the next size would exceed the limit


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}; all by default")
    parser.add_argument("--seconds", type=float, default=12, help="the limit for one peer on one case")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - SUITES.keys():
        parser.error(f"unknown suite: {', '.join(sorted(unknown))}")
    print("| Case | Solver | Seconds | Ratio | Error | Peak MB |\n|---|---|---|---|---|---|")
    for chosen in arguments.suites or SUITES:
        run(chosen, arguments.seconds)
