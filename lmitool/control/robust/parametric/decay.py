"""The least decay rate among the constant members of a model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ....claims.base import Claim, Consistent
from ....claims.instability import Unstable, UnstableMode
from ....claims.parametric.poles import PolesOnSides
from ....claims.parametric.sides import moved, side_of_rate
from ....claims.robust.loops import Loop, Member
from ....claims.robust.members import IsMember, WorstCase, frequency_of
from ....codec.registry import saveable
from ....numerics.arrays import Array
from ....numerics.balancing import unit_of
from ....numerics.wording import rounded
from ....solver import Options
from ....systems.regions import Region
from ....systems.system import System
from ...results import OUT_OF_TIME, Bracket
from ...stability.unstable_modes import mode_slower_than, rate_of
from ...time_limits import keep
from ..questions import screened
from ..results import AboutModel, fields_of
from ..verdicts import decided_stability
from .climbing import Climb

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A rate counts as at least this share of the fastest pole.
_LEAST_RATE = 1e-11
# So many rates are tried. After one that is left undecided, the next is this many times as far from the member's.
_MOST_TRIALS, _RETREAT = 20, 4.0
_UNDECIDED = "nearer to the slowest member, neither side could be proven"
_ILL_POSED = "a member is ill-posed, and those near it have poles near infinity"


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WorstCaseDecayResult(AboutModel, Bracket):
    """The result of `decay_rate` for a model. Every member decays at the rate `lower`, which is ``float()``."""

    _quantity = "Least decay rate"
    _least = -np.inf

    def __float__(self) -> float:
        return float(self.lower)

    def _claims_of_lower(self) -> list[Claim]:
        side, words = side_of_rate(self.lower, self._loop.dt), f"decays at a rate above {rounded(self.lower, False)}"
        return [PolesOnSides(self._loop, [side], [self.certificate], words)]

    def _claims_of_upper(self) -> list[Claim]:
        case = self.witness
        assert case is not None and case.mode is not None
        return [
            IsMember(self._loop, case),
            Unstable(Member(self._loop, case.values), case.mode, rate=self.upper),
            Consistent(
                "the frequency is the mode's", case.frequency == frequency_of(case.mode.eigenvalue, self._loop.dt)
            ),
        ]

    def _claims(self) -> list[Claim]:
        parts = self._has_only(certificate=self.lower != -np.inf, witness=self.upper != np.inf)
        return [*super()._claims(), *parts]

    @property
    def _is_decided(self) -> bool:
        return self.lower > -np.inf

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the poles of the nominal, of sampled and of the worst member, in the region that the rate allows."""
        return self._plot_poles(_region_of_rate(self.lower, self._loop.dt), ax)


def _region_of_rate(rate: float, dt: float) -> Region | None:
    if not np.isfinite(rate):
        return None
    return Region.disk(float(np.exp(-rate * dt))) if dt else Region.half_plane(-rate)


def worst_case_decay(loop: Loop, options: Options) -> WorstCaseDecayResult:
    """Aim just below the slowest member. The proof either holds there, or finds a slower one."""
    if not loop.lft.system.nstates:
        raise ValueError("sys has no states")
    climb = Climb(loop.lft, _growth)
    result = WorstCaseDecayResult(**fields_of(loop), lower=-np.inf, upper=np.inf, method="a local search for members")
    keep(result)
    places, share = climb.from_corners(), 0.9 * options.tol / (1 + options.tol)
    for _ in range(_MOST_TRIALS):
        if not np.isfinite(climb.height(places)):
            return replace(result, reason=_ILL_POSED)
        result, rate, unit = _with_member(result, climb, places, options.tol)
        keep(result)
        target = rate - share * unit
        verdict = decided_stability(screened(moved(loop.lft, side_of_rate(target, loop.dt))), options)
        if verdict["holds"]:
            is_narrow = result.upper - target <= options.tol * unit
            found = replace(result, lower=target, certificate=verdict["certificate"], method=verdict["method"])
            return found if is_narrow else replace(found, reason=f"the bracket is wider than tol: {_UNDECIDED}")
        if options.is_out_of_time:
            return replace(result, reason=OUT_OF_TIME)
        if verdict["holds"] is None:
            share *= _RETREAT
        elif not loop.dt and verdict["witness"].frequency == np.inf:
            return replace(result, reason=_ILL_POSED)
        else:
            places = climb.from_place(climb.places(verdict["witness"].values))
    return replace(result, reason="no rate could be proven for all members; one may be ill-posed, or nearly so")


def _growth(member: System) -> float:
    return -float(rate_of(np.linalg.eigvals(member.A), member.dt).min())


def _with_member(
    result: WorstCaseDecayResult, climb: Climb, places: Array, tol: float
) -> tuple[WorstCaseDecayResult, float, float]:
    """Return the result with this member as its witness, the member's rate, and the size that widths are shares of."""
    member = Member(result._loop, climb.values(places))
    poles, dt = np.linalg.eigvals(climb.member(places).A), member.dt
    pole = complex(poles[rate_of(poles, dt).argmin()])
    rate = float(rate_of(np.array(pole), dt))
    unit = max(abs(rate), _LEAST_RATE * unit_of(np.abs(poles - bool(dt)).max() / unit_of(dt)))
    for width in unit * tol * np.geomspace(1e-3, 1e3, 7):
        mode = mode_slower_than(member, UnstableMode(eigenvalue=pole, weights=np.ones(1)), rate, width)
        if mode is not None and rate + width < result.upper:
            case = WorstCase(values=tuple(member.values), frequency=frequency_of(pole, dt), mode=mode)
            return replace(result, upper=float(rate + width), witness=case), rate, unit
    return result, rate, unit
