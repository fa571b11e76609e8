"""When a search for a design ends, and the words that say why."""

# A search does not pursue poles faster than this multiple of the plant's (or, if those are zero, its first design's).
FASTEST = 1e5
# Nor does it go on once the objective has fallen by this factor since the first round.
NEGLIGIBLE = 1e-5

# One that settled needs no explanation.
SETTLED = ""
UNSETTLED = "the search ended before its optimum settled"
UNPROVEN = "no design nearer to the optimum could be proven"
TOO_FAST = "the search stopped because its next design had far faster poles"
VANISHING = f"the search stopped with the objective below {NEGLIGIBLE:g} of its first value, and still falling"
