"""Locating the edge of feasibility by margins, so that only the two ends of a bracket need a proof.

Near the edge the margin falls like a power of the distance: the first for a simple edge, and a higher one where the
solution degenerates. Each run gives its slope too, so Newton's step is that distance divided by the power, and two
steps give both. Beyond the edge the margin is often zero and tells nothing, so trials stop a little short of it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...numerics.balancing import unit_of
from ...solver import Margin, Options, Program, estimate_margin
from .line_search import middle

_MOST_TRIALS, _MOST_STRIDES, _STRIDE = 60, 14, 8.0
_LEAST_POWER, _GREATEST_POWER = 1.0, 2.0
# A trial stops short of the predicted edge by a share of the way, which follows the last error within these limits.
_UNDERSHOOT_PER_ERROR, _LEAST_UNDERSHOOT, _GREATEST_UNDERSHOOT = 0.3, 0.002, 0.2
# The bracket that is aimed at, as a share of the width allowed; an edge within the second share of that is crossed.
_AIM, _WITHIN_REACH = 0.98, 0.55
# The feasible end is aimed at this share of the bracket before the edge.
_SHORT_OF_EDGE = 0.25
# Before a trial whose margin is expected below this, the last feasible point becomes the frame of the runs.
_FAINT = 1e-7
# Predictions are poor if their distance has not fallen to this share in two trials.
_SLOW = 0.8
# Newton's step tells nothing if it is longer than this many brackets.
_LONGEST_STEP = 1.5


class _Prediction(NamedTuple):
    """Where the edge is, as seen from a trial."""

    origin: float
    edge: float
    power: float = 1.0

    @property
    def distance(self) -> float:
        return abs(self.edge - self.origin)

    def share(self, inside: float, value: float) -> float:
        """Return the margin that is expected at a value, relative to that at `inside`."""
        distance = abs(self.edge - inside)
        return (abs(self.edge - value) / distance) ** self.power if distance else 0.0


class Guide:
    """Estimates margins along a scalar. Nothing that it finds is proven.

    Attributes
    ----------
    programs, margins
        The program and the run at each value tried.
    found_no_end
        Whether the margin stayed positive over all the strides towards an infinite limit.
    """

    def __init__(self, program_at: Callable[[float], Program], options: Options) -> None:
        self._program_at, self.options = program_at, options
        self.margins: dict[float, Margin] = {}
        self.programs: dict[float, Program] = {}
        self.found_no_end = False
        self._steps: dict[Margin, float | None] = {}
        self._frame: Margin | None = None
        self._frames: dict[float, Margin | None] = {}

    @property
    def estimates(self) -> tuple[tuple[float, float], ...]:
        """Each value tried, with its margin; 0 stands for one that cannot be told from zero."""
        return tuple((value, max(m.attained, 0.0) + min(m.bound, 0.0)) for value, m in self.margins.items())

    def is_inside(self, value: float) -> bool | None:
        """Estimate the margin at a value, and tell whether it is positive; None if there is no estimate."""
        if value not in self.programs:
            self.programs[value] = self._program_at(value)
            self._estimate(value)
        return self.margins[value].is_positive if value in self.margins else None

    def edge(self, inside: float, limit: float, width: Callable[[float], float]) -> tuple[list[float], float | None]:
        """Narrow the edge between a value with a positive margin and `limit`, as far as there are estimates.

        Returns the values with a positive margin, the nearest to the edge last, and the nearest one without.
        """
        passed, beyond = self._overshoot(inside, limit)
        earlier: list[_Prediction] = []
        for _ in range(_MOST_TRIALS if beyond else 0):
            inside, outside = passed[-1], beyond[-1]
            if abs(outside - inside) <= width(inside):
                break
            prediction = self._prediction(passed, outside)
            value = _next_value(inside, outside, _AIM * width(inside), prediction, earlier)
            expected = self.margins[inside].attained * (0.5 if prediction is None else prediction.share(inside, value))
            if expected < _FAINT or abs(value - inside) <= width(inside):
                self._reframe(inside)
            if value in (inside, outside) or (found := self.is_inside(value)) is None:
                break
            (passed if found else beyond).append(value)
            earlier = [] if prediction is None else [*earlier, prediction]
        self._reframe(passed[-1])
        if not beyond:
            return passed, None
        # The further out the far end lies, the plainer is its ray.
        inside, outside = passed[-1], beyond[-1]
        farthest = inside + np.copysign(_AIM * width(inside), outside - inside)
        is_better = not self.margins[outside].is_negative and (outside - inside) / (farthest - inside) < 1
        return passed, float(farthest) if is_better and (farthest - inside) / (beyond[0] - inside) < 1 else outside

    def _reframe(self, inside: float) -> None:
        if self.margins[inside].is_inside:
            self._frame = self.margins[inside]

    def decisive_margin(self, value: float) -> Margin | None:
        """Return a run to prove a value by. A margin of zero shows its ray best in the latest frame."""
        self.is_inside(value)
        margin = self.margins.get(value)
        if (
            margin is not None
            and not margin.is_positive
            and not margin.is_negative
            and self._frames[value] is not self._frame
        ):
            self._estimate(value)
        return self.margins.get(value)

    def _estimate(self, value: float) -> None:
        if self.options.is_out_of_time:
            return
        margin = estimate_margin(self.programs[value], self.options, self._frame)
        if margin is not None and not margin.is_interrupted:
            self.margins[value], self._frames[value] = margin, self._frame

    def _overshoot(self, inside: float, limit: float) -> tuple[list[float], list[float]]:
        """Go out until a margin is not positive; return the values passed, and a list of that one."""
        strides = np.sign(limit) * unit_of(abs(inside)) * np.cumsum(_STRIDE ** np.arange(_MOST_STRIDES))
        passed = [inside]
        for value in [limit] if np.isfinite(limit) else (inside + strides).tolist():
            if not (found := self.is_inside(value)):
                return passed, [] if found is None else [value]
            passed.append(value)
        self.found_no_end = not np.isfinite(limit)
        return passed, []

    def _prediction(self, passed: list[float], outside: float) -> _Prediction | None:
        """Predict the edge from whichever end of the bracket is nearer to it."""
        inside, found = passed[-1], []
        step, span = self._newton_step(inside), outside - inside
        if step is not None and 0 < step / span < _LONGEST_STEP:
            before, power = self._newton_step(passed[-2]) if len(passed) > 1 else None, _LEAST_POWER
            if before is not None and before / step > 1:
                power = min(max((inside - passed[-2]) / (before - step), _LEAST_POWER), _GREATEST_POWER)
            # An edge that is predicted beyond the bracket lies between Newton's step and its end.
            distance = power * step if power * step / span < 1 else span * min(step / span + 1, 2) / 2
            found.append(_Prediction(inside, inside + distance, power))
        step = self._newton_step(outside) if self.margins[outside].is_negative else None
        if step is not None and 0 < -step / span < 1:
            found.append(_Prediction(outside, outside + step))
        return min(found, key=lambda prediction: prediction.distance, default=None)

    def _newton_step(self, value: float) -> float | None:
        """Return the change of the scalar that takes the margin to zero, by its slope against the nearest trials."""
        margin = self.margins[value]
        if margin not in self._steps or len(self.programs) <= 3:
            self._steps[margin] = self._fresh_step(value, margin)
        return self._steps[margin]

    def _fresh_step(self, value: float, margin: Margin) -> float | None:
        others = sorted(self.programs, key=lambda other: abs(other - value))[1:3]
        changes = [(margin.change_under(self.programs[other]), other - value) for other in others]
        slopes = [(change / offset, offset) for change, offset in changes if change is not None]
        if not slopes:
            return None
        (slope, near), (other_slope, far) = slopes[0], slopes[-1]
        if far != near:
            slope = (slope * far - other_slope * near) / (far - near)
        return -(margin.attained + margin.bound) / 2 / slope if slope else None


def _next_value(
    inside: float, outside: float, aim: float, prediction: _Prediction | None, earlier: list[_Prediction]
) -> float:
    """Go nearly to the predicted edge, or across it if that closes the bracket; halve where predictions are poor."""
    if prediction is None:
        return middle(inside, outside)
    sign, undershoot = float(np.sign(outside - inside)), _GREATEST_UNDERSHOOT
    if sign * (prediction.edge - inside) < _WITHIN_REACH * aim:
        return inside + sign * aim
    if len(earlier) > 1 and prediction.distance > _SLOW * earlier[-2].distance:
        return middle(inside, outside)
    if earlier and earlier[-1].origin != prediction.origin:
        error = abs(prediction.edge - earlier[-1].edge) / earlier[-1].distance
        undershoot = min(max(_UNDERSHOOT_PER_ERROR * error, _LEAST_UNDERSHOOT), undershoot)
    value = prediction.edge - sign * max(undershoot * prediction.distance, _SHORT_OF_EDGE * aim)
    if sign * (outside - value) < aim:
        value = outside - sign * aim
    return value if sign * (value - inside) > 0 else middle(inside, outside)
