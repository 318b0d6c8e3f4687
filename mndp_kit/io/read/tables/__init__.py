"""From rows of raw cells to columns under our names, whatever file they were in."""
