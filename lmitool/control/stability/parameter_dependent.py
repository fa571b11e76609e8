"""Parameter-dependent Lyapunov functions, for parameters that change at a bounded rate."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from ...expressions.functions import block
from ...expressions.variables import matrix, symmetric
from ...model import Problem
from ...numerics.arrays import Array
from ...numerics.balancing import power_of_two
from ...numerics.guard import numerical
from ...proof import Check, Enclosure, is_positive_definite
from ...solver import Options
from ...systems.box import MOST_VERTICES, ParameterBox, as_box
from ...systems.coordinates import Coordinates
from ...systems.system import centre
from ..results import Verdict
from .lyapunov_matrix import proven_lyapunov_matrix
from .quadratic import failure_reason, unstable_member, vertex_failure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ParameterDependentResult(Verdict):
    """The result of `parameter_dependent_stability`; the Lyapunov matrix is ``P + sum p[k] P_terms[k]``.

    Attributes
    ----------
    box : ParameterBox
    rates : ndarray
    P_terms : ndarray or None
    slack : ndarray or None
        The matrix F of the inequality.
    """

    box: ParameterBox
    rates: Array
    P_terms: Array | None = None
    slack: Array | None = None
    _question = "Stable at the given rates"

    def P_at(self, parameters: Any) -> Array:
        """Return the Lyapunov matrix at some parameter values."""
        if self.P is None or self.P_terms is None:
            raise ValueError(f"there is no certificate: {self.reason}")
        return self.P + np.tensordot(self.box._values(parameters), self.P_terms, 1)

    def _certificate_checks(self, P: Array) -> list[Check]:
        if self.P_terms is None or self.slack is None:
            return [Check("the certificate is complete", False)]
        terms, F, box = self.P_terms, self.slack, self.box

        def forms(precise: bool) -> Iterator[Enclosure]:
            A, lift = (lambda M: Enclosure.of(M, precise)), Enclosure.block
            matrices = [A(box.nominal.A), *(A(term.A) for term in box.terms)]
            yield from _inequalities(box, self.rates, matrices, [A(P), *map(A, terms)], A(F), lift)

        is_valid = all(np.array_equal(M, M.T) for M in (P, *terms)) and not terms[np.isinf(self.rates)].any()
        holds = any(all(map(is_positive_definite, forms(precise))) for precise in (False, True))
        return [Check("P(p) > 0 and it falls, at every corner of the parameters and their rates", is_valid and holds)]

    def plot(self, ax: Axes | None = None, *, states: Sequence[int] | None = None) -> Axes:
        """Draw the unit level set of the Lyapunov function at each corner of the box."""
        from ...plot import plot_level_sets

        matrices = [] if self.P is None else [self.P_at(corner) for corner in self.box.corners]
        return plot_level_sets(self.vertices, matrices, ax=ax, states=states)


def _rate_corners(box: ParameterBox, rates: Array) -> list[tuple[float, ...]]:
    limits = np.where(np.isfinite(rates), rates, 0.0)
    if box.nominal.is_discrete:
        limits = np.minimum(limits, np.ptp(box.bounds, axis=1) * (1 + 1e-15))
    return list(product(*({-limit, limit} for limit in limits.tolist())))


def _inequalities(box: ParameterBox, rates: Array, A: list, P: list, F: Any, join: Callable) -> Iterator[Any]:
    """Yield the matrices that must be positive definite, for variables or for enclosures."""
    n = box.nominal.nstates

    def combined(start: Any, parts: list, weights: Any) -> Any:
        return sum((part * float(weight) for part, weight in zip(parts, weights, strict=True) if weight), start)

    zero = P[0] * 0.0
    for corner in box.corners:
        now = combined(P[0], P[1:], corner)
        yield now
        dynamics = F @ combined(A[0], A[1:], corner) @ np.eye(n, 2 * n, n) - F @ np.eye(n, 2 * n)
        for change in _rate_corners(box, rates):
            drift = combined(zero, P[1:], change)
            storage = [[now + drift, zero], [zero, -now]] if box.nominal.is_discrete else [[zero, now], [now, drift]]
            yield -(join(storage) + dynamics + dynamics.T)


@numerical
def parameter_dependent_stability(
    box: ParameterBox, rates: Any = 0.0, *, verbose: bool = False, time_limit: float | None = None
) -> ParameterDependentResult:
    """Prove stability for parameters that stay in a box and change at bounded rates.

    With ``P(p) = P + sum p[k] P_k > 0`` and one slack matrix F, at every corner p and corner rate r::

        [[0, P(p)], [P(p), sum r[k] P_k]] + F [-I, A(p)] + (F [-I, A(p)])' < 0

    In discrete time the first matrix is ``[[P(p + r), 0], [0, -P(p)]]``. This covers all that `stability` proves.

    Parameters
    ----------
    box
    rates
        A bound on ``abs(dp/dt)``, or on the change per step, for all parameters or for each. It is 0 for a
        constant parameter, and may be infinite. Corners times rate corners may number 4096 at most.
    verbose, time_limit
        As in `Problem.solve`.
    """
    box, options = as_box(box), Options(verbose=verbose, time_limit=time_limit)
    limits = np.array(rates, float).ravel()
    if len(limits) not in (1, len(box.terms)) or not (limits >= 0).all():
        raise ValueError(f"rates must be one or {len(box.terms)} numbers that are not negative, got {rates!r}")
    limits = np.resize(limits, len(box.terms))
    if (count := len(box.corners) * 2 ** int(np.sum((limits > 0) & (limits < np.inf)))) > MOST_VERTICES:
        raise ValueError(f"box and rates give {count} inequalities; the limit is {MOST_VERTICES}")
    result = ParameterDependentResult(vertices=box.vertices, box=box, rates=limits, holds=None, method="lmi")
    if (failure := vertex_failure(box.vertices)) is not None:
        return replace(
            result, holds=failure.holds, witness=failure.witness, reason=failure.reason, method=failure.method
        )

    reason = "the centre of the box could not be proven stable"
    if (guess := proven_lyapunov_matrix(centre(box.vertices))) is not None:
        coordinates, n = Coordinates.of_storage(guess), len(guess)
        A = [coordinates.system(system).A for system in (box.nominal, *box.terms)]
        speed = (
            1.0
            if box.nominal.is_discrete
            else float(power_of_two(np.abs(coordinates.system(centre(box.vertices)).A).max()))
        )
        sizes = power_of_two(np.abs(box.bounds).max(axis=1))
        P = [
            symmetric(n),
            *(
                symmetric(n) / size if rate < np.inf else np.zeros((n, n))
                for size, rate in zip(sizes, limits, strict=True)
            ),
        ]
        F = matrix(2 * n, n)
        forms = _inequalities(box, limits / speed, [M / speed for M in A], P, F, block)
        solution = Problem([form > 0 for form in forms])._solve_checked(options)
        reason, result = failure_reason(solution, "affine Lyapunov function"), replace(result, history=solution.history)
        if solution.status == "optimal":
            inverse = coordinates.inverse_matrix
            storages = [M if isinstance(M, np.ndarray) else coordinates.storage(solution[M]) for M in P]
            slack = np.vstack([inverse.T @ solution[F][:n] / speed, inverse.T @ solution[F][n:]]) @ inverse
            if (
                found := replace(result, holds=True, P=storages[0], P_terms=np.array(storages[1:]), slack=slack)
            ).verify():
                return found
    if witness := unstable_member(box.vertices):
        return replace(
            result, holds=False, witness=witness, reason=f"a member is unstable: {witness}", method="eigenvalues"
        )
    return replace(result, reason=reason)
