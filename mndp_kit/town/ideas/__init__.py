"""Roads to widen, build or close: screened cheaply, then ranked by real equilibria."""
