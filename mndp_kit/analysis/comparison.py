"""Several methods side by side, and the named instances on which to compare them."""

import itertools
import math
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from mndp_kit.analysis.methods import METHODS, AnyMethod, decode, name_of, run_method
from mndp_kit.analysis.subjects import labelled
from mndp_kit.analysis.workers import collect, outcomes, portable, worker_count
from mndp_kit.editing.base import BaseProblem
from mndp_kit.io.read.sources import stored_records
from mndp_kit.solver.model.checks import sequence, whole_number
from mndp_kit.solver.model.errors import CancelledError, InputError
from mndp_kit.solver.model.instance import checked_problem
from mndp_kit.solver.precompile import compile_solvers
from mndp_kit.solver.runtime.control import Control, Progress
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
_KEY = ["problem", "method", "seed"]
_COLUMNS = [*_KEY, "objective", "above_best", "equilibria", "seconds", "status", "u", "y", "error"]


def compare_methods(
    problem: BaseProblem | Mapping[str, BaseProblem],
    methods: Iterable[AnyMethod] | Mapping[str, AnyMethod] | None = None,
    *,
    start: Start | None = None,
    seed: int = 0,
    seeds: Iterable[int] | None = None,
    time_limit: float | None = 60,
    max_equilibria: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    cancel: threading.Event | None = None,
    progress: Progress = True,
) -> pd.DataFrame:
    """Run each method on each problem with each seed. `plots.methods` and `plots.profile` draw it.

    Parameters
    ----------
    problem : Problem or dict
        With the budget to keep to; or several problems, by name.
    methods : list or dict, optional
        Each is "solve", "ddia" (the paper's), "priced", or DDIA with named steps: one for y, as in
        "evolution", or one for y and one for u, as in "gradient+genetic". Or it is your own
        `function(search)`, as docs/optimisers.md describes. A dict names them. By default, most.
    start : list of int or Design, optional
        Where every DDIA begins.
    seed : int
        For the methods that draw random numbers.
    seeds : list of int, optional
        Several, in place of `seed`.
    time_limit : float or None
        Seconds for each run.
    max_equilibria : int, optional
        Equilibria for each run. A run that this stops is the same on any machine.
    workers : int, optional
        The number of processes. By default there is one for each core, but the methods take turns
        in this process if there is a single problem and no `seeds`.
    executor : concurrent.futures.Executor, optional
        Does the runs in place of this machine's cores.
    cancel : threading.Event, optional
        Stops the comparison, as Ctrl-C does. The table then has the runs that had begun.
    progress : bool or callable
        Whether to show progress, or a function that gets each line of it.

    Returns
    -------
    pandas.DataFrame
        A row for each run. `above_best` is the share by which its Z exceeds its problem's least,
        and `equilibria` counts those solved until it had its design. A run that raises has the
        status "failed" and an `error`. `attrs["progress"]` maps each (problem, method, seed) to its
        (equilibria, Z) at every improvement. Of a single problem without `seeds`, the method alone
        names a run.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> problem = mk.load("sioux-falls").with_budget(4000)
    >>> mk.compare_methods(problem, ["gradient", "priced"])["objective"].round().tolist()
    [77.0, 68.0]
    """
    is_single = seeds is None and not isinstance(problem, Mapping)
    problems = problem if isinstance(problem, Mapping) else {checked_problem(problem).name: problem}
    named = _named(methods)
    seeds = [seed] if seeds is None else sequence("seeds", seeds)
    seeds = list(dict.fromkeys(whole_number("seed", each) for each in seeds))
    for argument, given in (("problem", problems), ("methods", named), ("seeds", seeds)):
        if not given:
            raise InputError(f"{argument} is empty; give at least one.")
    Control(time_limit, cancel, False, max_equilibria)  # Refuse these now, and not in every run.
    count = worker_count(1 if is_single and workers is None else workers, executor)
    takes_turns = is_single and count == 1 and executor is None
    shared: dict[str, Any] = {"time_limit": time_limit, "max_equilibria": max_equilibria}
    shared |= {"progress": progress} if takes_turns else {"progress": False, "workers": 1}
    jobs: dict[tuple[str, str, int], tuple[Any, ...]] = {}
    for (title, each), (name, method) in itertools.product(problems.items(), named.items()):
        options = shared | _options(each, method, start)
        jobs |= {(title, name, s): (each, portable(method), options | {"seed": s}) for s in seeds}
    keys, rows = list(jobs), {}

    def keep(position: int, row: dict[str, Any]) -> None:
        rows[position] = dict(zip(_KEY, keys[position], strict=True)) | row
        if callable(progress) and not takes_turns:
            progress(f"{len(rows)} of {len(jobs)} runs")

    # This process takes no runs beside its workers, so a method that crashes cannot take it down.
    ended = outcomes(_run, [*jobs.values()], count, executor, cancel or threading.Event(), False)
    with deferred_interrupts():
        collect(ended, len(jobs), progress is True and not takes_turns, keep)
        if not rows:
            raise CancelledError("The comparison was cancelled before any run had a design.")
        return _table(problems, [rows[position] for position in sorted(rows)], is_single)


