"""A system that grows by filters and further inputs, and the signals that can be formed in it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...proof import Enclosure
from ...systems.enclosed import Enclosed


class Lag(NamedTuple):
    """One filter of unit gain and positive impulse response: its state, what drives it, and the state's motion.

    `depth` counts the filters in series up to this one.
    """

    state: Enclosure
    source: Enclosure
    motion: Enclosure
    depth: int


class Signals:
    """A signal is a matrix with a column for each state and input, and `spare` ones for those that are added."""

    def __init__(self, system: Enclosed, spare: int) -> None:
        A, B, C, D, self.is_discrete = system
        states, inputs = B.shape
        self._used = states + inputs
        self._unit = np.eye(self._used + spare)
        self._states, self._inputs = list(range(states)), list(range(states, self._used))
        self._motions = [self._signal(Enclosure.block([[A, B]]))]
        self.outputs, self.inputs = self._signal(Enclosure.block([[C, D]])), self._signal(self._unit[self._inputs])

    def _signal(self, rows: np.ndarray | Enclosure) -> Enclosure:
        padding = (0, 0), (0, len(self._unit) - rows.shape[1])
        return Enclosure.of(rows, True).rearranged(lambda part: np.pad(part, padding))

    def _new(self, kind: list[int], count: int) -> Enclosure:
        columns = list(range(self._used, self._used + count))
        kind += columns
        self._used += count
        return self._signal(self._unit[columns])

    @property
    def input_count(self) -> int:
        return len(self._inputs)

    def new_inputs(self, count: int) -> Enclosure:
        return self._new(self._inputs, count)

    def lagged(self, signal: Enclosure, poles: Sequence[float], pushes: Sequence[Enclosure] = ()) -> list[Lag]:
        """Filter a signal with each pole; neighbours that are equal act in series. `pushes` add to the motions."""
        lags: list[Lag] = []
        for k, pole in enumerate(poles):
            source, depth = (lags[-1].state, lags[-1].depth + 1) if k and pole == poles[k - 1] else (signal, 1)
            state = self._new(self._states, signal.shape[0])
            motion = (state - source) * pole + source if self.is_discrete else (state - source) * pole
            self._motions.append(motion + pushes[k] if pushes else motion)
            lags.append(Lag(state, source, self._motions[-1], depth))
        return lags

    def derivative(self, signal: Enclosure) -> Enclosure:
        """Differentiate a signal that has no direct term in any input."""
        return signal[:, self._states] @ stacked(self._motions)

    def system(self, outputs: Enclosure) -> Enclosed:
        motion, x, u = stacked(self._motions), self._states, self._inputs
        return Enclosed(motion[:, x], motion[:, u], outputs[:, x], outputs[:, u], self.is_discrete)


def stacked(signals: Sequence[Enclosure]) -> Enclosure:
    return Enclosure.block([[signal] for signal in signals])
