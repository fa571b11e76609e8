"""The largest gain among the members of a model, at many frequencies at once. This local search proves nothing."""

from __future__ import annotations

import numpy as np

from ...claims.robust.arcs import lags_needed
from ...claims.robust.bands import deviations
from ...claims.robust.loops import Loop
from ...numerics.arrays import Array
from ...numerics.deadline import checkpoint
from ...uncertain.elements import Delay, Dynamics, Ranged

_STARTS, _SWEEPS = 24, 7
# Each sweep tries these steps along each range, and the next one's are shorter by the factor.
_STEPS, _SHRINKING = np.array([-1, -0.5, -0.25, 0.25, 0.5, 1]), 3.0
_SHARES = (1.0, 0.3, 0.1, 0.03)


def worst_gains(loop: Loop, frequencies: Array) -> Array:
    """Start from random corners, and improve one element at a time."""
    members, random = _Members(loop, frequencies), np.random.default_rng(0)
    for _ in range(_STARTS):
        members.offer(random.integers(0, 2, members.places.shape) * 1.0, members.random_dynamics(random))
    for sweep in range(_SWEEPS):
        for k in range(members.places.shape[1]):
            start = members.places[:, k].copy()
            for step in _STEPS / _SHRINKING ** max(sweep - 1, 0):
                places = members.places.copy()
                places[:, k] = np.clip(start + step, 0, 1)
                members.offer(places, members.dynamics)
        if members.dynamics:
            for share in _SHARES:
                members.offer(members.places, members.turned_dynamics(share))
    return members.gains


class _Members:
    """The worst member so far at each frequency: its `places` in the ranges from 0 to 1, and its `dynamics`."""

    def __init__(self, loop: Loop, frequencies: Array) -> None:
        assert loop.response is not None
        lft, M = loop.lft, loop.response(frequencies)
        z, w = lft.inner_outputs, lft.inner_inputs
        self.M11, self.M12, self.M21, self.M22 = M[:, :z, :w], M[:, :z, w:], M[:, z:, :w], M[:, z:, w:]
        self.ranged = [own for own in lft.channels if isinstance(own.element, Ranged)]
        self.balls = [(own, own.element.bound) for own in lft.channels if isinstance(own.element, Dynamics)]
        self.ranges = []
        for own, ends in zip(self.ranged, deviations(lft, 1.0), strict=True):
            if isinstance(delay := own.element, Delay):
                lags = [lags_needed(delay, ends, np.array([f, f]), loop.dt, loop.order) for f in frequencies]
                first, last = np.array(lags).T
                self.ranges.append((first, np.minimum(last - first, 2 * np.pi)))
            else:
                self.ranges.append((ends[0], ends[1] - ends[0]))
        self.places, self.gains = np.zeros((len(M), len(self.ranged))), np.zeros(len(M))
        self.dynamics = [np.zeros((len(M), *own.element.shape), complex) for own, _ in self.balls]

    def _perturbation(self, places: Array, dynamics: list[Array]) -> Array:
        matrix = np.zeros(self.M11.swapaxes(1, 2).shape, complex)
        for own, (first, width), place in zip(self.ranged, self.ranges, places.T, strict=True):
            value = (first + width * place)[:, None, None]
            value = np.expm1(-1j * value) if isinstance(own.element, Delay) else value
            matrix[:, own.inputs, own.outputs] = value * np.eye(own.repeats)
        for (own, _), value in zip(self.balls, dynamics, strict=True):
            matrix[:, own.inputs, own.outputs] = np.kron(np.eye(own.repeats), value)
        return matrix

    def _closed(self, delta: Array) -> tuple[Array, Array]:
        """Return the response, and the sensitivity of the loop through the elements."""
        sensitivity = np.linalg.inv(np.eye(delta.shape[2]) - self.M11 @ delta)
        return self.M22 + self.M21 @ delta @ sensitivity @ self.M12, sensitivity

    def offer(self, places: Array, dynamics: list[Array]) -> None:
        """Keep these values at the frequencies where they are worse."""
        checkpoint()
        gains = np.linalg.norm(self._closed(self._perturbation(places, dynamics))[0], 2, axis=(1, 2))
        is_worse = gains > self.gains
        for kept, offered in zip([self.gains, self.places, *self.dynamics], [gains, places, *dynamics], strict=True):
            kept[is_worse] = offered[is_worse]

    def random_dynamics(self, random: np.random.Generator) -> list[Array]:
        draws = (random.standard_normal((*own.shape, 2)) @ [1, 1j] for own in self.dynamics)
        return [bound * _unitary_part(draw) for (_, bound), draw in zip(self.balls, draws, strict=True)]

    def turned_dynamics(self, share: float) -> list[Array]:
        """Go a share of the way to the dynamics that raise the gain most, to first order."""
        delta = self._perturbation(self.places, self.dynamics)
        response, sensitivity = self._closed(delta)
        left, _, right = np.linalg.svd(response)
        z = sensitivity @ self.M12 @ right[:, 0, :, None].conj()
        y = left[:, None, :, 0].conj() @ (self.M21 + self.M21 @ delta @ sensitivity @ self.M11)
        turned = []
        for (own, bound), last in zip(self.balls, self.dynamics, strict=True):
            reads, drives = (part.reshape(len(z), own.repeats, -1) for part in (z[:, own.outputs], y[..., own.inputs]))
            best = bound * _unitary_part((drives.swapaxes(1, 2) @ reads).conj())
            turned.append(bound * _unitary_part(last + share * (best - last)))
        return turned


def _unitary_part(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right
