"""Convex functions of expressions.

`functions` makes `atoms`, and `curved` combines them. A comparison or an objective replaces each atom by a variable
that bounds it, so the rest of the package sees only affine constraints. `arrows` writes second-order cones as LMIs.
"""
