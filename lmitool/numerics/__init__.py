"""Array types, argument checks, Lyapunov equations, threads and memory limits. This layer imports no other."""
