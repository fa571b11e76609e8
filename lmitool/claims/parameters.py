"""Claims about a box of parameters: a Lyapunov function that depends on them, and the lack of a constant one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from ..expressions.statement import Statement
from ..expressions.variables import symmetric
from ..numerics.arrays import Array
from ..numerics.wording import exactly, rounded
from ..proof import Enclosure, is_positive_definite
from ..proof.enclosure import rounded_up
from ..systems.box import MOST_VERTICES, ParameterBox
from ..systems.system import System
from .base import Claim, Proviso, require, require_array
from .plants import BoxCorners, Polytope
from .programs.rays import Infeasible

# Vertices that were computed from a box differ from its exact corners by less than this share of the terms.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class StableAtRates(Claim):
    """The system is stable for parameters that stay in the box and change no faster than `rates`.

    Let ``P(p) = P + sum p[k] terms[k]``, where a parameter of infinite rate has no term. At every corner p and every
    corner r of the rates, let ``P(p) > 0`` and, as a form in ``[dx/dt; x]``::

        [[0, P(p)], [P(p), sum r[k] terms[k]]] + F [-I, A(p)] + (F [-I, A(p)])' < 0

    This is affine in p and r, and the terms in F vanish along any motion, so ``x'P(p)x`` falls. In discrete time the
    first matrix is ``[[P(p + r), 0], [0, -P(p)]]``. Each A(p) is widened to cover the rounded one in `vertices` too.
    """

    box: ParameterBox
    vertices: tuple[System, ...]
    rates: Array
    P: Array | None
    terms: Array | None
    F: Array | None

    def statement(self) -> str:
        limits = ", ".join(map(exactly, self.rates))
        return f"{BoxCorners(self.box).words()} is asymptotically stable at rates of change up to {limits}"

    def _prove(self) -> None:
        corners, shown = BoxCorners(self.box), Polytope(self.vertices)
        corners.validate()
        shown.validate()
        require((shown.count, shown.sizes, shown.dt) == (corners.count, corners.sizes, corners.dt), "the vertices fit")
        n, count = corners.sizes[0], len(self.box.terms)
        require(self.rates.shape == (count,) and (self.rates >= 0).all(), "each parameter has a rate")
        moving = int(((self.rates > 0) & (self.rates < np.inf)).sum())
        require(corners.count * 2**moving <= MOST_VERTICES, f"there are at most {MOST_VERTICES} inequalities")
        storages = [require_array(self.P, (n, n), "P"), *require_array(self.terms, (count, n, n), "the terms of P")]
        F = require_array(self.F, (2 * n, n), "the slack matrix")
        require(all(np.array_equal(M, M.T) for M in storages), "P is symmetric")
        require(not np.any(np.array(storages[1:])[np.isinf(self.rates)]), "a parameter of infinite rate has no term")

        def state_matrix(k: int, precise: bool) -> Enclosure:
            A = corners.vertex(k, precise).A
            return replace(A, radius=rounded_up(A.radius + (A - self.vertices[k].A).largest()))

        def forms(precise: bool) -> Iterator[Enclosure]:
            P = [Enclosure.of(M, precise) for M in storages]
            A = (state_matrix(k, precise) for k in range(corners.count))
            return rate_inequalities(self.box, self.rates, A, P, Enclosure.of(F, precise), Enclosure.block)

        holds = any(all(map(is_positive_definite, forms(precise))) for precise in (False, True))
        require(holds, "P(p) > 0 and it falls, at every corner of the parameters and their rates")


def combined(parts: Sequence[Any], weights: Any, start: Any) -> Any:
    return sum((part * float(weight) for part, weight in zip(parts, weights, strict=True) if weight), start)


def rate_inequalities(box: ParameterBox, rates: Array, A: Any, P: list, F: Any, join: Callable) -> Iterator[Any]:
    """Yield what `StableAtRates` needs positive definite, for variables or enclosures; A has one matrix per corner."""
    n, zero = box.nominal.nstates, P[0] * 0.0
    limits = np.where(np.isfinite(rates), rates, 0.0)
    if box.nominal.is_discrete:
        limits = np.minimum(limits, np.ptp(box.bounds, axis=1) * (1 + 1e-15))
    for corner, matrix in zip(box.corners, A, strict=True):
        now = combined(P[1:], corner, P[0])
        yield now
        dynamics = F @ matrix @ np.eye(n, 2 * n, n) - F @ np.eye(n, 2 * n)
        for change in product(*({-limit, limit} for limit in limits.tolist())):
            drift = combined(P[1:], change, zero)
            storage = [[now + drift, zero], [zero, -now]] if box.nominal.is_discrete else [[zero, now], [now, drift]]
            yield -(join(storage) + dynamics + dynamics.T)


@dataclass(frozen=True, eq=False)
class NoCommonLyapunov(Claim):
    """No x'Px falls at all corners of the stretched box: `duals` plus `tails` are a ray of `lyapunov_statement`."""

    box: ParameterBox
    factor: float
    duals: Sequence[Array]
    tails: Sequence[Array]

    def statement(self) -> str:
        stretched = f"{BoxCorners(self.box).words()}, stretched by {rounded(self.factor, True)},"
        return f"{stretched} has no common quadratic Lyapunov function"

    def _prove(self) -> Proviso:
        BoxCorners(self.box, self.factor).validate()
        ray = Infeasible(lyapunov_statement(self.box, self.factor), self.duals, self.tails, must_be_exact=True)
        require(ray.holds, "the multipliers are an exact ray of its Lyapunov inequalities")
        return Proviso("by a ray of multipliers", max(check.tolerance for check in ray.checks))


