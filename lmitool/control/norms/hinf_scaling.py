"""One stable system, scaled for the bounded-real inequality, with the way back to a proven bound."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...claims.inequalities import is_positive, proves_gain
from ...numerics.arrays import Array
from ...numerics.balancing import power_of_two
from ...systems.coordinates import balanced_coordinates, rounding_envelope
from ...systems.response import FrequencyResponse, Peak, global_peak, highest, polished
from ...systems.system import System
from ..dissipation import gain_supply

# A gain this far below the Hankel singular values of the regularized system counts as zero.
NEGLIGIBLE_GAIN = 1e-6
# Beyond these gains, the square of a gain and its products are not safely doubles.
_LEAST_GAIN, _GREATEST_GAIN = 1e-140, 1e140


class GainProblem:
    """A continuous-time balanced realization whose gain is about 1.

    Attributes
    ----------
    scaled : System
    unit : float
        The power of two by which the gain was divided.
    peak : Peak
        The highest scaled gain found so far, at a frequency of the scaled system.
    """

    def __init__(self, system: System, tol: float, careful: bool) -> None:
        self.system, self.tol, self.is_careful = system, tol, careful
        self.coordinates, hankel = balanced_coordinates([system], careful, 2 if careful else 1)
        A, B, C, D = self.coordinates.system(system, continuous=True)
        self._root = float(power_of_two(np.sqrt(max(hankel if B.any() and C.any() else 0, np.abs(D).max()) or hankel)))
        self.unit = self._root * self._root
        self.scaled = System(A, B / self._root, C / self._root, D / self.unit)
        if not (_LEAST_GAIN < self.unit < _GREATEST_GAIN and all(np.isfinite(matrix).all() for matrix in self.scaled)):
            raise OverflowError("the gain is beyond the range in which its square is a double")
        self.response = FrequencyResponse(self.scaled)
        self.peak = Peak(0.0, 0.0)
        self.climb_from(self.response.likely_frequencies())
        if careful and system.nstates * system.D.size < 10**5:  # stiffness can hide a peak from the Hamiltonian
            sizes = np.abs(self.response.poles)
            self.climb_from(np.geomspace(sizes.min() / 100, sizes.max() * 100, 400))

    @property
    def level(self) -> float:
        """The scaled gain that the upper bound aims at."""
        return max(self.peak.value, NEGLIGIBLE_GAIN)

    @property
    def frequency(self) -> float:
        """The peak's frequency for the user's system."""
        scaled = self.peak.frequency
        return float(2 * np.arctan(scaled / 2) / self.system.dt) if self.system.is_discrete else scaled

    @property
    def direction(self) -> Array:
        """The input that attains the peak."""
        return np.linalg.svd(self.response(np.array([self.peak.frequency]))[0], full_matrices=False)[2][0].conj()

    def climb_from(self, frequencies: Array) -> bool:
        """Move the peak to the best of `frequencies` and uphill from there; tell whether it rose."""
        if not len(frequencies) or not (best := highest(self.response.gains, frequencies)).value > self.peak.value:
            return False
        self.peak = polished(self.response.gains, best, self.response.poles, 1e-3 * self.tol * best.value)
        return True

    def find_global_peak(self) -> None:
        def supply_at(level: float) -> Array:
            return gain_supply(self.scaled, level**2)

        accuracy = max(0.01 * self.tol * self.level, NEGLIGIBLE_GAIN - self.peak.value)
        self.peak = global_peak(self.response.gains, self.peak, self.response, supply_at, accuracy)

    def storage(self, P: Array) -> Array:
        """Map a storage matrix of the scaled system to the user's states and gain."""
        return self.coordinates.storage(P) * self.unit

    def proves(self, P: Array, upper: float) -> bool:
        return proves_gain(self.system, P, upper) and is_positive(P)

    def rounding_margin(self, P: Array) -> Array:
        """Return the form, in scaled states, by which rounding a user's P like this one could spoil the inequality."""
        T = self.coordinates.matrix
        return T.T @ (2.0**-53 / self.unit * rounding_envelope(self.system, P)[:, None] * T)

    def with_margin(self, margin: Array) -> System:
        """Return the scaled system with more outputs, whose squared size is the form `margin`."""
        values, vectors = np.linalg.eigh(margin)
        C, D = self.scaled.C, self.scaled.D
        extra = (vectors * np.sqrt(np.maximum(values, 0))).T
        return replace(self.scaled, C=np.vstack([C, extra]), D=np.vstack([D, np.zeros((len(extra), D.shape[1]))]))
