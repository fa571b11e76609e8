"""Linear fractional transformations over boxes of real variables, as quotients of Bernstein polynomials."""
