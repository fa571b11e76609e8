"""MATLAB's subscripts on matrices and cell arrays: from 1, by columns, and growing on assignment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from .values import cell, is_cell, is_matrix, matrix, numeric, real, require_room


def positions(index: Any, length: int, may_grow: bool = False) -> Array:
    """Return the places that one subscript names, from 0."""
    if isinstance(index, str) and index == ":":
        return np.arange(length)
    numbers = real(index).ravel("F")
    if index.dtype == bool:
        numbers = np.flatnonzero(numbers) + 1.0
    if not ((numbers >= 1) & (numbers == np.floor(numbers))).all():
        raise ValueError("a subscript is not a positive whole number")
    require_room(largest := numbers.max(initial=0))
    if largest > length and not may_grow:
        raise ValueError(f"the subscript {largest:.0f} exceeds the size {length}")
    return numbers.astype(int) - 1


def _require_two(indices: Sequence[Any]) -> None:
    if len(indices) not in (1, 2):
        raise ValueError("only one or two subscripts are evaluated")


def select(array: Array, indices: Sequence[Any]) -> Array:
    _require_two(indices)
    if len(indices) == 2:
        rows, columns = map(positions, indices, array.shape)
        require_room(len(rows), len(columns))
        result = array[np.ix_(rows, columns)]
    else:
        index = indices[0]
        result = array.ravel("F")[positions(index, array.size)]
        if isinstance(index, str):
            shape = (len(result), 1)
        elif array.size != 1 and 1 in array.shape and (1 in index.shape or index.dtype == bool):
            shape = (1, len(result)) if len(array) == 1 else (len(result), 1)
        elif index.dtype == bool:
            shape = (len(result),) * 2 if index.size == 1 else (1, len(result)) if len(index) == 1 else (len(result), 1)
        else:
            shape = index.shape
        result = result.reshape(shape, order="F")
    return result if is_cell(result) else matrix(result)


def delete(array: Array, indices: Sequence[Any]) -> Array:
    _require_two(indices)
    if len(indices) == 1:
        places = positions(indices[0], array.size)
        rest = np.delete(array.ravel("F"), places)
        return array if not len(places) else rest[:, None] if array.shape[1] == 1 < len(array) else rest[None]
    for axis in (0, 1):
        if isinstance(indices[1 - axis], str):
            return np.delete(array, positions(indices[axis], array.shape[axis]), axis)
    raise ValueError("only whole rows or columns can be deleted")


def store(array: Array, indices: Sequence[Any], value: Any) -> Array:
    """Return the array after ``array(indices) = value``."""
    _require_two(indices)
    if is_cell(array) != is_cell(value) and array.size:
        raise ValueError("cells and numbers are mixed")
    if not is_cell(value) and not (is_matrix(value) and value.dtype == bool):
        value = numeric(value)
    if array.dtype == bool and array.size:
        if not np.isin(value, (0, 1)).all():
            raise ValueError("a number is assigned into a logical array; MATLAB makes it true, and Octave keeps it")
        value = value.astype(bool)
    if len(indices) == 1:
        places = positions(indices[0], array.size, may_grow=True)
        shape, needed = array.shape, int(places.max(initial=-1)) + 1
        if needed > array.size:
            if min(shape) > 1:
                raise ValueError("a matrix cannot grow by one subscript")
            shape = (needed, 1) if shape[1] == 1 < shape[0] else (1, needed)
        if value.size not in (1, len(places)):
            raise ValueError(f"{value.size} values are assigned to {len(places)} places")
        where, entries = np.unravel_index(places, shape, order="F"), value.ravel("F")
    else:
        lengths = array.shape if array.shape != (0, 0) else _lengths_from(value, indices)
        rows, columns = (positions(*pair, may_grow=True) for pair in zip(indices, lengths, strict=True))
        shape = (max(len(array), rows.max(initial=-1) + 1), max(array.shape[1], columns.max(initial=-1) + 1))
        block = (len(rows), len(columns))
        require_room(*block)
        if value.size != 1 and [k for k in value.shape if k != 1] != [k for k in block if k != 1]:
            raise ValueError(f"a matrix of shape {value.shape} is assigned to a block of shape {block}")
        where, entries = np.ix_(rows, columns), value if value.size == 1 else value.reshape(block)
    require_room(*shape)
    result = np.zeros(shape, np.result_type(array, value) if array.size else value.dtype)
    if is_cell(result):
        result[...] = cell([np.zeros((0, 0))])
    if array.size:
        result[: len(array), : array.shape[1]] = array
    result[where] = entries
    return result if is_cell(result) else matrix(result)


def _lengths_from(value: Array, indices: Sequence[Any]) -> tuple[int, ...]:
    """In an empty matrix, a colon takes its length from the value."""
    is_line = 1 in value.shape and any(is_matrix(index) and index.size == 1 for index in indices)
    return (value.size, value.size) if is_line else value.shape
