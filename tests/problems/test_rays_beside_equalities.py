"""Conflicts among inequalities, beside equalities that they need or do not need."""

import numpy as np
import pytest

import lmitool as lmi


def unit_ball(kind, u):
    """Return constraints that bound ``g'u`` by the sum of ``abs(g)`` at most."""
    if kind == "cone":
        return [lmi.norm(u) <= 1]
    if kind == "lmi":
        return [lmi.block([[np.eye(3), u.reshape((3, 1))], [..., np.eye(1)]]) >> 0]
    return [u <= 1, u >= -1]


@pytest.mark.parametrize("kind", ["cone", "lmi", "rows"])
@pytest.mark.parametrize("uses_equalities", [False, True])
def test_a_plain_conflict_is_confirmed(kind, uses_equalities):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        v = lmi.vector(8)
        x = lmi.multiply(2.0 ** rng.integers(-10, 11, 8) if seed % 2 else np.ones(8), v)
        E = rng.integers(-4, 5, (3, 8)) * (rng.random((3, 8)) < 0.6) + 9 * np.eye(3, 8)
        if seed % 3 == 0:
            E = np.vstack([E, E[0] - 2 * E[1]])
        miss = E @ x - E @ rng.integers(-9, 10, 8)
        # Two variables occur only in the equalities, and three directions are free.
        u = (rng.integers(-4, 5, (3, 8)) * (np.arange(8) > 1)) @ x + rng.integers(-3, 4, 3)
        g = rng.standard_normal(3)
        beyond = g @ u + miss[0] if uses_equalities else g @ u
        constraints = [miss == 0, *unit_ball(kind, u), beyond >= 2 * np.abs(g).sum()]
        solution = lmi.Problem(constraints, minimize=x[3] if seed >= 4 else None).solve()
        assert solution.status == "infeasible" and solution.verify(), seed
