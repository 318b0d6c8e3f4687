"""`prove`: `solve`, and then splitting the ranges of y until the gap is small enough."""

import threading

from mndp_kit.solver.bound import tuning
from mndp_kit.solver.bound.scip.finishing import finish_with_scip, is_tiny, suits_scip
from mndp_kit.solver.model.checks import number, whole_number
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import Instance, checked_problem
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.precompile import compile_for
from mndp_kit.solver.runtime.control import Control, Progress, survives_ctrl_c
from mndp_kit.solver.search.log import ImprovementLog
from mndp_kit.solver.search.run import OnDesign, Run
from mndp_kit.solver.solve import Search

# The equilibria and SCIP's constraints are not exact enough to prove a smaller gap.
_LEAST_GAP = 1e-6


@survives_ctrl_c
def prove(
    problem: Instance,
    gap: float = 1e-4,
    time_limit: float | None = 120,
    *,
    seed: int = 0,
    cancel: threading.Event | None = None,
    progress: Progress = True,
    on_design: OnDesign = None,
    workers: int | None = None,
) -> Result:
    """Find a design, and prove that no other is better by more than the share `gap` of its Z.

    The work grows steeply as the gap closes: on Sioux Falls, 0.25% takes many times 0.5%.
    On a tiny problem, SCIP supplies the last digits if the extra `proof` is installed.

    Parameters
    ----------
    problem : Problem
        The network, its candidates and its budget.
    gap : float, default 1e-4
        The share of Z to prove, from 1e-6 to below 1.
    time_limit : float or None, default 120
        Seconds, counted after compilation. None sets no limit.
    seed, cancel, progress, on_design, workers
        As in `solve`. The line of progress shows the gap as it closes.

    Returns
    -------
    Result
        However the run ends, it holds the best design found, and its `gap` is what was proven.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> proven = mk.prove(mk.load("sioux-falls").with_budget(4000), gap=0.004)
    >>> round(proven.objective, 2), proven.gap <= 0.004
    (67.86, True)
    """
    checked_problem(problem)
    gap, seed = number("gap", gap, least=_LEAST_GAP), whole_number("seed", seed)
    if gap >= 1:
        raise InputError(f"gap is {gap:g}; give a share of Z below 1, such as 0.01 for 1%.")
    compile_for(problem)
    control = Control(time_limit, cancel, progress)
    settings = {"gap": gap, "time_limit": control.time_limit, "seed": seed}
    run = Run(
        problem, control, ImprovementLog, on_design, workers, method="prove", settings=settings
    )
    search, status = Search(run, seed), None
    search.ranges.effort = tuning.PROOF_EFFORT
    with run.running():
        # Where nothing can be widened the tree is finite, so search it all and prove optimality.
        search.search(gap if run.space.widens else 0.0)
        if is_tiny(problem):
            search.ranges.close_gap(gap, tuning.NODES_BEFORE_SCIP)
        if not search.tree.is_within(gap) and search.tree.leaves and suits_scip(run.space.problem):
            status = finish_with_scip(run, search.tree, search.widening, gap)
        else:
            search.ranges.close_gap(gap)
        if run.space.widens:
            search.save_idle_money()
    return search.result(status)
