"""Passivity and passivity indices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import Problem, scalar
from ..proof import Check
from ..solver import Options
from ..solver.options import require_choice, require_positive
from ..solver.program import Array
from .certificates import positivity, proves_decrease
from .frequency_witness import FrequencyWitness, Sweep, find_violation
from .inputs import as_vertices, require_channels
from .interior_path import InteriorPath
from .positive_real import PositiveRealProblem, passivity_check, passivity_supply
from .results import POLYTOPE_GAP, Bracket, Verdict, numerical
from .stability import failure_reason, vertex_failure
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


def _square_vertices(sys: Any, dt: Any) -> tuple[System, ...]:
    vertices = as_vertices(sys, dt)
    require_channels(vertices[0])
    if vertices[0].ninputs != vertices[0].noutputs:
        raise ValueError(f"sys must have as many inputs as outputs, got {vertices[0]}")
    return vertices


def _with_tolerance_noted(result: Any) -> Any | None:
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
    options, vertices = Options(verbose=verbose, time_limit=time_limit), _square_vertices(sys, dt)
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
        found = _with_tolerance_noted(replace(result, holds=True, P=np.zeros((0, 0))))
        return replace(result, reason="D + D' is nearly singular") if found is None else found
    problem = PositiveRealProblem(vertices, deflate=not (strict and system.is_discrete))
    for is_strict in (True,) if strict else (False,) if excess > -1e-9 else (True, False):
        solution = Problem(problem.constraints(strict=is_strict))._solve_checked(options)
        result = replace(
            result, history=solution.history, reason=failure_reason(solution, "quadratic storage function")
        )
        if solution.x is not None and solution.accuracy < 1e-6:
            found = _with_tolerance_noted(replace(result, holds=True, reason="", P=problem.storage(solution)))
            if found is not None and not (strict and system.is_discrete and found.method.endswith("tolerance")):
                return found
    return result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PassivityIndexResult(Bracket):
    """The result of `passivity_index`: P proves `lower`, which is ``float()``, and the `witness` input `upper`.

    Attributes
    ----------
    kind : {"input", "output"}
    """

    kind: str
    _quantity = "Passivity index"

    def __float__(self) -> float:
        return float(self.lower)

    @property
    def frequency(self) -> float:
        """Where the upper bound is reached, in rad/s."""
        return np.nan if self.witness is None else self.witness.frequency

    def _supply(self, index: float) -> Array:
        return passivity_supply(self.vertices[0].ninputs, **{self.kind: index})

    def _checks(self) -> list[Check]:
        checks = []
        if self.P is not None:
            checks += [positivity(self.P), passivity_check(self.vertices, self.P, **{self.kind: self.lower})]
        if self.upper < np.inf:
            refutes = self.witness is not None and self.witness._refutes(self.vertices, self._supply(self.upper))
            checks.append(Check(f"the upper bound fails under {self.witness}", refutes))
        return checks if self.P is not None else [*checks, Check("a finite lower bound", False)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the least eigenvalue of the supply at the index, which touches zero."""
        from ..plot import plot_supply

        return plot_supply(self.vertices, self._supply(self.lower if self.P is not None else 0.0), self.witness, ax=ax)


@numerical
def passivity_index(
    sys: Any,
    kind: str = "input",
    tol: float = 1e-6,
    *,
    dt: Any = None,
    verbose: bool = False,
    time_limit: float | None = None,
) -> PassivityIndexResult:
    """Bracket the input-feedforward or the output-feedback passivity index, as python-control defines them.

    That is the largest v, or r, for which the inequality of `passivity` holds with the supply rate::

        u'y - v u'u        or        u'y - r y'y

    A negative index is a shortage of passivity. The other arguments are those of `hinf_norm`.

    Examples
    --------
    >>> import lmitool as lmi
    >>> round(float(lmi.passivity_index((-2, 1, 1, 0), "output")), 4)
    2.0
    """
    require_choice("kind", kind, ("input", "output"))
    require_positive("tol", tol, below=1)
    options, vertices = (
        Options(tol=min(tol / 20, 1e-7), verbose=verbose, time_limit=time_limit),
        _square_vertices(sys, dt),
    )
    result = _with_frequency_bound(
        PassivityIndexResult(vertices=vertices, kind=kind, lower=-np.inf, upper=np.inf, method="lmi")
    )
    if (
        kind == "input"
        and worst_instability(vertices) > 0
        and (failure := vertex_failure(vertices)) is not None
        and failure.holds is False
    ):
        result = replace(result, reason=failure.reason)

    problem, index = PositiveRealProblem(vertices, deflate=kind == "output"), scalar()
    unit = problem.gain if kind == "input" else 1 / problem.gain
    constraints = problem.constraints(strict=False, **{kind: index})
    first = vertices[0]
    if kind == "output" and any((v.C != first.C).any() or (v.D != first.D).any() for v in vertices):
        constraints.append(index >= 0)  # otherwise the vertices would not cover the polytope
    path = InteriorPath(Problem(constraints, maximize=index), options)
    result = replace(result, history=path.solution.history)
    for point in path.candidates(tol):
        lower = (point[index] - 0.05 * tol * max(abs(point[index]), 1e-3)) * unit
        found = _with_tolerance_noted(replace(result, lower=min(lower, result.upper), P=problem.storage(point)))
        if found is not None:
            if found.upper - found.lower <= tol * max(abs(found.lower), 1e-2 * unit):
                return found
            return replace(found, reason=POLYTOPE_GAP if len(vertices) > 1 else "the bracket is wider than tol")
    return replace(
        result, reason=result.reason or failure_reason(path.solution, "finite index with a quadratic storage function")
    )


def _with_frequency_bound(result: PassivityIndexResult) -> PassivityIndexResult:
    def seen(responses: Array) -> Array:
        return responses if result.kind == "input" else np.linalg.pinv(responses)

    def least(responses: Array) -> Array:
        values = np.linalg.eigvalsh(seen(responses) + seen(responses).conj().swapaxes(1, 2))[:, 0] / 2
        return values if result.kind == "input" else np.where(np.linalg.cond(responses) < 1e10, values, np.inf)

    for k, vertex in enumerate(result.vertices):
        sweep = Sweep(vertex)
        for frequency in sweep.minima(least):
            matrix = seen(sweep.responses(np.array([frequency])))[0]
            values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
            direction = vectors[:, 0] if result.kind == "input" else matrix @ vectors[:, 0]
            witness = FrequencyWitness(frequency=frequency, direction=direction, vertex=k)
            for slack in (1e-14, 1e-11, 1e-8):
                upper = float(values[0] + slack * np.abs(matrix).max() + 1e-150)
                if upper < result.upper and witness._refutes(result.vertices, result._supply(upper)):
                    result = replace(result, upper=upper, witness=witness)
    return result
