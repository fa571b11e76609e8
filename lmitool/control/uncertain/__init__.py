"""Margins and gains of uncertain models.

`search` brackets a `goals.Goal`. It `climb`s to a failing member, and has `cover` serve every frequency with `scalings`;
`witnesses` proves the member. `margins`, `gains` and `disks` are the questions.
"""

from .search import PerformanceBound, performance_bound

__all__ = ["PerformanceBound", "performance_bound"]
