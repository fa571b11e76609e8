"""Claims about delayed and sampled loops: `functionals` on the `histories` of a signal, and `sampling`."""
