"""Claims about a point and its optimality, on the user's own expressions, in enclosures and without the engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ...expressions.constraint import Constraint
from ...expressions.statement import Statement, log_determinant
from ...numerics.arrays import Array
from ...numerics.spectra import cholesky
from ...proof import Check, Enclosure, is_positive_definite
from ...proof.enclosure import ZERO_WIDTH
from ...proof.second_order import are_in_cones, are_inside_cones, cone_outer
from ..base import Claim, require, require_array
from .rays import entry_sizes, require_multipliers, trial_changes, unit_changes

# Whatever a result asks for, a constraint is never checked more loosely than this, nor a gap than the second number.
LOOSEST_FEASIBILITY, LOOSEST_GAP = 1e-3, 1e-1
# An objective below this share of the terms that make it up, or of 1, may have an absolute accuracy.
_ZERO_OBJECTIVE = 1e-2
# The tolerance on x is relative up to this multiple of the size that the data suggest for x, and absolute beyond it.
_PLAUSIBLE = 1e3
# What is left of a sum of doubles that should vanish, relative to its terms.
_ROUNDING = 1e-13
# Terms that cancel in a constraint may widen its tolerance by this factor.
_MOST_CANCELLATION = 30
# A dual residual this many times the objective's gradient could hide anything in its rounding.
_LARGEST_RESIDUAL = 1e6
# The search for a direction that no move of the multipliers can answer takes at most so many steps.
_MOST_STEPS = 50


class Point:
    """A point of a problem. Its constraints are enclosed at most once in each precision."""

    def __init__(self, statement: Statement, x: Array) -> None:
        self.statement, self.x = statement, x.copy()
        self._values: dict[bool, list[Enclosure]] = {}
        self._proofs: dict[int, bool] = {}

    @cached_property
    def objective(self) -> float:
        return self.statement.objective_at(self.x)

    def is_same(self, statement: Statement, x: Array) -> bool:
        return statement is self.statement and np.array_equal(x, self.x)

    def values(self, precise: bool) -> list[Enclosure]:
        return self._roots(precise)[1:]

    def _roots(self, precise: bool) -> list[Enclosure]:
        if precise not in self._values:
            self._values[precise] = self.statement.graph.evaluate(Enclosure.of(self.x, precise))
        return self._values[precise]

    def objective_error(self, precise: bool) -> float:
        """Bound the rounding in `objective`, apart from that of the logarithms."""
        linear, *values = self._roots(precise)
        pairs = zip(self.statement.weights, values, strict=True)
        logarithms = sum(weight * log_determinant(value.mid) for weight, value in pairs if weight)
        return (linear - logarithms - self.statement.sign * self.objective).largest().item()

    def is_proven(self, k: int) -> bool:
        """Prove that constraint k holds strictly."""
        if k not in self._proofs:
            self._proofs[k] = self._prove(k, self.statement.constraints[k])
        return self._proofs[k]

    def _prove(self, k: int, constraint: Constraint) -> bool:
        if constraint.kind == "equality":
            return False
        value = self.values(False)[k]
        if constraint.kind == "entrywise":
            return value.is_positive() or (
                bool((value.mid >= -value.radius).all()) and self.values(True)[k].is_positive()
            )
        if constraint.kind == "cone":
            return bool(are_inside_cones(value).all() or are_inside_cones(self.values(True)[k]).all())
        if is_positive_definite(value):
            return True
        # Doubled precision is spent only on a matrix that may be definite.
        radii = value.radius.diagonal()
        may_be = (value.mid.diagonal() + radii > ZERO_WIDTH).all() and is_semidefinite(
            value.mid + np.diag(radii), 1e-15
        )
        return (constraint.strict or may_be) and is_positive_definite(self.values(True)[k])


@dataclass(frozen=True, eq=False)
class Feasible(Claim):
    """x satisfies every constraint, in the sense of `feasibility`."""

    problem: Statement
    x: Array | None
    tolerance: float
    known: Point | None = None  # its proofs are reused if it is this very point of this very problem

    def statement(self) -> str:
        return "x satisfies the constraints"

    def _checks(self) -> list[Check]:
        require(self.tolerance > 0, "the tolerance is positive")
        return feasibility(self.point, self.tolerance)

    @cached_property
    def point(self) -> Point:
        x, known = require_array(self.x, (self.problem.graph.count,), "x"), self.known
        return known if known is not None and known.is_same(self.problem, x) else Point(self.problem, x)


@dataclass(frozen=True, eq=False)
class Optimal(Claim):
    """No feasible point has a better objective than the x of `feasible`, in the sense of `optimality`."""

    feasible: Feasible
    duals: Sequence[Array]
    tolerance: float
    unit: float

    def statement(self) -> str:
        return "x is optimal"

    def _checks(self) -> list[Check]:
        require(self.tolerance > 0 and self.unit > 0, "the tolerance is positive")
        require_multipliers(self.feasible.problem, self.duals)
        return optimality(self.feasible.point, self.duals, self.tolerance, self.unit)


def feasibility(point: Point, tolerance: float) -> list[Check]:
    """Prove each strict constraint at x. The others are proven if possible, and else checked to `tolerance`.

    That means that they hold if each entry of x moves by ``tolerance (1 + abs(x))``. Enclosures overrate what that
    can do where terms cancel. So an entry may miss by more than `tolerance` only if a real move changes it about as
    much.
    """
    statement, x = point.statement, point.x
    graph, tolerance = statement.graph, min(tolerance, LOOSEST_FEASIBILITY)

    @cache
    def moves() -> Array:
        sizes = np.abs(x)
        if sizes.max(initial=0) > _PLAUSIBLE:
            sizes = np.minimum(sizes, _PLAUSIBLE * _natural_size(statement))
        return tolerance * (1 + sizes) + np.abs(x) * 2.0**-51

    @cache
    def blurred() -> list[Enclosure]:
        return graph.evaluate(Enclosure(x, moves()))[1:]

    @cache
    def real_changes() -> list[Array]:
        return trial_changes(statement, moves())

    def holds(k: int, precise: bool, most: Array | float) -> bool:
        value = point.values(precise)[k]
        slack = np.minimum(blurred()[k].radius, np.maximum(most, tolerance)) + tolerance * np.abs(value.mid)
        return _holds_within(statement.constraints[k], value.mid, slack + ZERO_WIDTH - value.spread(), tolerance)

    def is_near(k: int) -> bool:
        value = blurred()[k]
        if holds(k, False, 0.0):
            return True
        if not _holds_within(statement.constraints[k], value.mid, value.radius + tolerance * abs(value.mid), tolerance):
            return False
        return any(holds(k, precise, _MOST_CANCELLATION * real_changes()[k]) for precise in (False, True))

    def check(k: int, constraint: Constraint) -> Check:
        claim = f"x satisfies {constraint._label(k)}"
        if point.is_proven(k):
            return Check(claim, True)
        if constraint.strict:
            return Check(claim, False)
        return Check(claim, is_near(k), tolerance)

    return [check(k, c) for k, c in enumerate(statement.constraints)]


def _natural_size(statement: Statement) -> float:
    """Return how large x must be to matter beside the constants, or 1 if that is more."""
    graph = statement.graph
    constants, slopes = graph.evaluate(np.zeros(graph.count))[1:], unit_changes(statement)[1:]
    pairs = zip(constants, slopes, strict=True)
    ratios = (np.abs(F).max(initial=0) / s[s > 1e-200].min(initial=np.inf) for F, s in pairs)
    return max([1.0, *ratios])


def _holds_within(constraint: Constraint, value: Array, slack: Array, tolerance: float) -> bool:
    if not np.isfinite(slack).all():
        return False
    if constraint.kind == "cone":
        return are_in_cones(np.hstack([(value + slack)[:, :2], np.maximum(np.abs(value) - slack, 0)[:, 2:]]), 0.0)
    if constraint.kind != "definite":
        return bool(((np.abs(value) if constraint.kind == "equality" else -value) <= slack).all())
    # The slack of a row goes to its diagonal entry, but a huge coefficient beside that entry must not excuse it.
    borrowed = np.minimum(slack.max(axis=1, initial=0), _MOST_CANCELLATION * tolerance * (1 + np.abs(value.diagonal())))
    return is_semidefinite(value + np.diag(np.maximum(slack.diagonal(), borrowed)))


def is_semidefinite(matrix: Array, slack: float = 1e-10) -> bool:
    """Test, in floating point, to a relative `slack` per row of each diagonal entry; rows of zeros are fine."""
    if not (matrix.diagonal() > 0).all():
        used = matrix.any(axis=1) | matrix.any(axis=0)
        matrix = matrix[np.ix_(used, used)]
        if not (matrix.diagonal() > 0).all():
            return False
    units = matrix.diagonal() ** -0.5
    scaled = (matrix + matrix.T) / 2 * units[:, None] * units
    scaled.flat[:: len(scaled) + 1] += slack * len(scaled)
    try:
        return not len(scaled) or bool(np.isfinite(cholesky(scaled[None])).all())
    except np.linalg.LinAlgError:
        return False


def optimality(point: Point, duals: Sequence[Array], tolerance: float, unit: float) -> list[Check]:
    """Check that no feasible point lowers the objective by more than ``tolerance * unit`` below its value at x.

    If ``Z_b >= 0`` and the variables cancel in ``f(x) - sum <Z_b, F_b(x)> - y'E(x)``, that constant bounds f from below
    on the feasible set, and the gap to f(x) is the sum at x. The variables need cancel only after each row of the
    multipliers has moved by as much as is worth the tolerance at x. The `unit` is the objective's own size, unless
    that is nearly zero.
    """
    pair = _PrimalDualPair(point, duals)
    tolerance = min(tolerance, LOOSEST_GAP)
    if not unit <= abs(point.objective):
        unit = min(unit, pair.largest_unit)
    allowed, loosely = tolerance * unit, min(_MOST_CANCELLATION * tolerance, LOOSEST_GAP) * unit
    return [
        Check("the multipliers are positive semidefinite", pair.is_in_cone, tolerance),
        Check("the variables cancel in the Lagrangian", pair.is_stationary(allowed, loosely), tolerance),
        Check(
            f"x is optimal: the duality gap vanishes beside {unit:.1e}",
            pair.gap(False) <= allowed or pair.gap(True) <= allowed,
            tolerance,
        ),
    ]


class _PrimalDualPair:
    def __init__(self, point: Point, duals: Sequence[Array]) -> None:
        statement, self._values, self._point = point.statement, point.values, point
        self._statement, self._graph, self._x = statement, statement.graph, point.x
        self._duals = [
            (Z + Z.T) / 2 if c.kind == "definite" else Z for c, Z in zip(statement.constraints, duals, strict=True)
        ]
        self._pairs = list(zip(statement.constraints, self._duals, strict=True))

    @property
    def is_in_cone(self) -> bool:
        return all(_is_multiplier(constraint, Z) for constraint, Z in self._pairs)

    @cached_property
    def _constants(self) -> list[Array]:
        return self._graph.evaluate(np.zeros(self._graph.count))

    @property
    def largest_unit(self) -> float:
        """The most that the gap may be relative to."""
        objective = self._point.objective
        terms = sum(float(np.vdot(np.abs(F), np.abs(Z))) for F, Z in zip(self._constants[1:], self._duals, strict=True))
        unit = _ZERO_OBJECTIVE * terms
        if unit > _ZERO_OBJECTIVE:
            # Multipliers that cancel can be as large as they like, but the objective's own range is not theirs to set.
            size = max(_natural_size(self._statement), np.abs(self._x).max(initial=0))
            unit = min(unit, unit_changes(self._statement)[0].item() * size)
        return max(abs(objective), unit, _ZERO_OBJECTIVE, *self._statement.weights)

    def _residual(self, duals: Sequence[Array], precise: bool) -> Enclosure:
        return self._graph.gradient([Enclosure.of(Z, precise) for Z in (np.ones((1, 1)), *(-Z for Z in duals))])

    @cached_property
    def _rough_residual(self) -> Enclosure:
        return self._residual(self._duals, False)

    def gap(self, precise: bool) -> float:
        """Bound the gap with the objective's rounding, and the part of it that the dual residual makes at x."""
        residual = self._residual(self._duals, True) if precise else self._rough_residual
        drift = residual[None] @ self._x[:, None]
        values = self._values(precise)
        flat = [value.rearranged(lambda part: part.reshape(1, -1)) for value in (drift, *values)]
        total = Enclosure.block([flat]) @ np.concatenate([np.ones(1), *map(np.ravel, self._duals)])[:, None]
        for value, Z, weight in zip(values, self._duals, self._statement.weights, strict=True):
            if weight:
                total = total - weight * (max(Z.shape) + log_determinant(value.mid) + log_determinant(Z / weight))
        # The multipliers are semidefinite only to their rounding.
        blur = 2.0**-54 * sum(
            float(np.vdot(np.abs(value.mid), np.abs(Z))) for value, Z in zip(values, self._duals, strict=True)
        )
        return float(np.maximum(total.largest(), drift.largest()).item() + blur + self._point.objective_error(precise))

    def is_stationary(self, allowed: float, loosely: float) -> bool:
        """Tell whether the dual residual is within what moving the multipliers by `allowed` could remove.

        That is tested in each variable, and then in all together, where a rest that is worth `loosely` may remain.
        """
        sizes = [entry_sizes(c, Z) for c, Z in self._pairs]
        spreads = self._graph.evaluate(Enclosure(0 * self._x, np.abs(self._x)), linear_part=True)
        extents = [spread.radius + np.abs(F) for spread, F in zip(spreads, self._constants, strict=True)]
        shares = [
            _free_share(c, size, extent, allowed)
            for (c, _), size, extent in zip(self._pairs, sizes, extents[1:], strict=True)
        ]
        moves = [size * share for size, share in zip(sizes, shares, strict=True)]
        passes = self._cancels(self._rough_residual, moves)
        if passes.all():
            return self._cancels_together(moves, loosely)
        # The multipliers of idle rows may also be dropped altogether.
        masks = [_rows_below_one(c, share) for (c, _), share in zip(self._pairs, shares, strict=True)]
        residual = self._residual([Z * mask for Z, mask in zip(self._duals, masks, strict=True)], False)
        passes |= self._cancels(residual, [move * mask for move, mask in zip(moves, masks, strict=True)])
        moves = [np.where(mask, move, size) for move, mask, size in zip(moves, masks, sizes, strict=True)]
        return bool(passes.all()) and self._cancels_together(moves, loosely)

    def _cancels_together(self, moves: Sequence[Array], allowed: float) -> bool:
        """Look for a step, as large as x, along which the Lagrangian falls by more than the moves can make up for.

        Huge multipliers that cancel each other reach any residual in each variable, but not in all at once.
        """
        extent = 1 + np.abs(self._x)
        if (self._rough_residual.largest() * extent).max(initial=0) <= allowed:
            return True
        residual = self._residual(self._duals, True)
        if (residual.largest() * extent).max() <= allowed:
            return True
        slope = unit_changes(self._statement)[0].item()
        if not (residual.largest() <= _LARGEST_RESIDUAL * (slope + allowed / extent)).all():
            return False
        for step in self._suspect_steps(residual.mid, moves):
            step = step / (np.abs(step / extent).max() + 1e-300)
            changes = self._graph.evaluate(Enclosure(step, _ROUNDING * np.abs(step)), linear_part=True)
            answer = sum(np.vdot(move, change.smallest()) for move, change in zip(moves, changes[1:], strict=True))
            fall = (residual[None] @ step[:, None]).smallest().item() - _ROUNDING * changes[0].smallest().item()
            if not fall <= answer + allowed:
                return False
        return True

    def _suspect_steps(self, residual: Array, moves: Sequence[Array]) -> list[Array]:
        """Return the residual and what least squares leave of it, with each variable in the unit of its reach."""
        graph, edges = self._graph, np.cumsum([0, *(move.size for move in moves)])
        reach = self._reach(moves) + 1e-150

        def removed(shares: Array) -> Array:
            parts = [
                move * shares[k : k + move.size].reshape(move.shape) for move, k in zip(moves, edges, strict=False)
            ]
            return graph.gradient([Enclosure.of(part) for part in (np.zeros((1, 1)), *parts)]).mid / reach

        def worth(step: Array) -> Array:
            changes = graph.evaluate(step / reach, linear_part=True)[1:]
            return np.concatenate([[], *(np.ravel(move * change) for move, change in zip(moves, changes, strict=True))])

        operator = LinearOperator((graph.count, edges[-1]), removed, worth, dtype=float)
        rests = [residual / reach]
        for _ in range(2):  # the second pass removes the rounding of the first
            rests.append(rests[-1] - removed(lsqr(operator, rests[-1], atol=0, btol=0, iter_lim=_MOST_STEPS)[0]))
        return [rest / reach for rest in rests]

    def _reach(self, moves: Sequence[Array]) -> Array:
        weights = [Enclosure(np.zeros(size.shape), size) for size in (np.full((1, 1), _ROUNDING), *moves)]
        return self._graph.gradient(weights).radius

    def _cancels(self, residual: Enclosure, moves: Sequence[Array]) -> Array:
        """Mark the variables whose residual is below what moving each multiplier this far can change."""
        reach = self._reach(moves)
        return (np.abs(residual.mid) <= (1 - 1e-6) * reach) & np.isfinite(reach)


