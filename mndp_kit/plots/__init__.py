"""Plots. Each takes a result or a table, and an optional `ax`, and returns matplotlib axes."""

from mndp_kit.plots.maps import flow_change, network
from mndp_kit.plots.runs import convergence, spending, trace
from mndp_kit.plots.sweeps import budgets, demand, grid, projects, splits

__all__ = [
    "budgets",
    "convergence",
    "demand",
    "flow_change",
    "grid",
    "network",
    "projects",
    "spending",
    "splits",
    "trace",
]