def _named(methods: Any) -> Mapping[str, AnyMethod]:
    if isinstance(methods, Mapping):
        return methods
    methods = [methods] if isinstance(methods, str) or callable(methods) else methods
    named: dict[str, AnyMethod] = {}
    for method in _USUAL if methods is None else sequence("methods", methods):
        decode(method, "methods has")
        if named.setdefault(name := name_of(method), method) != method:
            raise InputError(f"methods has two called {name!r}; give a dict that names each.")
    return named


def _options(problem: BaseProblem, method: AnyMethod, start: Start | None) -> dict[str, Any]:
    """Check that a method can run on a problem, and return its start and its step for u."""
    space, decoded = Space(checked_problem(problem)), decode(method, "methods has")
    space.require_solvable()
    space.first_feasible(lambda: None)
    start = None if start is None else space.checked_start(start)
    options: dict[str, Any] = {"start": start} if decoded.takes_start else {}
    if decoded.enumerates and "discrete" in decoded.keywords:
        space.require_enumerable()
    elif decoded.enumerates and space.free.sum() > MOST_ENUMERATED:
        options["discrete"] = "local-search"
    return options


def _run(
    problem: BaseProblem,
    method: AnyMethod,
    options: dict[str, Any],
    cancel: threading.Event | None = None,
) -> dict[str, Any]:
    """Return one run's row. An error comes back as text, since not every one can be pickled."""
    compile_solvers()
    began = time.perf_counter()
    try:
        result = run_method(problem, method, cancel=cancel, **options)
    except CancelledError:
        raise
    except (Exception, SystemExit) as error:
        return {"status": "failed", "error": f"{type(error).__name__}: {error}"}
    spent, z = (result.history[name].tolist() for name in ("evaluations", "objective"))
    return {
        "objective": result.objective,
        "equilibria": spent[-1],
        "seconds": time.perf_counter() - began,
        "status": result.status,
        "u": result.design.u,
        "y": result.design.y,
        "progress": tuple(zip(spent, z, strict=True)),
    }


def _table(
    problems: Mapping[str, BaseProblem], rows: list[dict[str, Any]], is_single: bool
) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"objective": float})
    best = table.groupby("problem")["objective"].transform("min")
    table["above_best"] = ((table["objective"] - best) / best.abs().replace(0, math.inf)).round(8)
    if is_single:
        unused = ["problem", "seed"] if any(table["error"]) else ["problem", "seed", "error"]
        table = table.drop(columns=unused)
    first, *others = problems.values()
    is_one_unit = all(each.units.travel_time == first.units.travel_time for each in others)
    table = labelled(table, first, {"objective": first.units.travel_time} if is_one_unit else {})
    # The table rests on every problem, so it carries all their caveats and credits.
    if notes := tuple(dict.fromkeys(c for each in problems.values() for c in each.caveats)):
        table.attrs |= {"caveats": notes, "note": " ".join(notes)}
    if credit := " ".join(dict.fromkeys(each.credit for each in problems.values() if each.credit)):
        table.attrs["credit"] = credit
    keys = [row["method"] if is_single else tuple(row[name] for name in _KEY) for row in rows]
    table.attrs["progress"] = {
        k: row.get("progress", ()) for k, row in zip(keys, rows, strict=True)
    }
    return table


def records() -> pd.DataFrame:
    """The instances on which to compare methods, with the values to beat. `load` opens each.

    Returns
    -------
    pandas.DataFrame
        A row for each `name`, with its `kind` and its kind of `budget`. `best_known` is Z of the
        design `u` and `y`; no design is below `lower_bound`, and `gap` is the share between them.
        `published` is the least Z printed in `source`, and `published_converged` is that same
        design's Z at a converged equilibrium.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> record = mk.records().set_index("name").loc["sioux-falls-4000"]
    >>> design = mk.Design(record["u"], record["y"])
    >>> round(mk.evaluate(mk.load("sioux-falls-4000"), design).objective, 2)
    67.86
    """
    columns = ["name", "kind", "budget", "best_known", "lower_bound", "gap", "published"]
    columns += ["published_converged", "source", "u", "y"]
    rows = [
        record | {"name": name, "u": tuple(record["u"]), "y": tuple(record["y"])}
        for name, record in stored_records().items()
    ]
    table = pd.DataFrame(rows, columns=columns).fillna({"source": ""})
    return table.assign(gap=1 - table["lower_bound"] / table["best_known"])
