"""Full-order output feedback: H-infinity, H2, mixed, and gain-scheduled."""

from functools import partial
from typing import Any, TypeVar

from ...numerics.arguments import require_positive
from ...solver import Options
from ...systems.box import ParameterBox
from ...systems.inputs import as_system, as_vertices
from ...systems.regions import Region
from ...systems.system import System
from ..time_limits import time_limited
from .lmi.forms import OutputFeedbackForm
from .lmi.goals import Goals
from .lmi.selection import channel_count
from .plant import without_feedthrough
from .result import OutputFeedbackResult, ScheduledResult
from .routes import Task

Result = TypeVar("Result", bound=OutputFeedbackResult)


def for_plant(controller: System, plant: System) -> System:
    """Turn a controller for ``D22 = 0`` into one for the plant itself, with its time base and signal names."""
    controls, measurements = controller.D.shape
    A, B, C, D = without_feedthrough(controller, plant.D[-measurements:, -controls:])
    inputs = plant.output_names and plant.output_names[-measurements:]
    return System(
        A, B, C, D, plant.dt, input_names=inputs, output_names=plant.input_names and plant.input_names[-controls:]
    )


def _loop_sizes(plant: System, nmeas: Any, ncon: Any) -> tuple[int, int]:
    return channel_count(nmeas, "nmeas", plant.noutputs, "outputs"), channel_count(
        ncon, "ncon", plant.ninputs, "inputs"
    )


def _design(
    kind: type[Result],
    vertices: tuple[System, ...],
    nmeas: Any,
    ncon: Any,
    wanted: dict[str, Any],
    method: str,
    backoff: float,
    options: Options,
) -> Result:
    """Design one controller per vertex. `wanted` holds the arguments of `Goals.of`."""
    system = vertices[0]
    nmeas, ncon = _loop_sizes(system, nmeas, ncon)
    goals = Goals.of(system.noutputs - nmeas, **wanted)
    has_feedthrough = system.is_discrete or not goals.has_h2
    form = partial(OutputFeedbackForm, system.nstates, nmeas, ncon, len(vertices), has_feedthrough)

    def package(designed: tuple[System, ...]) -> Result:
        controllers = tuple(for_plant(controller, system) for controller in designed)
        return kind(vertices=vertices, controllers=controllers, method="lmi", _goals=goals)

    return Task(
        vertices=vertices,
        nmeas=nmeas,
        ncon=ncon,
        goals=goals,
        form=form,
        package=package,
        backoff=backoff,
        options=options,
    ).solved(method)


def _design_for_one(
    plant: Any,
    nmeas: Any,
    ncon: Any,
    wanted: dict[str, Any],
    method: str,
    backoff: float,
    dt: Any,
    verbose: bool,
    time_limit: float | None,
) -> OutputFeedbackResult:
    options = Options(verbose=verbose, time_limit=time_limit)
    return _design(
        OutputFeedbackResult, (as_system(plant, dt, "plant"),), nmeas, ncon, wanted, method, backoff, options
    )


def _require_fixed_loop_channels(vertices: tuple[System, ...], nmeas: int, ncon: int) -> None:
    """Interpolated controllers give interpolated closed loops only if these parts of the plant are fixed."""
    first, y, u = vertices[0], -nmeas, -ncon
    for vertex in vertices:
        changes = {
            "B2": (vertex.B - first.B)[:, u:],
            "C2": (vertex.C - first.C)[y:],
            "D12": (vertex.D - first.D)[:y, u:],
            "D21": (vertex.D - first.D)[y:, :u],
            "D22": vertex.D[y:, u:],
        }
        for name, change in changes.items():
            if change.any():
                fault = "is not zero" if name == "D22" else "varies"
                raise ValueError(f"plant: {name} {fault}; put a low-pass filter on the controls or the measurements")


def _target(gamma: float | None) -> float | None:
    if gamma is not None:
        require_positive("gamma", gamma)
    return gamma


