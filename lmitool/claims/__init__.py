"""What a certificate says, and its check. With what it imports, this is all that a reviewer has to trust.

A `base.Claim` is a frozen value that holds its whole statement, and its check tests every hypothesis of the theorem
in its docstring. `plants` holds the sets of systems that claims are about. Each other file holds one kind of claim,
but for `inequalities` and `exact`, which hold steps of their proofs.
"""
