"""Programs without an interior: sums of squares with known minima, and faces that are planted."""

import itertools

import numpy as np
import pytest
from scipy.signal import convolve

import lmitool as lmi

CAMEL = {(2, 0): 2, (4, 0): -1.05, (6, 0): 1 / 6, (1, 1): 1, (0, 2): 1}
SIX_HUMPS = {(2, 0): 4, (4, 0): -2.1, (6, 0): 1 / 3, (1, 1): 1, (0, 2): -4, (0, 4): 4}
ROSENBROCK = {(0, 2): 100, (2, 1): -200, (4, 0): 100, (0, 0): 1, (1, 0): -2, (2, 0): 1}
MOTZKIN = {(4, 2): 1, (2, 4): 1, (2, 2): -3, (0, 0): 1}


def monomials(degree):
    return [powers for powers in itertools.product(range(degree + 1), repeat=2) if sum(powers) <= degree]


def matching(polynomial, degree):
    """Return A, b and e such that ``A vec(Q) + t e = b`` says ``z'Qz + t = polynomial`` for all monomials z."""
    powers = monomials(2 * degree)
    products = [(a[0] + b[0], a[1] + b[1]) for a in monomials(degree) for b in monomials(degree)]
    A = np.array([[product == power for product in products] for power in powers], float)
    return A, np.array([polynomial.get(power, 0) for power in powers], float), np.eye(len(powers))[0]


def lower_bound(A, b, e):
    size = round(A.shape[1] ** 0.5)
    Q, t = lmi.symmetric(size), lmi.scalar()
    return lmi.Problem([Q >> 0, A @ Q.reshape((size**2,)) + t * e == b], maximize=t)


def sum_of_squares(*factors):
    """Each factor is an array whose entry (i, j) is the coefficient of ``x^i y^j``."""
    total = {}
    for factor in factors:
        for power, value in np.ndenumerate(convolve(factor, factor, method="direct")):
            total[power] = total.get(power, 0) + value
    return total


@pytest.mark.parametrize(
    ("polynomial", "degree", "least"),
    [(CAMEL, 3, 0), (CAMEL, 5, 0), (SIX_HUMPS, 3, -1.03162845349), (ROSENBROCK, 2, 0), (ROSENBROCK, 3, 0)],
)
def test_minima_with_useless_monomials(polynomial, degree, least):
    A, b, e = matching(polynomial, degree)
    problem = lower_bound(A, b, e)
    solution = problem.solve()
    assert solution.status == "optimal" and solution.verify() and solution.iterations <= 22
    assert solution.objective == pytest.approx(least, abs=1e-7)
    # The multipliers are moments of the whole basis.
    Z, y = (solution.dual(constraint) for constraint in problem.constraints)
    units = np.outer(Z.diagonal() ** -0.5, Z.diagonal() ** -0.5)
    assert np.linalg.eigvalsh(Z * units).min() > -1e-12
    assert np.abs((Z - (A.T @ y).reshape(Z.shape) / y[0]) * units).max() < 1e-6


def test_a_reduction_too_deep_for_its_multipliers_gives_way_to_the_whole_problem():
    solution = lower_bound(*matching(ROSENBROCK, 4)).solve()
    assert solution.status == "optimal" and solution.verify() and solution.objective == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_the_equalities_may_be_any_combinations(seed):
    rng = np.random.default_rng(seed)
    A, b, e = matching({**CAMEL, (6, 0): 0.25, (4, 0): -1, (0, 0): 2}, 3)
    mixing = np.eye(len(A)) + np.tril(rng.integers(-1, 2, (len(A), len(A))) * (rng.random((len(A), len(A))) < 0.2), -1)
    mixing = mixing[:, rng.permutation(len(A))]
    solution = lower_bound(mixing @ A, mixing @ b, mixing @ e).solve()
    assert solution.status == "optimal" and solution.objective == pytest.approx(2, rel=1e-7)


def test_a_small_coefficient_is_not_a_zero():
    """``1e-16 x^4 - 2e-8 x^2`` has the minimum -1."""
    Q, t = lmi.symmetric(3), lmi.scalar()
    coefficients = [Q[0, 0] + t == 0, Q[0, 1] == 0, Q[1, 1] + 2 * Q[0, 2] == -2e-8, Q[1, 2] == 0, Q[2, 2] == 1e-16]
    solution = lmi.Problem([Q >> 0, *coefficients], maximize=t).solve()
    assert solution.status == "optimal" and solution.objective == pytest.approx(-1, rel=1e-6)


