"""The systems that a claim is about."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..numerics.arrays import Array
from ..proof import Enclosure, enclose_solution
from ..systems.enclosed import Enclosed, Plant
from ..systems.system import System

if TYPE_CHECKING:
    pass


def closed_loop(system: System, K: Array) -> Plant:
    def build(precise: bool) -> Enclosed:
        loop = Enclosed.of(system, precise)
        return loop._replace(A=loop.A - loop.B @ Enclosure.of(K))

    return build


ExactLoop = Callable[[bool], Enclosed]


def state_loop(plant: System, K: Array) -> ExactLoop:
    """Close ``u = -Kx``."""

    def build(precise: bool) -> Enclosed:
        A, B, C, D, discrete = Enclosed.of(plant, precise)
        w = plant.ninputs - len(K)
        return Enclosed(A - B[:, w:] @ K, B[:, :w], C - D[:, w:] @ K, D[:, :w], discrete)

    return build


def output_loop(plant: System, controller: System) -> ExactLoop:
    """Close ``u = Ky``; the states are the plant's, then the controller's."""

    def build(precise: bool) -> Enclosed:
        (A, B, C, D, discrete), K = Enclosed.of(plant, precise), Enclosed.of(controller, precise)
        n, k = plant.nstates, controller.nstates
        w, z = plant.ninputs - controller.noutputs, plant.noutputs - controller.ninputs

        def zeros(rows: int, columns: int) -> Enclosure:
            return Enclosure.of(np.zeros((rows, columns)), precise)

        # Each of these maps [x; controller's state; w] to a signal.
        free_y = Enclosure.block([[C[z:], zeros(controller.ninputs, k), D[z:, :w]]])
        u = K.D @ free_y + Enclosure.block([[zeros(controller.noutputs, n), K.C, zeros(controller.noutputs, w)]])
        if plant.D[z:, w:].any():
            solved = enclose_solution(np.eye(controller.noutputs) - K.D @ D[z:, w:], u)
            u = zeros(controller.noutputs, n + k + w) * np.nan if solved is None else solved
        motion = Enclosure.block(
            [
                [Enclosure.block([[A, zeros(n, k), B[:, :w]]]) + B[:, w:] @ u],
                [Enclosure.block([[zeros(k, n), K.A, zeros(k, w)]]) + K.B @ (free_y + D[z:, w:] @ u)],
            ]
        )
        output = Enclosure.block([[C[:z], zeros(z, k), D[:z, :w]]]) + D[:z, w:] @ u
        return Enclosed(motion[:, : n + k], motion[:, n + k :], output[:, : n + k], output[:, n + k :], discrete)

    return build


def rounded_loop(loop: ExactLoop, dt: float) -> System:
    A, B, C, D, _ = loop(True)
    return System(A.mid, B.mid, C.mid, D.mid, dt)


def _rows(loop: ExactLoop, rows: Sequence[int]) -> ExactLoop:
    def build(precise: bool) -> Enclosed:
        whole = loop(precise)
        return whole._replace(C=whole.C[list(rows)], D=whole.D[list(rows)])

    return build
