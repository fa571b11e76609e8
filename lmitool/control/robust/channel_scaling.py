"""The block structure of an uncertainty, and coordinates in which its channels are equally strong."""

from collections.abc import Sequence

import numpy as np

from ...numerics.arrays import Array
from ...numerics.balancing import power_of_two, unit_of
from ...systems.coordinates import Coordinates, working_coordinates
from ...systems.system import System
from ...uncertain.blocks import UncertaintyBlock


def loop_coordinates(
    vertices: Sequence[System], blocks: Sequence[UncertaintyBlock], precise: bool
) -> tuple[Coordinates, Array]:
    """Balance the states, and find a power of two per block that evens out its input and its output."""
    scales = np.ones(len(blocks))
    for remaining in range(0 if len(blocks) == 1 else 4, -1, -1):
        rescaled = [with_channel_scales(vertex, blocks, scales) for vertex in vertices]
        coordinates = working_coordinates(rescaled, precise)
        drive, sight = np.zeros(vertices[0].ninputs), np.zeros(vertices[0].noutputs)
        for A, B, C, D in map(coordinates.system, rescaled):
            rates = np.abs(A - np.eye(len(A)) if vertices[0].is_discrete else A).max(axis=1)
            rates = np.where(rates > 0, rates, unit_of(rates.max()))
            drive, sight = drive + (B.T**2 / rates).sum(axis=1), sight + (C**2 / rates).sum(axis=1)
            drive, sight = drive + np.abs(D).sum(axis=0), sight + np.abs(D).sum(axis=1)
        pairs = np.array([(sight[block.outputs].sum(), drive[block.inputs].sum()) for block in blocks])
        change = power_of_two(np.where(pairs.all(axis=1), (pairs[:, 0] / pairs[:, 1]) ** 0.25, 1.0))
        if not remaining or change.max() <= 4 * change.min():
            break
        scales = scales * change
    return coordinates, scales


def with_channel_scales(system: System, blocks: Sequence[UncertaintyBlock], scales: Array) -> System:
    """Measure each block's input and output in a unit `scales` times as large; the uncertainty set is unchanged."""
    inputs, outputs = np.ones(system.ninputs), np.ones(system.noutputs)
    for block, scale in zip(blocks, scales, strict=True):
        inputs[block.inputs] = outputs[block.outputs] = scale
    A, B, C, D = system
    return System(A, B * inputs, C / outputs[:, None], D * inputs / outputs[:, None], system.dt)
