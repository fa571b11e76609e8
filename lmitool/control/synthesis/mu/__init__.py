"""Mu-synthesis by D-K iteration.

`problem` puts the uncertain plant in continuous time and good units. `iteration` alternates between the Riccati route
and the `scalings` of each frequency, which `fitting` makes rational. `reduction` lowers the controller's order, and
`design` proves the bound on the user's own plant. Nothing before that proof is trusted.
"""