def lyapunov_statement(box: ParameterBox, factor: float) -> Statement:
    """Return the Lyapunov inequalities, in the box's own matrices, at the stretched corners rounded inward."""
    corners, P = BoxCorners(box, factor).corners, symmetric(box.nominal.nstates)
    middle = [(low + high) / 2 for low, high in zip(corners[0], corners[-1], strict=True)]
    constraints = []
    for corner in corners:
        values = list(map(_rounded_towards, corner, middle))
        PA = combined([P @ term.A for term in box.terms], values, P @ box.nominal.A)
        if box.nominal.is_discrete:
            constraints.append(combined([term.A.T @ PA for term in box.terms], values, box.nominal.A.T @ PA) < P)
        else:
            constraints.append(PA + PA.T < 0)
    return Statement.of(tuple(constraints), None, 1)


def _rounded_towards(value: Fraction, middle: Fraction) -> float:
    nearest = float(value)
    if abs(Fraction(nearest) - middle) > abs(value - middle):
        nearest = float(np.nextafter(nearest, np.inf if nearest < middle else -np.inf))
    require(abs(Fraction(nearest) - middle) <= abs(value - middle), "the stretched box has corners in doubles")
    return nearest


@dataclass(frozen=True, eq=False)
class AreCorners(Claim):
    """The `vertices` that a result shows are those of its box, rounded. This proves nothing by itself."""

    box: ParameterBox
    vertices: tuple[System, ...]
    factor: float = 1.0

    def statement(self) -> str:
        return "the vertices are those of the box"

    def _checks(self) -> list:
        BoxCorners(self.box, self.factor).validate()
        box = self.box if self.factor == 1 else self.box.scaled(self.factor)
        require(len(self.vertices) == len(box.vertices), "their numbers agree")
        reach = np.abs(box.bounds).max(axis=1)
        for k, (nominal, *terms) in enumerate(zip(box.nominal, *box.terms, strict=True)):
            allowed = _ROUNDING * combined([np.abs(term) for term in terms], reach, np.abs(nominal))
            for shown, computed in zip(self.vertices, box.vertices, strict=True):
                own, other = tuple(shown)[k], tuple(computed)[k]
                is_same = own.shape == other.shape and (np.abs(own - other) <= allowed).all()
                require(is_same and shown.dt == computed.dt, "their matrices and time bases agree")
        return []
