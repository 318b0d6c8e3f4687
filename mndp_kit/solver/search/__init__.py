"""Ways to choose a design."""
