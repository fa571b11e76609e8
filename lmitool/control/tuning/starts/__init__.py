"""Where the descents start: at random, or from a reduced design."""
