"""The block structure of an uncertainty."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..codec.registry import saveable
from ..numerics.arguments import as_count


@saveable
class UncertaintyBlock(NamedTuple):
    """One diagonal block of the uncertainty: it reads the system's `outputs` and drives its `inputs`."""

    kind: str  # "full", or "real" or "complex" for a repeated scalar
    inputs: slice
    outputs: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.inputs.stop - self.inputs.start, self.outputs.stop - self.outputs.start


def fit_channels(blocks: Sequence[UncertaintyBlock], outputs: int, inputs: int, *, partial: bool = False) -> bool:
    """Tell whether valid blocks follow each other over all channels or, if `partial`, over all but some last ones."""
    row = column = 0
    for block in blocks:
        rows, columns = block.shape
        is_valid = block.kind == "full" or (block.kind in ("real", "complex") and rows == columns)
        if not (is_valid and min(rows, columns) > 0 and (block.inputs.start, block.outputs.start) == (row, column)):
            return False
        row, column = row + rows, column + columns
    return row > 0 and (row < inputs and column < outputs if partial else (row, column) == (inputs, outputs))


def blocks_words(blocks: Sequence[UncertaintyBlock]) -> str:
    """Describe the blocks in the form that `as_blocks` reads."""
    sizes = [block.shape if block.kind == "full" else (block.kind, block.shape[0]) for block in blocks]
    return f"the blocks {[size[0] if size[0] == size[1] else size for size in sizes]}"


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
