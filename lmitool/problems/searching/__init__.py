"""How a search over a scalar runs its `trials`.

`bisection` brackets the end of feasibility, led by the margins of a `guide`. `scan` seeks the best objective.
`line_search` has the one-dimensional methods, which know no LMI.
"""
