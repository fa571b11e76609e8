"""Claims about an optimization problem: its `points`, its `rays`, and the ends of `searches` over a scalar."""
