"""One solver on one case, in a process of its own so that its peak memory can be read."""

import importlib.util
import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lmitool as lmi

from .cases import SUITES, Norm, Polytope

COMMANDS = {
    "CSDP": (["csdp", "case.dat-s"], r"Dual objective value: *(\S+)"),
    "SDPA": (["sdpa", "-ds", "case.dat-s", "-o", "case.out", "-numThreads", "2"], r"objValPrimal *= *(\S+)"),
}
MODULES = {"Clarabel": "clarabel", "CVXOPT": "cvxopt", "SCS": "scs", "Slycot": "slycot"}
# Beyond this many unknowns a dense Newton matrix takes minutes.
LARGEST_DIRECT = 6000
PEAKS = []


def available(case):
    """Name the solvers that are installed and can take this case; lmitool's come first."""
    names = ["lmitool"] if isinstance(case, Norm) or case.unknowns <= LARGEST_DIRECT else []
    names += ["lmitool hamiltonian", "lmitool by hand"] * isinstance(case, Norm)
    names += ["lmitool iterative"] * (isinstance(case, Polytope) and case.states >= 60)
    if case.unknowns <= LARGEST_DIRECT:
        names += [name for name, (command, _) in COMMANDS.items() if shutil.which(command[0])]
    peers = ["Clarabel", "CVXOPT", "SCS"] if importlib.util.find_spec("cvxpy") else []
    return names + [
        name for name in peers + ["Slycot"] * isinstance(case, Norm) if importlib.util.find_spec(MODULES[name])
    ]


def prepared(case, name):
    """Return a function that solves the case and returns its value. Modelling counts; imports do not."""
    if name in COMMANDS:
        command, pattern = COMMANDS[name]
        return lambda: re.search(pattern, run_watched(command)).group(1)
    if name == "Slycot":
        import control

        model = control.ss(*case.system())
        return lambda: control.linfnorm(model, 1e-6)[0]
    if name in MODULES:
        import cvxpy

        return lambda: case.cvxpy(cvxpy).solve(solver=name.upper())
    if isinstance(case, Norm) and name != "lmitool by hand":
        system = case.system()
        return lambda: lmi.hinf_norm(system, method="hamiltonian" if "hamiltonian" in name else "lmi").upper
    options = {"newton": "iterative", "tol": 1e-4} if "iterative" in name else {}
    return lambda: case.problem().solve(**options).objective


def peak_megabytes(process="self"):
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    return int(found.group(1)) / 1024 if found else 0


def run_watched(command):
    """Run a program and note its peak memory; the kernel's own figure would include this Python process."""
    with tempfile.TemporaryFile("w+") as output, subprocess.Popen(command, stdout=output) as process:
        while process.poll() is None:
            PEAKS.append(peak_megabytes(process.pid))
            time.sleep(0.001 if len(PEAKS) < 500 else 0.02)
        output.seek(0)
        return output.read()


if __name__ == "__main__":
    suite, number, name = sys.argv[1:]
    work, times = prepared(SUITES[suite][int(number)], name), []
    while len(times) < 3 and sum(times) < 1:
        start = time.perf_counter()
        value = float(work())
        times.append(time.perf_counter() - start)
    print(json.dumps({"value": value, "seconds": min(times), "megabytes": max(PEAKS or [peak_megabytes()])}))
