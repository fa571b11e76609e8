"""The block structure of an uncertainty, and coordinates in which its channels are equally strong."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.arrays import as_count
from ..solver.program import Array
from .balancing import power_of_two
from .coordinates import Coordinates, working_coordinates
from .system import System


class UncertaintyBlock(NamedTuple):
    """One diagonal block of the uncertainty: it reads the system's `outputs` and drives its `inputs`."""

    kind: str  # "full", or "real" or "complex" for a repeated scalar
    inputs: slice
    outputs: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.inputs.stop - self.inputs.start, self.outputs.stop - self.outputs.start


def as_blocks(blocks: Any, outputs: int, inputs: int, *, partial: bool = False) -> tuple[UncertaintyBlock, ...]:
    """Read a list of n, (rows, columns), ("real", n) and ("complex", n); None is one scalar per channel."""
    blocks = [1] * inputs if blocks is None else blocks
    if not isinstance(blocks, list | tuple) or not blocks:
        raise TypeError(f"blocks must be a list of n, (rows, columns), ('real', n) or ('complex', n); got {blocks!r}")
    parsed, row, column = [], 0, 0
    for k, item in enumerate(blocks):
        first, second = item if isinstance(item, list | tuple) and len(item) == 2 else (item, item)
        if isinstance(first, str) and first not in ("real", "complex"):
            raise ValueError(f"blocks[{k}] must be n, (rows, columns), ('real', n) or ('complex', n); got {item!r}")
        columns = as_count(second, f"blocks[{k}]")
        kind, rows = (first, columns) if isinstance(first, str) else ("full", as_count(first, f"blocks[{k}]"))
        parsed.append(UncertaintyBlock(kind, slice(row, row + rows), slice(column, column + columns)))
        row, column = row + rows, column + columns
    if not (row < inputs and column < outputs if partial else (row, column) == (inputs, outputs)):
        demand = "leave performance channels among" if partial else "cover"
        raise ValueError(
            f"blocks have {row} rows and {column} columns; they must {demand} {inputs} inputs and {outputs} outputs"
        )
    return tuple(parsed)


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
            rates = np.abs(A - vertices[0].is_discrete * np.eye(len(A))).max(axis=1)
            rates = np.where(rates > 0, rates, rates.max() or 1.0)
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
