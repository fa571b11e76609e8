"""The safe side of a model that is nonlinear or varies with time, by the theorem of Megretski and Rantzer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from ...codec.registry import saveable
from ...numerics.arrays import Array
from ...numerics.frozen import Result
from ...numerics.wording import counted
from ...proof import Enclosure, prove_positive_definite
from ...uncertain.elements import Delay, Dynamics, Nonlinearity, RealParameter
from ...uncertain.lft import LFT
from ..base import Proviso, require, require_array
from .constraints import Constrained, constrained, instantaneous
from .loops import Loop
from .response import StableResponse
from .safety import IsSafe
from .sweeping import Form, unproven_frequency

MOST_POLES = 32


@saveable
@dataclass(frozen=True, eq=False, repr=False)
class Multipliers(Result):
    """Dynamic multipliers.

    Attributes
    ----------
    poles : tuple of float
        Those of the filters; equal neighbours act in series.
    weights : tuple of ndarray
        One for each constraint.
    instant : tuple of ndarray
        One for each element if there is a loop of direct terms; they show that it is well posed.
    """

    poles: tuple[float, ...]
    weights: tuple[Array, ...]
    instant: tuple[Array, ...] = ()

    def __repr__(self) -> str:
        return f"<multipliers with the poles [{', '.join(f'{pole:.4g}' for pole in self.poles)}]>"


@dataclass(frozen=True, eq=False)
class MeetsConstraints(IsSafe):
    """With every range, bound and parameter's rate multiplied by `scale`, each member is stable, and below any `gain`.

    Stable means that every solution without input is square integrable, from any initial state. The gain is that in
    L2, from rest. The hypotheses are those of the theorem:

    1. The nominal system, without delays, is stable.
    2. The loop is well posed along the homotopy: it has no loop of direct terms, or that is a contraction. A
       nonlinearity that has only a sector counts there as the varying gain that it has along a solution.
    3. The elements meet their `constraints` along the homotopy, which needs the right sign of each weight.
    4. The sum of the constraints is negative for the nominal response, at every frequency.
    """

    loop: Loop
    multipliers: Multipliers
    scale: float = 1.0
    gain: float | None = None
    _norm = "L2 gain"

    def _prove(self) -> Proviso:
        loop, lft, poles = self.loop, self.loop.lft, self.multipliers.poles
        loop.validate()
        are_known = all(type(e) in (RealParameter, Dynamics, Delay, Nonlinearity) for e in lft.elements)
        require(lft.elements and are_known and loop.controller is None, "the model is closed, and has elements")
        self._require_bounds()
        require(are_filter_poles(poles, loop.dt), "each filter is stable, with a positive impulse response")
        if has_direct_loop(lft):
            _require_negative(instantaneous(lft, self.scale), self.multipliers.instant, "the loop is well posed")
        else:
            require(not self.multipliers.instant, "there is no loop of direct terms to have weights")
        whole = constrained(lft, poles, self.scale, self.gain)
        _require_negative(whole, self.multipliers.weights, "the inequality holds at every frequency")
        return Proviso(f"by multipliers with {counted(len(poles), 'pole')}")


def are_filter_poles(poles: Sequence[float], dt: float) -> bool:
    return len(poles) <= MOST_POLES and all(0 <= pole < 1 if dt else -np.inf < pole < 0 for pole in poles)


def has_direct_loop(lft: LFT) -> bool:
    """Tell whether some element's output reaches its own input through direct terms alone."""
    channels, D = list(lft.channels), lft._feedthrough
    links = np.array([[D[to.outputs, source.inputs].any() for source in channels] for to in channels])
    paths = links
    for _ in channels:
        paths = paths @ links
    return bool(paths.any())


def _require_negative(problem: Constrained, weights: Sequence[Array], conclusion: str) -> None:
    require(len(weights) == len(problem.constraints), "each constraint has a weight")
    for constraint, W in zip(problem.constraints, weights, strict=True):
        require_array(W, (constraint.size,) * 2, "each weight")
        require(constraint.kind == "accretive" or np.array_equal(W, W.T), "each weight is symmetric where it must be")
        if constraint.kind in ("positive", "diagonal"):
            require(not (W - np.diag(W.diagonal())).any(), "a nonlinearity's weights are diagonal")
        if constraint.kind in ("positive", "definite", "accretive"):
            require(prove_positive_definite(partial(Enclosure.of, W)), "each weight is positive where it must be")
    response = StableResponse.of(lambda _: problem.system)
    require(response is not None, "the nominal system is stable")
    assert response is not None
    require(unproven_frequency(response, weighted_form(problem, weights), 0.0, np.inf) is None, conclusion)


def weighted_form(problem: Constrained, weights: Sequence[Array]) -> Form:
    """Return the sum of the constraints, as a form in the outputs and inputs of their system."""
    middle = block_diag(*(W for own, W in zip(problem.constraints, weights, strict=True) for _ in own.pairs))
    left, right = (np.eye(len(middle), sum(problem.system.D.shape), start) for start in (0, len(middle)))
    return Form(left, middle, right)
