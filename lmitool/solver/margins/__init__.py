"""The largest margin by which inequalities can hold: it decides small feasibility problems, and guides searches.

`least_shift` restates a program, `run` finds its margin, `ray_equations` refines its ray, and `uses` holds both uses.
"""
