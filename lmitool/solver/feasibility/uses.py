"""When a margin is sought, and how accurately."""

from dataclasses import replace

import numpy as np

from ...numerics.threads import single_threaded
from .. import relaxation
from ..options import Options
from ..outcome import Outcome, Status, StopReason
from ..packed import explicit_operator
from ..presolve.facial_reduction import smaller_face
from ..program import Program
from ..progress import Progress
from ..referee import Referee
from .run import Aim, Margin, largest_margin

_DECIDING, _GUIDING = Aim(share=3.0, flat=1e-11), Aim(share=1e-2, flat=1e-10)
# With more variables, the equality that normalizes the margin costs more than guidance saves.
_MOST_GUIDED = 2000


def estimate_margin(program: Program, options: Options, frame: Margin | None = None) -> Margin | None:
    """Find by how much the inequalities can hold or must fail, to guide a search. Nothing about it is checked.

    `frame` is as in `largest_margin`. Returns None where the options or the size of the program ask for another way.
    """
    with single_threaded(), np.errstate(all="ignore"):
        if not _takes_margin(program, options) or program.count > _MOST_GUIDED or relaxation.is_eliminated(program):
            return None
        if smaller_face(program, options) is not None:  # no margin is positive
            return None
        return largest_margin(program, Progress(options), _GUIDING, frame)


def decide_by_margin(program: Program, progress: Progress, referee: Referee, margin: Margin | None) -> Outcome | None:
    """Decide a small feasibility problem, or go on from an estimate. None leaves it to the growing bounds of big-M."""
    if margin is not None:
        progress.history += margin.history[:-1]
        progress.steps += margin.history[-1].number
        margin = margin.continued(progress, _DECIDING)
    elif not program.has_objective and _takes_margin(program, progress.options) and explicit_operator(program):
        margin = largest_margin(program, progress, _DECIDING)
    if margin is None or (margin.attained > 0 and program.has_objective):
        return None
    last = margin.last_point()
    if margin.is_inside or (margin.attained > 0 and referee.is_inside(last.x)):
        return replace(last, status=Status.OPTIMAL, reason=StopReason.CONVERGED, accuracy=0.0, is_interior=True)
    if margin.is_interrupted:
        return last
    if (ray := margin.suggested_ray()) is None:
        return None
    suggested = replace(last, status=Status.INFEASIBLE, reason=StopReason.CERTIFICATE, dual=ray)
    return referee.confirmed_margin(margin, suggested)


def _takes_margin(program: Program, options: Options) -> bool:
    is_default = options.method == "predictor-corrector" and options.phase1 == "big-m"
    return is_default and options.newton not in ("kyp", "iterative") and bool(program.count) and not program.has_cones