@time_limited
def hinf_synthesis(
    plant: Any,
    nmeas: int,
    ncon: int,
    *,
    gamma: float | None = None,
    region: Region | None = None,
    method: str = "auto",
    backoff: float = 0.01,
    dt: Any = None,
    verbose: bool = False,
    time_limit: float | None = None,
) -> OutputFeedbackResult:
    """Design a full-order controller ``u = Ky`` that minimizes the H-infinity norm from w to z.

    D12 and D21 may have any rank, D11 and D22 may be nonzero, and poles may lie on the stability boundary. The reported
    `gamma` is proven by the bounded-real inequality of `hinf_norm`, on the closed loop with the controller as returned.

    Parameters
    ----------
    plant
        With inputs ``[w; u]`` and outputs ``[z; y]``.
    nmeas, ncon
        The numbers of measurements and controls.
    gamma
        A target; the gentlest controller that meets it is returned.
    region
        For the closed-loop poles.
    method : {"auto", "lmi", "riccati"}
        Glover and Doyle's Riccati equations suit hundreds of states; a singular plant is regularized ever less. The
        LMIs of Scherer, Gahinet and Chilali suit about 30, and are needed for a region. ``"auto"`` takes the first
        and, if they fail or do not settle on a small plant, the second. The result's `method` says what ran.
    backoff
        How far above the optimum to stay, relatively, for the sake of moderate gains and poles.
    dt, verbose, time_limit
        As in `stability`.

    Raises
    ------
    DesignError
        If a mode is not stabilizable or detectable, or the target or region cannot be met.
    """
    wanted = {"objective": "hinf", "hinf_bound": _target(gamma), "region": region}
    return _design_for_one(plant, nmeas, ncon, wanted, method, backoff, dt, verbose, time_limit)


@time_limited
def h2_synthesis(
    plant: Any,
    nmeas: int,
    ncon: int,
    *,
    gamma: float | None = None,
    region: Region | None = None,
    method: str = "auto",
    backoff: float = 0.01,
    dt: Any = None,
    verbose: bool = False,
    time_limit: float | None = None,
) -> OutputFeedbackResult:
    """Design a full-order controller that minimizes the H2 norm; for a regular plant it is the LQG controller.

    The closed loop must satisfy ``A'P + PA + PBB'P < 0`` and ``trace(C inv(P) C' + DD') < gamma^2``, or their
    discrete-time versions. In continuous time the controller is strictly proper. The arguments are those of
    `hinf_synthesis`; `backoff` applies only where the optimum needs infinite gain.
    """
    wanted = {"objective": "h2", "h2_bound": _target(gamma), "region": region}
    return _design_for_one(plant, nmeas, ncon, wanted, method, backoff, dt, verbose, time_limit)


@time_limited
def mixed_synthesis(
    plant: Any,
    nmeas: int,
    ncon: int,
    *,
    objective: str = "h2",
    hinf_bound: float | None = None,
    h2_bound: float | None = None,
    hinf_outputs: Any = None,
    h2_outputs: Any = None,
    region: Region | None = None,
    method: str = "auto",
    backoff: float = 0.01,
    dt: Any = None,
    verbose: bool = False,
    time_limit: float | None = None,
) -> OutputFeedbackResult:
    """Minimize one of the H2 and H-infinity norms with the other bounded, and with the poles in a region.

    The inequalities of `hinf_synthesis`, `h2_synthesis` and `poles_in_region` share one Lyapunov matrix, which is
    sufficient only. The arguments are those of `state_feedback`.
    """
    wanted: dict[str, Any] = {"objective": objective, "hinf_bound": hinf_bound, "h2_bound": h2_bound, "region": region}
    wanted |= {"hinf_outputs": hinf_outputs, "h2_outputs": h2_outputs}
    return _design_for_one(plant, nmeas, ncon, wanted, method, backoff, dt, verbose, time_limit)


@time_limited
def gain_scheduled_synthesis(
    plant: Any,
    nmeas: int,
    ncon: int,
    *,
    gamma: float | None = None,
    region: Region | None = None,
    backoff: float = 0.01,
    dt: Any = None,
    verbose: bool = False,
    time_limit: float | None = None,
) -> ScheduledResult:
    """Design an H-infinity controller that follows measured parameters (Apkarian, Gahinet and Becker).

    Each vertex gets a controller, and all closed loops share the P of one bounded-real inequality. So `gamma`
    bounds the L2 gain however fast the parameters vary; ``result.at(parameters)`` interpolates the controller.

    Parameters
    ----------
    plant
        A `ParameterBox` or a list of vertices. B2, C2, D12 and D21 must not vary, and D22 must be zero; a
        low-pass filter on the controls and measurements achieves that.
    nmeas, ncon, gamma, region, backoff, dt, verbose, time_limit
        As in `hinf_synthesis`.
    """
    options, vertices = Options(verbose=verbose, time_limit=time_limit), as_vertices(plant, dt, "plant")
    _require_fixed_loop_channels(vertices, *_loop_sizes(vertices[0], nmeas, ncon))
    wanted = {"objective": "hinf", "hinf_bound": _target(gamma), "region": region}
    result = _design(ScheduledResult, vertices, nmeas, ncon, wanted, "lmi", backoff, options)
    return result._for_box(plant) if isinstance(plant, ParameterBox) else result
