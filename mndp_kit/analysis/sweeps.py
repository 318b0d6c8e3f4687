"""Many solves of one problem, as one table."""

import functools
import inspect
import math
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, ParamSpec, TypedDict, Unpack

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mndp_kit.analysis.appraisal import toll_correction, values_tolls_otherwise
from mndp_kit.analysis.methods import AnyMethod, checked_method, decode, run_method
from mndp_kit.analysis.subjects import labelled
from mndp_kit.analysis.terms import Terms, value_of_time_unit
from mndp_kit.analysis.workers import collect, outcomes, portable, worker_count
from mndp_kit.editing.base import BaseProblem
from mndp_kit.io import limits
from mndp_kit.solver.model.checks import number, sequence
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import CancelledError, InputError, listed
from mndp_kit.solver.model.instance import Instance, checked_problem
from mndp_kit.solver.model.network import Bools
from mndp_kit.solver.runtime.interrupts import deferred_interrupts
from mndp_kit.solver.search.evaluator import evaluate
from mndp_kit.solver.search.space import Space

Row = dict[str, Any]
Arguments = ParamSpec("Arguments")

# Up to this size, a point takes less time than starting a worker does.
_QUICK_LINKS, _QUICK_PROJECTS = 200, 10
# A point that is stopped sooner has only a poor design, which would put a spike in the curve.
_WORTH_KEEPING_SECONDS = 2.0

_DESIGN = [
    "u",
    "y",
    "built",
    "objective",
    "travel_time",
    "vehicle_km",
    "building_cost",
    "widening_cost",
]
_COLUMNS = [*_DESIGN, "lower_bound", "status", "error"]


TableProgress = bool | Callable[[pd.DataFrame], None]


class _Options(TypedDict, total=False):
    """The arguments that every sweep takes. `_a_sweep` fills in those that are left out."""

    method: AnyMethod
    time_limit: float | None
    workers: int | None
    executor: Executor | None
    progress: TableProgress
    cancel: threading.Event | None


_DEFAULTS = dict.fromkeys(_Options.__annotations__) | {"method": "solve", "progress": True}
_SHARED_PARAMETERS = """\
method : {"solve", "ddia", "gradient", "priced"} or callable
    What finds each point's design: `solve`, the paper's DDIA, DDIA with the gradient step for y,
    priced DDIA, or a function of your own, as in `compare_methods`.
time_limit : float, optional
    Seconds for each point.
workers : int, optional
    The number of processes; by default, one for each core. The table does not depend on it.
executor : concurrent.futures.Executor, optional
    Runs the points in place of this machine's cores, as Dask's `client.get_executor()` does.
progress : bool or callable
    Whether to show a bar, or a function that gets the table each time that a point ends.
cancel : threading.Event, optional
    Stops the sweep, as Ctrl-C does. Finished rows are kept."""


def _a_sweep(sweep: Callable[Arguments, pd.DataFrame]) -> Callable[Arguments, pd.DataFrame]:
    """Spell out the shared options for `help`, and make a misspelt one an `InputError`."""
    *own, _ = inspect.signature(sweep).parameters.values()
    keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    types = _Options.__annotations__
    shared = [keyword(name, default=it, annotation=types[name]) for name, it in _DEFAULTS.items()]
    signature = inspect.Signature([*own, *shared], return_annotation=pd.DataFrame)

    @functools.wraps(sweep)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> pd.DataFrame:
        if unknown := [name for name in options if name not in signature.parameters]:
            names = listed([it.name for it in own + shared if it.kind is it.KEYWORD_ONLY], 20)
            raise InputError(f"A sweep has no option {unknown[0]!r}; the options are {names}.")
        filled: Any = _DEFAULTS | options
        return sweep(*arguments, **filled)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    checked.__doc__ = (inspect.getdoc(sweep) or "").replace("{shared}", _SHARED_PARAMETERS)
    return checked


