"""The interior-point method: its start, its steps and its end. `interior_point` is the loop."""
