"""From tables to a problem, with every cell checked on the way."""
