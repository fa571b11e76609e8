"""Models with uncertain parameters and neglected dynamics."""

from .building import block, complex, dynamics, feedback, from_box, lft, lower_lft, real, ss, tf
from .lft import LFT
from .model import Model, as_model

__all__ = [
    "LFT",
    "Model",
    "as_model",
    "block",
    "complex",
    "dynamics",
    "feedback",
    "from_box",
    "lft",
    "lower_lft",
    "real",
    "ss",
    "tf",
]
