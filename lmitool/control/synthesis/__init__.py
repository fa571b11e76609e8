"""Controller synthesis.

`forms` makes the closed loop affine in new variables, `goals` writes each specification once for all forms,
`search` finds the optimum and backs off from it, and `result` proves the claims on the actual closed loop.
"""

from .output_feedback import gain_scheduled_synthesis, h2_synthesis, hinf_synthesis, mixed_synthesis
from .result import ObserverResult, OutputFeedbackResult, ScheduledResult, StateFeedbackResult
from .sensitivity import mixed_sensitivity
from .state_feedback import observer, state_feedback
from .structured import reduce_controller, reduced_order_synthesis

__all__ = [
    "ObserverResult",
    "OutputFeedbackResult",
    "ScheduledResult",
    "StateFeedbackResult",
    "gain_scheduled_synthesis",
    "h2_synthesis",
    "hinf_synthesis",
    "mixed_sensitivity",
    "mixed_synthesis",
    "observer",
    "reduce_controller",
    "reduced_order_synthesis",
    "state_feedback",
]
