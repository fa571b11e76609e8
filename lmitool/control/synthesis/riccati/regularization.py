"""Regular plants near a singular one, or near one with zeros on the stability boundary."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import schur

from ....numerics.arrays import Array
from ....numerics.balancing import unit_of
from ....systems.system import instability
from ..plant import Plant
from .equations import solve_game

# In natural units, a D12 with a singular value below this counts as singular.
_SINGULAR = 1e-9
# A regular side is left as it is once the added weight is below this share of its own.
_NEGLIGIBLE = 3e-2
# A pole this near the boundary, beside the fastest one, counts as on it. A double one is computed no better.
_ON_BOUNDARY = 1e-7
_MODE_WEIGHTS = 10.0 ** np.arange(2, -16, -1)


class Regularization:
    """Adds ``eps u`` to z and ``eps v`` to y, and lets z see and w drive the modes on the boundary."""

    def __init__(self, plant: Plant) -> None:
        self._control = _Side(plant)
        self._filtering = _Side(plant.dual) if len(plant.C2) else None
        self._sides = [side for side in (self._control, self._filtering) if side is not None]

    @property
    def speed(self) -> float:
        """The size of the plant's fastest pole."""
        return float(np.abs(self._control.poles).max())

    def is_exact(self, eps: float) -> bool:
        return all(side.needs_nothing(eps) for side in self._sides)

    def plant(self, eps: float, on_modes: float | None = None) -> Plant:
        """Return the regular plant; the modes on the boundary may have a weight of their own."""
        weights = eps, eps if on_modes is None else on_modes
        plant = self._control.with_outputs(self._control.plant, *weights)
        return plant if self._filtering is None else self._filtering.with_outputs(plant.dual, *weights).dual

    def livelier(self, eps: float) -> Iterator[Plant]:
        """Yield plants that weigh the modes on the boundary more, and so move them further from it; the most first."""
        if self._weighs_modes(eps):
            yield from (self.plant(eps, weight) for weight in _MODE_WEIGHTS if weight > eps)

    def _weighs_modes(self, eps: float) -> bool:
        return any(not side.needs_nothing(eps) and len(side.boundary_rows) for side in self._sides)


class _Side:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.poles = plant, np.linalg.eigvals(plant.A)
        self._speeds = np.abs(self.poles - plant.is_discrete)
        self._near = _ON_BOUNDARY * unit_of(self._speeds.max())

    def needs_nothing(self, eps: float) -> bool:
        return eps <= _NEGLIGIBLE * self._weight and self._is_regular

    @cached_property
    def _weight(self) -> float:
        """The least cost of a unit control; in discrete time, that of the next step counts too."""
        plant = self.plant
        effect = np.vstack([plant.D12, plant.C1 @ plant.B2]) if plant.is_discrete else plant.D12
        return float(np.linalg.svd(effect, compute_uv=False)[-1]) if len(effect) >= effect.shape[1] else 0.0

    @cached_property
    def _is_regular(self) -> bool:
        """Tell whether the regulator exists, and leaves no pole on the boundary."""
        if self._weight < _SINGULAR or (game := solve_game(self.plant, np.inf)) is None:
            return False
        margins, own = (-instability(poles, self.plant.is_discrete) for poles in (game.poles, self.poles))
        # A slow pole of the plant itself, such as a weight's, may stay where it is.
        slowest = own[own > _ON_BOUNDARY * self._near].min(initial=np.inf)
        return bool(margins.min() > min(self._near, slowest / 2))

    @cached_property
    def boundary_rows(self) -> Array:
        """Rows that see the modes on the boundary, as strongly as z sees the plant's slower modes."""
        discrete = self.plant.is_discrete
        if not (np.abs(instability(self.poles, discrete)) <= self._near).any():
            return np.zeros((0, len(self.poles)))
        _, basis, count = schur(
            self.plant.A,
            sort=lambda real, imaginary: abs(instability(real + 1j * imaginary, discrete)) <= 10 * self._near,
        )
        moving = self._speeds[self._speeds > 10 * self._near]
        return basis[:, :count].T * np.sqrt(moving.min() if len(moving) else 1.0)

    def with_outputs(self, plant: Plant, eps: float, on_modes: float) -> Plant:
        if self.needs_nothing(eps):
            return plant
        rows, controls = self.boundary_rows, plant.B2.shape[1]
        return replace(
            plant,
            C1=np.vstack([plant.C1, on_modes * rows, np.zeros((controls, len(plant.F)))]),
            D11=np.pad(plant.D11, ((0, len(rows) + controls), (0, 0))),
            D12=np.vstack([plant.D12, np.zeros((len(rows), controls)), eps * np.eye(controls)]),
        )
