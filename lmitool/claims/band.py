"""Dissipation in a band of frequencies."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import Array, real_form
from ..numerics.wording import exactly
from ..proof import Enclosure, prove_positive_definite
from ..systems.enclosed import signal_maps, supply_form
from ..systems.system import System
from .base import Claim, require, require_array
from .dissipation import require_supply
from .inequalities import is_positive
from .plants import Polytope

# The squares of a band's edges must neither overflow nor underflow.
_EDGES = (1e-150, 1e150)


@dataclass(frozen=True, eq=False)
class DissipatesInBand(Claim):
    """``[G; I]* supply [G; I] > 0`` at every frequency of a band: the generalized KYP lemma of Iwasaki and Hara.

    With v the derivative or the next state, Hermitian P and ``Q > 0``, and the weights W of `band_weights`, let::

        supply(y, u) > change of x*Px + [v; x]* kron(W, Q) [v; x]        for all complex [x; u] other than zero

    In a steady oscillation the first term on the right is zero, and in the band the second is not negative. That
    second term is not convex in the system, so the claim is about one system only.
    """

    plants: Polytope
    P: Array | None
    Q: Array | None
    supply: Array
    band: tuple[float, float]

    def statement(self) -> str:
        return f"{self.plants.words()} is strictly dissipative for the given supply rate {band_words(self.band)}"

    def _prove(self) -> None:
        self.plants.validate()
        require(self.plants.count == 1, "it is one system")
        require_supply(self.plants, self.supply)
        system = self.plants.vertices[0]
        weights = require_band(system, self.band)
        P, Q = (require_array(M, system.A.shape, "P and Q", may_be_complex=True) + 0j for M in (self.P, self.Q))
        require(np.array_equal(P, P.conj().T), "P is Hermitian")
        require(is_positive(real_form(Q)), "Q > 0")
        boundary = np.diag([1.0, -1.0]) if system.is_discrete else np.array([[0.0, 1], [1, 0]])

        def margin(precise: bool) -> Enclosure:
            plant, state = self.plants.vertex(0, precise), np.eye(len(P), len(P) + system.ninputs)
            maps = [_twice(Enclosure.block([[plant.A, plant.B]])), _twice(Enclosure.of(state, precise))]
            form = _twice(supply_form(self.supply, *signal_maps(plant)))
            for factors, matrix in ((boundary, P), (weights, Q)):
                for i, j in np.argwhere(factors):
                    scalar = np.kron(real_form(np.array([[factors[i, j] + 0j]])), np.eye(len(P)))
                    form = form - maps[i].T @ (real_form(matrix) @ (scalar @ maps[j]))
            return form

        require(prove_positive_definite(margin), "the generalized KYP inequality holds")


def _twice(matrix: Enclosure) -> Enclosure:
    """Complex matrices act on [real; imaginary], so real data appear twice."""
    return matrix.rearranged(lambda part: np.kron(np.eye(2), part))


def band_words(band: tuple[float, float]) -> str:
    return f"from {exactly(band[0])} to {exactly(band[1])} rad/s"


def require_band(system: System, band: tuple[float, float]) -> Array:
    """Require a proper part of the frequencies up to Nyquist's, and return its weights."""
    low, high = band
    require(0 <= low < min(high, np.pi / system.dt if system.is_discrete else np.inf), "the band is not empty")
    require(all(_EDGES[0] < edge < _EDGES[1] for edge in band if 0 < edge < np.inf), "its edges are not extreme")
    weights = band_weights(band, system)
    require(weights is not None, "the band leaves some frequencies out")
    return np.asarray(weights)


def band_weights(band: Any, system: System) -> Array | None:
    """Return the 2 x 2 matrix of a form in (next or derivative, state) that is non-negative just in the band."""
    if band is None:
        return None
    try:
        low, high = map(float, band)
    except (TypeError, ValueError):
        raise TypeError(f"band must be a pair (low, high), got {band!r}") from None
    top = np.pi / system.dt if system.is_discrete else np.inf
    if not 0 <= low < min(high, top):
        raise ValueError(f"band must satisfy 0 <= low < high, with low below {top:g} rad/s; got {band!r}")
    if low == 0 and high >= top:
        return None
    # Each is widened a little, so that rounding cannot cut off an edge of the band.
    if system.is_discrete:
        low, high = low * system.dt, min(high * system.dt, np.pi)
        turn = 1.0 if low == 0 else -1.0 if high == np.pi else np.exp(0.5j * (low + high))
        reach = high if low == 0 else np.pi - low if high == np.pi else (high - low) / 2
        return np.array([[0, turn], [np.conj(turn), 4e-15 - 2 * np.cos(reach)]])
    if low == 0 or high == np.inf:
        return np.diag([-1.0, high**2 * (1 + 1e-15)] if low == 0 else [1.0, -(low**2) * (1 - 1e-15)])
    middle = 0.5j * (low + high)
    return np.array([[-1, middle], [-middle, 4e-15 * high**2 - low * high]])
