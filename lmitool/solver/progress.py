"""The history, the `verbose` table and the callback of one call to the engine."""

from collections.abc import Callable
from dataclasses import replace

from ..numerics.arrays import Array
from ..numerics.deadline import note_iteration, now
from .options import Options
from .outcome import Iteration, Status, StopReason

_KEPT_UNKNOWNS = 100
_HEADER = "iter      objective           dual   rel.gap    primal      dual  step p  step d       M1       M2  seconds"


class Progress:
    """Shared by all the runs that one problem needs, so that limits count their total."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.history: list[Iteration] = []
        self.steps = 0
        self._last_moment = now()
        # A ray for one of these statuses was not confirmed, so no later one ends a run early.
        self.distrusted: set[Status] = set()
        # Puts back the variables that presolve has left out of a point.
        self.as_stated: Callable[[Array], Array] = lambda x: x

    def by_default(self) -> "Progress":
        """Return a fresh record for a side run of the default method, on the same clock."""
        side = Progress(
            replace(
                self.options,
                method="predictor-corrector",
                direction="nt",
                callback=None,
                tol=min(self.options.tol, 1e-7),
            )
        )
        side.distrusted = self.distrusted
        return side

    def announce(self, text: str, header: bool = False) -> None:
        if self.options.verbose:
            print(f"{text}\n{_HEADER}" if header else text, flush=True)

    def record(self, row: Iteration) -> StopReason | None:
        """Note an iteration, and say whether the caller's limits or callback end the run."""
        if row.x is not None and (x := self.as_stated(row.x)) is not row.x:
            row = replace(row, x=x)
        self.history.append(row if row.x is None or len(row.x) <= _KEPT_UNKNOWNS else replace(row, x=None))
        moment = now()
        note_iteration(row.number, row.error, moment - self._last_moment)
        self._last_moment = moment
        if self.options.verbose:
            print(
                f"{row.number:4d} {row.objective:14.7e} {row.dual_objective:14.7e} {row.relative_gap:9.1e} "
                f"{row.primal_residual:9.1e} {row.dual_residual:9.1e} {row.primal_step:7.3f} {row.dual_step:7.3f} "
                f"{row.big_m[0]:8.0e} {row.big_m[1]:8.0e} {row.seconds:8.2f}",
                flush=True,
            )
        if self.options.callback is not None and self.options.callback(row):
            return StopReason.CALLBACK
        if self.steps >= self.options.max_iterations:
            return StopReason.ITERATION_LIMIT
        return StopReason.TIME_LIMIT if self.options.is_out_of_time else None
