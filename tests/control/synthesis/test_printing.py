"""What a controller and a worst case print."""

import html
import re
from dataclasses import replace

import control
import numpy as np
import pytest

import lmitool as lmi
from lmitool import uncertain as u
from lmitool.systems.system import static

s = control.tf("s")


@pytest.mark.parametrize("G", [1 / (s + 1) ** 2, (s - 1) / ((s - 2) * (s + 3))], ids=["plain", "interlaced"])
def test_a_controller_prints_its_order_and_whether_it_is_unstable(G):
    """A pole between two real zeros in the right half-plane, one at infinity, needs an unstable controller."""
    design = lmi.loop_shaping(G, (s + 2) / (s + 0.1), backoff=0.1)
    assert f"controller of order {design.K.nstates}: certified" in str(design) and design.K.nstates == 4
    assert "order 3 without its weights" in str(design) and "a plant with 2 states" in str(design)
    assert ("is itself unstable" in str(design)) == (design.K.poles().real.max() > 0) == (G.zeros().size > 0)


def test_an_integrator_is_not_called_unstable():
    printed = str(lmi.loop_shaping(1 / (s + 1), 1 + 1 / s, backoff=0.1))
    assert "does not decay" in printed and "unstable" not in printed


def test_a_worst_case_prints_numbers():
    gain = lmi.worst_case_gain(u.real("k", 0.2, range=(0.1, 1 / 3)) * (1 + u.dynamics("d", bound=0.5)) / (s + 1))
    names = [element.name for element in gain._loop.lft.elements]
    values = {"k": 1 / 3, "d": static(np.array([[0.5]]))}
    words = replace(gain.witness, values=tuple(values[name] for name in names)).words(gain._loop)
    assert "'k' = 0.333333," in words and "'d' = 0.5," in words and words.endswith("to six digits")


@pytest.mark.parametrize("name", ["$a$", r"\(a\) <b>", r"\begin{x}"])
def test_names_are_not_typeset_in_a_notebook(name):
    x = lmi.scalar()
    table = lmi.Problem([(x >= 1).named(name)]).solve().table()
    for shown in (replace(lmi.stability([[-1]]), reason=name), u.real(name, 1, percent=5), table):
        markup = shown._repr_html_()
        assert "$" not in markup and "\\" not in markup and "mathjax_ignore" in markup
        assert name in html.unescape(re.sub("<[^>]*>", "", markup)).replace("\\\\", "\\")
