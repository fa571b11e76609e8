"""Margins and gains of uncertain models.

`margins`, `gains`, `verdicts` and `disks` are the questions. Each has `search` bracket one of the `goals`, by `members`
from one side and `bands` from the other. Where an element is nonlinear or varies, `enrichment` takes the place of the
bands, and finds the `weights` of ever richer multipliers.
"""

from .search import PerformanceBound, performance_bound

__all__ = ["PerformanceBound", "performance_bound"]
