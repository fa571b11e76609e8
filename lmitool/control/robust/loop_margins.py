"""Margins that add disks or a delay to an open loop and let them grow, while its own elements keep their ranges."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...claims.base import Claim, Consistent
from ...claims.margins.loops import perturbed_loop
from ...claims.parametric.certificates import Certificate, safety
from ...claims.robust.loops import Loop
from ...claims.robust.members import MemberFails, WorstCase
from ...numerics.deadline import interruptible
from ...solver import Options
from ...uncertain.lft import LFT
from ..results import OUT_OF_TIME
from .goals import Goal
from .margins import Margin
from .open_loops import prepared
from .questions import NOMINAL_IN_DOUBT, new_search
from .results import NOMINAL
from .verdicts import decided_stability


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoopMargin(Margin):
    """A margin whose `system` is the open loop. Its `elements` are that loop's own, and then the added ones."""

    # How many elements are the open loop's own.
    _kept: int = 0

    @cached_property
    def _open_loop(self) -> LFT:
        (system,) = self.vertices
        return LFT(system, self.elements[: self._kept], self.repeats[: self._kept], _exact=self._exact)

    @cached_property
    def _unperturbed(self) -> Loop:
        return Loop(perturbed_loop(self._open_loop, (), ()), order=self._order)

    @property
    def _own_witness(self) -> WorstCase:
        assert self.witness is not None
        return replace(self.witness, values=self.witness.values[: self._kept])

    def _loop_at(self, size: float) -> Loop:
        """Return the closed loop with added elements of this size."""
        raise NotImplementedError

    def _stays_stable(self, loop: Loop, certificate: Certificate | None) -> Claim:
        return self._qualified(safety(loop, certificate))

    def _claims_of_lower(self) -> list[Claim]:
        return [self._stays_stable(self._loop_at(self.lower), self.certificate)]

    def _claims_of_upper(self) -> list[Claim]:
        assert self.witness is not None
        if self.upper:
            return [self._qualified(MemberFails(self._loop_at(self.upper), self.witness))]
        is_idle = self.witness.values[self._kept :] == (None,) * (len(self.elements) - self._kept)
        return [self._claim_of_no_margin(), Consistent("the added elements are nominal", is_idle)]

    def _claim_of_no_margin(self) -> Claim:
        return self._qualified(MemberFails(self._unperturbed, self._own_witness))

    def _claims(self) -> list[Claim]:
        L = self._open_loop
        fits = 0 <= self._kept < len(self.elements) and L.is_well_formed and L.nominal.ninputs == L.nominal.noutputs
        return [*super()._claims(), Consistent("the open loop is square, and its elements fit it", fits)]


def fields_of(L: LFT, loop: Loop) -> dict[str, Any]:
    """Return the fields of a `LoopMargin` that state the question."""
    fields = {"vertices": (L.system,), "elements": loop.lft.elements, "repeats": loop.lft.repeats}
    return fields | {"_exact": L._exact, "_kept": len(L.elements), "_order": loop.order}


def own_stability(L: LFT, loop: Loop, options: Options) -> dict[str, Any]:
    """Decide whether every member of L is stable under feedback. A witness gets nominal values for what `loop` adds."""
    own = replace(prepared(perturbed_loop(L, (), ())), order=loop.order)
    verdict = decided_stability(own, replace(options, verbose=False))
    if (case := verdict.get("witness")) is not None:
        verdict["witness"] = replace(case, values=case.values + (None,) * (len(loop.lft.elements) - len(L.elements)))
    return verdict


def grown_margin(loop: Loop, kept: int, verdict: dict[str, Any], options: Options) -> dict[str, Any]:
    """Return the fields that depend on the answer, given the verdict of `own_stability`."""
    if verdict["holds"] is False:
        return {"lower": 0.0, "upper": 0.0} | {name: verdict[name] for name in ("witness", "reason", "method")}
    unknown = {"lower": 0.0, "upper": np.inf, "method": NOMINAL}
    if verdict["holds"] is None and verdict["method"] == NOMINAL:
        return unknown | {"reason": verdict["reason"]}
    with interruptible():
        if loop.response is None:
            return unknown | {"reason": NOMINAL_IN_DOUBT}
        search = new_search(Goal(loop, scales=True, kept=kept), options, None)
        if verdict["holds"]:
            search.run()
        else:
            search.find_members()
        return {
            "lower": search.lower,
            "upper": search.upper,
            "certificate": search.certificate,
            "witness": search.worst_case,
            "reason": search.shortfall() if verdict["holds"] else f"stability could not be proven: {verdict['reason']}",
            "_sensitivities": search.sensitivities(),
            "method": search.method,
        }
    return unknown | {"reason": OUT_OF_TIME}
