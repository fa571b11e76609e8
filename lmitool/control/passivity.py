"""Passivity."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import Problem
from ..proof import Check
from ..solver import Options
from ..solver.program import Array
from .certificates import positivity, proves_decrease
from .frequency_witness import FrequencyWitness, find_violation
from .inputs import as_vertices, require_channels
from .positive_real import PositiveRealProblem, passivity_check, passivity_supply
from .results import Verdict, numerical
from .stability import failure_reason
from .system import System, worst_instability
from .witness import find_unstable_mode

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DATA_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PassivityResult(Verdict):
    """The result of `passivity`; x'Px is a storage function for the supply rate ``2 u'y``.

    Attributes
    ----------
    strict : bool
    """

    strict: bool = False
    _question = "Passive"

    def _certificate_checks(self, P: Array) -> list[Check]:
        checks = [positivity(P), passivity_check(self.vertices, P)]
        return checks + (
            self._each_vertex("x'Px falls without input", lambda v: proves_decrease(v, P)) if self.strict else []
        )

    def _witness_checks(self) -> list[Check]:
        if isinstance(self.witness, FrequencyWitness):
            refutes = self.witness._refutes(self.vertices, passivity_supply(self.vertices[0].ninputs))
            return [Check(f"the system delivers energy under {self.witness}", refutes)]
        return super()._witness_checks() if self.strict or self.witness._X is not None else []

    def _headline(self) -> list[str]:
        line = super()._headline()[0].replace("Passive", "Strictly passive" if self.strict else "Passive")
        return [line.replace("certified", "to a tolerance") if self.method.endswith("tolerance") else line]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the least eigenvalue of ``G + G*`` against frequency."""
        from ..plot import plot_supply

        witness = self.witness if isinstance(self.witness, FrequencyWitness) else None
        return plot_supply(self.vertices, passivity_supply(self.vertices[0].ninputs), witness, ax=ax)


def square_vertices(sys: Any, dt: Any) -> tuple[System, ...]:
    vertices = as_vertices(sys, dt)
    require_channels(vertices[0])
    if vertices[0].ninputs != vertices[0].noutputs:
        raise ValueError(f"sys must have as many inputs as outputs, got {vertices[0]}")
    return vertices


def with_tolerance_noted(result: Any) -> Any | None:
    """Return the result if its certificate passes; its method then says whether the check was exact."""
    outcome = result.verify()
    return (
        None if not outcome else result if outcome.exact else replace(result, method=f"{result.method}, to a tolerance")
    )


@numerical
def passivity(
    sys: Any, *, strict: bool = False, dt: Any = None, verbose: bool = False, time_limit: float | None = None
) -> PassivityResult:
    """Decide whether a system, or every time-varying member of a polytope, is passive.

    The certificate is ``P > 0`` with, at every vertex::

        [[A'P + PA,  PB - C'  ],
         [B'P - C,   -D - D'  ]] <= 0

    In discrete time the terms in P are ``A'PA - P``, ``A'PB`` and ``B'PB``. Where the inequality can hold strictly,
    it is proven. Where it cannot, as with ``D = 0`` or a lossless system, `verify` says that its check is to a
    tolerance.

    Parameters
    ----------
    sys
        A square system, or a list of vertices.
    strict
        Require the inequality to be strict, except for inputs in the null space of ``D + D'``.
    dt, verbose, time_limit
        As in `stability`.

    Returns
    -------
    PassivityResult
        `holds` is False only with an input that extracts energy, or an unstable mode, as `witness`.

    Examples
    --------
    >>> import lmitool as lmi
    >>> lmi.passivity((-1, 1, 1, 0)).holds, lmi.passivity((-1, 1, 1, -0.1)).holds
    (True, False)
    """
    options, vertices = Options(verbose=verbose, time_limit=time_limit), square_vertices(sys, dt)
    system, supply = vertices[0], passivity_supply(vertices[0].ninputs)
    result = PassivityResult(vertices=vertices, strict=bool(strict), holds=None, method="lmi")
    speeds = np.abs(np.linalg.eigvals(system.A) - system.is_discrete)
    scales = np.unique([speeds.max(), speeds[speeds > 0].min()]) if speeds.any() else np.array([1e-6, 1.0, 1e6])
    excess = worst_instability(vertices) / scales.max()
    # A pole on the boundary hides its residue from every steady input, but not from a growing one.
    growths = [0.0, *np.outer(scales, [1e-5, 0.3]).ravel()] if excess > -1e-9 else [0.0]

    def refuted() -> PassivityResult | None:
        witness: Any = find_violation(vertices, supply, growths=growths, blur=_DATA_ROUNDING)
        for k in range(len(vertices) if excess > (-1e-9 if strict else _DATA_ROUNDING) else 0):
            witness = witness or find_unstable_mode(vertices, np.eye(1, len(vertices), k)[0], on_boundary=bool(strict))
        reason = (
            f"it delivers energy under {witness}" if isinstance(witness, FrequencyWitness) else f"it has the {witness}"
        )
        return witness and replace(
            result, holds=False, witness=witness, reason=reason, method="frequency and eigenvalues"
        )

    # Rounding the data of a lossless system, or of one with D = 0, makes it active by a hair. That is no "no".
    if (verdict := refuted()) is not None:
        return verdict
    if not system.nstates:
        found = with_tolerance_noted(replace(result, holds=True, P=np.zeros((0, 0))))
        return replace(result, reason="D + D' is nearly singular") if found is None else found
    problem = PositiveRealProblem(vertices, deflate=not (strict and system.is_discrete))
    for is_strict in (True,) if strict else (False,) if excess > -1e-9 else (True, False):
        solution = Problem(problem.constraints(strict=is_strict))._solve_checked(options)
        result = replace(
            result, history=solution.history, reason=failure_reason(solution, "quadratic storage function")
        )
        if solution.x is not None and solution.accuracy < 1e-6:
            found = with_tolerance_noted(replace(result, holds=True, reason="", P=problem.storage(solution)))
            if found is not None and not (strict and system.is_discrete and found.method.endswith("tolerance")):
                return found
    return result
