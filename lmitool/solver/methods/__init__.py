"""The textbook methods, by name. They share the default's blocks, Newton systems, starts and stopping rules.

`feasible` runs those that stay strictly feasible on an explicit big-M problem: `potential`, `path_following` and
`barrier`. `bmz` holds the two that work in the `cholesky_variables` of Burer, Monteiro and Zhang.
"""

from ...numerics.arrays import Array
from ..iteration.interior_point import run as run_predictor_corrector
from ..outcome import INTERRUPTIONS, Outcome, Status
from ..program import Multipliers, Program
from ..progress import Progress
from .barrier import CentersMethod, LogBarrier
from .bmz import run_bmz
from .feasible import Method, run_feasible
from .path_following import Alternating, LongStep, ShortStep
from .potential import PotentialReduction

__all__ = ["run"]

_FEASIBLE: dict[str, type[Method]] = {
    "short-step": ShortStep,
    "long-step": LongStep,
    "alternating": Alternating,
    "barrier": LogBarrier,
    "centers": CentersMethod,
}


def run(program: Program, progress: Progress, x: Array | None = None, dual: Multipliers | None = None) -> Outcome:
    """Solve a program, with its inequalities taken as non-strict, by the method that the options name."""
    name = progress.options.method
    if name == "predictor-corrector":
        return run_predictor_corrector(program, progress, x, dual)
    if program.has_logdet:
        raise ValueError(f"method={name!r} does not take logdet objectives; use the default")
    if name.startswith("bmz"):
        outcome = run_bmz(program, progress)
    else:
        outcome = run_feasible(program, progress, _FEASIBLE.get(name, PotentialReduction), x, dual)
    if outcome is not None and (outcome.accuracy <= 1e-2 or outcome.reason in INTERRUPTIONS):
        return outcome
    # These methods assume that a solution exists. Where none does, the default supplies the certificate.
    checked = run_predictor_corrector(program, progress.by_default(), x, dual)
    return checked if outcome is None or checked.status in (Status.INFEASIBLE, Status.UNBOUNDED) else outcome
