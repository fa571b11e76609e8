"""Claims about all members of a model whose elements are real numbers, from polynomials in the Bernstein basis."""
