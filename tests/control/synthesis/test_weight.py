import numpy as np
import pytest

import lmitool as lmi


@pytest.mark.parametrize("dt", [0, 0.01, True])
@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize(("low", "gain", "high"), [(500, 1, 0.33), (0.5, 100, 1e4), (0, 1, 2), (10, 1, 0)])
def test_the_gain_is_that_of_the_formula(low, gain, high, order, dt):
    W, w = lmi.weight(low, (0.7, gain), high, order, dt=dt), np.array([0, 0.1, 0.7, 3])
    ratio = np.tan(w * dt / 2) / np.tan(0.7 * dt / 2) if dt else w / 0.7
    x = ratio ** (2 * order) * (gain**2 - low**2) / (high**2 - gain**2)
    expected = np.sqrt((low**2 + high**2 * x) / (1 + x))
    assert abs(W(np.exp(1j * w * dt) if dt else 1j * w)) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert W.nstates == order and W.dt == dt and (abs(W.poles()) < 1 if dt else W.poles().real < 0).all()


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((2, 1, 3), {}, "strictly between"),
        ((-2, 1, 3), {}, "negative"),
        ((2, 0, 0.5), {}, "frequency of crossover"),
        ((2, (1, 1, 1), 0.5), {}, "a pair"),
        ((2, 40, 0.5), {"dt": 0.1}, "Nyquist"),
        ((2, 1, 0.5, 21), {}, "at most 20"),
    ],
)
def test_bad_arguments_are_named(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        lmi.weight(*arguments, **options)
