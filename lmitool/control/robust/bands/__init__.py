"""The lower bound for constant elements.

`boxes` finds scalings at a frequency, `banding` their band, and `partition` bands for all frequencies. `search` leads.
"""
