"""`load_system`: telling a file's format, and handing it to that format's reader."""

from pathlib import Path
from typing import Any

from ..codec.writing import PathLike, as_path
from ..systems.system import System
from .array_files import HOW_TO_SAVE, read_mat, read_npz
from .choice import Choice, choose_system
from .files import parse_json, read_text
from .scripts import read_assignments


def load_system(path: PathLike, *, variable: str | None = None) -> System:
    """Read a state-space system from a MATLAB ``.mat``, NumPy ``.npz``, JSON or MATLAB-style text file.

    The file holds ``A`` and, optionally, ``B``, ``C``, ``D``, a nonsingular ``E``, and ``Ts`` or ``dt``, in either
    letter case, loose or in a struct. A partitioned plant has ``B1``, ``B2``, ``C1``, ``C2`` and ``D11`` to ``D22``.
    Other variables are ignored. Nothing is unpickled or evaluated.

    Parameters
    ----------
    path
        The format is told from the content.
    variable
        The struct to read, where a file holds several.

    Returns
    -------
    System
        For a partitioned plant, with `nmeas` and `ncon` set. With E, it holds ``inv(E) A`` and ``inv(E) B``.
    """
    return read_system(path, variable).system


def read_system(path: PathLike, variable: str | None) -> Choice:
    """Return the system, and the name of the variable that holds it."""
    if variable is not None and not isinstance(variable, str):
        raise TypeError(f"variable must be a name, got {type(variable).__name__}")
    source = as_path(path)
    return choose_system(_variables(source), source.name, variable)


def _variables(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError(f"{path.name} is a v7.3 (HDF5) file, which is not read. In MATLAB: {HOW_TO_SAVE}")
    if head.startswith(b"# Created by Octave"):
        raise ValueError(f"{path.name} is in Octave's own text format; save it with save('-v7', ...)")
    if head.startswith(b"PK\x03\x04") or head.startswith(b"PK\x05\x06"):
        return read_npz(path)
    is_version_4 = path.suffix.lower() == ".mat" and b"\0\0" in head[:4]
    if head.startswith(b"MATLAB 5.0") or head[124:] in (b"\0\1IM", b"\1\0MI") or is_version_4:
        return read_mat(path)
    text = read_text(path)
    if text.lstrip().startswith(("{", "[")) or path.suffix.lower() == ".json":
        content = parse_json(text, path.name)
        if not isinstance(content, dict):
            raise ValueError(f'{path.name} must hold a JSON object, such as {{"A": [[0, 1], [-2, -3]]}}')
        return content
    try:
        return read_assignments(text)
    except ValueError as error:
        raise ValueError(f"{path.name}, {error}") from None
