"""Claims about poles and a region."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..numerics.frozen import Result

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, kw_only=True)
class StrayPole(Result):
    """A vertex that provably has an eigenvalue outside a region, and that eigenvalue as computed."""

    eigenvalue: complex
    vertex: int
