import dataclasses

import numpy as np
import pytest

import lmitool as lmi

x, P = lmi.vector(2), lmi.symmetric(2)


def test_margins_multipliers_and_names(tmp_path):
    floor = P >> np.diag([1, 2])
    constraints = {"floor": floor, "caps": [P << 5 * np.eye(2), x <= 4], "pin": x == [1, 3]}
    lmi.Problem(constraints, minimize=3 * lmi.trace(P) - 2 * x[1]).solve().save(tmp_path / "named.json")
    solution = lmi.load_result(tmp_path / "named.json")
    table = solution.table()
    assert [row.name for row in table] == ["floor", "caps[0]", "caps[1]", "pin"]
    assert [row.margin for row in table] == pytest.approx([0, 3, 1, 0], abs=1e-5)
    assert [row.multiplier for row in table] == pytest.approx([3, 0, 0, 2], abs=1e-5)
    assert "constraint 1 'caps[0]' (2 x 2 LMI)" in repr(solution.verify()) and "conflict" not in repr(table)
    assert (solution.dual("floor") == solution.dual(floor)).all()
    with pytest.raises(KeyError, match="0 constraints with the name 'caps'"):
        solution.dual("caps")


def test_names_stay_text():
    solution = lmi.Problem([(x >= 1).named("<b>\n1  forged")]).solve()
    assert len(repr(solution.table()).splitlines()) == 3 and len(repr(solution.verify()).splitlines()) == 2
    assert "<b>" not in solution.table()._repr_html_() and "&lt;b&gt;" in solution.table()._repr_html_()
    for mistake in (lambda: (x >= 1).named(3), lambda: lmi.Problem({3: x >= 1}), lambda: lmi.Problem({"a": True})):
        with pytest.raises(TypeError, match=r"string|names|\['a'\]"):
            mistake()


def test_the_marked_constraints_conflict_and_narrow_to_those_that_must(tmp_path):
    constraints = [P >> np.eye(2), x >= 0, x <= 5, P[0, 0] + x[0] <= 0.5, P << 9 * np.eye(2)]
    solution = lmi.Problem(constraints, minimize=x[1]).solve()
    marked = [constraints[row.number] for row in solution.table() if row.in_conflict]
    assert lmi.Problem(marked).solve().status == "infeasible"
    lmi.narrow_conflict(solution).save(tmp_path / "narrow.json")
    narrow = lmi.load_result(tmp_path / "narrow.json")
    assert narrow.verify() and all(narrow.dual(constraints[k]) is not None for k in (0, 1, 3))
    assert [row.name for row in narrow.table()] == ["constraints[0]", "constraints[1]", "constraints[3]"]
    assert all(row.in_conflict for row in narrow.table())


def test_no_conflict_is_shown_without_a_checked_ray():
    solution = lmi.Problem([x >= 1, x <= 0]).solve()
    forged = dataclasses.replace(solution, _duals=(solution._duals[0], 0 * solution._duals[1]))
    assert not any(row.in_conflict for row in forged.table()) and "not confirmed" in repr(forged.table())
    for other in (forged, lmi.Problem([x >= 1]).solve()):
        with pytest.raises(ValueError, match="must be infeasible"):
            lmi.narrow_conflict(other)
    assert lmi.Problem([x >= 1], maximize=x[0]).solve().table()[0].multiplier is None
