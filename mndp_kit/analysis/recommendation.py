"""The plan with the highest net present value, and the order in which to build it.

A saving of time and a cost each enter the net present value times a constant. So the best plan is
the one with the lowest Z = T + φ · cost, where φ is the ratio of those constants, and `solve` finds
it. The one exception is in `appraisal.py`: tolls on elastic trips, at another value of time.
"""

import itertools
import math
import threading
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.analysis.appraisal import Cases, flipped, values_tolls_otherwise
from mndp_kit.analysis.subjects import labelled
from mndp_kit.analysis.terms import TERMS, TOWN_TERMS, Terms
from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import CancelledError, warn
from mndp_kit.solver.model.instance import AnyProblem, checked_problem
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.runtime.control import Progress
from mndp_kit.solver.runtime.interrupts import prompt_interrupts
from mndp_kit.solver.search.run import OnDesign
from mndp_kit.solver.solve import solve
from mndp_kit.solver.traffic.protocol import GAP

_MOST_ENUMERATED = 8  # free projects, whose every set is appraised where Z cannot rank them
_HURRIED_GAP = 1e-6  # for the order, once the search has used up its time


class Step(NamedTuple):
    """A change from one design to another, such as building one project."""

    name: str
    before: Design
    after: Design

    def added(self, problem: BaseProblem) -> list[str]:
        is_new = np.greater(self.after.u, self.before.u)
        return list(itertools.compress(problem.project_names, is_new))


def recommend(
    problem: BaseProblem,
    value_of_time: float | None = None,
    periods_per_year: float | None = None,
    years: int | None = None,
    discount_rate: float | None = None,
    *,
    upkeep: float = 0.0,
    construction_years: int = 0,
    time_limit: float | None = None,
    seed: int = 0,
    cancel: threading.Event | None = None,
    progress: Progress = True,
    on_design: OnDesign = None,
    workers: int | None = None,
) -> Result:
    """Find the design with the highest net present value within the budget, and an order for it.

    Money that would not pay is left unspent.

    Parameters
    ----------
    problem : Problem
        The network, its candidates and its budget.
    value_of_time, periods_per_year, years, discount_rate, upkeep, construction_years
        The terms, as in `appraise`. Only where a town's trips are estimated may the first four be
        left out: they are then 15, 1000, 30 and 0.04, with a warning.
    time_limit, seed, cancel, progress, on_design, workers
        As in `solve`. The order is worked out after the time limit, and not at all after a cancel.

    Returns
    -------
    Result
        Its Z and its `lower_bound` count money at the `money_weight` that the terms give it, so
        `secured` is the share of the greatest possible net present value that it surely gets.
        `order` has a row for each step: `project`, `cost`, and the `saving` and `npv` that it adds
        to the steps before it.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> roads = mk.load("sioux-falls").without_expandable().with_budget(4000)
    >>> plan = mk.recommend(roads, 15, periods_per_year=1, years=30, discount_rate=0.04)
    >>> plan.order["project"].tolist()
    ['Road 11-15']
    """
    checked_problem(problem)
    value_of_time = problem.value_of_time if value_of_time is None else value_of_time
    values = value_of_time, periods_per_year, years, discount_rate
    given: dict[str, Any] = dict(zip(TERMS, values, strict=True))
    assumed = {name: TOWN_TERMS[name] for name in TERMS if given[name] is None}
    if assumed and problem.town.has_gravity_trips:
        given |= assumed
        said = ", ".join(f"{name}={value:g}" for name, value in assumed.items())
        warn(f"The recommendation assumes {said}. Give your own terms before you rely on it.")
    more: dict[str, Any] = {"upkeep": upkeep, "construction_years": construction_years}
    terms = Terms.given(problem.units, *given.values(), **more) or Terms(problem.units, **given)

    def relabelled(found: Result) -> Result:
        fields: dict[str, Any] = {"method": "recommend", "money_weight": terms.cost_weight}
        return replace(
            found, problem=problem, settings={**terms.stated, **found.settings}, **fields
        )

    control: dict[str, Any] = {"time_limit": time_limit, "cancel": cancel, "progress": progress}
    control["on_design"] = on_design and (lambda found: on_design(relabelled(found)))
    plan = relabelled(solve(weighed(problem, terms), seed=seed, workers=workers, **control))
    is_exact = not values_tolls_otherwise(problem, terms)
    if not is_exact:
        status = "converged" if plan.status == "optimal" else plan.status
        plan = replace(plan, status=status, lower_bound=None)
    if plan.status == "cancelled":
        return plan
    cases = Cases(_HURRIED_GAP if plan.status == "time limit" else GAP, cancel)
    try:
        with prompt_interrupts():
            plan = plan if is_exact else _appraised_best(cases, plan, terms)
            steps = building_steps(cases, problem, plan.design, terms)
            return replace(plan, order=_order(cases, problem, steps, terms))
    except (CancelledError, KeyboardInterrupt):
        return replace(plan, status="cancelled")


