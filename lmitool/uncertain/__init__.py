"""Models with uncertain parameters, neglected dynamics, delays and nonlinearities."""

from .building import block, feedback, from_box, lft, lower_lft, ss, tf
from .diagrams.connection import connect
from .lft import LFT
from .makers import complex, dead_zone, delay, dynamics, nonlinearity, real, saturation
from .model import Model, as_model

__all__ = [
    "LFT",
    "Model",
    "as_model",
    "block",
    "complex",
    "connect",
    "dead_zone",
    "delay",
    "dynamics",
    "feedback",
    "from_box",
    "lft",
    "lower_lft",
    "nonlinearity",
    "real",
    "saturation",
    "ss",
    "tf",
]
