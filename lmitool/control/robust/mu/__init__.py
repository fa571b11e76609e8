"""The structured singular value of a constant matrix.

`upper` bounds it by `scalings`. `lower` bounds it by a perturbation, from `power_iteration` and the `descent`.
"""
