"""Many solves: sweeps, scenarios and the paper's tables."""
