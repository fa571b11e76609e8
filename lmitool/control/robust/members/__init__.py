"""The failing side: a `climb` to a singular point, and its proof by `witnesses` and, with delays, `roots`."""