@_a_sweep
def sweep_splits(
    problem: BaseProblem, total: float, step: float | None = None, **options: Unpack[_Options]
) -> pd.DataFrame:
    """Split a total budget into b1 for building and b2 for widening.

    Parameters
    ----------
    problem : Problem
        Its own budget is set aside.
    total : float
        The sum of b1 and b2.
    step : float, optional
        b1 runs from 0 to `total` by this step. With none, it takes the cost of every set of
        projects that the rules allow: between two such costs more b1 buys nothing, so one of them
        is best.
    {shared}

    Returns
    -------
    pandas.DataFrame
        A row for each split: `b1`, `b2`, the design, its `objective`, its costs and its `status`.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> mk.sweep_splits(mk.load("braess"), 500, step=250, workers=1)["b1"].tolist()
    [0.0, 250.0, 500.0]
    """
    total = number("total", total)
    if step is None:
        amounts = _cost_sums(problem, total)
    else:
        step = number("step", step, strict=True)
        _limit_points(total / step + 1)
        amounts = [_tidy(step * k) for k in range(math.ceil(total / step - 1e-9))] + [total]
    points = [{"b1": b1, "b2": _tidy(total - b1)} for b1 in amounts]
    return _sweep(problem, points, BaseProblem.with_budget, options)


@_a_sweep
def sweep_grid(
    problem: BaseProblem, b1: Iterable[float], b2: Iterable[float], **options: Unpack[_Options]
) -> pd.DataFrame:
    """Solve for every combination of a budget for building and one for widening.

    Parameters
    ----------
    problem : Problem
        Its own budget is set aside.
    b1, b2 : list of float
        The budgets for building, and those for widening.
    {shared}

    Returns
    -------
    pandas.DataFrame
        A row for each pair: `b1`, `b2`, the design, its `objective`, its costs and its `status`.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> len(mk.sweep_grid(mk.load("braess"), [0, 500], [0, 100, 200], workers=1))
    6
    """
    building, widening = _values("b1", b1), _values("b2", b2)
    _limit_points(len(building) * len(widening))
    points = [{"b1": first, "b2": second} for first in building for second in widening]
    return _sweep(problem, points, BaseProblem.with_budget, options, nested=True)


@_a_sweep
def sweep_budgets(
    problem: BaseProblem,
    totals: Iterable[float],
    *,
    value_of_time: float | None = None,
    periods_per_year: float | None = None,
    years: int | None = None,
    discount_rate: float | None = None,
    upkeep: float = 0.0,
    construction_years: int = 0,
    **options: Unpack[_Options],
) -> pd.DataFrame:
    """Z against the total budget and, given the terms of an appraisal, what each budget is worth.

    Z never rises with the budget, so it cannot say how much to spend. The net present value can.

    Parameters
    ----------
    problem : Problem
        Its own budget is set aside.
    totals : list of float
        The budgets.
    value_of_time, periods_per_year, years, discount_rate, upkeep, construction_years : float
        The terms of `appraise`. Give the first four, or none.
    {shared}

    Returns
    -------
    pandas.DataFrame
        A row for each budget: `total`, the design, its `objective`, its costs and its `status`.
        With the terms, also its `npv` and `benefit_cost_ratio` against doing nothing.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> table = mk.sweep_budgets(mk.load("sioux-falls"), [0, 4000], workers=1)
    >>> table["objective"].round(1).tolist()
    [101.1, 67.9]
    """
    points = [{"total": total} for total in _values("totals", totals)]
    given = value_of_time, periods_per_year, years, discount_rate
    units = checked_problem(problem).units
    terms = Terms.given(units, *given, upkeep=upkeep, construction_years=construction_years)
    if terms is None:
        return _sweep(problem, points, BaseProblem.with_budget, options, nested=True)
    nothing = evaluate(problem.with_budget(0))
    table = _sweep(problem, points, BaseProblem.with_budget, options, nested=True)
    spent = (table["building_cost"] + table["widening_cost"]).astype(float)
    # Two equilibria of doing nothing differ by noise, which is no saving.
    is_idle = (spent == 0) & np.array([u == nothing.design.u for u in table["u"]], dtype=bool)
    saving = (nothing.objective - table["objective"].astype(float)).mask(is_idle, 0.0)
    if values_tolls_otherwise(problem, terms):
        for row in table.index[saving.notna() & ~is_idle]:
            run = evaluate(problem, Design(table["u"][row], table["y"][row]))
            saving[row] += toll_correction(nothing, run, terms)
    worth = terms.worth(saving, spent)
    columns = table.attrs["units"] | {
        "npv": units.money,
        "value_of_time": value_of_time_unit(units),
    }
    table = table.join(worth[["npv", "benefit_cost_ratio"]]).assign(**terms.stated)
    return labelled(table, problem, columns, str(terms))


