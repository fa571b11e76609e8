"""Controller synthesis.

`routes` chooses between `riccati` and `lmi`. Whatever found a controller, `certification` proves its claims on the
actual closed loop.
"""

from .mu.design import mu_synthesis
from .mu.result import MuSynthesisResult
from .output_feedback import gain_scheduled_synthesis, h2_synthesis, hinf_synthesis, mixed_synthesis
from .result import ObserverResult, OutputFeedbackResult, ScheduledResult, StateFeedbackResult
from .shaping.butterworth import weight
from .shaping.loop_shaping import LoopShapingResult, loop_shaping
from .shaping.sensitivity import mixed_sensitivity
from .state_feedback import observer, state_feedback

__all__ = [
    "LoopShapingResult",
    "MuSynthesisResult",
    "ObserverResult",
    "OutputFeedbackResult",
    "ScheduledResult",
    "StateFeedbackResult",
    "gain_scheduled_synthesis",
    "h2_synthesis",
    "hinf_synthesis",
    "loop_shaping",
    "mixed_sensitivity",
    "mixed_synthesis",
    "mu_synthesis",
    "observer",
    "state_feedback",
    "weight",
]
