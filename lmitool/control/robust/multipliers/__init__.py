"""The safe side for nonlinear and varying elements: the `weights` of multipliers, and their `enrichment`."""
