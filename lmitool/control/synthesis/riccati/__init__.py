"""Designs from Riccati equations, for one plant and one objective. They cost O(n^3), and are proven like any other.

`regularization` offers ever less regularized plants, `hinf` and `h2` solve a regular one with `equations`, and `route`
picks the gentlest design that is good enough. `bilinear` takes H-infinity output feedback to continuous time.
"""
