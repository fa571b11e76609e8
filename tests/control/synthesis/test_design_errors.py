"""What a failed design says, against truth that is known by construction."""

import numpy as np
import pytest
import scipy.linalg
from helpers import exact, exactly_stable, random_stable, unimodular

import lmitool as lmi


class TestDesignErrors:
    @pytest.mark.parametrize("dt", [0, 1])
    @pytest.mark.parametrize("n", [3, 10])
    @pytest.mark.parametrize("hidden", [-2.0, -0.5, 1.0, 2.0])
    def test_not_stabilizable_exactly_when_a_hidden_mode_is_unstable(self, rng, dt, n, hidden):
        A, B = np.eye(n, k=1) / 2, np.eye(n)[:, [n - 2]]
        A[-1, -1] = hidden
        T, inverse = unimodular(rng, n)
        try:
            message = repr(lmi.stabilize((T @ A @ inverse, T @ B), dt=dt))
        except lmi.DesignError as error:
            message = str(error)
        is_unstable = abs(hidden) >= 1 if dt else hidden >= 0
        assert (f"not stabilizable: its mode at {hidden:g} " in message) == is_unstable
        assert is_unstable or "not stabilizable" not in message

    def test_a_disconnected_mode_of_a_large_plant(self, rng):
        A, B, _, _ = random_stable(rng, 40)
        with pytest.raises(lmi.DesignError, match="not stabilizable: its mode at 0 "):
            lmi.stabilize((scipy.linalg.block_diag(A, 0), np.vstack([B, [0]])))

    @pytest.mark.parametrize(
        "plant", [(np.diag([1e16, -1.0]), [[1.0], [0]]), ([[1.0]], [[1e200]]), ([[1.0]], [[1e-200]])]
    )
    def test_extreme_but_stabilizable_plants_are_tried(self, plant):
        A, B = map(np.array, plant)
        try:
            result = lmi.stabilize(plant)
        except lmi.DesignError as error:
            assert str(error).startswith("no gain was found") and "not stabilizable:" not in str(error)
        else:
            assert exactly_stable(exact(A) - exact(B) @ exact(result.K), result.P)

    def test_a_mode_within_rounding_of_unreachable_is_qualified(self):
        with pytest.raises(lmi.DesignError, match=r"^no gain was found.*to working precision"):
            lmi.stabilize(([[2, 1], [1, 2]], [[1], [-1 + 2.0**-52]]))

    def test_a_failed_search_does_not_deny_a_gain(self):
        with pytest.raises(lmi.DesignError, match=r"^no gain was found"):
            lmi.stabilize((np.diag(np.arange(1.0, 9)), np.ones((8, 1))), decay_rate=1e4)
