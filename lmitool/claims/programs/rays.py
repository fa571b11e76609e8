"""Claims that a problem is infeasible or unbounded, by rays in doubled precision and without the engine.

A ray of low rank has no exact form in floating point, and one that is right to working precision proves nothing
about an ill-conditioned problem. So a ray has to be exact for data that differ by `exactness`, which is far below
their own rounding.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...expressions.constraint import Constraint
from ...expressions.statement import Statement
from ...numerics.arrays import Array
from ...proof import Check, Enclosure, is_positive_definite
from ...proof.enclosure import ZERO_WIDTH
from ...proof.second_order import are_inside_cones, cone_lengths, cone_outer, cone_radii
from ..base import Claim, require, require_array

# Coefficients of scalars have often been multiplied out, and equalities are often redundant but for rounding.
# Those data may differ by this much instead, if the ray is decisive.
ROUNDING = 1e-15
# A decisive ray has no eigenvalue between these two, and cancels no more than the third share of the constants.
_NULL, _CLEAR, _FIRM = 1e-14, 1e-6, 1e-8
# A ray of plain rank has no eigenvalue between this multiple of the exactness and the second number.
_NULL_EXACT, _PLAIN = 1e3, 1e-12
# Parts of a normalized ray below this are dropped, so that their products cannot underflow.
_SMALLEST = 2.0**-400
# The part of a ray that decides must be this many times larger than the error that the rest is allowed.
_DECISIVE = 1e3
# Terms that cancel within an entry may widen its tolerance by this factor.
_MOST_CANCELLATION = 1e12
_TRIAL_MOVES = 4


@dataclass(frozen=True, eq=False)
class Infeasible(Claim):
    """No x satisfies the constraints, by `infeasibility`. `must_be_exact` refuses a ray at the level of `ROUNDING`."""

    problem: Statement
    duals: Sequence[Array]
    tails: Sequence[Array]
    must_be_exact: bool = False

    def statement(self) -> str:
        return "no x satisfies the constraints"

    def _checks(self) -> list[Check]:
        require_multipliers(self.problem, self.duals)
        require_multipliers(self.problem, self.tails)
        checks = infeasibility(self.problem, self.duals, self.tails)
        require(not self.must_be_exact or all(check.tolerance < ROUNDING for check in checks), "the ray is exact")
        return checks


@dataclass(frozen=True, eq=False)
class Unbounded(Claim):
    """From any feasible point the objective improves without end, by `unboundedness`."""

    problem: Statement
    ray: Array
    tail: Array

    def statement(self) -> str:
        return "the objective has no bound"

    def _checks(self) -> list[Check]:
        _require_log_dets(self.problem)
        ray, tail = (require_array(part, (self.problem.graph.count,), "the ray") for part in (self.ray, self.tail))
        return unboundedness(self.problem, ray, tail)


def require_multipliers(problem: Statement, duals: Sequence[Array]) -> None:
    _require_log_dets(problem)
    require(len(duals) == len(problem.constraints), "each constraint has a multiplier")
    for constraint, dual in zip(problem.constraints, duals, strict=True):
        require_array(dual, constraint._node.shape, "each multiplier")


def _require_log_dets(problem: Statement) -> None:
    weighted = (c for c, weight in zip(problem.constraints, problem.weights, strict=True) if weight)
    is_domain = all(c.strict and c.kind in ("definite", "entrywise") for c in weighted)
    require(is_domain, "each log-det has its domain as a constraint")


def exactness(statement: Statement) -> float:
    """Return the relative change of the data that a ray may need: what doubled precision can resolve at this size."""
    size = max(max(node.shape) for node in statement.graph.nodes)
    return 10.0 ** math.ceil(2 * math.log10(max(size, 1)) - 28)


def infeasibility(statement: Statement, duals: Sequence[Array], tails: Sequence[Array]) -> list[Check]:
    """Check a proof that no x satisfies the constraints ``F_b(x) >= 0`` and ``E(x) = 0``.

    If ``Z_b >= 0``, and the variables cancel in ``sum <Z_b, F_b(x)> + y'E(x)``, that sum is a constant. It is at least
    zero at any solution, and above zero if a strict constraint has a multiplier other than zero. So a constant that
    is not rules solutions out. The multipliers are `duals` plus `tails`.
    """
    constraints, graph, exact = statement.constraints, statement.graph, exactness(statement)
    rays = [_cleaned(c, part) for c, part in zip(constraints, _normalized(duals, tails), strict=True)]
    sizes = [entry_sizes(c, ray.mid) for c, ray in zip(constraints, rays, strict=True)]
    residual = graph.gradient([Enclosure.of(np.zeros((1, 1)), True), *rays])
    magnitudes = _magnitudes(statement, sizes)
    share = _constant_share(statement, rays, sizes)

    tolerance, cancels = exact, _is_within(residual, exact * magnitudes)
    if not cancels and all(map(_has_clear_rank, constraints, rays)):
        allowed = np.where(_may_be_rounded(statement, share < -_FIRM), ROUNDING, exact)
        tolerance, cancels = ROUNDING, _is_within(residual, allowed * magnitudes)
    in_cone = all(_is_in_cone(c, ray, exact) for c, ray in zip(constraints, rays, strict=True))
    cancels = cancels and _outweighs(statement, sizes, share, residual)
    uses_strict = any(
        c.strict and c.kind != "equality" and ray.mid.any() for c, ray in zip(constraints, rays, strict=True)
    )
    contradicts = share <= exact if uses_strict else share < -exact
    return [
        Check("the multipliers are positive semidefinite", in_cone, exact),
        Check("the variables cancel in the weighted sum of the constraints", cancels, tolerance),
        Check("no x satisfies the constraints: what remains of that sum is a contradiction", bool(contradicts), exact),
    ]


def unboundedness(statement: Statement, ray: Array, tail: Array) -> list[Check]:
    """Check that moving along `ray` plus `tail` keeps every constraint and improves the objective without end.

    The linear part of each constraint must be semidefinite, or zero for an equality. That of the objective must be
    negative; or else not positive, while the argument of a log-det grows.
    """
    (direction,), exact = _normalized([ray], [tail]), exactness(statement)
    direction = direction.rearranged(lambda part: part * (np.abs(direction.mid) >= _SMALLEST))
    slope, *changes = statement.graph.evaluate(direction, linear_part=True)
    spread = Enclosure(0 * direction.mid, np.abs(direction.mid))
    slope_size, *sizes = (value.radius for value in statement.graph.evaluate(spread, linear_part=True))
    real_sizes = trial_changes(statement, np.ones(statement.graph.count))
    sizes = [np.minimum(size, _MOST_CANCELLATION * (1 + real)) for size, real in zip(sizes, real_sizes, strict=True)]

    keeps = all(_recedes(*parts, exact) for parts in zip(statement.constraints, changes, sizes, strict=True))
    # An idle part of the ray widens the tolerance of the constraints, so the gain must count beside the whole ray.
    least_slope, *least_changes = (_DECISIVE * exact * change for change in unit_changes(statement))
    grows = any(
        weight and (change.smallest() > np.maximum(2 * len(size) * exact * size.max(), least)).any()
        for weight, change, size, least in zip(statement.weights, changes, sizes, least_changes, strict=True)
    )
    falls = (-slope - least_slope).is_positive()
    improves = falls or (grows and _is_within(slope, exact * slope_size))
    return [
        Check("the ray keeps every constraint", keeps, exact),
        Check("the ray improves the objective", improves, exact),
    ]


def unit_changes(statement: Statement) -> list[Array]:
    """Bound how far the objective and each constraint change if no variable changes by more than 1."""
    count = statement.graph.count
    changes = statement.graph.evaluate(Enclosure(np.zeros(count), np.ones(count)), linear_part=True)
    return [change.radius for change in changes]


def trial_changes(statement: Statement, sizes: Array) -> list[Array]:
    """Return what a few moves within `sizes` provably change in each constraint. Terms that cancel cannot add to it."""
    shares = np.random.default_rng(0).uniform(-1, 1, (_TRIAL_MOVES, len(sizes)))
    shares[0] = 1
    trials = [statement.graph.evaluate(Enclosure.of(share * sizes), linear_part=True)[1:] for share in shares]
    return [np.max([change.smallest() for change in changes], axis=0) for changes in zip(*trials, strict=True)]


def _outweighs(statement: Statement, sizes: Sequence[Array], share: float, residual: Enclosure) -> bool:
    """Tell whether a ray's errors are small beside the rows that contradict: strict ones, or those with constants.

    Multipliers of other rows can cancel each other at any size, and so widen the tolerance until it hides those rows.
    """
    deciding, all_terms, deciding_terms = [], 0.0, 0.0
    constants = statement.graph.evaluate(np.zeros(statement.graph.count))[1:]
    for constraint, size, F in zip(statement.constraints, sizes, constants, strict=True):
        used = F != 0
        if constraint.kind in ("definite", "cone"):
            used = used | used.any(axis=1, keepdims=True)
        is_strict = constraint.strict and constraint.kind != "equality"
        deciding.append(size if is_strict else size * used * max(-share, 0.0))
        all_terms += np.vdot(size, np.abs(F))
        deciding_terms += np.vdot(deciding[-1], np.abs(F))
    weight = sum(map(np.vdot, deciding, trial_changes(statement, np.ones(statement.graph.count))))
    hides_variables = _DECISIVE * residual.largest().sum() > weight + deciding_terms / _MOST_CANCELLATION + ZERO_WIDTH
    if hides_variables:  # unless the rows have none, and contradict themselves whatever the others leave
        hides_variables = _magnitudes(statement, deciding).sum() > ZERO_WIDTH
    hides_constant = _DECISIVE * share * all_terms > weight + deciding_terms > ZERO_WIDTH
    return not (hides_variables or hides_constant)


def _normalized(heads: Sequence[Array], tails: Sequence[Array]) -> list[Enclosure]:
    """Add up the two parts of a ray, and scale it by a power of two until its largest entry is near 1."""
    parts = [Enclosure.of(head, True) + tail for head, tail in zip(heads, tails, strict=True)]
    exponent = np.frexp(max((np.abs(part.mid).max(initial=0) for part in parts), default=0.0))[1]
    return [Enclosure(np.ldexp(p.mid, -exponent), np.zeros(p.shape), np.ldexp(p._tail(), -exponent)) for p in parts]


def _cleaned(constraint: Constraint, ray: Enclosure) -> Enclosure:
    """Choose the exact multiplier to be checked: symmetric, and with no entries that could underflow."""
    if constraint.kind != "definite":
        return ray.rearranged(lambda part: part * (np.abs(ray.mid) >= _SMALLEST))
    used = np.abs(ray.mid.diagonal()) >= _SMALLEST
    return ray.rearranged(lambda part: (np.triu(part) + np.triu(part, 1).T) * np.outer(used, used))


def entry_sizes(constraint: Constraint, multiplier: Array) -> Array:
    if constraint.kind == "cone":  # each entry of u has its even share of the cone's radius
        sizes = np.abs(multiplier)
        sizes[:, 2:] = np.maximum(sizes[:, 2:], cone_radii(sizes)[:, None] / math.sqrt(sizes.shape[1] - 2))
        return sizes
    if constraint.kind != "definite":
        return np.abs(multiplier)
    roots = np.sqrt(np.abs(multiplier.diagonal()))
    return roots[:, None] * roots


def _magnitudes(statement: Statement, sizes: Sequence[Array]) -> Array:
    """For each variable, add up the absolute values of the products that make its coefficient in the weighted sum."""
    return statement.graph.gradient(
        [Enclosure(np.zeros(size.shape), size) for size in (np.zeros((1, 1)), *sizes)]
    ).radius


def _may_be_rounded(statement: Statement, is_firm: bool) -> Array:
    """Mark the entries of matrix variables that are in equalities and, under a firm contradiction, all scalars."""
    in_equalities = [np.full(c._node.shape, float(c.kind == "equality")) for c in statement.constraints]
    marked = _magnitudes(statement, in_equalities) > ZERO_WIDTH
    for variable in statement.graph.layout.values():
        if min(variable.shape) == 1:
            marked[variable.span] = is_firm
    return marked


def _constant_share(statement: Statement, rays: Sequence[Enclosure], sizes: Sequence[Array]) -> float:
    """Bound the constant of the weighted sum from above, relative to its terms."""
    _, *constants = statement.graph.evaluate(Enclosure.of(np.zeros(statement.graph.count), True))
    used = [
        (c[size > 0][None], ray[size > 0][None], size[size > 0])
        for c, ray, size in zip(constants, rays, sizes, strict=True)
    ]
    if not used:
        return np.inf
    values, weights = Enclosure.block([[parts[0] for parts in used]]), Enclosure.block([[parts[1] for parts in used]])
    if not values.mid.any():
        return 0.0 if values.spread().max(initial=0) <= ZERO_WIDTH else np.inf
    values = values * np.ldexp(1.0, -int(np.frexp(np.abs(values.mid).max())[1]))
    total = values @ weights.T
    return float((total.mid + total.spread()).item() / (np.abs(values.mid[0]) @ np.concatenate([p[2] for p in used])))


def _is_within(value: Enclosure, allowed: Array) -> bool:
    fits = (np.abs(value.mid) <= allowed / 2) & (value.spread() <= allowed / 2 + ZERO_WIDTH)
    return bool(np.isfinite(allowed).all() and fits.all())


def _is_in_cone(constraint: Constraint, ray: Enclosure, exact: float) -> bool:
    if constraint.kind == "cone":
        is_diagonal = ~ray.mid[:, 2:].any(axis=1)
        rest = ray[~is_diagonal]
        return bool((ray.mid[:, :2] >= 0).all()) and _are_in_cones(rest, rest.mid[:, :2], exact)
    if constraint.kind != "definite":
        return constraint.kind == "equality" or bool((ray.mid >= 0).all())
    used = np.flatnonzero(ray.mid.diagonal())
    return _is_semidefinite(ray[np.ix_(used, used)], ray.mid.diagonal()[used], exact)


def _is_semidefinite(matrix: Enclosure, sizes: Array, exact: float) -> bool:
    """Prove ``matrix > 0``; or else ``matrix + exact diag(sizes) > 0``, if the matrix has a plain rank.

    A ray that needs the tolerance and also has eigenvalues at the level of rounding may be one of an ill-conditioned
    problem that only just has a solution.
    """
    if not (np.isfinite(matrix.mid).all() and (sizes > 0).all()):
        return False
    if is_positive_definite(Enclosure(matrix.mid, matrix.spread())):
        return True
    scales = np.ldexp(1.0, -(np.frexp(sizes)[1] // 2))
    matrix = matrix * np.outer(scales, scales)
    rotation = np.linalg.eigh(matrix.mid)[1]
    rotated = rotation.T @ matrix @ rotation
    values = rotated.mid.diagonal()
    if ((values > _NULL_EXACT * exact) & (values < _PLAIN)).any():
        return is_positive_definite(rotated)
    return is_positive_definite(rotated + exact / 2 * np.eye(len(values)))


def _are_in_cones(rows: Enclosure, sizes: Array, exact: float) -> bool:
    """Do what `_is_semidefinite` does for second-order cones, given the `sizes` of their diagonals."""
    if not len(sizes):
        return True
    if not (np.isfinite(rows.mid).all() and (sizes > 0).all()):
        return False
    rows = rows * cone_outer(np.ldexp(1.0, -(np.frexp(sizes)[1] // 2)), rows.shape[1])
    # The lesser eigenvalue needs the tolerance only if it is not positive, so the greater one tells the rank.
    traces, shift = rows.mid[:, :2].sum(axis=1), np.zeros(rows.shape)
    shift[(traces <= _NULL_EXACT * exact) | (traces >= _PLAIN), :2] = exact / 2
    return bool(are_inside_cones(rows + shift).all())


def _has_clear_rank(constraint: Constraint, ray: Enclosure) -> bool:
    """Near a repeated pole a false ray's eigenvalues fall off evenly, with no gap to tell its rank by."""
    if constraint.kind == "cone":
        radii = cone_radii(ray.mid)
        depths = radii - cone_lengths(ray.mid)
        return not ((depths > _NULL * ray.shape[1] * radii) & (depths < _CLEAR * radii)).any()
    if constraint.kind != "definite" or not np.isfinite(ray.mid).all():
        return True
    sizes = entry_sizes(constraint, ray.mid)
    values = np.linalg.eigvalsh(ray.mid / np.where(sizes > 0, sizes, 1.0))
    return not ((values > _NULL * len(values)) & (values < _CLEAR)).any()


