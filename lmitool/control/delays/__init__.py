"""How much delay, and how slow a sampling, a loop can bear."""
