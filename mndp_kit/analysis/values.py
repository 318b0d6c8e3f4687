"""What a link's widening or a project is worth, what a trip costs others, and a period's regret."""

import math
import threading
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.analysis.subjects import labelled
from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import CancelledError, InputError
from mndp_kit.solver.model.instance import checked_problem, with_caveats
from mndp_kit.solver.model.results import Result, link_names, street_columns
from mndp_kit.solver.runtime.control import Control, Progress
from mndp_kit.solver.runtime.interrupts import prompt_interrupts
from mndp_kit.solver.search.evaluator import Evaluator, evaluate
from mndp_kit.solver.search.space import as_choice
from mndp_kit.solver.solve import solve
from mndp_kit.solver.traffic.assignment import cancel_check
from mndp_kit.solver.traffic.models import traffic_model
from mndp_kit.solver.traffic.protocol import GAP, not_converged


@prompt_interrupts()
def link_values(
    problem: BaseProblem, design: Design | None = None, *, cancel: threading.Event | None = None
) -> pd.DataFrame:
    """Rank the open links by the travel time that widening them saves, at the margin.

    Parameters
    ----------
    problem : Problem
        The network and its trips.
    design : Design, optional
        What is already built and widened. By default, nothing.
    cancel : threading.Event, optional
        Setting it raises `CancelledError`.

    Returns
    -------
    DataFrame
        A row for each open link, connectors apart. `saving_per_capacity` is -dT/dy, and negative
        where widening does harm. `saving_per_money` divides it by the marginal cost. That is NaN
        for a link with no expansion cost, and infinite where the next bit of capacity is free, as
        at y = 0 with a cost power above 1. With an elasticity the saving is that in Z, and so
        includes the worth of added trips. With periods it is their weighted sum, and
        `flow_to_capacity` their weighted mean.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> best = mk.link_values(mk.load("sioux-falls")).iloc[0]
    >>> sorted([int(best["from"]), int(best["to"])])
    [6, 8]
    """
    design = checked_problem(problem).completed(design)
    evaluator = _evaluator(problem, cancel)
    point = evaluator.required(design.u, np.array(design.y))
    network, units, power = problem.network, problem.units, problem.expansion_cost_power
    roads = problem.roads(design.u, design.y)
    saving = -evaluator.traffic.capacity_gradient(point.state) + 0.0
    added = np.zeros(len(saving))
    added[network.expandable] = design.y
    marginal_cost = network.expansion_cost * power * added ** (power - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        per_money = saving / marginal_cost
    table = problem.links[["link", "from", "to"]].assign(
        **street_columns(network),
        flow_to_capacity=evaluator.traffic.flows(point.state) / roads.capacity,
        added_capacity=added,
        saving_per_capacity=saving,
        marginal_cost=marginal_cost,
        saving_per_money=per_money,
    )
    table = table[roads.is_open & ~network.connector].sort_values(
        "saving_per_capacity", ascending=False, kind="stable", ignore_index=True
    )
    table.attrs["units"] = {
        "added_capacity": units.flow,
        "saving_per_capacity": units.time,
        "marginal_cost": f"{units.money} per unit of capacity",
        "saving_per_money": f"{units.travel_time} per {units.money}",
    }
    return with_caveats(problem, table)


@prompt_interrupts()
def project_values(
    problem: BaseProblem, design: Design | None = None, *, cancel: threading.Event | None = None
) -> pd.DataFrame:
    """For each project, the effect of adding it (or dropping it, if built) with all else fixed.

    Parameters
    ----------
    problem : Problem
        The network, its trips and its projects.
    design : Design, optional
        What is already built and widened. By default, nothing.
    cancel : threading.Event, optional
        Setting it raises `CancelledError`.

    Returns
    -------
    DataFrame
        A row for each project. `saving` is the travel time without the project less that with it:
        negative for a Braess road, infinite for one that some trips cannot do without. Where the
        rules make other projects come or go too, `also_changes` names them, and the cost and the
        saving are those of the whole move. With an elasticity, the saving includes the worth of
        added trips.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> table = mk.project_values(mk.load("sioux-falls"))
    >>> table.loc[table["saving"].idxmax(), "project"]
    'Road 11-15'
    """
    design = checked_problem(problem).completed(design)
    evaluator, y = _evaluator(problem, cancel), np.array(design.y)
    here = evaluator.required(design.u, y)
    rows = []
    for place, project in enumerate(problem.candidates):
        built = design.u[place]
        u = as_choice(problem.logic.flipped(design.u, place))
        others = [n for n, a, b in zip(problem.logic.names, u, design.u, strict=True) if a != b]
        others.remove(project.name)
        flipped = evaluator.point(u, y)
        longer = (flipped.state.cost if flipped else math.inf) - here.state.cost
        change = (flipped.objective if flipped else math.inf) - here.objective
        affordable = problem.budget.allows(problem.building_cost(u), problem.widening_cost(y))
        saving = longer if built else -longer
        cost = problem.building_cost(u) - problem.building_cost(design.u)
        cost = project.cost if not others else -cost if built else cost
        rows.append(
            (project.name, bool(built), cost, saving, change, affordable, ", ".join(others))
        )
    columns = ["project", "built", "cost", "saving", "objective_change", "affordable"]
    table = pd.DataFrame(rows, columns=[*columns, "also_changes"])
    if not problem.logic.has_rules:
        del table["also_changes"]
    table.insert(4, "saving_per_money", table["saving"] / table["cost"])
    units = problem.units
    table.attrs["units"] = {
        "cost": units.money,
        "saving": units.travel_time,
        "saving_per_money": f"{units.travel_time} per {units.money}",
        "objective_change": units.travel_time,
    }
    return with_caveats(problem, table)


def _evaluator(problem: BaseProblem, cancel: threading.Event | None) -> Evaluator:
    traffic = traffic_model(problem, cancel_check(cancel))
    return Evaluator(problem, Control(), traffic=traffic)


@prompt_interrupts()
def marginal_tolls(
    problem: BaseProblem, design: Design | None = None, *, cancel: threading.Event | None = None
) -> pd.DataFrame:
    """Find the tolls that bring about the system optimum of a design.

    Each is the delay that one more trip causes to the others on its link, flow times dt/dx, at the
    flows that the tolls themselves produce. They take the place of any tolls that there are. Logit
    drivers still stray from the best routes, so for them T stays above the system optimum.

    Parameters
    ----------
    problem : Problem
        The network and its trips.
    design : Design, optional
        What is built and widened. By default, nothing.
    cancel : threading.Event, optional
        Setting it raises `CancelledError`.

    Returns
    -------
    DataFrame
        A row for each open link, and for each `period` if there are several: its `flow` under the
        tolls, `toll_as_time`, and `toll` in plain money if the problem has a value of time.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> city = mk.load("sioux-falls").with_costs(value_of_time=20)
    >>> tolls = mk.marginal_tolls(city)
    >>> priced = city.with_links(tolls["link"], toll=tolls["toll"])
    >>> optimum = mk.assign(city, system_optimal=True)
    >>> round(mk.assign(priced).travel_time, 4) == round(optimum.travel_time, 4)
    True
    """
    design, check = checked_problem(problem).completed(design), cancel_check(cancel)
    problem.require_trips()
    roads, power = problem.roads(design.u, design.y), problem.network.power
    marginal = roads._replace(
        delay_at_capacity=roads.delay_at_capacity * (1 + power), toll=np.zeros(len(power))
    )
    tables = []
    for period in problem.time_periods or [None]:
        model = traffic_model(problem.in_period(period.name) if period else problem, check)
        state = model.solve(marginal, None, GAP)
        if state is None:
            raise problem.no_route(design.u)
        if state.gap > GAP:
            raise not_converged(state.gap, GAP)
        flows = model.flows(state)
        ratio = flows / roads.capacity * (roads.delay_at_capacity > 0)
        table = link_names(problem).assign(
            flow=flows, toll_as_time=power * roads.delay_at_capacity * ratio**power
        )
        if period:
            table.insert(0, "period", period.name)
        tables.append(table[roads.is_open])
    table = pd.concat(tables, ignore_index=True)
    table.attrs["units"] = {"flow": problem.units.flow, "toll_as_time": problem.units.time}
    if problem.toll_time:
        table["toll"] = table["toll_as_time"] / problem.toll_time
    return with_caveats(problem, table)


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
