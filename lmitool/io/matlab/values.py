"""One form for saved values, whichever library read them.

Numbers are arrays, text is an array of rows, a struct is a dict, and a cell or an array of structs or objects is an
array of Python objects.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..variables import Unreadable

EXTRA = "install the extra with pip install 'lmitool[matlab]'"
# The class of an object of which only the reference could be read.
UNKNOWN_CLASS = "unknown"
_OPENED_CLASSES = ("ss", "tf", "zpk", "lti", "dynamicsys", "tfpoly")
_OBJECT_REFERENCE = 0xDD000000


@dataclass(frozen=True)
class Instance:
    """An object. It has no fields if they are of no use, or could not be read."""

    classname: str
    fields: dict[str, Any] | None = None
    needs_extra: bool = False
    failure: str = "its properties are stored in an unknown way"


class StructArray(np.ndarray):
    """Tells an array of structs from a cell."""


def cell_of(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    """Arrange items that are listed by columns."""
    return np.fromiter(items, object, len(items)).reshape(shape, order="F")


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def from_records(records: list[dict[str, Any]], shape: tuple[int, ...], classname: str | None) -> Any:
    """Return a struct or an old-style object, or an array of them."""
    items: list[Any] = [Instance(classname, record) for record in records] if classname else records
    return items[0] if len(items) == 1 else cell_of(items, shape).view(np.ndarray if classname else StructArray)


def converted(value: Any) -> Any:
    """Convert what SciPy or mat-io returns; their classes share names, but nothing else."""
    kind, classname = type(value).__name__, getattr(value, "classname", None)
    if sparse.issparse(value):
        value.tocsc().check_format(full_check=True)
        return value
    if kind == "MatlabOpaque" and isinstance(value, np.ndarray):
        name = value["s2" if "s2" in (value.dtype.names or ()) else "_Class"].flat[0]
        return Instance(name.decode("latin-1") if isinstance(name, bytes) else str(name), needs_extra=True)
    if kind == "MatlabOpaque":
        name = str(classname or UNKNOWN_CLASS)
        if not isinstance(value.properties, dict) or not (name in _OPENED_CLASSES or name.startswith("ltipack.")):
            return Instance(name)
        return Instance(name, {key: converted(item) for key, item in value.properties.items() if key != "UserData"})
    if value is None or kind == "MatlabCanonicalEmpty":
        return np.zeros((0, 0))
    if not isinstance(value, np.ndarray) or kind == "MatlabFunction":
        return Unreadable(f"a {kind.removeprefix('Matlab').lower()} is not a matrix")
    if names := value.dtype.names:
        records = [{name: converted(item[name]) for name in names} for item in np.asarray(value).ravel("F")]
        return from_records(records, value.shape, classname)
    if value.dtype == object:
        return cell_of([converted(item) for item in value.ravel("F")], value.shape)
    if value.dtype == np.uint32 and value.size > 4 and value.flat[0] == _OBJECT_REFERENCE:
        return Instance(UNKNOWN_CLASS)
    return value


def awaits_extra(value: Any) -> bool:
    """Tell whether a value holds an object that SciPy could not open."""
    if isinstance(value, Instance):
        return value.needs_extra
    items = value.values() if isinstance(value, dict) else value.flat if is_cell(value) else ()
    return any(map(awaits_extra, items))


def texts(value: Any) -> list[str]:
    """Return the rows of a character matrix, or the items of a string array or a cell of texts."""
    if is_cell(value):
        return ["".join(texts(item)) for item in value.ravel("F")]
    if isinstance(value, np.ndarray) and value.dtype.kind in "UT":
        return [item.strip(" \0") if isinstance(item, str) else "" for item in value.ravel("F").tolist()]
    return []


def signal_names(names: list[str], count: int, letter: str) -> tuple[str, ...] | None:
    """Give unnamed signals among named ones python-control's default names."""
    if len(names) != count or not any(names):
        return None
    if letter != "x":  # python-control allows no dot in the name of an input or output
        names = [name.replace(".", "_") for name in names]
    return tuple(name or f"{letter}[{k}]" for k, name in enumerate(names))
