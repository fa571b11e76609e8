"""The two shapes of an analysis result: a verdict and a bracket."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..model.answer import Answer
from ..numerics.arrays import Array
from ..numerics.guard import numerical
from ..numerics.wording import rounded
from ..proof import Check, Verification
from ..solver import Iteration
from ..systems.ellipsoid import Ellipsoid
from ..systems.system import System

ROUNDING_GAP = "no tighter certificate was found that survives rounding in the given coordinates"
NO_CERTIFICATE = "no certificate was found that survives rounding in the given coordinates"
POLYTOPE_GAP = "the bounds need not meet: one holds for all time-varying members, the other for a fixed vertex"


class DesignError(ValueError):
    """No controller with the wanted property exists, or none could be proven; the message names the cause."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Certified(Answer):
    """What every control result has.

    Attributes
    ----------
    vertices : tuple of System
        The user's own realizations, to which the certificate belongs.
    P : ndarray or None
        The Lyapunov or storage matrix.
    method : str
        What produced the answer.
    reason : str
        Why the answer is negative, unknown or short of the tolerance; empty otherwise.
    witness : object or None
        What proves a negative answer.
    history : tuple of Iteration
        The engine's iterations, if it ran.
    """

    vertices: tuple[System, ...]
    P: Array | None = None
    method: str
    reason: str = ""
    witness: Any = None
    history: tuple[Iteration, ...] = ()

    @property
    def system(self) -> Any:
        """The system, or the tuple of vertices if there are several."""
        return self.vertices[0] if len(self.vertices) == 1 else self.vertices

    @numerical
    def verify(self) -> Verification:
        """Check the certificate again on the user's own matrices, without the solver."""
        return Verification(tuple(self._checks()))

    def _checks(self) -> list[Check]:
        raise NotImplementedError

    def _headline(self) -> list[str]:
        raise NotImplementedError

    def _each_vertex(self, claim: str, proves: Callable[[System], bool]) -> list[Check]:
        place = " at vertex {}" if len(self.vertices) > 1 else ""
        return [Check(claim + place.format(k), bool(proves(vertex))) for k, vertex in enumerate(self.vertices)]

    def _admits(self, feedback: Array) -> bool:
        """Whether a witness may use this feedback."""
        return False

    def _witness_checks(self) -> list[Check]:
        proven = self.witness is not None and self.witness._is_proven(self.vertices)
        return [Check(f"the witness, {self.witness}", proven), *self._feedback_checks()]

    def _feedback_checks(self) -> list[Check]:
        feedback = getattr(self.witness, "feedback", None)
        return [] if feedback is None else [Check("that feedback is in the class", self._admits(feedback))]

    def _summary_checks(self) -> list[Check]:
        return self._feedback_checks()

    def __repr__(self) -> str:
        count = f", {len(self.vertices)} vertices" if len(self.vertices) > 1 else ""
        lines = [*self._headline(), self.reason, f"{self.vertices[0].nstates} states{count}; method: {self.method}"]
        return "\n  ".join(filter(None, lines))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verdict(Certified):
    """A yes-or-no answer; ``bool()`` is true only for a proven yes.

    Attributes
    ----------
    holds : bool or None
        True with a certificate, False with a `witness`, None with a `reason`.
    """

    holds: bool | None
    _question: ClassVar[str]

    def __bool__(self) -> bool:
        return self.holds is True

    def _is_decided(self) -> bool:
        return self.holds is not None

    def _certificate_checks(self, P: Array) -> list[Check]:
        raise NotImplementedError

    def _checks(self) -> list[Check]:
        if self.holds is False:
            return self._witness_checks()
        return self._certificate_checks(self.P) if self.holds and self.P is not None else []

    def _headline(self) -> list[str]:
        return [f"{self._question}: { {True: 'yes, certified', False: 'no', None: 'unknown'}[self.holds] }"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EllipsoidVerdict(Verdict):
    """A verdict whose certificate is also a set."""

    @property
    def ellipsoid(self) -> Ellipsoid | None:
        """The set ``{x : x'Px <= 1}``, or None without a certificate."""
        return None if self.P is None else Ellipsoid(self.P)

    def _headline(self) -> list[str]:
        return [*super()._headline(), *([] if self.P is None else [repr(self.ellipsoid)])]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bracket(Certified):
    """A quantity between two bounds; ``float()`` is the side that the certificate guarantees.

    Attributes
    ----------
    lower, upper : float
    """

    lower: float
    upper: float
    _quantity: ClassVar[str]

    def __float__(self) -> float:
        return float(self.upper)

    def _is_decided(self) -> bool:
        return self.P is not None or self.lower == self.upper or bool(np.isfinite(float(self)))

    def _summary_checks(self) -> list[Check]:
        return [*super()._summary_checks(), Check("the bounds are in order", self.lower <= self.upper)]

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else repr(self)

    def _headline(self) -> list[str]:
        if self.lower == self.upper:
            return [f"{self._quantity}: {self.upper:.9g}"]
        bounds = f"between {rounded(self.lower, False)} and {rounded(self.upper, True)}"
        return [f"{self._quantity}: {bounds}, {'certified' if self._is_decided() else 'not certified'}"]
