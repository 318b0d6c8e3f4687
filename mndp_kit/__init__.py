"""Mixed transportation network design: which roads to build and widen, on a budget.

The names in `__all__`, and those in `mndp_kit.plots` and `mndp_kit.paper`, are the public
interface. Every other module, and every name with a leading underscore, may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mndp_kit import paper
from mndp_kit.analysis import appraise, gains, select_link, skim
from mndp_kit.analysis.comparison import compare_methods
from mndp_kit.analysis.regret import regret
from mndp_kit.analysis.sweeps import (
    sweep_budgets,
    sweep_demand,
    sweep_grid,
    sweep_projects,
    sweep_splits,
)
from mndp_kit.analysis.tolls import marginal_tolls
from mndp_kit.analysis.values import link_values, project_values
from mndp_kit.io.graphs import to_networkx
from mndp_kit.io.write.saving import export, save
from mndp_kit.io.write.template import template
from mndp_kit.loading import load, load_result
from mndp_kit.problem import Problem
from mndp_kit.solver.model.design import Budget, Design
from mndp_kit.solver.model.errors import CancelledError, ConvergenceError, InputError, InputWarning
from mndp_kit.solver.model.results import Assignment, Result
from mndp_kit.solver.prove import prove
from mndp_kit.solver.search.ddia import ddia
from mndp_kit.solver.search.evaluator import evaluate
from mndp_kit.solver.search.multistart import ddia_multistart
from mndp_kit.solver.search.steps.continuous import ContinuousStep
from mndp_kit.solver.search.steps.discrete import DiscreteStep
from mndp_kit.solver.solve import solve
from mndp_kit.solver.traffic.assignment import assign, frank_wolfe
from mndp_kit.town.counts import count_fit
from mndp_kit.town.ideas.ranking import suggest

if TYPE_CHECKING:
    from mndp_kit import course, plots
    from mndp_kit.widgets.explorer.widget import Explorer
    from mndp_kit.widgets.export.page import export_html
    from mndp_kit.widgets.live import live
    from mndp_kit.widgets.sweep.widget import SweepExplorer

__version__ = "0.1.0"

__all__ = [
    "Assignment",
    "Budget",
    "CancelledError",
    "ContinuousStep",
    "ConvergenceError",
    "Design",
    "DiscreteStep",
    "Explorer",
    "InputError",
    "InputWarning",
    "Problem",
    "Result",
    "SweepExplorer",
    "appraise",
    "assign",
    "compare_methods",
    "count_fit",
    "course",
    "ddia",
    "ddia_multistart",
    "evaluate",
    "export",
    "export_html",
    "frank_wolfe",
    "gains",
    "link_values",
    "live",
    "load",
    "load_result",
    "marginal_tolls",
    "paper",
    "plots",
    "project_values",
    "prove",
    "regret",
    "save",
    "select_link",
    "skim",
    "solve",
    "suggest",
    "sweep_budgets",
    "sweep_demand",
    "sweep_grid",
    "sweep_projects",
    "sweep_splits",
    "template",
    "to_networkx",
]

# matplotlib and ipywidgets are slow to import, and the command line and workers need neither.
_ON_DEMAND = {
    "Explorer": "widgets.explorer.widget",
    "SweepExplorer": "widgets.sweep.widget",
    "export_html": "widgets.export.page",
    "live": "widgets.live",
}


def __getattr__(name: str) -> Any:
    if name in ("course", "plots"):
        return importlib.import_module(f"mndp_kit.{name}")
    if name in _ON_DEMAND:
        return getattr(importlib.import_module(f"mndp_kit.{_ON_DEMAND[name]}"), name)
    raise AttributeError(f"module 'mndp_kit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
