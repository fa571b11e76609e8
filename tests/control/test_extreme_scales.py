"""Answers and error messages at the ends of the range of double precision."""

from fractions import Fraction

import control
import numpy as np
import pytest

import lmitool as lmi
from lmitool.numerics.guard import numerical


class TestExtremeScales:
    @pytest.mark.parametrize("scale", [2.0**power for power in (-990, -530, -330, 330, 530, 990)])
    @pytest.mark.parametrize("kind", ["time", "gain", "state"])
    @pytest.mark.parametrize("dt", [0, 1])
    @pytest.mark.parametrize("count", [1, 2])
    def test_norms_are_true_or_refused(self, capfd, scale, kind, dt, count):
        # One mode of the two is unobservable, so the transfer function is 1 / (s + 1/2), or the same in z.
        A, B, C = np.array([[-0.5, 0], [1, -0.25]]), np.ones((2, 1)), np.array([[1.0, 0]])
        time, gain = scale if kind == "time" and not dt else 1.0, scale if kind == "gain" else 1.0
        d = np.array([scale if kind == "state" else 1.0, 1])
        system = time * A * d / d[:, None], time * B / d[:, None], gain * C * d, 0
        squared_h2 = Fraction(4, 3) if dt else Fraction(time)
        for function, squared in ((lmi.hinf_norm, 4), (lmi.h2_norm, squared_h2), (lmi.energy_to_peak, squared_h2)):
            try:
                result = function([system] * count, dt=dt)
            except ValueError as error:
                assert str(error).startswith("sys holds numbers as") and "range of double precision" in str(error)
                continue
            truth = squared * Fraction(gain) ** 2
            assert Fraction(result.lower) ** 2 <= truth
            assert result.reason if result.upper == np.inf else truth <= Fraction(result.upper) ** 2
        assert capfd.readouterr() == ("", "")

    def test_a_tiny_entry_is_harmless(self):
        result = lmi.hinf_norm(([[-1, 1], [1e-300, -2]], [1, 1], [1, 1], 1e-300))
        assert result.upper == pytest.approx(2, rel=1e-6) and result.verify()

    def test_the_error_names_the_argument(self):
        with pytest.raises(ValueError, match=r"^bound holds numbers as large as 1e\+200"):
            lmi.reachable_ellipsoid((-1, 1), 1e200)
        with pytest.raises(ValueError, match=r"^decay_rate"):
            lmi.stabilize((1, 1), decay_rate=50, dt=1)
        with pytest.raises(ValueError, match=r"^sys.*beyond the range"):
            lmi.stability(control.tf(1, [1e200, 1, 1e-200]))
        with pytest.raises(ValueError, match=r"^sys: B contains NaN"):
            lmi.hinf_norm((-1e200, np.nan, 1, 0))

    def test_other_failures_are_not_blamed_on_the_scale(self):
        with pytest.raises(np.linalg.LinAlgError):
            numerical(lambda A: np.linalg.inv(A))(np.zeros((2, 2)))
