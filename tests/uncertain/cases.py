"""Random uncertain models, and plain facts about their members."""

import control as ct
import numpy as np
from helpers import is_stable, random_stable, swept_norm

import lmitool as lmi

u, s = lmi.uncertain, ct.tf("s")


def random_model(rng, elements, dt=0, states=4, gain=0.7):
    """A system with D != 0 and the given H-infinity norm, closed by the elements but for one input and output."""
    inputs, outputs = (1 + sum(element.shape[side] for element in elements) for side in (0, 1))
    A, B, C, D = random_stable(rng, states, inputs, outputs, bool(dt))
    factor = gain / swept_norm((A, B, C, D), dt)
    return u.lft(ct.ss(A, B, factor * C, factor * D, dt), elements)


def gain_of(member):
    """The H-infinity norm by a sweep; infinite if the member is not stable."""
    system = ct.ssdata(member)
    if not member.nstates:
        return np.linalg.norm(member.D, 2)
    return swept_norm(system, member.dt) if is_stable(system[0], member.dt) else np.inf


def assert_brackets(result, truth, width=0.02):
    assert result.lower <= truth * (1 + 1e-9) and truth * (1 - 1e-9) <= result.upper <= result.lower * (1 + width)
    assert result.verify().exact and not result.reason
