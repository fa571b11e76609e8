import io

import control
import matplotlib
import numpy as np
import pytest
from helpers import PlantedSdp, random_stable
from matplotlib.figure import Figure

import lmitool as lmi


def small_gain(rng, n, dt=0):
    A, B, C, _ = random_stable(rng, n, discrete=bool(dt))
    return control.ss(A, B, 0.8 * C / float(lmi.hinf_norm((A, B, C, 0), dt=dt)), 0, dt)


RESULTS = {
    "norm": lambda rng: lmi.hinf_norm(random_stable(rng, 4, 2, 2)),
    "discrete norm": lambda rng: lmi.hinf_norm(small_gain(rng, 3, 0.1)),
    "static norm": lambda rng: lmi.hinf_norm(control.ss([], [], [], 2)),
    "zero norm": lambda rng: lmi.hinf_norm((-1, 0, 0, 0)),
    "infinite norm": lambda rng: lmi.hinf_norm(control.tf(1, [1, 0, 1])),
    "stable": lambda rng: lmi.stability(small_gain(rng, 4)),
    "one state": lambda rng: lmi.stability(-2.0),
    "unstable": lambda rng: lmi.stability([[2]], dt=1),
    "ellipsoid": lambda rng: lmi.invariant_ellipsoid(small_gain(rng, 3), points=[1, 1, 1]),
    "no ellipsoid": lambda rng: lmi.invariant_ellipsoid((-1, 2, 2, 0)),
    "bare ellipsoid": lambda rng: lmi.Ellipsoid(np.eye(2), [1, 2]),
    "gain": lambda rng: lmi.stabilize((np.eye(2, k=1), [0, 1])),
    "solution": lambda rng: PlantedSdp(rng).problem.solve(),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_draws_on_the_given_axes(rng, name):
    result, ax, settings = RESULTS[name](rng), Figure().add_subplot(), dict(matplotlib.rcParams)
    assert result.plot(ax=ax) is ax and ax.lines and ax.get_xlabel() and ax.get_ylabel()
    ax.figure.savefig(io.BytesIO())
    assert dict(matplotlib.rcParams) == settings


def test_the_curve_touches_the_bound_even_at_a_sharp_peak():
    result = lmi.hinf_norm(control.tf(1, [1, 1e-6, 1]))
    curve, bound, peak = result.plot().lines
    assert max(curve.get_ydata()) == pytest.approx(result.upper, rel=1e-5) and bound.get_ydata()[0] == result.upper
    assert peak.get_xdata()[0] == result.frequency


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("states", [[3, 1], [0, 1, 2]])
def test_trajectories_stay_inside_the_projection(rng, dt, states):
    result = lmi.invariant_ellipsoid(small_gain(rng, 5, dt))
    ax, shadow = result.plot(states=states), result.ellipsoid.project(states)
    paths = [np.transpose(line.get_data_3d() if len(states) == 3 else line.get_data()) for line in ax.lines]
    assert len(paths) >= 10
    for path in paths:
        assert shadow.level(path[0]) == pytest.approx(1) and shadow.level(path).max() < 1 + 1e-9


def test_names_stay_text():
    name = r"$\unknown{$ <b>"
    ax = lmi.stability(control.ss(-np.eye(2), [1, 1], [1, 1], 0, states=[name, "v"])).plot()
    ax.figure.savefig(io.BytesIO())
    assert ax.get_xlabel() == name


def test_a_legend_keeps_every_name():
    x = lmi.vector(2)
    solution = lmi.Problem([x >= 0, x <= 1], minimize=x[0]).solve()
    axes = Figure().add_subplot()
    axes.plot([0, 1], [1, 2], label="_hidden by the caller")
    names = ["_first", r"$\nonsense$", "last"]
    lmi.plot.plot_methods(dict.fromkeys(names, solution), ax=axes)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == names
    axes.figure.savefig(io.BytesIO(), format="svg")


def test_bad_plot_arguments():
    ellipsoid = lmi.Ellipsoid(np.eye(4))
    with pytest.raises(ValueError, match="states must be distinct"):
        ellipsoid.plot(states=[0, 7])
    with pytest.raises(ValueError, match="3-D"):
        ellipsoid.plot(Figure().add_subplot(), states=[0, 1, 2])


@pytest.mark.parametrize("name", RESULTS)
def test_the_callers_words_stay(rng, name):
    ax = Figure().add_subplot(title="$t$", xlabel="$x$", ylabel="$y$")
    ax.plot([1, 2], label=r"$\alpha$")
    legend = ax.legend(title="mine")
    RESULTS[name](rng).plot(ax=ax)
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.get_legend().get_texts()]
    assert ax.get_legend() is legend and all(text.get_parse_math() for text in texts)
    assert [text.get_text() for text in texts] == ["$t$", "$x$", "$y$", r"$\alpha$"]


