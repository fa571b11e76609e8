"""Rays refined to doubled precision: multipliers from a `margin` or from diverging iterates (`dual`), and directions
of an unbounded problem (`primal`). `cones` brings second-order cones to both.
"""
