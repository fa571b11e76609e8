"""A weight covers a plant at the frequencies of measured data, and says nothing between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...codec.registry import saveable
from ...numerics.arrays import Array
from ...numerics.frozen import Result
from ...numerics.wording import counted, rounded
from ...proof.exact_matrix import ExactMatrix
from ...proof.positivity import are_definite
from ...uncertain.lft import LFT
from ..base import Claim, Proviso, require, require_array
from .errors import FORMS, require_exact, scalar_weight, transfer_matrix


@saveable
@dataclass(frozen=True, eq=False, repr=False)
class FrequencyData(Result):
    """The `real` and `imaginary` parts of a response matrix at each of some rising `frequencies`, in rad/s."""

    frequencies: Array
    real: Array
    imaginary: Array
    dt: float = 0

    def __repr__(self) -> str:
        return f"<a response at {counted(len(self.frequencies), 'frequency', 'frequencies')}>"


Plant = LFT | FrequencyData


def time_base_of(plant: Plant) -> float:
    return plant.dt if isinstance(plant, FrequencyData) else plant.system.dt


def shape_of(plant: Plant) -> tuple[int, ...]:
    return plant.real.shape[1:] if isinstance(plant, FrequencyData) else plant.nominal.D.shape


def on_axis(frequencies: Array, dt: float) -> Array:
    """Return the frequencies themselves or, in discrete time, the tangents of half their angles."""
    return np.tan(frequencies * dt / 2) if dt else frequencies


@dataclass(frozen=True, eq=False)
class CoversData(Claim):
    """At each frequency of the data, the plant has the form of this `kind` with ``|E| < |W|``.

    ``G - G0 = G0 E`` has such a solution if ``(G - G0)(G - G0)* < |W|^2 G0 G0*`` (Douglas). For the output all is
    transposed, and for a sum the last G0 is an identity. The inequality is decided in integers.
    """

    plant: Plant
    nominal: Plant
    kind: str
    weight: LFT

    def statement(self) -> str:
        w = data_frequencies(self.plant, self.nominal)
        band = f"from {rounded(w[0], False)} to {rounded(w[-1], True)}"
        return (
            f"the response is {FORMS[self.kind]} with |E| below the stable, minimum-phase weight at the data's "
            f"{counted(len(w), 'frequency', 'frequencies')} {band}; nothing is claimed elsewhere, or about poles"
        )

    def _prove(self) -> Proviso | None:
        dt = self.weight.system.dt
        for system in (self.plant, self.nominal):
            _validate(system)
            require(time_base_of(system) == dt and shape_of(system) == shape_of(self.plant), "the systems fit")
        require(self.kind in FORMS and min(shape_of(self.plant)) > 0, "the error has a known form")
        W, scales = scalar_weight(self.weight).at(on_axis(data_frequencies(self.plant, self.nominal), dt))
        squares = W[:, :1, :1] ** 2 + W[:, 1:, :1] ** 2
        difference, base = mismatch(self.plant, self.nominal, self.kind)
        slack = squares * (base @ base.swapaxes(1, 2)) - scales**2 * (difference @ difference.swapaxes(1, 2))
        require(are_definite(slack), "the weight is above the error")
        return Proviso("where each frequency is rounded to a point on the unit circle") if dt else None


def data_frequencies(plant: Plant, nominal: Plant) -> Array:
    data = plant if isinstance(plant, FrequencyData) else nominal
    assert isinstance(data, FrequencyData)
    return data.frequencies


def mismatch(plant: Plant, nominal: Plant, kind: str) -> tuple[Array, Array]:
    """Return real forms of integers for which the error solves ``difference = base E``; both are 0 at a pole."""
    frequencies = data_frequencies(plant, nominal)
    (G, scale), (G0, scale0) = _values(plant, frequencies), _values(nominal, frequencies)
    difference, base = G * scale0 - G0 * scale, G0 * scale
    if kind == "additive":
        return difference, scale * scale0 * np.eye(G.shape[1], dtype=object)
    return (difference, base) if kind == "input" else (difference.swapaxes(1, 2), base.swapaxes(1, 2))


def _values(system: Plant, frequencies: Array) -> tuple[Array, Array]:
    if isinstance(system, LFT):
        return transfer_matrix(system).at(on_axis(frequencies, system.system.dt))
    places = np.searchsorted(system.frequencies, frequencies)
    require((system.frequencies[places] == frequencies).all(), "the nominal data have the plant's frequencies")
    real, imaginary = system.real[places], system.imaginary[places]
    exact = ExactMatrix.of(np.block([[real, -imaginary], [imaginary, real]]))
    return exact.numerators, np.full((len(places), 1, 1), exact.denominator, object)


def _validate(system: Plant) -> None:
    if isinstance(system, LFT):
        require_exact(system)
        require(not system.elements, "a model is compared with a system")
        return
    count, (rows, columns) = len(system.frequencies), shape_of(system)
    frequencies = require_array(system.frequencies, (count,), "the list of frequencies")
    require(count and frequencies[0] >= 0 and (np.diff(frequencies) > 0).all(), "the frequencies rise from 0 or more")
    for part in (system.real, system.imaginary):
        require_array(part, (count, rows, columns), "each part of the response")