@_a_sweep
def sweep_demand(
    problem: BaseProblem, scales: Iterable[float], **options: Unpack[_Options]
) -> pd.DataFrame:
    """The best design, within the problem's budget, as all trips are scaled.

    Parameters
    ----------
    problem : Problem
        With the budget to keep to.
    scales : list of float
        The factors to multiply all trips by.
    {shared}

    Returns
    -------
    pandas.DataFrame
        A row for each `scale`, with the design, its `objective`, its costs and its `status`.

    Examples
    --------
    Braess's road helps only while traffic is light:

    >>> import mndp_kit as mk
    >>> braess = mk.load("braess").without_expandable().with_budget(500)
    >>> mk.sweep_demand(braess, [0.5, 1], workers=1)["u"].tolist()
    [(1,), (0,)]
    """
    points = [{"scale": scale} for scale in _values("scales", scales, strict=True)]
    return _sweep(problem, points, BaseProblem.with_demand, options)


@_a_sweep
def sweep_projects(problem: BaseProblem, **options: Unpack[_Options]) -> pd.DataFrame:
    """Every affordable u that the rules allow, with its best y, as in the paper's Table 5.

    Parameters
    ----------
    problem : Problem
        With the budget to keep to.
    {shared}

    Returns
    -------
    pandas.DataFrame
        A row for each `u`, with its `y`, its `objective`, its costs and its `status`.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> mk.sweep_projects(mk.load("braess").with_budget(500), workers=1)["u"].tolist()
    [(0,), (1,)]
    """
    space = Space(problem)
    space.require_solvable()
    points = []
    for u in space.choices(problem.budget.for_building()):
        points.append({"u": u})
        _limit_points(len(points), "Rule some projects out, or let solve find the best u.")
    points.sort(key=lambda point: (sum(point["u"]), [-built for built in point["u"]]))
    return _sweep(problem, points, _with_choice, options)


def _with_choice(problem: BaseProblem, u: tuple[int, ...]) -> BaseProblem:
    decisions = ["build" if built else "skip" for built in u]
    return problem.with_decisions(dict(zip(problem.project_names, decisions, strict=True)))


def _tidy(amount: float) -> float:
    return float(f"{amount:.15g}")


def _values(name: str, values: Any, strict: bool = False) -> list[float]:
    if hasattr(values, "__len__"):
        _limit_points(len(values))
    checked = [number(f"A value of {name}", v, strict=strict) for v in sequence(name, values)]
    if not checked:
        raise InputError(f"{name} is empty; give at least one value.")
    return list(dict.fromkeys(checked))


def _limit_points(count: float, remedy: str = "Use a larger step or fewer values.") -> None:
    limits.enforce(count, limits.SWEEP_POINTS, "Points in the sweep", remedy)


def _cost_sums(problem: Instance, total: float) -> list[float]:
    """The costs, up to `total`, of the sets of projects that the rules and decisions allow.

    Projects are decided one by one. Sets that leave the same projects free have the same future,
    so one of them stands for all, with all their sums.
    """
    logic, count = problem.logic, len(problem.costs)
    linked = np.array([*logic.requirements, *logic.exclusions], dtype=np.int64).reshape(-1, 2)
    graph = sparse.csr_matrix((np.ones(len(linked)), tuple(linked.T)), shape=(count, count))
    states = [(logic.forced, logic.free, {_tidy(problem.building_cost(logic.forced))})]
    # Deciding linked projects one after another keeps the states few.
    for project in reverse_cuthill_mckee(graph) if count else ():
        merged: dict[bytes, tuple[Bools, Bools, set[float]]] = {}
        one = np.arange(count) == project
        for built, free, sums in states:
            for option in (built, built | one) if free[project] else (built,):
                if narrowed := logic.narrowed(option, free & ~one):
                    cost = problem.building_cost(narrowed[0] & ~built)
                    larger = {
                        s for spent in sums if (s := _tidy(spent + cost)) <= total or not cost
                    }
                    if larger:
                        state = merged.setdefault(narrowed[1].tobytes(), (*narrowed, set()))
                        state[2].update(larger)
        states = list(merged.values())
        sizes = len(states), len(set().union(*(sums for *_, sums in states)))
        _limit_points(max(sizes), "Give a step, or let solve divide a total budget.")
    return sorted({min(spent, total) for *_, sums in states for spent in sums})


