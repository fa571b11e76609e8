"""Margins and gains of uncertain models.

`margins`, `gains`, `verdicts` and `disks` are the questions. Each has `search` bracket one of the `goals`: it `climb`s
to a failing member, which `witnesses` proves, and has `cover` serve every frequency with `scalings`.
"""

from .search import PerformanceBound, performance_bound

__all__ = ["PerformanceBound", "performance_bound"]
