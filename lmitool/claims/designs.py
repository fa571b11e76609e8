"""The closed loops of designs whose plant is computed from the user's data: a product, or the corners of a box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from ..proof import Enclosure
from ..systems.enclosed import Enclosed, closed_loop
from ..systems.system import System
from .base import require
from .plants import BoxCorners, OutputLoops, Plants, require_alike, size_words


def _zeros(rows: int, columns: int) -> Enclosure:
    return Enclosure.of(np.zeros((rows, columns)))


def exact_series(*systems: System, precise: bool = True) -> Enclosed:
    """Enclose systems in the order in which a signal passes them; their states follow in that order."""
    A, B, C, D, discrete = Enclosed.of(systems[0], precise)
    for system in systems[1:]:
        a, b, c, d, _ = Enclosed.of(system, precise)
        A = Enclosure.block([[A, _zeros(A.shape[0], a.shape[0])], [b @ C, a]])
        B = Enclosure.block([[B], [b @ D]])
        C = Enclosure.block([[d @ C, c]])
        D = d @ D
    return Enclosed(A, B, C, D, discrete)


@dataclass(frozen=True, eq=False)
class ShapedLoop(Plants):
    """The four blocks ``[I; Ks] inv(I - Gs Ks) [I, Gs]`` of ``Gs = W2 G W1``, in the states of W1, G, W2 and Ks.

    This is G under ``W1 Ks W2``, with a disturbance and an output at each side of Ks. If K is given, its matrices take
    the place of that product's, so the loop is G under ``u = Ky`` with the same disturbances and outputs.
    """

    G: System
    weights: tuple[System, System]
    Ks: System
    K: System | None = None

    @property
    def count(self) -> int:
        return 1

    @property
    def dt(self) -> float:
        return self.G.dt

    def words(self) -> str:
        controller = "W1 Ks W2" if self.K is None else f"the controller K of order {self.K.nstates}"
        return f"the shaped loop of the plant ({size_words(self.G)}) under {controller}"

    def validate(self) -> None:
        parts = (self.weights[0], self.G, self.weights[1], self.Ks)
        for part, following in zip(parts, (*parts[1:], parts[0]), strict=True):
            require_alike([part], "each part of the loop")
            require(part.noutputs == following.ninputs and part.dt == self.dt, "W1, G, W2 and Ks form a loop")
        if self.K is not None:
            require_alike([self.K], "K")

    def vertex(self, k: int, precise: bool) -> Enclosed:
        (W1, W2), Ks = self.weights, self.Ks
        K = exact_series(W2, Ks, W1, precise=precise) if self.K is None else Enclosed.of(self.K, precise)
        front, back = exact_series(W2, Ks, precise=precise), exact_series(Ks, W1, precise=precise)
        (m, p), n1, n2 = Ks.D.shape, W1.nstates, W2.nstates
        # The controller from [w1; w2; y] to [z1; z2; u]. Ks reads z1 = W2 y + w1, and W1 reads z2 + w2.
        from_w1 = Enclosure.block([[_zeros(n2, p)], [back.B]])
        from_w2 = Enclosure.of(np.pad(W1.B, ((n2 + Ks.nstates, 0), (0, 0))))
        to_z1 = Enclosure.of(np.pad(W2.C, ((0, 0), (0, Ks.nstates + n1))))
        to_z2 = Enclosure.block([[front.C, _zeros(m, n1)]])
        direct = [
            [Enclosure.of(np.eye(p, p + m)), Enclosure.of(W2.D)],
            [Enclosure.of(Ks.D), _zeros(m, m), front.D],
            [back.D, Enclosure.of(W1.D), K.D],
        ]
        drive, sight = Enclosure.block([[from_w1, from_w2, K.B]]), Enclosure.block([[to_z1], [to_z2], [K.C]])
        controller = Enclosed(K.A, drive, sight, Enclosure.block(direct), K.is_discrete)
        A, B, C, D, discrete = closed_loop(controller, Enclosed.of(self.G, precise))
        order = np.roll(np.arange(A.shape[0]), n1 + self.G.nstates)
        return Enclosed(A[np.ix_(order, order)], B[order], C[:, order], D, discrete)

    def feedthrough(self) -> Array:
        m, p = self.Ks.D.shape
        return np.vstack([np.ones((p, p + m), bool), np.full((m, p + m), self.Ks.D.any())])


@dataclass(frozen=True, eq=False)
class BoxLoops(OutputLoops):
    """`OutputLoops` at the exact corners of the box whose rounded vertices are `plant`."""

    corners: BoxCorners

    def words(self) -> str:
        return f"{self.corners.words()} under its scheduled controller of order {self.controllers[0].nstates}"

    def validate(self) -> None:
        super().validate()
        corners, box, (w, z) = self.corners, self.corners.box, self._open_channels
        corners.validate()
        fits = (corners.count, corners.sizes, corners.dt) == (self.count, self.plant.sizes, self.dt)
        require(fits, "the vertices fit the box")
        for term, (low, high) in zip(box.terms, box.bounds, strict=True):
            parts = term.B[:, w:], term.C[z:], term.D[:z, w:], term.D[z:]
            require(low == high or not any(part.any() for part in parts), "B2, C2, D12 and D21 do not vary")
        require(self.count == 1 or not self._has_feedthrough()[z:, w:].any(), "D22 is zero")

    def _has_feedthrough(self) -> Array:
        box = self.corners.box
        terms = [term for term, ends in zip(box.terms, box.bounds, strict=True) if ends.any()]
        return np.any([part.D != 0 for part in (box.nominal, *terms)], axis=0)

    def vertex(self, k: int, precise: bool) -> Enclosed:
        return closed_loop(self.corners.vertex(k, precise), Enclosed.of(self.controllers[k], precise))

    def feedthrough(self) -> Array:
        w, z = self._open_channels
        return super().feedthrough() | self._has_feedthrough()[:z, :w]
