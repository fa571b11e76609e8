"""The stages of the search for the H-infinity norm."""

import control
import numpy as np
import pytest
from helpers import random_stable

import lmitool as lmi
from lmitool.control.norms.hinf_stages import GainSearch


class TestNormStages:
    @pytest.mark.parametrize("condition", [1e4, 1e6, 1e7])
    @pytest.mark.parametrize("dt", [0, 1])
    def test_the_default_is_as_good_as_each_method(self, rng, condition, dt):
        A, B, C, D = random_stable(rng, 6, 2, 2, discrete=bool(dt))
        U, V = (np.linalg.qr(rng.standard_normal((6, 6)))[0] for _ in range(2))
        T = U * np.geomspace(1, condition, 6) @ V
        system = np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T, D
        default = lmi.hinf_norm(system, dt=dt)
        for method in ("lmi", "hamiltonian"):
            other = lmi.hinf_norm(system, dt=dt, method=method)
            assert default.upper <= other.upper * (1 + 1e-6) and other.lower <= default.upper

    def test_the_riccati_equation_takes_over_from_a_failed_lmi(self, monkeypatch):
        monkeypatch.setattr(GainSearch, "_by_lmi", lambda self, problem: None)
        result = lmi.hinf_norm((-2, 1, 6, 0))
        assert result.method == "hamiltonian" and result.lower <= 3 <= result.upper <= 3.000003

    @pytest.mark.parametrize("options", [{}, {"tol": 1e-16, "time_limit": 1e-9}])
    def test_one_stage_suffices_when_done_or_out_of_time(self, rng, monkeypatch, options):
        stages, run = [], GainSearch.run
        monkeypatch.setattr(GainSearch, "run", lambda self, stage: (stages.append(stage), run(self, stage)))
        lmi.hinf_norm(control.tf(1, [1, 2, 3]), **options)
        assert len(stages) == 1
