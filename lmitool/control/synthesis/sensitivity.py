"""Mixed-sensitivity design."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...numerics.arguments import as_array
from ...numerics.guard import numerical
from ...systems.inputs import as_system, common_time_base, has_open_time_base, require_channels
from ...systems.system import System
from .output_feedback import hinf_synthesis
from .result import OutputFeedbackResult


@numerical
def mixed_sensitivity(
    G: Any, W1: Any = None, W2: Any = None, W3: Any = None, *, dt: Any = None, **options: Any
) -> OutputFeedbackResult:
    """Minimize the H-infinity norm of ``[W1 S; W2 K S; W3 T]``, where ``S = inv(I + GK)`` and ``T = I - S``.

    The controller acts on the error, ``u = K (r - y)``, as in python-control's ``mixsyn``.

    Parameters
    ----------
    G
    W1, W2, W3
        Stable systems, matrices or numbers; any may be None. A scalar weight applies to every channel.
    dt
        The time base of bare matrices.
    **options
        Passed to `hinf_synthesis`.
    """
    plant = as_system(G, common_time_base((W1, W2, W3)) if dt is None and has_open_time_base(G) else dt, "G")
    require_channels(plant, "G")
    (A, B, C, D), (p, m), n = plant, plant.D.shape, plant.nstates
    # Each weight's input, as a map from [x; r; u].
    output = np.hstack([C, np.zeros((p, p)), D])
    error = np.eye(p, n + p + m, n) - output
    feeds = {"W1": (W1, error), "W2": (W2, np.eye(m, n + p + m, n + p)), "W3": (W3, output)}
    weights = [
        (_weight(value, len(feed), plant, name), feed) for name, (value, feed) in feeds.items() if value is not None
    ]
    if not weights:
        raise ValueError("give at least one of the weights W1, W2 and W3")

    drive = np.vstack([np.hstack([A, np.zeros((n, p)), B]), *(weight.B @ feed for weight, feed in weights)])
    direct = np.vstack([*(weight.D @ feed for weight, feed in weights), error])
    own_motion = block_diag(np.zeros((n, 0)), *(weight.A for weight, _ in weights))
    own_output = block_diag(*(weight.C for weight, _ in weights), np.zeros((p, 0)))
    controls = plant.input_names or tuple(f"u[{k}]" for k in range(m))
    augmented = System(
        np.hstack([drive[:, :n], own_motion]),
        drive[:, n:],
        np.hstack([direct[:, :n], own_output]),
        direct[:, n:],
        plant.dt,
        input_names=(*(f"reference[{k}]" for k in range(p)), *controls),
        output_names=(*(f"z[{k}]" for k in range(len(direct) - p)), *(f"e[{k}]" for k in range(p))),
        _is_realized=plant._is_realized,
    )
    return hinf_synthesis(augmented, p, m, **options)


def _weight(value: Any, channels: int, plant: System, name: str) -> System:
    if hasattr(value, "dt") or isinstance(value, tuple):
        weight = as_system(value, plant.dt if isinstance(value, tuple) or has_open_time_base(value) else None, name)
    else:
        gain = np.atleast_2d(as_array(value, name))
        weight = System(np.zeros((0, 0)), np.zeros((0, gain.shape[1])), np.zeros((len(gain), 0)), gain)
    periods = {period for period in (weight.dt, plant.dt) if period is not True}
    if weight.nstates and (weight.is_discrete != plant.is_discrete or len(periods) > 1):
        raise ValueError(f"mixed time bases: {name} has dt={weight.dt}, but G has dt={plant.dt}")
    if weight.D.shape == (1, 1):
        A, B, C, D = (np.kron(np.eye(channels), matrix) for matrix in weight)
        weight = System(A, B, C, D)
    if weight.ninputs != channels:
        raise ValueError(f"{name} must be scalar or have {channels} inputs, got {weight.ninputs}")
    return weight
