"""A search is optimal only if no trial that could change it was left undecided, and it names what stopped it."""

import numpy as np
import pytest

import lmitool as lmi

A = np.array([[-1, 2, 0], [-3, -4, 1], [0, 1, -2]])


def test_a_valley_whose_trials_were_stopped_is_not_ruled_out():
    """The least of cos(a) - a / 10 on [2, 11] is near 3 pi, and a poorer one is near pi."""
    x, posed = lmi.scalar(), []

    def build(a):
        posed.append(a)
        return lmi.Problem([x >= np.cos(a) - a / 10], minimize=x)

    result = lmi.scalar_search(build, (2, 11), callback=lambda row: posed[-1] > 7)
    assert result.status == "inaccurate" and "callback" in result.reason and result.verify()
    whole = lmi.scalar_search(build, (2, 11))
    assert whole.status == "optimal" and whole.value == pytest.approx(3 * np.pi + np.arcsin(0.1), abs=0.01)


def test_an_undecided_neighbour_of_the_best_trial_leaves_it_open():
    """Beyond 1 the problem is infeasible, but has no ray."""
    x, y = lmi.scalar(), lmi.scalar()

    def build(a):
        gap = [lmi.block([[y, 1], [1, 1e-30 * x - y * 0]]) >> 0, x <= 0] if a > 1 else []
        return lmi.Problem([x >= -a, *gap], minimize=x)

    result = lmi.scalar_search(build, (0, 2), tol=1e-2, grid=3)
    is_decided = all(status in ("optimal", "infeasible") for _, status, _ in result.trials)
    assert not is_decided and result.status == "inaccurate" and "undecided" in result.reason


@pytest.mark.parametrize(
    ("options", "words"),
    [({"max_iterations": 3}, "iteration limit"), ({"callback": lambda row: row.number > 2}, "callback")],
)
def test_a_wide_bracket_names_its_limit(options, words):
    P = lmi.symmetric(3)
    result = lmi.gevp(lmi.he(P @ A), 2 * P, **options)
    assert result.status == "inaccurate" and words in result.reason and "precision" not in result.reason
    assert result.lower <= np.linalg.eigvals(A).real.max() <= result.upper


def test_so_does_a_search_that_found_nothing():
    P = lmi.symmetric(3)
    result = lmi.scalar_search(
        lambda a: lmi.Problem([lmi.he(P @ A) << -a * np.eye(3)], minimize=lmi.trace(P)),
        (1, 2),
        grid=2,
        max_iterations=1,
    )
    assert result.status == "failed" and "iteration limit" in result.reason
