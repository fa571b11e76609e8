"""Designs from Riccati equations, for one plant and one objective. They cost O(n^3), and are proven like any other.

`continuation` lowers the weight of the `regularization` step by step, and `optima` solves at each, by `hinf` or `h2`
and their `equations`. `route` picks the gentlest design that is good enough.
`bilinear` takes H-infinity output feedback to continuous time.
"""
