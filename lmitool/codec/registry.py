"""The types that a saved result may hold, and their way into JSON."""

import dataclasses
import typing
from collections.abc import Callable
from enum import Enum
from functools import cache
from typing import Any, TypeVar

import numpy as np

from .arrays import encode_array, encode_number

Kind = TypeVar("Kind", bound=type)

# The names of these types and of their fields are the file format: renaming one needs a new version.
TYPES: dict[str, Any] = {}
# Types with a format of their own, by the name that it has in a file.
_ENCODERS: dict[type, Callable[[Any], dict[str, Any]]] = {}
DECODERS: dict[str, Callable[[dict[str, Any]], Any]] = {}


def saveable(kind: Kind) -> Kind:
    """Let a dataclass or a named tuple be saved field by field."""
    TYPES[kind.__name__] = kind
    return kind


def register(kind: type, name: str, encoder: Callable[[Any], dict[str, Any]], decoder: Callable[[Any], Any]) -> None:
    _ENCODERS[kind], DECODERS[name] = encoder, decoder


@cache
def field_types(kind: Any) -> dict[str, tuple[str, Any]]:
    """Map each key in the file to its attribute and annotation."""
    hints = typing.get_type_hints(kind)
    names = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else kind._fields
    return {name.lstrip("_"): (name, hints[name]) for name in names}


def encode(value: Any) -> Any:
    if (kind := TYPES.get(type(value).__name__)) is not None:
        fields = field_types(kind).items()
        return {"type": type(value).__name__, **{key: encode(getattr(value, name)) for key, (name, _) in fields}}
    if type(value) in _ENCODERS:
        return _ENCODERS[type(value)](value)
    value = value.item() if isinstance(value, np.generic) else value
    match value:
        case Enum():
            return value.value
        case None | bool() | int() | str():
            return value
        case float():
            return value if np.isfinite(value) else {"type": "float", "value": encode_number(value)}
        case complex():
            return {"type": "complex", "real": encode_number(value.real), "imag": encode_number(value.imag)}
        case slice():
            return {"type": "range", "start": int(value.start), "stop": int(value.stop)}
        case np.ndarray():
            return encode_array(value)
        case tuple() | list():
            return [encode(item) for item in value]
    raise TypeError(f"a {type(value).__name__} cannot be saved")
