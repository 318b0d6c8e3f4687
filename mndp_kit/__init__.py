"""Mixed transportation network design: which roads to build and widen, on a budget.

The names in `__all__`, and those in `mndp_kit.plots` and `mndp_kit.paper`, are the public
interface. Every other module, and every name with a leading underscore, may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mndp_kit.equilibrium.assignment import assign, frank_wolfe
from mndp_kit.io.graphs import to_networkx
from mndp_kit.io.loading import load, load_result
from mndp_kit.io.saving import export, save
from mndp_kit.model.budget import Budget
from mndp_kit.model.design import Design
from mndp_kit.model.errors import CancelledError, ConvergenceError, InputError, InputWarning
from mndp_kit.model.problem import Problem
from mndp_kit.model.results import Assignment, Result
from mndp_kit.solvers.ddia import ddia, ddia_multistart
from mndp_kit.solvers.evaluator import evaluate
from mndp_kit.solvers.search import solve
from mndp_kit.solvers.steps import ContinuousStep, DiscreteStep
from mndp_kit.solvers.values import link_values, project_values

__version__ = "0.1.0"
