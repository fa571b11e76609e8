"""Whether a controller is stable on its own, outside its loop."""

from collections.abc import Sequence

import numpy as np

from ...numerics.guard import numerical
from ...systems.system import System, instability
from ..stability.unstable_modes import find_unstable_mode

# A pole that is computed further inside than this share of the largest one is not worth an exact test.
_NEAR_BOUNDARY = 1e-6


@numerical
def instability_words(controllers: Sequence[System]) -> str:
    """Say that a controller, or one vertex of a scheduled one, is not stable; or nothing, unless that is proven."""
    words = ""
    for k, controller in enumerate(controllers):
        if not (controller.nstates and np.isfinite(controller.A).all()):
            continue
        poles = np.linalg.eigvals(controller.A)
        if instability(poles, controller.is_discrete).max() < -_NEAR_BOUNDARY * np.abs(poles).max():
            continue
        subject = "the controller" if len(controllers) == 1 else f"the controller at vertex {k}"
        if find_unstable_mode([controller], np.ones(1), on_boundary=False):
            return f"{subject} is itself unstable"
        if not words and find_unstable_mode([controller], np.ones(1)):
            words = f"{subject} itself has a mode that does not decay, such as an integrator's"
    return words