def _recedes(constraint: Constraint, change: Enclosure, sizes: Array, exact: float) -> bool:
    """Tell whether a change of a constraint's value, whose entries are made of products of these sizes, keeps it."""
    if constraint.kind == "equality":
        return _is_within(change, exact * sizes)
    if constraint.kind == "entrywise":
        doubtful = ~(change.mid > change.spread())
        return _is_within(change[doubtful], exact * sizes[doubtful])
    if constraint.kind == "cone":
        # A cone is kept if u stays as it is, and a and b do not fall.
        is_kept = (np.abs(change.mid) <= exact * sizes / 2) & (change.spread() <= exact * sizes / 2 + ZERO_WIDTH)
        is_kept[:, :2] |= (change.mid > change.spread())[:, :2]
        rest = ~is_kept.all(axis=1)
        is_sized = np.isfinite(sizes).all() and (sizes[rest, :2] > ZERO_WIDTH).all()
        return bool(is_sized) and _are_in_cones(change[rest], sizes[rest, :2], exact)
    change, sizes = change + change.T, sizes + sizes.T
    is_zero = sizes.diagonal() <= ZERO_WIDTH
    rest = np.flatnonzero(~is_zero)
    is_semidefinite = _is_semidefinite(change[np.ix_(rest, rest)], sizes.diagonal()[rest], exact)
    return _is_within(change[is_zero], exact * sizes[is_zero]) and is_semidefinite