def _is_multiplier(constraint: Constraint, Z: Array) -> bool:
    if constraint.kind in ("definite", "cone"):
        return (are_in_cones if constraint.kind == "cone" else is_semidefinite)(Z, 1e-14)
    return constraint.kind == "equality" or bool((Z >= 0).all())


def _rows_below_one(constraint: Constraint, shares: Array) -> Array:
    if constraint.kind == "cone":
        return cone_outer(shares[:, :2] < 1, shares.shape[1])
    if constraint.kind != "definite":
        return shares < 1
    return np.outer(shares.diagonal() < 1, shares.diagonal() < 1)


def _free_share(constraint: Constraint, sizes: Array, extents: Array, allowed: float) -> Array:
    """Return the share of each multiplier whose product with the terms of its constraint is within `allowed`."""
    if constraint.kind == "cone":
        shares = np.clip(allowed / ((sizes * extents)[:, :2] + 1e-300), _ROUNDING, 1)
        return cone_outer(np.sqrt(shares), sizes.shape[1])
    if constraint.kind != "definite":
        return np.clip(allowed / (sizes * extents + 1e-300), _ROUNDING, 1)
    roots = np.sqrt(np.minimum(np.maximum(allowed / (sizes.diagonal() * extents.diagonal() + 1e-300), _ROUNDING), 1))
    return roots[:, None] * roots
