"""Systems in, certified results out: one module per question.

`inputs` reads the user's systems, `coordinates` scales them, `dissipation` builds the KYP inequality, and
`certificates` proves the answer on the user's own matrices.
"""

from .box import ParameterBox
from .constrained import ConstrainedResult, largest_invariant_ellipsoid, region_of_attraction
from .decay import DecayResult, MarginResult, decay_rate, stability_margin
from .dissipativity import DissipativityResult, dissipativity
from .ellipsoid import Ellipsoid
from .fitting import FitResult, enclosing_ellipsoid, inscribed_ellipsoid
from .gramian_norms import EnergyToPeakResult, H2Result, energy_to_peak, h2_norm
from .hinf import HinfResult, hinf_norm
from .indices import PassivityIndexResult, passivity_index
from .invariant import InvariantEllipsoidResult, invariant_ellipsoid
from .kyp import kyp, s_procedure
from .mu import MuResult, mu_upper_bound
from .passivity import PassivityResult, passivity
from .peak_gain import PeakToPeakResult, peak_to_peak
from .reachable import ReachableResult, reachable_ellipsoid
from .regions import Region, RegionResult, poles_in_region
from .results import DesignError
from .robust import (
    RobustResult,
    circle_criterion,
    passive_feedback_stability,
    popov_criterion,
    robust_stability,
)
from .stability import StabilityResult, stability
from .stabilize import StabilizationResult, stabilize
from .synthesis import (
    ObserverResult,
    OutputFeedbackResult,
    ScheduledResult,
    StateFeedbackResult,
    gain_scheduled_synthesis,
    h2_synthesis,
    hinf_synthesis,
    mixed_sensitivity,
    mixed_synthesis,
    observer,
    reduced_order_synthesis,
    state_feedback,
)
from .system import System
from .uncertain_gain import RobustGainResult, robust_gain
from .varying import ParameterDependentResult, parameter_dependent_stability

__all__ = [
    "ConstrainedResult",
    "DecayResult",
    "DesignError",
    "DissipativityResult",
    "Ellipsoid",
    "EnergyToPeakResult",
    "FitResult",
    "H2Result",
    "HinfResult",
    "InvariantEllipsoidResult",
    "MarginResult",
    "MuResult",
    "ObserverResult",
    "OutputFeedbackResult",
    "ParameterBox",
    "ParameterDependentResult",
    "PassivityIndexResult",
    "PassivityResult",
    "PeakToPeakResult",
    "ReachableResult",
    "Region",
    "RegionResult",
    "RobustGainResult",
    "RobustResult",
    "ScheduledResult",
    "StabilityResult",
    "StabilizationResult",
    "StateFeedbackResult",
    "System",
    "circle_criterion",
    "decay_rate",
    "dissipativity",
    "enclosing_ellipsoid",
    "energy_to_peak",
    "gain_scheduled_synthesis",
    "h2_norm",
    "h2_synthesis",
    "hinf_norm",
    "hinf_synthesis",
    "inscribed_ellipsoid",
    "invariant_ellipsoid",
    "kyp",
    "largest_invariant_ellipsoid",
    "mixed_sensitivity",
    "mixed_synthesis",
    "mu_upper_bound",
    "observer",
    "parameter_dependent_stability",
    "passive_feedback_stability",
    "passivity",
    "passivity_index",
    "peak_to_peak",
    "poles_in_region",
    "popov_criterion",
    "reachable_ellipsoid",
    "reduced_order_synthesis",
    "region_of_attraction",
    "robust_gain",
    "robust_stability",
    "s_procedure",
    "stability",
    "stability_margin",
    "stabilize",
    "state_feedback",
]
