"""The two ends of a sampling margin: a common Lyapunov matrix by cutting planes, and an unstable pattern."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...claims.base import MISFITS, UnmetError
from ...claims.delays.sampling import ContractsWhenHeld, HeldPattern
from ...claims.instability import UnstableMode
from ...claims.plants import Polytope
from ...numerics.arrays import Array
from ...numerics.balancing import power_of_two
from ...numerics.wording import rounded
from ...problems import Problem, he, symmetric
from ...problems.runs import program_of, solve_checked, solve_unchecked
from ...problems.searching.line_search import bisect
from ...solver import Options, estimate_margin
from ...systems.system import System
from ..stability.unstable_modes import find_unstable_mode
from .sampling_scan import HeldLoop, expansion, growth

# Shares of the tolerance: how far beyond an edge a witness lies, and how far below the witness P is sought first.
_BEYOND, _BELOW = 0.02, 0.8
# Where a proof fails so near an edge, its distance grows by this factor, up to so many times.
_RETREAT, _MOST_RETREATS = 8.0, 6
# Rounds of cutting planes for one bound, the cuts that one round adds, and the most that are kept.
_MOST_ROUNDS, _CUTS_PER_ROUND, _MOST_CUTS = 10, 4, 24
# Where no single period is unstable, patterns are sought at these multiples of the proven bound.
_PATTERN_STARTS = (2.0, 8.0, 64.0)


class SamplingSearch:
    """A bracket that is proven at all times, and the stages that narrow it.

    Attributes
    ----------
    lower, P
        The proven bound and its Lyapunov matrix.
    upper, pattern, mode
        The longest interval of the unstable pattern, that pattern, and its growing mode.
    """

    def __init__(self, plant: System, K: Array, P: Array, options: Options) -> None:
        """Start from a Lyapunov matrix of the loop without sampling."""
        self._system, self._plant, self._K, self._options = plant, Polytope((plant,)), K, options
        self._engine = Options(time_limit=options.time_limit, started=options.started)
        self._first_P, self._loop = P, HeldLoop.of(plant, K, P)
        self._cuts: list[float] = []
        # Set once the proof, and not the choice of P, limits the bound.
        self._is_spent = False
        self.lower, self.upper = 0.0, np.inf
        self.P: Array | None = None
        self.pattern: tuple[float, ...] | None = None
        self.mode: UnstableMode | None = None

    @property
    def is_narrow(self) -> bool:
        return self.upper <= self.lower * (1 + self._options.tol)

    def find_period(self) -> None:
        """Find the shortest constant interval that is unstable."""
        if (edge := self._loop.first_failure(growth)) < np.inf:
            distances = _BEYOND * self._options.tol * _RETREAT ** np.arange(_MOST_RETREATS)
            any(self._accepts_pattern((edge * (1 + distance),)) for distance in distances.tolist())

    def find_lyapunov_matrix(self) -> None:
        """Prove what the first P gives, then bisect on the bound for which the LMIs have a solution."""
        edge, tol = self._loop.first_failure(expansion), self._options.tol
        claim = ContractsWhenHeld(self._plant, self._K, self._first_P, edge * (1 - tol / 2))
        if not self._accepts(claim):
            self._settle_for_less(claim)
        if not self.lower or self.is_narrow:
            return
        if self.upper == np.inf and self._loop.settles and self._is_proven(np.inf):
            return
        limit = self.upper / (1 + _BELOW * tol) if self.upper < np.inf else self._loop.horizon
        if limit > self.lower:
            bisect(self._is_proven, self.lower, limit, tol / 2)

    def find_pattern(self) -> None:
        """Bisect on the longest interval of unstable patterns of unequal intervals."""

        def fails(longest: float) -> bool:
            if self._options.is_out_of_time or self.is_narrow:
                return False
            pattern = self._loop.unstable_pattern(longest, self._cuts)
            return pattern is not None and self._accepts_pattern(pattern)

        tol = self._options.tol
        starts = [self.upper / (1 + tol / 2)] if self.upper < np.inf else [self.lower * k for k in _PATTERN_STARTS]
        if self.lower > 0 and any(map(fails, starts)):
            bisect(fails, self.upper, self.lower * (1 + _BELOW * tol), tol / 2)

    def _is_proven(self, bound: float) -> bool:
        """Solve the LMIs at a few intervals, and add those at which the solution fails, until it holds at all."""
        end = min(bound, self._loop.horizon)
        for _ in range(_MOST_ROUNDS):
            if self._is_spent or self._options.is_out_of_time or (P := self._common_matrix(end)) is None:
                return False
            loop = HeldLoop.of(self._system, self._K, P)
            if not (cuts := loop.peaks(end)):
                claim = ContractsWhenHeld(self._plant, self._K, P, bound)
                if self._accepts(claim):
                    return True
                # The cells stop at a peak that the scan has missed, unless rounding or their number stops them.
                stuck = min(_reach(claim) * (1 + _BEYOND * self._options.tol), end)
                if not expansion(loop.step(stuck)) > 0:
                    self._is_spent = self._settle_for_less(claim)
                    return False
                cuts = [stuck]
            self._cuts = [*cuts[:_CUTS_PER_ROUND], *self._cuts][:_MOST_CUTS]
        return False

    def _common_matrix(self, end: float) -> Array | None:
        """Solve ``L'PL < P`` at the cuts, at `end`, and in the limit of short intervals, which makes P positive."""
        loop, identity, P = self._loop, np.eye(len(self._loop.A)), symmetric(len(self._loop.A))
        steps = [loop.step(T) for T in sorted({end, *(cut for cut in self._cuts if cut < end)})]
        if not np.isfinite(steps).all():
            return None
        factors = [(loop.F, identity), *((step, identity + step / 2) for step in steps)]
        problem = Problem([he((change / np.abs(change).max()).T @ P @ middle) < 0 for change, middle in factors])
        margin = estimate_margin(program := program_of(problem), self._engine)
        if margin is None:
            solution = solve_unchecked(problem, self._engine)
        elif margin.is_positive:
            solution = solve_checked(problem, replace(self._engine, time_limit=None), program=program, margin=margin)
        else:
            return None
        if solution.x is None or not np.linalg.eigvalsh(found := solution[P])[0] > 0:
            return None
        return loop.coordinates.storage(found / power_of_two(np.abs(found).max()))

    def _settle_for_less(self, claim: ContractsWhenHeld) -> bool:
        """Prove a bound short of where a claim's cells stopped; tell whether that improved the bracket."""
        distances = self._options.tol * _RETREAT ** np.arange(_MOST_RETREATS)
        bounds = (_reach(claim) / (1 + distance) for distance in distances.tolist())
        return any(self._accepts(replace(claim, bound=bound)) for bound in bounds if bound > self.lower)

    def _accepts(self, claim: ContractsWhenHeld) -> bool:
        if claim.holds and claim.P is not None:
            self.lower, self.P, self._loop = claim.bound, claim.P, HeldLoop.of(self._system, self._K, claim.P)
            self._announce()
        return claim.holds

    def _accepts_pattern(self, pattern: tuple[float, ...]) -> bool:
        try:
            mode = find_unstable_mode(HeldPattern(self._plant, self._K, pattern), np.ones(1), on_boundary=False)
        except ArithmeticError:  # the pattern's map is beyond double precision
            return False
        if mode is not None:
            self.upper, self.pattern, self.mode = max(pattern), pattern, mode
            self._announce()
        return mode is not None

    def _announce(self) -> None:
        if self._options.verbose:
            bracket = f"{rounded(self.lower, False, 6)} to {rounded(self.upper, True, 6)}"
            print(f"{self._options.seconds:8.2f} s  sampling margin from {bracket}", flush=True)


def _reach(claim: ContractsWhenHeld) -> float:
    try:
        return claim.reach
    except (UnmetError, *MISFITS):
        return 0.0
