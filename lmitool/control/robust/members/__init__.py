"""The upper bound: a `search` from `guesses` for a failing member, proven by `witnesses` and, with delays, `roots`."""
