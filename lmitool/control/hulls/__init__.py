"""Questions about a polytope, asked of all members of a model whose parameters may vary."""