def test_diagonals_that_vanish_only_together():
    """The chain ``X00 + Y00 + s = 0``, ``X11 = X02 + Y01`` leaves the last rows of X and Y."""
    X, Y, s = lmi.symmetric(3), lmi.symmetric(2), lmi.scalar()
    chain = [X[0, 0] + 2 * Y[0, 0] + s == 0, X[1, 1] == X[0, 2] + Y[0, 1], X[2, 2] + Y[1, 1] == 1]
    solution = lmi.Problem([X >> 0, Y >> 0, s >= 0, *chain], minimize=X[1, 2] - s + 2 * X[2, 2] + 3 * Y[1, 1]).solve()
    assert solution.status == "optimal" and solution.objective == pytest.approx(2, rel=1e-7)
    assert not solution[X][:2].any() and not solution[Y][0].any() and solution[s] == 0


@pytest.mark.parametrize("seed", range(6))
def test_zeros_at_infinity_in_any_direction(seed):
    """``u^6 + u^2 + w^2`` for two lines u and w that cross, so that no monomial is useless."""
    rng = np.random.default_rng(seed)
    u = np.array([[1, rng.integers(1, 4)], [-rng.integers(1, 4), 0]], float)
    cube = convolve(u, convolve(u, u, method="direct"), method="direct")
    polynomial = sum_of_squares(cube, u, np.array([[rng.integers(-1, 2)], [1.0]]))
    polynomial[0, 0] += 3
    solution = lower_bound(*matching(polynomial, 3)).solve()
    assert solution.status == "optimal" and solution.objective == pytest.approx(3, rel=1e-6)
    assert solution.iterations <= 30


def test_an_optimum_that_cancels_to_zero():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        factors = rng.standard_normal((4, 3, 3)) * (np.add.outer(range(3), range(3)) <= 2) * 30
        factors[:, 0, 0] -= np.polynomial.polynomial.polyval2d(1, -0.5, factors.transpose(1, 2, 0))
        A, b, e = matching(sum_of_squares(*factors), 2)
        solution = lower_bound(A, b, e).solve()
        assert solution.status == "optimal" and abs(solution.objective) < 1e-8 * np.abs(b).max()


def test_the_whole_program_serves_if_the_multipliers_grow_too_large():
    solution = lower_bound(*matching(ROSENBROCK, 6)).solve()
    assert solution.status == "optimal" and abs(solution.objective) < 1e-7


def test_motzkin_is_no_sum_of_squares():
    A, b, e = matching(MOTZKIN, 4)
    Q = lmi.symmetric(15)
    solution = lmi.Problem([Q >> 0, A @ Q.reshape((225,)) == b]).solve()
    assert solution.status == "infeasible" and solution.verify()
    # No constant helps, but ever larger ones come ever nearer, so there is no ray.
    solution = lower_bound(A, b, e).solve()
    assert solution.status == "failed" and "too near infeasibility" in solution.reason


def test_unbounded_on_a_face():
    X = lmi.symmetric(3)
    solution = lmi.Problem([X >> 0, X[0, 0] == 0, X[1, 1] == X[0, 2] + 1], maximize=X[2, 2]).solve()
    assert solution.status == "unbounded" and solution.verify()


@pytest.mark.parametrize(("first", "second"), list(itertools.product([-1, 0, 1], [-1, 1])))
def test_a_duality_gap_in_other_coordinates_is_never_a_false_optimum(first, second):
    """The optimum is 1, that of the dual is 0, and so is that of any relaxation."""
    T = np.array([[1, 0, 0], [first, 1, 0], [0, second, 1]])
    X = lmi.symmetric(3)
    Y = T.T @ X @ T
    solution = lmi.Problem([X >> 0, Y[0, 0] == 0, Y[2, 2] + 2 * Y[0, 1] == 1], minimize=Y[2, 2]).solve()
    assert solution.status in ("inaccurate", "failed") or solution.objective == pytest.approx(1, abs=1e-6)


def test_starts_and_callbacks_see_all_variables():
    problem, seen = lower_bound(*matching(SIX_HUMPS, 3)), []
    first = problem.solve(callback=lambda row: seen.append(len(row.x)))
    again = problem.solve(start=first)
    assert set(seen) == {56} and again.status == "optimal" and again.objective == pytest.approx(first.objective)
    assert problem.solve(max_iterations=3).reason == "iteration limit"
