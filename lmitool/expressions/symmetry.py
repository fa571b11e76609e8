"""Symmetry that shows in the form of an expression, which spares the common LMIs an evaluation."""

import numpy as np

from .nodes import Constant, EntryMap, Grid, Node, Scale, Sum, Transpose, Unknown


def is_plainly_symmetric(root: Node) -> bool:
    """Tell whether a matrix is built of symmetric parts and of parts beside their transposes. False proves nothing."""
    pending, seen = [root], set()
    while pending:
        node = pending.pop()
        if node not in seen and node.shape != (1, 1):
            seen.add(node)
            if (parts := _parts_to_show(node)) is None:
                return False
            pending += parts
    return True


def _parts_to_show(node: Node) -> tuple[Node, ...] | None:
    """Return the operands whose symmetry gives the node's, or None if that is not so."""
    match node:
        case Sum():
            return () if _are_transposes(*node.operands) else node.operands
        case Scale() | Transpose():
            return node.operands
        case Unknown():
            return () if node.pattern.mirror == 1 else None
        case Constant():
            return None if np.count_nonzero(node.value != node.value.T) else ()
        case EntryMap() if node.operands[0].shape == (1, 1):
            matrix = node.entries.apply(np.ones(1), node.shape[0] ** 2).reshape(node.shape)
            return None if np.count_nonzero(matrix != matrix.T) else ()
        case Grid():
            return _diagonal_blocks(node)
    return None


def _diagonal_blocks(grid: Grid) -> tuple[Node, ...] | None:
    blocks = {(r.start, r.stop, c.start, c.stop): part for (r, c), part in zip(grid.places, grid.operands, strict=True)}
    for place, part in blocks.items():
        mirrored = blocks.get(place[2:] + place[:2])
        if mirrored is None or not (place[:2] == place[2:] or _are_transposes(part, mirrored)):
            return None
    return tuple(part for place, part in blocks.items() if place[:2] == place[2:])


def _are_transposes(first: Node, second: Node) -> bool:
    return any(isinstance(a, Transpose) and a.operands[0] is b for a, b in ((first, second), (second, first)))
