"""An optional global solver, SCIP, for the last digits of a proof on a tiny problem."""
