"""Fewer copies of the elements: the `reduction` finds the `spans` that signals reach, and `splitting` keeps those."""
