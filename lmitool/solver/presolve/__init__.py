"""What happens before the iterations: equalities, dependent variables, rows that say nothing, and scaling."""
