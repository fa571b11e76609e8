"""Mixed-sensitivity design."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ....numerics.guard import numerical
from ....systems.inputs import require_channels
from ....systems.system import System
from ..output_feedback import hinf_synthesis
from ..result import OutputFeedbackResult
from .weights import as_plant, as_weight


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
    plant = as_plant(G, (W1, W2, W3), dt)
    require_channels(plant, "G")
    (A, B, C, D), (p, m), n = plant, plant.D.shape, plant.nstates
    # Each weight's input, as a map from [x; r; u].
    output = np.hstack([C, np.zeros((p, p)), D])
    error = np.eye(p, n + p + m, n) - output
    feeds = {"W1": (W1, error), "W2": (W2, np.eye(m, n + p + m, n + p)), "W3": (W3, output)}
    weights = [
        (as_weight(value, len(feed), plant, name), feed) for name, (value, feed) in feeds.items() if value is not None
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
