"""What each period loses by sharing one design with the others."""

import threading
from typing import Any

import pandas as pd

from mndp_kit.analysis.labels import labelled
from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import CancelledError, InputError
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.runtime.control import Progress
from mndp_kit.solver.search.evaluator import evaluate
from mndp_kit.solver.solve import solve


def regret(
    problem: BaseProblem,
    design: Design | None = None,
    *,
    time_limit: float | None = None,
    workers: int | None = None,
    cancel: threading.Event | None = None,
    progress: Progress = True,
) -> pd.DataFrame:
    """Compare a design, in each period or future, with the design made for that one alone.

    Parameters
    ----------
    problem : Problem
        With periods, and the budget to keep to.
    design : Design, optional
        The design that they share. By default, the one that `solve` finds for all of them.
    time_limit : float, optional
        Seconds for each solve.
    workers : int, optional
        The most threads to use. The table does not depend on it.
    cancel : threading.Event, optional
        Setting it raises `CancelledError`.
    progress : bool or callable
        Whether to show progress, or a function that gets each line of it.

    Returns
    -------
    pandas.DataFrame
        A row for each `period`, before its `weight`. `travel_time` and `objective` are those of the
        shared design. `own_objective` is that of the best design found for the period alone, which
        `own_built`, `own_u`, `own_y` and `own_status` describe. `regret` is the difference,
        `regret_share` is that as a share of `own_objective`, and `most_regret` is proven not to be
        exceeded by any design.

    Examples
    --------
    Braess's road helps at night, but the design for the whole day leaves it out:

    >>> import mndp_kit as mk
    >>> braess = mk.load("braess").without_expandable().with_budget(500)
    >>> day = braess.with_periods({"Peak": 1, "Night": 0.5})
    >>> table = mk.regret(day, mk.Design(u=[0]))
    >>> table["own_u"].tolist(), (table["regret"] > 0).tolist()
    ([(0,), (1,)], [False, True])
    """
    if not problem.time_periods:
        raise InputError(
            f"{problem.name} has no periods, so none can regret a design; add some with "
            "with_periods."
        )
    options: dict[str, Any] = {"time_limit": time_limit, "workers": workers, "progress": progress}

    def solved(problem: BaseProblem) -> Result:
        result = solve(problem, cancel=cancel, **options)
        if result.status == "cancelled":
            raise CancelledError("The table of regrets was cancelled before it was complete.")
        return result

    shared = solved(problem) if design is None else evaluate(problem, design)
    parts = [shared.in_period(name) for name in problem.period_names]
    rows = pd.DataFrame(_row(part, solved(part.problem)) for part in parts)
    table = problem.periods[["period", "weight"]].join(rows)
    times = ["travel_time", "objective", "own_objective", "regret", "most_regret"]
    return labelled(table, problem, dict.fromkeys(times, problem.units.travel_time))


def _row(shared: Result, found: Result) -> dict[str, Any]:
    # The search for y is local, and may miss what the shared design has.
    is_better = shared.within_budget and shared.objective < found.objective
    own = shared if is_better and _keeps_decisions(shared) else found
    lost = 0.0 if own.design == shared.design else shared.objective - own.objective
    bound = float("nan") if found.lower_bound is None else found.lower_bound
    return {
        "travel_time": shared.travel_time,
        "objective": shared.objective,
        "own_objective": own.objective,
        "regret": lost,
        "regret_share": lost / abs(own.objective) if own.objective else float("nan"),
        "most_regret": max(shared.objective - bound, lost),
        "own_built": own.built,
        "own_u": own.design.u,
        "own_y": own.design.y,
        "own_status": found.status,
    }


def _keeps_decisions(result: Result) -> bool:
    projects = zip(result.problem.candidates, result.design.u, strict=True)
    return all(project.decision != ("skip" if built else "build") for project, built in projects)
