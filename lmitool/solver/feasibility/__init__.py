"""Feasibility problems.

`homogeneous` restates those that are strict. The largest margin by which inequalities can hold decides the small ones,
and guides searches: `least_shift` restates a program, `run` finds its margin, `ray_equations` refines its ray, and
`uses` holds both uses.
"""
