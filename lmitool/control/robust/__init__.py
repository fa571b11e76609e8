"""Stability and gain under uncertainty.

`margins`, `gains`, `verdicts` and `disks` are the questions about a model. Each has a `search` bracket the level of
one of the `goals`: by `members` from above, and from below by `bands` or, if an element is nonlinear or varies, by
`multipliers`. Both sides rest on `mu`, which has the one builder of D and G scalings and the one search for a
worst-case perturbation.

Two sets of multipliers stay. `feedback_stability` and `feedback_gain` take polytopes, unstable plants and infinite
sectors, and their results hold one P for all vertices, with the constant multipliers of `uncertain.feedback_classes`.
The dynamic ones in `multipliers` need a single stable plant and bounded elements, and their certificate has no P.
"""

from .bands.search import PerformanceBound, performance_bound

__all__ = ["PerformanceBound", "performance_bound"]
