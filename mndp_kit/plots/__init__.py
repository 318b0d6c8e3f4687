"""Plots. Each takes a result or a table, and an optional `ax`, and returns matplotlib axes."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mndp_kit.plots.answers import appraisal, count_fit, gains, skim
    from mndp_kit.plots.comparisons import methods, profile
    from mndp_kit.plots.maps import flow_change, network, select_link
    from mndp_kit.plots.runs import convergence, spending, trace
    from mndp_kit.plots.sweeps import budgets, demand, grid, projects, splits

__all__ = [
    "appraisal",
    "budgets",
    "convergence",
    "count_fit",
    "demand",
    "flow_change",
    "gains",
    "grid",
    "methods",
    "network",
    "profile",
    "projects",
    "select_link",
    "skim",
    "spending",
    "splits",
    "trace",
]

# Plots load on first use, so that `style` and `layout` come without matplotlib. A module may not
# share its name with a plot: importing it would hide the plot.
_MODULES = ("maps", "runs", "sweeps", "answers", "comparisons")


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        if plot := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
            return plot
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
