"""The goals of a tuned design, for people to read."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...numerics.wording import exactly, rounded
from ...problems.table import Table, printable
from .tasks import Task


class GoalRow(NamedTuple):
    name: str
    goal: str
    value: float | None
    bound: float | None
    is_met: bool
    frequency: float | None
    worst_case: dict[str, Any] | None

    @classmethod
    def of(cls, task: Task, proof: Any, is_met: bool) -> GoalRow:
        value, frequency = None if task.region is not None else float(proof), getattr(proof, "frequency", np.nan)
        place = None if np.isnan(frequency) else frequency
        return cls(task.name, task.quantity, value, task.bound, is_met, place, getattr(proof, "worst_case", None))


@dataclass(frozen=True, repr=False)
class GoalTable(Table):
    """What `TuningResult.table` returns. It prints as text or HTML, and ``pandas.DataFrame(table.rows)`` converts it.

    Attributes
    ----------
    rows : tuple of named tuples
        One per goal, with the fields ``name``, ``goal``, the proven ``value``, ``bound``, ``is_met``, and the
        ``frequency`` and the values of the ``worst_case``. What does not apply is None.
    """

    rows: tuple[GoalRow, ...]
    heading: str = "Goals, proven for all members"

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[GoalRow]:
        return iter(self.rows)

    def __getitem__(self, number: int) -> GoalRow:
        return self.rows[number]

    def _all_columns(self) -> list[list[str]]:
        return [
            ["name", *(printable(row.name) for row in self)],
            ["goal", *(printable(row.goal) for row in self)],
            ["value", *("" if row.value is None else rounded(row.value, row.goal != "disk margin", 5) for row in self)],
            ["bound", *("" if row.bound is None else exactly(row.bound) for row in self)],
            ["met", *("yes" if row.is_met else "no" for row in self)],
            ["rad/s", *("" if row.frequency is None else f"{row.frequency:.4g}" for row in self)],
            ["worst case", *(printable(_values(row.worst_case)) for row in self)],
        ]


def _values(case: dict[str, Any] | None) -> str:
    if case is None:
        return ""
    return ", ".join(
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = a system" for name, value in case.items()
    )
