"""Whether a member fails at an infinite frequency."""

import numpy as np

from .loops import Member

# An eigenvalue counts as real within this share of its size, since rounding splits a repeated one.
_NEARLY_REAL = 1e-6


def fails_at_infinity(member: Member) -> bool:
    """Tell whether the loop is ill posed somewhere between the nominal system and a member, in continuous time.

    A pole passes through infinity there. With the elements' direct terms F, that is so if DF has a real eigenvalue of
    at least 1. Like the eigenvalue of a mode it is taken as computed, and no proof of instability rests on it.
    """
    lft = member.loop.lft
    if member.dt or not lft.elements:
        return False
    direct = np.zeros((lft.inner_inputs, lft.inner_outputs))
    for k, (_, repeats, inputs, outputs) in enumerate(lft.channels):
        if k not in member.open_delays:
            direct[inputs, outputs] = np.kron(np.eye(repeats), member.deviation(k, False).D.mid)
    D = member.loop.vertex(0, False).D.mid[: lft.inner_outputs, : lft.inner_inputs]
    values = np.linalg.eigvals(D @ direct)
    return bool(((values.real >= 1) & (np.abs(values.imag) <= _NEARLY_REAL * values.real)).any())
