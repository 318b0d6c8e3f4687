"""Whether a design, and each project in it, pays."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mndp_kit.answers.subjects import Subject, problem_and_design
from mndp_kit.answers.terms import TERMS, Terms, value_of_time_unit
from mndp_kit.model.checks import number
from mndp_kit.model.design import Design
from mndp_kit.model.errors import InputError, listed, warn
from mndp_kit.model.instance import Instance
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.model.results import Assignment, Loaded
from mndp_kit.runtime.control import Control
from mndp_kit.runtime.interrupts import prompt_interrupts
from mndp_kit.solvers.evaluator import Evaluator
from mndp_kit.solvers.tuning import TIE
from mndp_kit.traffic.protocol import GAP

_COLUMNS = ["part", "name", "cost", "time_before", "time_after", "saving", "remark"]
_PARTS = (
    "Each part is set against the same design without it, so the parts need not add up to the "
    "whole."
)


@prompt_interrupts()
def appraise(
    item: Subject,
    design: Design | None = None,
    *,
    value_of_time: float | None = None,
    periods_per_year: float | None = None,
    years: int | None = None,
    discount_rate: float | None = None,
    baseline: Design | Loaded | None = None,
    gap: float = GAP,
) -> pd.DataFrame:
    """The cost and the time saved of a design, of each project in it, and of its widening.

    The design is set against `baseline` (by default, doing nothing), and each part against the
    design without it. `time_before` and `time_after` are averages per trip, in minutes if the
    unit of time is a known one.

    Give all four terms for the net present value and the benefit-cost ratio; none has a default.
    `value_of_time` is for one hour of one trip, in plain money: 12 means 12 euros even if costs
    are in thousand euros and flows in thousand vehicles. The trips are made `periods_per_year`
    times a year. Costs are paid at the start; benefits come at the end of each of the `years`, and
    are discounted at `discount_rate` (0.04 for 4%). `attrs["note"]` spells out the conversion.
    """
    if isinstance(item, Problem) and design is None:
        raise InputError("There is nothing to appraise; give a result, or a problem and a design.")
    if isinstance(item, Assignment) and item.kind == "system optimum":
        raise InputError(
            "An appraisal lets drivers choose their routes, so it cannot judge a system optimum. "
            "Give its problem and its design."
        )
    problem, design = problem_and_design(item, design)
    terms = Terms.given(problem.units, value_of_time, periods_per_year, years, discount_rate)
    if terms and not problem.units.minutes:
        warn(
            f"The unit of time ({problem.units.time}) cannot be turned into hours, so "
            f"value_of_time is taken in {value_of_time_unit(problem.units)}. To give it per hour, "
            "load the problem with units={'time': 'minutes'} or the like."
        )
    evaluator = Evaluator(problem, Control(), number("gap", gap, least=1e-14))
    table = time_savings(evaluator, design, _baseline(problem, baseline))
    return table if terms is None else in_money(table, terms)


def _baseline(problem: Problem, baseline: Design | Loaded | None) -> Design:
    if isinstance(baseline, Loaded):
        other = baseline.problem
        offers = problem.project_names, problem.expandable_links
        if (other.project_names, other.expandable_links) != offers:
            raise InputError(
                "The baseline has other projects or expandable links than the design; give a "
                "design or a result of the same problem."
            )
        baseline = baseline.design
    return instance_of(problem).completed(baseline)


def time_savings(evaluator: Evaluator, design: Design, baseline: Design) -> pd.DataFrame:
    """The part of an appraisal that needs equilibria: one for the design, and one for each row."""
    instance, units = instance_of(evaluator.problem), evaluator.problem.units
    after = evaluator.required(design.u, np.array(design.y)).state.cost
    totals = {design: after}
    per_trip = (units.minutes or 1.0) / (instance.demand.trips.sum() or 1.0)
    rows = []
    for part, name, without, remarks in _parts(instance, design, baseline):
        if without not in totals:
            point = evaluator.point(without.u, np.array(without.y))
            totals[without] = point.state.cost if point else math.inf
        before = totals[without]
        saving = 0.0 if abs(before - after) <= TIE * after else before - after
        cost = _cost(instance, design) - _cost(instance, without)
        if before == math.inf:
            saving = math.nan
            remarks.append("without it some trips have no route, which no price can express")
        elif cost <= 0:
            remarks.append("costs nothing" if cost == 0 else "costs less than the baseline")
        times = before * per_trip, after * per_trip
        rows.append((part, name, cost, *times, saving, "; ".join(remarks)))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    time = f"{'minutes' if units.minutes else units.time} per trip"
    table.attrs["units"] = {
        "cost": units.money,
        "time_before": time,
        "time_after": time,
        "saving": units.travel_time,
    }
    table.attrs["note"] = _PARTS
    return table


def _cost(instance: Instance, design: Design) -> float:
    return instance.building_cost(design.u) + instance.widening_cost(design.y)


def _parts(
    instance: Instance, design: Design, baseline: Design
) -> Iterator[tuple[str, str, Design, list[str]]]:
    """Each row's kind and name, the design that it is set against, and remarks."""
    yield "design", "Whole design", baseline, []
    names, network = instance.logic.names, instance.network
    built, y = np.array(design.u, dtype=bool), np.array(design.y)
    for place in np.flatnonzero(built > np.array(baseline.u, dtype=bool)).tolist():
        kept = instance.logic.flipped(design.u, place)
        dropped, remarks = built > kept, []
        if others := [name for name in itertools.compress(names, dropped) if name != names[place]]:
            remarks.append(f"with what requires it: {listed(others)}")
        # Nobody would pay to widen a road that is not built.
        unbuilt = np.append(dropped, False)[network.project[network.expandable]]
        if y[unbuilt].any():
            remarks.append("with the widening of its new links")
        yield "project", names[place], Design(kept, np.where(unbuilt, 0.0, y)), remarks
    if design.y != baseline.y:
        yield "widening", "All widening", Design(design.u, baseline.y), []


def in_money(savings: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    """The table of `time_savings`, with its worth on these terms. This solves nothing."""
    table = savings.drop(columns="remark")
    table["yearly_benefit"] = table["saving"] * terms.yearly_worth
    table["present_benefit"] = table["yearly_benefit"] * terms.annuity
    table["npv"] = table["present_benefit"] - table["cost"]
    table["benefit_cost_ratio"] = table["present_benefit"] / table["cost"].where(table["cost"] > 0)
    # The terms are columns, so that no exported table is parted from them.
    table = table.assign(remark=savings["remark"], **{name: getattr(terms, name) for name in TERMS})
    money = terms.units.money
    units = dict.fromkeys(["yearly_benefit", "present_benefit", "npv"], money)
    units["value_of_time"] = value_of_time_unit(terms.units)
    table.attrs = {"units": savings.attrs["units"] | units, "note": f"{terms} {_PARTS}"}
    return table
