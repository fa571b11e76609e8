"""`load_system`: telling a file's format, and handing it to that format's reader."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..codec.writing import PathLike, as_path
from ..systems.system import System
from .choice import LOOSE, Choice, choose_system
from .files import parse_json, read_text
from .matlab.modelica import MODELICA_NAMES, with_linearization
from .matlab.values import EXTRA
from .matlab.workspace import is_octave_text, read_binary_workspace, read_text_workspace, system_variables
from .matrix_market import is_matrix_market, read_matrix_market
from .npz_reader import read_npz
from .table_reader import is_table, read_table
from .variables import NAMES, Scope, scopes, system_in

_WANTED = {name.lower() for name in (*NAMES, *MODELICA_NAMES)}


def load_system(path: PathLike, *, variable: str | None = None) -> System:
    """Read a system from a MATLAB, Octave, Modelica, NumPy, JSON, CSV or Matrix Market file, or from a script.

    The file holds an ``ss``, ``tf`` or ``zpk`` model, or ``A`` and, optionally, ``B``, ``C``, ``D``, a nonsingular
    ``E``, and ``Ts`` or ``dt``, in either letter case, loose or in a struct. A partitioned plant has ``B1``, ``B2``,
    ``C1``, ``C2`` and ``D11`` to ``D22``. A bare matrix is ``A``. Nothing is unpickled, and a script
    is read by a small interpreter that opens no other file.

    MATLAB's objects and v7.3 files need the extra ``lmitool[matlab]``.

    Parameters
    ----------
    path
        The format is told from the content.
    variable
        The model or struct to read, where a file holds several; ``"A"`` stands for the loose matrices.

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
    values, unopened = _variables(source)
    if not unopened:
        return choose_system(values, source.name, variable)
    lack = f"{source.name} holds MATLAB objects, {unopened}; to read them, {EXTRA}"
    if variable in unopened:
        raise ValueError(lack)
    try:
        choice = choose_system(values, source.name, variable)
    except ValueError as error:
        raise ValueError(f"{error}. {lack}") from None
    if variable is None:
        if choice.system.nstates <= 1:
            raise ValueError(f"{lack}. Its scalars may be mere coefficients; if not, choose {choice.variable!r}")
        warnings.warn(f"{lack}. Only {choice.variable} was read, and they may have another time base", stacklevel=3)
    return choice


def read_delayed(path: PathLike, variable: str | None, delayed: str) -> Choice:
    """Return ``x' = Ax + Ad x(t - h)`` as a system with Ad as its B, from the matrices A and `delayed`."""
    source = as_path(path)
    found = dict(scopes(_variables(source, _WANTED | {delayed.lower()})[0], "", source.name))
    scope = found.get("" if variable in (None, LOOSE) else variable or "")
    if scope is None:
        raise ValueError(f"variable: {source.name} has no struct {variable!r}")
    A, Ad = scope.get("A"), scope.get(delayed)
    if A is None or Ad is None:
        raise ValueError(f"{scope.label} needs the matrices A and {delayed}; for an open loop, use --loop")
    plain = system_in(
        Scope({k: v for k, v in scope.values.items() if k.lower() in ("a", "e", "ts", "dt")}, scope.label)
    )
    if plain.is_discrete or not np.array_equal(plain.A, np.atleast_2d(A)):
        raise ValueError(f"{scope.label} has a sampling period or a matrix E; the delay question takes neither")
    if np.atleast_2d(Ad).shape != plain.A.shape:
        raise ValueError(f"{scope.label}: {delayed} must have the shape of A, {plain.A.shape}; got {Ad.shape}")
    nothing = np.zeros((0, plain.nstates))
    return Choice(System(plain.A, np.atleast_2d(Ad), nothing, nothing), variable or f"A, with {delayed}")


def _variables(path: Path, wanted: set[str] = _WANTED) -> tuple[dict[str, Any], list[str]]:
    """Return a file's variables, and the names of the models that only the extra can open."""
    with path.open("rb") as file:
        if file.read(4) in (b"PK\x03\x04", b"PK\x05\x06"):
            return with_linearization(read_npz(path, wanted)), []
    if (saved := read_binary_workspace(path, wanted)) is None:
        if not is_octave_text(text := read_text(path)):
            return _text_variables(text, path), []
        saved = read_text_workspace(text, path.name)
    values, unopened = system_variables(saved)
    return with_linearization(values), unopened


def _text_variables(text: str, path: Path) -> dict[str, Any]:
    suffix, first = Path(path.name.lower().removesuffix(".gz")).suffix, text.lstrip()[:1]
    if first == "{" or (first == "[" and "=" not in text) or suffix == ".json":
        content = parse_json(text, path.name)
        if not isinstance(content, dict):
            raise ValueError(f'{path.name} must hold a JSON object, such as {{"A": [[0, 1], [-2, -3]]}}')
        return with_linearization(content)
    try:
        if is_matrix_market(text):
            return {"A": read_matrix_market(text)}
        if is_table(text, suffix):
            return {"A": read_table(text)}
        # The interpreter is slow to import, and most programs never read a script.
        from .scripts import read_assignments

        return read_assignments(text)
    except ValueError as error:
        raise ValueError(f"{path.name}, {error}") from None
