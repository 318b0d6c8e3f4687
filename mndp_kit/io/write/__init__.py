"""From problems and results to files."""
