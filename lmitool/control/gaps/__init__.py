"""How far apart two plants are for feedback, and how far a controller lets its plant move."""