def weighed(problem: AnyProblem, terms: Terms) -> AnyProblem:
    """The problem whose Z counts money as the time that would just repay it."""
    if problem.budget.kind == "none":
        return replace(problem, cost_weight=terms.cost_weight)
    return replace(problem, cost_weight_within_budget=terms.cost_weight)


def _appraised_best(cases: Cases, plan: Result, terms: Terms) -> Result:
    """Where Z does not rank designs as the appraisal does, appraise them all if they are few."""
    problem, logic = plan.problem, plan.problem.logic
    is_few = plan.status == "converged" and logic.free.sum() <= _MOST_ENUMERATED
    options = [
        (0, 1) if free and is_few else (int(forced),)
        for free, forced in zip(logic.free, logic.forced, strict=True)
    ]
    designs = [plan.design] + [
        problem.completed(Design(u))
        for u in itertools.product(*options)
        if logic.allows(u) and problem.budget.allows(problem.building_cost(u), 0.0)
    ]
    nothing = problem.completed(None)
    best = max(designs, key=lambda design: cases.change(problem, nothing, design, terms)[2])
    if not (is_proven := is_few and not plan.design.y):
        warn(
            "With tolls on elastic trips, the search ranks designs exactly only at the drivers' "
            f"own value of time, so this one is not proven best. value_of_time="
            f"{problem.value_of_time:g} would give a bound."
        )
    traffic = cases.of(problem, best).traffic
    fields = {name: getattr(traffic, name) for name in ("flows", "travel_time", "by_period")}
    return replace(plan, design=best, status="optimal" if is_proven else plan.status, **fields)


def building_steps(
    cases: Cases, problem: BaseProblem, design: Design, terms: Terms | None
) -> list[Step]:
    """Order a design's projects: each time, the one that adds most to those before it.

    That is in net present value, or without terms in time saved. A project is judged together with
    what it requires, which then goes first. Widening comes last.
    """

    def gain(option: Design) -> float:
        # Measured from the whole design, since doing nothing may leave trips without a route.
        _, saving, npv = cases.change(problem, option, design, terms)
        return -npv if terms else -saving

    steps, done = [], problem.completed(None)
    while len(left := np.flatnonzero(np.greater(design.u, done.u))):
        options = [flipped(problem, done, project) for project in left.tolist()]
        while options:
            best = max(options, key=gain)
            options = [it for it in options if it != best and np.less_equal(it.u, best.u).all()]
        steps.append(Step(" and ".join(Step("", done, best).added(problem)), done, best))
        done = best
    return steps if done == design else [*steps, Step("All widening", done, design)]


def _order(cases: Cases, problem: BaseProblem, steps: list[Step], terms: Terms) -> pd.DataFrame:
    rows = [(name, *cases.change(problem, before, after, terms)) for name, before, after in steps]
    table = pd.DataFrame(rows, columns=["project", "cost", "saving", "npv"])
    if values_tolls_otherwise(problem, terms):  # The rule of a half does not add up over steps.
        totals = [cases.change(problem, steps[0].before, step.after, terms)[2] for step in steps]
        table["npv"] = np.diff(totals, prepend=0.0)
    units = problem.units
    columns = {"cost": units.money, "saving": units.travel_time, "npv": units.money}
    # No price can express the worth of giving trips a route.
    return labelled(table.replace([math.inf, -math.inf], math.nan), problem, columns, str(terms))
