"""The uncertain plant as the iteration sees it: in continuous time and good units, with uncertainty of size 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....numerics.arrays import Array
from ....numerics.balancing import state_scales
from ....systems.sweep import in_balanced_units, root_sizes
from ....systems.system import System, series, side_by_side, static
from ....uncertain.elements import Dynamics, RealParameter
from ....uncertain.lft import LFT
from ..output_feedback import for_plant
from ..plant import Plant, diagonal_units
from ..riccati.bilinear import Bilinear
from .fitting import Scaling

# The first scalings come from this many responses, on a ray that no pole is likely to lie on, and down to this share
# of the fastest pole.
_SAMPLES, _OFF_AXIS, _SLOWEST = 7, np.exp(1j), 1e-6
# A range counts as symmetric if its middle is within this share of its radius from the nominal value.
_NEGLIGIBLE_SKEW = 1e-6


class Problem:
    """Each copy of an element has one scalar scaling; the performance channels, which come last, have none.

    `to_outputs` and `to_inputs` have a row for each scaling, with ones at its channels.
    """

    def __init__(self, lft: LFT, nmeas: int, ncon: int) -> None:
        self.lft, self.nmeas, self.ncon = lft, nmeas, ncon
        copies = [channel.element for channel in lft.channels for _ in range(channel.repeats)]
        owners = np.eye(len(copies))
        self.to_inputs, self.to_outputs = (
            np.pad(owners.repeat([copy.shape[side] for copy in copies], axis=1), ((0, 0), (0, rest)))
            for side, rest in enumerate((lft.nominal.ninputs - ncon, lft.nominal.noutputs - nmeas))
        )
        system, self._offsets = normalized(lft)
        # One unit for all of w and z keeps the value of mu.
        self._units = replace(diagonal_units([system], nmeas, ncon), w=1.0, z=1.0)
        system = self._units.plant(system).system
        self._bilinear = Bilinear(system, nmeas, ncon) if system.is_discrete else None
        self.system = system if self._bilinear is None else Plant.of(self._bilinear.system, nmeas, ncon).system

    @property
    def is_exact(self) -> bool:
        """Whether these scalings are all that the final analysis has."""
        return all(isinstance(part.element, Dynamics) and part.repeats == 1 for part in self.lft.channels)

    @property
    def is_skewed(self) -> bool:
        return bool(np.abs(self._offsets).max() > _NEGLIGIBLE_SKEW)

    def centred(self, level: float) -> System:
        """Return the plant at the middle of the ranges, once these are shrunk by `level` toward the nominal values."""
        return shifted(self.system, self._offsets / level) if self.is_skewed else self.system

    def scaled(self, plant: System, scalings: Sequence[Scaling]) -> System:
        """Return ``diag(D, I) plant diag(inv(D), I)``."""
        before = _diagonal([scaling.inverse for scaling in scalings], self.to_inputs, plant.ninputs)
        return in_balanced_units(series(before, plant, _diagonal(scalings, self.to_outputs, plant.noutputs)))

    def for_user(self, controller: System) -> System:
        """Return the controller of the user's plant that does what this one does to `system`."""
        own = controller if self._bilinear is None else self._bilinear.discrete_controller(controller)
        return for_plant(self._units.for_user(own), self.lft.system)

    def balancing(self) -> list[Scaling]:
        """Return constant scalings that undo the units of the elements, guessed from a loop that is closed tightly."""
        A, B, C, D = self.system
        sizes = root_sizes(np.linalg.eigvals(A))
        speeds = np.geomspace(max(sizes.min(), _SLOWEST * sizes.max()), sizes.max(), _SAMPLES)
        responses = [np.abs(C @ np.linalg.solve(speed * _OFF_AXIS * np.eye(len(A)) - A, B) + D) for speed in speeds]
        gains, (z, w) = np.median(responses, axis=0), (-self.nmeas, -self.ncon)
        around = np.outer(gains[:z, w:].sum(axis=1), gains[z:, :w].sum(axis=0)) / (gains[z:, w:].sum() or np.inf)
        outputs, inputs = (np.vstack([owners, 1 - owners.sum(axis=0)]) for owners in (self.to_outputs, self.to_inputs))
        links = outputs @ (gains[:z, :w] + around) @ inputs.T
        scales = state_scales(links - np.diag(links.diagonal()))
        return [Scaling(float(np.log(scales[-1] / scale))) for scale in scales[:-1]]


def normalized(lft: LFT) -> tuple[System, Array]:
    """Return the system whose elements have radius 1, and the gain from z to w at the middle of their ranges."""
    radii, offsets = np.ones(lft.system.ninputs), np.zeros(lft.system.D.T.shape)
    for element, _, inputs, outputs in lft.channels:
        if isinstance(element, Dynamics):
            radii[inputs] = element.bound
        elif isinstance(element, RealParameter):
            radii[inputs] = radius = (element.high - element.low) / 2
            middle = ((element.high - element.nominal) - (element.nominal - element.low)) / 2
            np.fill_diagonal(offsets[inputs, outputs], middle / radius)
    return replace(lft.system, B=lft.system.B * radii, D=lft.system.D * radii), offsets


def shifted(system: System, shift: Array) -> System:
    """Add `shift` times the outputs to the inputs."""
    A, B, C, D = system
    drive = np.linalg.inv(np.eye(len(shift)) - shift @ D)
    feedback = drive @ shift @ C
    return System(A + B @ feedback, B @ drive, C + D @ feedback, D @ drive, system.dt)


def _diagonal(scalings: Sequence[Scaling], owners: Array, size: int) -> System:
    parts = [scaling.system for scaling, row in zip(scalings, owners, strict=True) for _ in range(int(row.sum()))]
    return side_by_side(*parts, static(np.eye(size - len(parts))))