def _solve_point(
    problem: BaseProblem,
    vary: Callable[..., BaseProblem],
    point: Row,
    method: AnyMethod,
    time_limit: float | None,
    threads: int,
    cancel: threading.Event | None = None,
) -> Row:
    """Return one point's row of a sweep. A run that was cancelled almost at once gives none."""
    started = time.monotonic()
    result = run_method(
        vary(problem, **point),
        method,
        time_limit=time_limit,
        workers=threads,
        cancel=cancel,
        progress=False,
    )
    if result.status == "cancelled" and time.monotonic() - started < _WORTH_KEEPING_SECONDS:
        raise CancelledError
    return {
        "u": result.design.u,
        "y": result.design.y,
        **{name: getattr(result, name) for name in _COLUMNS[2:-1]},
        "error": "Stopped early; this is its best so far." if result.status == "cancelled" else "",
    }


def _sweep(
    problem: BaseProblem,
    points: list[Row],
    vary: Callable[..., BaseProblem],
    options: _Options,
    nested: bool = False,
) -> pd.DataFrame:
    """Solve `vary(problem, **point)` for each point, and return a row for each.

    A point that fails or is cancelled keeps its row, with the reason. `nested` says that a larger
    budget allows every design of a smaller one, so that it may take over a better one.
    """
    problem.require_trips()
    _limit_points(len(points))
    time_limit, executor, progress = options["time_limit"], options["executor"], options["progress"]
    method = checked_method(options["method"])
    time_limit = None if time_limit is None else number("time_limit", time_limit)
    count = worker_count(options["workers"], executor)
    if decode(method).enumerates and vary is not _with_choice:
        Space(problem).require_enumerable()

    rows = [{"status": "cancelled", "error": "Not run.", **point} for point in points]
    # A point gets threads only for the cores that have no point of their own.
    threads = max(count // len(points), 1) if executor is None else 1
    jobs = [(problem, vary, point, portable(method), time_limit, threads) for point in points]
    cancel = options["cancel"] or threading.Event()
    quick = (
        len(problem.network.links) <= _QUICK_LINKS and len(problem.candidates) <= _QUICK_PROJECTS
    )
    ended = outcomes(_solve_point, jobs, count, executor, cancel, quick)

    def keep(position: int, row: Row) -> None:
        rows[position] = row | points[position]
        if callable(progress) and row["status"] != "cancelled":
            progress(_table(problem, points, rows))

    with deferred_interrupts():  # `outcomes` stops on it, and the finished rows stay.
        collect(ended, len(jobs), progress is True, keep)
        if nested and method == "solve":
            _inherit_better_designs(points, rows)
        return _table(problem, points, rows)


def _inherit_better_designs(points: list[Row], rows: list[Row]) -> None:
    """A design stays feasible as budgets grow, so no row need be worse than a poorer one."""
    budgets = np.array([list(point.values()) for point in points])
    found = np.array([row.get("objective", math.inf) for row in rows])
    originals = [dict(row) for row in rows]
    for position in np.flatnonzero(np.isfinite(found)):
        best = int(np.where((budgets <= budgets[position]).all(axis=1), found, math.inf).argmin())
        if found[best] < found[position]:
            row = rows[position]
            row.update({name: originals[best][name] for name in _DESIGN})
            row["lower_bound"] = min(row["lower_bound"], row["objective"])


def _table(problem: BaseProblem, points: list[Row], rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(dict.fromkeys([*points[0], *_COLUMNS])))
    table = table.astype({"lower_bound": float, "vehicle_km": float})
    if table["vehicle_km"].isna().all():
        del table["vehicle_km"]
    units = dict.fromkeys(["objective", "travel_time", "lower_bound"], problem.units.travel_time)
    money = ["b1", "b2", "total", "building_cost", "widening_cost"]
    units |= {name: problem.units.money for name in money if name in table}
    if "vehicle_km" in table:
        units["vehicle_km"] = f"{problem.units.flow} × km"
    return labelled(table, problem, units)
