"""The H-infinity problem of loop shaping, also for improper weights."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....codec.registry import saveable
from ....numerics.balancing import power_of_two
from ....numerics.frozen import Result
from ....systems.sweep import Sweep, root_sizes
from ....systems.system import System, from_joined, series, side_by_side, static
from ....uncertain.network import Network, constant, diagonal, identity, of_system, product, to_system
from .weights import Weight, after, before

Terms = tuple[System, ...]


def four_blocks(shaped: System) -> System:
    """Disturb the output and the input, and weigh the measurement and the control: ``[I; K] inv(I - GK) [I, G]``."""
    (A, B, C, D), (p, m) = shaped, shaped.D.shape
    measured = np.hstack([np.eye(p), D, D])
    drive, sight = np.hstack([np.zeros((len(A), p)), B, B]), np.vstack([C, np.zeros((m, len(A))), C])
    return System(A, drive, sight, np.vstack([measured, np.eye(m, p + 2 * m, p + m), measured]), shaped.dt)


@saveable
@dataclass(frozen=True, eq=False, repr=False)
class ImproperWeights(Result):
    """W1 and W2 as the `terms` of polynomials in s, and the lag that rolls them off in the controller.

    The lag is ``corner / (s + corner)``, or one sample. It is part of Ks, which can undo it where that pays, so the
    shaped plant is the exact ``W2 G W1``.
    """

    terms: tuple[Terms, Terms]
    corner: float

    @classmethod
    def of(cls, plant: System, terms: tuple[Terms, Terms]) -> ImproperWeights:
        """Put the corner at the shaped plant's fastest root."""
        roots = Sweep(to_system(_shaped(plant, *map(_weight, terms)))).roots
        return cls(terms, float(power_of_two(root_sizes(roots).max())))

    def parts(self, plant: System) -> tuple[System, System, System]:
        """Return the four blocks with the lags at the controller's ends, and W1 and W2 with their lags."""
        W1, W2 = map(_weight, self.terms)
        shaped, (p, m) = _shaped(plant, W1, W2), (W2[0].shape[0], W1[0].shape[1])
        controls, measurements = self._lags(self.terms[0], 0, plant.dt), self._lags(self.terms[1], 1, plant.dt)
        w1, w2, u = np.vsplit(np.eye(p + 2 * m), [p, p + m])
        disturbance, control, output = np.vsplit(np.eye(2 * p + m), [p, p + m])
        blocks = product(
            diagonal([identity(p + m), measurements]),
            constant(np.vstack([disturbance + output, control, disturbance + output])),
            diagonal([identity(p + m), shaped]),
            constant(np.vstack([w1, u, w2 + u])),
            diagonal([identity(p + m), controls]),
        )
        first, second = after(W1, controls), before(measurements, W2)
        assert first is not None and second is not None
        return to_system(blocks), to_system(first), to_system(second)

    def _lags(self, terms: Terms, axis: int, dt: float) -> Network:
        """Return as many lags for each column, or row, of a weight as it has powers of s."""
        pole, gain = (0.0, 1.0) if dt else (-self.corner, self.corner)
        lag, unit = from_joined(np.array([[pole, gain], [1, 0]]), 1, dt), static(np.eye(1), dt)
        degrees = np.max([k * term.D.any(axis=axis) for k, term in enumerate(terms)], axis=0)
        return replace(of_system(side_by_side(*(series(unit, *[lag] * degree) for degree in degrees))), dt=dt)


def encloses(shown: System, built: System) -> bool:
    """Tell whether what is proven about one system holds for another, before their rounding."""
    first, second = shown._matrix, built._matrix
    if (first.shape, shown.nstates, shown.dt) != (second.shape, built.nstates, built.dt):
        return False
    return not (first - second).mid.any() and bool((first.radius >= second.radius).all())


def _weight(terms: Terms) -> Weight:
    return tuple(map(of_system, terms))


def _shaped(plant: System, W1: Weight, W2: Weight) -> Network:
    G = replace(of_system(plant), realized=())
    shaped = None
    if (front := before(G, W1)) is not None:
        shaped = after(W2, front)
    elif (back := after(W2, G)) is not None:
        shaped = before(back, W1)
    if shaped is None:
        raise ValueError("the shaped plant W2 G W1 is improper: G must roll off as fast as its weights rise")
    return shaped
