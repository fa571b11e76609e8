"""The error of a plant from a nominal system, as an exact transfer matrix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

from ...proof.polynomials import polynomial, power, quotient, root_counts, times
from ...proof.transfer_matrix import TransferMatrix, pole_counts
from ...uncertain.lft import LFT
from ..base import require
from ..robust.loops import Loop
from .copies import with_balanced_copies

FORMS = {"input": "nominal (I + E)", "output": "(I + E) nominal", "additive": "nominal + E"}
# Exact arithmetic takes a minute or two for a dense system with so many states.
MOST_STATES = 80


def require_exact(lft: LFT) -> None:
    Loop(lft).validate()
    require(not lft._matrix.radius.any(), "each system is known exactly")
    require(lft.system.nstates <= MOST_STATES, f"no system has more than {MOST_STATES} states")


# The plants of a list share their nominal system and their weight.
@lru_cache(maxsize=8)
def transfer_matrix(lft: LFT) -> TransferMatrix:
    return TransferMatrix.of_system(lft._matrix, lft.system.nstates, lft.system.is_discrete)


@lru_cache(maxsize=8)
def unstable_poles(lft: LFT) -> tuple[int, int]:
    """Count the eigenvalues of the state matrix beyond the stability boundary, and on it."""
    if Loop(LFT(lft.system, (), (), _exact=lft._exact)).response is not None:
        return 0, 0
    return pole_counts(lft._matrix, lft.system.nstates, lft.system.is_discrete)


def scalar_weight(weight: LFT) -> TransferMatrix:
    """Return the transfer function of a weight, which must be stable and have a stable inverse."""
    require_exact(weight)
    require(weight.system.D.shape == (1, 1) and unstable_poles(weight) == (0, 0), "the weight is scalar and stable")
    W = transfer_matrix(weight)
    top = W.numerator[:, 0, 0]
    require(top.any() and len(top) == len(W.denominator) and root_counts(top) == (0, 0), "the weight is minimum phase")
    return W


@dataclass(frozen=True, eq=False)
class PlantError:
    """At each frequency, the E of least norm with which a plant has the form of this `kind`.

    For a model, E is a linear fractional transformation in its elements, whose channels come first.
    """

    plant: LFT
    nominal: LFT
    kind: str

    def validate(self) -> None:
        require_exact(self.plant)
        require_exact(self.nominal)
        G, G0 = self.plant.nominal, self.nominal.system
        is_alike = G.D.shape == G0.D.shape and G.dt == G0.dt and not self.nominal.elements
        require(is_alike and G.D.size and self.kind in FORMS, "the plant fits the nominal system")

    @cached_property
    def _nominal(self) -> TransferMatrix:
        return transfer_matrix(self.nominal)

    @cached_property
    def inverse(self) -> TransferMatrix | None:
        """The nominal system's pseudo-inverse."""
        return self._nominal.pseudo_inverse()

    @cached_property
    def _difference(self) -> TransferMatrix:
        return transfer_matrix(self.plant) - self._nominal.bordered(
            self.plant.inner_outputs, self.plant.inner_inputs, 0
        )

    def _behind(self, factor: TransferMatrix, matrix: TransferMatrix) -> TransferMatrix:
        """Multiply the outer channels, on the side that is opposite to E's."""
        if self.kind == "input":
            return factor.bordered(self.plant.inner_outputs, self.plant.inner_outputs, 1) @ matrix
        return matrix @ factor.bordered(self.plant.inner_inputs, self.plant.inner_inputs, 1)

    @cached_property
    def matrix(self) -> TransferMatrix | None:
        """E up to an all-pass factor, or None if the plant does not have the form."""
        if self.kind == "additive":
            return with_balanced_copies(self._difference, self.plant)
        if self.inverse is None:
            return None
        E = self._behind(self.inverse, self._difference)
        if len(set(self.inverse.shape)) > 1 and (self._behind(self._nominal, E) - self._difference).numerator.any():
            return None
        if self.plant.system.is_discrete and self.plant.elements:
            E = self._behind(_causal(self.inverse), self._difference)
        return with_balanced_copies(E, self.plant)


def is_proper(E: TransferMatrix) -> bool:
    return len(E.numerator) <= len(E.denominator)


def _causal(inverse: TransferMatrix) -> TransferMatrix:
    """Delay by as many samples as there are poles at infinite z, which is s = 1."""
    rest, samples = inverse.denominator, 0
    while (shorter := quotient(rest, polynomial(1, -1))) is not None:
        rest, samples = shorter, samples + 1
    return TransferMatrix.of(inverse.numerator, times(rest, power(polynomial(1, 1), samples)))
