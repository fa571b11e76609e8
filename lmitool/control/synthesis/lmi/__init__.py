"""The LMI route to a controller.

`forms` makes the closed loop affine in new variables, and `goals` writes each specification once for all forms.
`search` finds the optimum and backs off from it, and `selection` chooses among the designs that it offers.
"""
