"""Several methods on one problem, side by side."""

import threading
import time
from collections.abc import Iterable
from typing import Any

import pandas as pd

from mndp_kit.analysis.labels import labelled
from mndp_kit.analysis.methods import METHODS, decode, run_method
from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.checks import sequence, whole_number
from mndp_kit.solver.model.errors import CancelledError, InputError
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.precompile import compile_solvers
from mndp_kit.solver.runtime.control import Progress
from mndp_kit.solver.runtime.interrupts import deferred_interrupts
from mndp_kit.solver.search.ddia import Start
from mndp_kit.solver.search.space import MOST_ENUMERATED, Space
from mndp_kit.solver.search.steps.named import CONTINUOUS

_USUAL = (
    *METHODS,
    *(name for name in CONTINUOUS if name not in ("hooke-jeeves", "gradient")),
    "gradient+annealing",
    "gradient+genetic",
)


def compare_methods(
    problem: BaseProblem,
    methods: Iterable[str] | None = None,
    *,
    start: Start | None = None,
    seed: int = 0,
    time_limit: float | None = 60,
    cancel: threading.Event | None = None,
    progress: Progress = True,
) -> pd.DataFrame:
    """Run several methods on one problem. `plots.methods` draws the table.

    Parameters
    ----------
    problem : Problem
        With the budget to keep to.
    methods : list of str, optional
        Each is "solve", "ddia" (the paper's), "priced", or DDIA with named steps: one for y, as in
        "evolution", or one for y and one for u, as in "gradient+genetic". By default, most.
    start : list of int or Design, optional
        Where every DDIA begins.
    seed : int
        For the steps that draw random numbers.
    time_limit : float or None
        Seconds for each method.
    cancel : threading.Event, optional
        Stops the comparison, as Ctrl-C does. The table then has the methods that had begun.
    progress : bool or callable
        Whether to show progress, or a function that gets each line of it.

    Returns
    -------
    pandas.DataFrame
        A row for each method. `above_best` is the share by which its Z exceeds the table's least,
        and `equilibria` counts those solved until it had its design. `attrs["progress"]` maps each
        method to its (equilibria, Z) at every improvement.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> problem = mk.load("sioux-falls").with_budget(4000)
    >>> mk.compare_methods(problem, ["gradient", "priced"])["objective"].round().tolist()
    [77.0, 68.0]
    """
    space = Space(problem)
    names = _USUAL if methods is None else [methods] if isinstance(methods, str) else methods
    steps = {name: _steps(name, space) for name in sequence("methods", names)}
    if not steps:
        raise InputError(f"methods is {methods!r}; give at least one, or leave it out for all.")
    start = None if start is None else space.checked_start(start)
    control: dict[str, Any] = {"time_limit": time_limit, "cancel": cancel, "progress": progress}
    control["seed"] = whole_number("seed", seed)
    compile_solvers()
    runs: dict[str, tuple[Result, float]] = {}
    with deferred_interrupts() as watch:
        for name, named in steps.items():
            began = time.perf_counter()
            try:
                own_start = start if decode(name).takes_start else None
                result = run_method(problem, name, own_start, **named, **control)
            except (CancelledError, KeyboardInterrupt):
                if not runs:
                    raise
                break
            runs[name] = result, time.perf_counter() - began
            if result.status == "cancelled" or watch.interrupted:
                break
        return _table(problem, runs)


def _steps(name: object, space: Space) -> dict[str, Any]:
    """A step for u that suits this many projects, for a method that names none and needs one."""
    method = decode(name, "methods has")
    if method.enumerates and "discrete" in method.keywords:
        space.require_enumerable()
    elif method.enumerates and space.free.sum() > MOST_ENUMERATED:
        return {"discrete": "local-search"}
    return {}


def _table(problem: BaseProblem, runs: dict[str, tuple[Result, float]]) -> pd.DataFrame:
    best = min(result.objective for result, _ in runs.values())
    progress = {name: _improvements(result) for name, (result, _) in runs.items()}
    table = pd.DataFrame(
        {
            "method": name,
            "objective": result.objective,
            "above_best": round((result.objective - best) / abs(best), 8) if best else 0.0,
            "equilibria": progress[name][-1][0],
            "seconds": seconds,
            "status": result.status,
            "u": result.design.u,
            "y": result.design.y,
        }
        for name, (result, seconds) in runs.items()
    )
    table = labelled(table, problem, {"objective": problem.units.travel_time})
    table.attrs["progress"] = progress
    return table


def _improvements(result: Result) -> tuple[tuple[int, float], ...]:
    history = result.history
    return tuple(zip(history["evaluations"].tolist(), history["objective"].tolist(), strict=True))
