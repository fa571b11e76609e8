"""A Lyapunov matrix of one system that survives rounding."""

import numpy as np

from ...claims.inequalities import proves_common_decrease
from ...numerics.arrays import Array
from ...systems.last_digits import hangs_on_last_digits
from ...systems.lyapunov import lyapunov_candidates
from ...systems.system import System


def proven_lyapunov_matrix(system: System) -> Array | None:
    """Return a P that proves stability, if one is found and that does not hang on the last digits of A."""
    if not system.nstates:
        return np.zeros((0, 0))
    if hangs_on_last_digits(system):
        return None
    candidates = lyapunov_candidates(system.A, system.is_discrete)
    return next((P for P in candidates if proves_common_decrease([system], P)), None)
