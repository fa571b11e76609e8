"""Claims about uncertain models: the `loops` that they are about, and their failing `members`.

The safe side is by `bands` where all elements are linear and time-invariant, and else by `multipliers`.
"""
