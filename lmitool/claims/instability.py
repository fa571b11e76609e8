"""Claims that a member of a set of systems is not stable."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..codec.registry import saveable
from ..numerics.arrays import Array
from ..numerics.balancing import state_scales
from ..numerics.frozen import Result
from ..numerics.wording import rounded
from ..proof import Enclosure, enclose_solution
from ..proof.roots import proves_not_stable
from ..systems.enclosed import Enclosed
from ..uncertain.feedback_classes import FeedbackClass
from .base import Claim, require, require_array
from .feedback import require_class
from .inequalities import decay_shift, proves_decrease
from .plants import Plants

# A computed eigenvalue is an exact one of a matrix that differs by less than this share of its norm.
_BACKWARD_ERROR = 1e-11


@saveable
@dataclass(frozen=True, eq=False, kw_only=True)
class UnstableMode(Result):
    """A witness that a system is not asymptotically stable.

    Attributes
    ----------
    eigenvalue : complex
        The offending eigenvalue, as computed.
    weights : ndarray
        The convex combination of the vertices that has it.
    vertex : int or None
        The vertex, if the combination is a single one.
    feedback : ndarray or None
        Where the system has uncertain feedback ``u = feedback @ y``, the value that destabilizes it.
    """

    eigenvalue: complex
    weights: Array
    feedback: Array | None = None
    # x'Xx falls along the system less `_shift`, yet is negative at `_state`. Without X the proof is in integers.
    _X: Array | None = None
    _state: Array | None = None
    _shift: float = 0.0

    @property
    def vertex(self) -> int | None:
        return int(self.weights.argmax()) if self.weights.max() == 1 else None

    def __repr__(self) -> str:
        value = self.eigenvalue
        text = f"eigenvalue {value.real + 0.0:.6g}" + (f" +/- {abs(value.imag):.6g}j" if value.imag else "")
        if self.vertex is None:
            text += f" at the vertex weights {np.round(self.weights, 4).tolist()}"
        elif len(self.weights) > 1:
            text += f" at vertex {self.vertex}"
        return text if self.feedback is None else f"{text} under the feedback u = {self.feedback.round(6).tolist()} y"


@dataclass(frozen=True, eq=False)
class Unstable(Claim):
    """A constant member of the set, closed by a constant member of `feedback`, has a mode that does not decay.

    If a symmetric X has ``A'X + XA < shift X``, or ``A'XA < (1 + shift) X``, and ``x'Xx < 0`` for some x, then from
    there ``-x'Xx`` grows faster than the shift allows. So an eigenvalue lies strictly beyond the boundary that the
    shift sets. An eigenvalue on the stability boundary has no such X, and is found in rational arithmetic; that will
    not do if the mode must `grow`. With a `rate`, the claim is that a mode decays no faster than ``exp(-rate t)``.
    """

    plants: Plants
    mode: Any
    feedback: FeedbackClass | None = None
    grows: bool = False
    rate: float = 0.0
    subject: str = ""

    def statement(self) -> str:
        if self.rate:
            verdict = f"has a mode that decays at a rate below {rounded(self.rate, True)}"
        else:
            verdict = "has a growing mode" if self.grows else "is not asymptotically stable"
        loop = "" if self.feedback is None else f" under some {self.feedback.words()}"
        return f"{self.subject or self.plants.words()} {verdict}{loop}: computed {self.mode}"

    def _prove(self) -> None:
        plants, mode = self.plants, self.mode
        plants.validate()
        require(isinstance(mode, UnstableMode), "the witness is a mode")
        weights = require_array(mode.weights, (plants.count,), "the weights of the vertices")
        require(weights.min() >= 0 and math.fsum([*weights, -1.0]) == 0, "the weights are convex")
        self._require_feedback()
        plant = member(plants, weights, mode.feedback)
        least_shift = decay_shift(self.rate, plants.dt, upward=True)
        if mode._X is None:
            is_plain = mode.vertex is not None and mode.feedback is None and least_shift <= 0 and not self.grows
            A = plants.exact_state_matrix(mode.vertex) if is_plain else None
            require(A is not None and A.size and proves_not_stable(A, bool(plants.dt)), "the mode is on the boundary")
        else:
            X = require_array(mode._X, (plants.sizes[0],) * 2, "X")
            state = Enclosure.of(require_array(mode._state, (len(X),), "a state")[:, None], True)
            require(mode._shift >= least_shift and (mode._shift > -1 or not plants.dt), "the shift is large enough")
            require(np.array_equal(X, X.T) and (-(state.T @ (X @ state))).is_positive(), "x'Xx takes a negative value")
            require(proves_decrease(plant, X, mode._shift), "x'Xx falls")
        require(self._shows_its_eigenvalue(plant(True).A.mid), "the eigenvalue shown is one, to rounding")

    def _require_feedback(self) -> None:
        if self.feedback is None:
            return require(self.mode.feedback is None, "the witness has no feedback")
        require_class(self.plants, self.feedback)
        shape = self.plants.sizes[1:]
        F = np.zeros(shape) if self.mode.feedback is None else require_array(self.mode.feedback, shape, "the feedback")
        require(self.feedback.admits(F), "the witness's feedback is in the class")

    def _shows_its_eigenvalue(self, A: Array) -> bool:
        value = complex(self.mode.eigenvalue)
        if self.plants.dt:
            is_stable, on_boundary = abs(value) < 1, np.exp(1j * np.angle(value))
        else:
            is_stable, on_boundary = value.real < 0, 1j * value.imag
        # Only rounding can put an eigenvalue that does not decay on the stable side.
        is_plausible = self.rate > 0 or not is_stable or is_nearly_eigenvalue(A, on_boundary)
        return is_plausible and is_nearly_eigenvalue(A, value)


def is_nearly_eigenvalue(A: Array, value: complex) -> bool:
    """Test a number that is shown "as computed" by its backward error. No proof rests on it."""
    unit = max(np.abs(A).max(), abs(value))
    if not unit:
        return True
    scales = state_scales(A / unit)
    balanced = A / unit * (scales / scales[:, None])
    distance = np.linalg.svd(balanced - value / unit * np.eye(len(A)), compute_uv=False)[-1]
    return bool(distance <= _BACKWARD_ERROR * np.linalg.norm(balanced))


def member(plants: Plants, weights: Array, feedback: Array | None = None) -> Callable[[bool], Enclosed]:
    """Enclose a combination of vertices, closed by ``u = feedback y``; a loop that may be ill posed gives NaN."""

    def build(precise: bool) -> Enclosed:
        parts = [(plants.vertex(k, precise), weights[k]) for k in np.flatnonzero(weights).tolist()]
        A, B, C, D = (sum((part[k] * w for part, w in parts[1:]), parts[0][0][k] * parts[0][1]) for k in range(4))
        if feedback is not None:
            output = enclose_solution(np.eye(len(D.mid)) - D @ feedback, C)
            A = A * np.nan if output is None else A + B @ feedback @ output
        return Enclosed(A, B, C, D, bool(plants.dt))

    return build
