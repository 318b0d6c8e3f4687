"""Hands a proof over to SCIP, and takes in its bounds and designs."""

import importlib.util
from contextlib import suppress
from typing import Any

import numpy as np

from mndp_kit.solver.bound.scip.process import scip_reports
from mndp_kit.solver.bound.scip.statement import size_of, state
from mndp_kit.solver.bound.tree import Tree
from mndp_kit.solver.bound.widening_search import WideningSearch
from mndp_kit.solver.model.errors import ConvergenceError, warn
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.search.run import Run

# SCIP's model has a flow and a binary for each origin and link. With more than this many, it is
# slower than our own splitting of y.
_MOST_FLOWS = 200
# Beyond these powers, SCIP's tolerance on a flow of 1e-6 can hide a large error in a link's time.
_POWERS = 0.25, 16
# SCIP aims a little inside the gap, so that its tolerances do not leave the result just outside.
_AIM, _TOLERANCE = 0.95, 1e-6
_ENDINGS = {
    **dict.fromkeys(["optimal", "gaplimit", "infeasible"], "converged"),
    "memlimit": "too large",
}


def is_tiny(problem: Instance) -> bool:
    """Whether SCIP could be quicker than our own search, and be trusted with these powers."""
    powers = problem.network.power[problem.network.delay_at_capacity * problem.network.power > 0]
    is_moderate = bool(((powers >= _POWERS[0]) & (powers <= _POWERS[1])).all())
    return problem.is_plain and is_moderate and size_of(problem.split) <= _MOST_FLOWS


def suits_scip(problem: Instance) -> bool:
    """Whether the problem is tiny and plain, and a SCIP that we can use is installed."""
    if not is_tiny(problem):
        return False
    try:
        pyscipopt = importlib.import_module("pyscipopt")
    except ImportError:
        return False
    if not hasattr(pyscipopt.Model, "optimizeNogil"):
        warn(
            f"PySCIPOpt is version {pyscipopt.__version__}, and this proof would be quicker with "
            "5.3 or newer. Run: pip install --upgrade pyscipopt"
        )
        return False
    return True


def finish_with_scip(run: Run[Any], tree: Tree, widening: WideningSearch, gap: float) -> str:
    """Raise the tree's bound to within `gap`, and return the status."""
    aim = _AIM * gap
    statement = state(run.space.problem.split, run.objective)
    job = {"statement": statement, "cutoff": run.objective * (1 - aim), "gap": aim}
    with scip_reports(job, run.control.check) as reports:
        for report in reports:
            if "error" in report:
                warn(f"SCIP failed: {report['error']}")
            elif "u" in report:
                _try_design(run, widening, report["u"], report["y"])
            else:
                tree.outside_bound = max(tree.outside_bound, report["bound"])
            if tree.outside_bound > run.objective * (1 + _TOLERANCE):
                # A real design lies below SCIP's bound, so SCIP has erred. Discard its bound.
                tree.outside_bound = 0.0
                break
            if tree.is_within(gap):
                return "converged"
            if "status" in report:
                return _ENDINGS.get(report["status"], "solver failed")
    return "solver failed"


def _try_design(run: Run[Any], widening: WideningSearch, u: list[int], y: list[float]) -> None:
    """Take a design from SCIP, which is feasible only to its tolerances: fit it and descend."""
    space = run.space
    if space.permits(u) and space.affords(u):
        with suppress(ConvergenceError):
            point = run.evaluator.point(tuple(u), space.fit_beside(u, np.array(y)))
            if point is not None:
                widening.descend(point)
