"""Questions about a few constant real parameters, answered by polynomials in the Bernstein basis."""
