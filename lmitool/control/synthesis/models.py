"""What the designs of a gain need to know about an uncertain model."""

from dataclasses import replace

import numpy as np

from ...claims.parametric.hull import Hull, Member
from ...proof.exact_matrix import ExactMatrix
from ...systems.system import from_joined
from ...uncertain.model import Model
from .modes import fixed_mode

NEAREST = "mu_synthesis"


def unmovable_mode(member: Member, count: int, limit: float, defect: str, *, is_dual: bool = False) -> str:
    """Name a mode that the last inputs of a member cannot move, or its last outputs see, in its unrounded matrices."""
    try:
        system = Model.of(member.members.lft).fix(member.by_name)._as_system("the member")
    except ValueError:  # it is ill posed
        return ""
    A, B = system._unrounded("A"), system._unrounded("C" if is_dual else "B")
    if A is None or B is None:
        return ""
    if is_dual:
        A, B = A.T, B.T
    mode = fixed_mode(A, B[:, -count:], bool(member.dt), limit)
    signals = "the measurements" if is_dual else "the controls"
    return f"{member.words()} is not {defect}: its mode at {mode} is cut off from {signals}" if mode else ""


def with_state_outputs(hull: Hull) -> Hull:
    """Put the states before the model's own outputs."""
    lft = hull.lft
    M, n, names = lft._matrix, lft.system.nstates, lft.system.output_names
    top = n + lft.inner_outputs
    pieces = [
        (np.s_[:top], M[:top]),
        (np.s_[top : top + n, :n], ExactMatrix.of(np.eye(n))),
        (np.s_[top + n :], M[top:]),
    ]
    exact = replace(ExactMatrix.scattered((M.shape[0] + n, M.shape[1]), pieces), reach=M.reach)
    if names is not None:
        names = (*names[: lft.inner_outputs], *(f"estimate[{k}]" for k in range(n)), *names[lft.inner_outputs :])
    _, _, C, D = from_joined(exact.mid, n, hull.dt)
    return replace(hull, lft=replace(lft, system=replace(lft.system, C=C, D=D, output_names=names), _exact=exact))
