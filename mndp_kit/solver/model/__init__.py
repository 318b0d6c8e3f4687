"""The problem, its designs and its results, as data that is checked once and never changes."""
