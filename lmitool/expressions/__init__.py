"""Matrix variables, affine expressions and constraints, as a graph of `nodes` over the user's own matrices."""