def test_our_own_words_are_plain_and_are_replaced():
    ax = Figure().add_subplot()
    ax.plot([1, 2], label=r"$\alpha$")
    lmi.stability(np.eye(2)).plot(ax=ax)
    lmi.Ellipsoid(np.eye(2)).plot(ax=ax, label=r"$\unknown$")
    first, *_, last = ax.get_legend().get_texts()
    assert first.get_parse_math() and not last.get_parse_math() and last.get_text() == r"$\unknown$"
    assert (ax.get_title(), ax.get_xlabel()) == ("Ellipsoid", "x[0]") and ax.set_title("$t$").get_parse_math()


@pytest.mark.parametrize("question", ["stability", "invariant_ellipsoid", "hinf_norm", "passivity", "stabilize"])
def test_repeated_names(question):
    names = {"states": ["x", "x", "v"], "inputs": ["u", "u"], "outputs": ["y", "y"]}
    plant = control.ss(-2 * np.eye(3), np.eye(3, 2), np.eye(2, 3), np.zeros((2, 2)), **names)
    ax = getattr(lmi, question)(plant).plot()
    assert ax.lines and ax.get_ylabel() != "v"


def test_members_are_drawn_in_time_and_in_frequency():
    u, s = lmi.uncertain, control.tf("s")
    model = u.connect([(u.real("k", 2, percent=50) / (s + 1), "$e", "y"), (1, "r", "$e")], "r", ["y", "$e"])
    result = lmi.worst_case_gain(model)
    panels = result.plot_step(count=3)
    assert panels.shape == (2, 1) and panels[1, 0].get_title() == "r to $e"
    *_, nominal, worst = panels[0, 0].lines
    times = nominal.get_xdata()
    assert 4 < times[-1] < 8 and nominal.get_ydata() == pytest.approx(2 * (1 - np.exp(-times)))
    assert worst.get_ydata() == pytest.approx(3 * (1 - np.exp(-times)))
    gain, phase = (axes.lines[-1] for axes in model["y", "r"].plot_bode(2).ravel())
    response = 2 / (1j * gain.get_xdata() + 1)
    assert gain.get_ydata() * np.exp(1j * np.radians(phase.get_ydata())) == pytest.approx(response)
    assert model.plot_step(0, duration=2)[0, 0].lines[0].get_xdata()[-1] == 2
    with pytest.raises(ValueError, match="ax must have 2 x 1 axes"):
        model.plot_step(ax=panels[0, 0])


def test_the_grid_of_mu_follows_the_loop():
    s = control.tf("s")
    G = (s + 1e-9) * (s + 1e-5) / (s + 1e-5) / (s + 2) * (s * s + 3 * s + 2500) / (s * s + s + 2500)
    frequencies = lmi.mu_upper_bound(G).frequencies
    assert 0.01 < frequencies[1] < 1 and frequencies[-1] < 1e4 and (abs(frequencies - 50) < 2).sum() >= 5
