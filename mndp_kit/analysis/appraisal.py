"""Whether a design, and each project in it, pays.

Z counts a toll as time, at the drivers' own value of time. An appraisal may value time otherwise,
but a toll is still money. With fixed trips this makes no difference, since what drivers pay is what
is collected. With an elasticity the two do not cancel: trips that a toll drives away lose something
and pay nothing. That remainder is taken out of the saving, and counted as money.
"""

import itertools
import math
import threading
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.analysis import measures
from mndp_kit.analysis.choices import route_choices
from mndp_kit.analysis.multiples import multiple
from mndp_kit.analysis.subjects import Subject, each_period, in_period, labelled, problem_and_design
from mndp_kit.analysis.terms import Terms, value_of_time_unit
from mndp_kit.analysis.winners import matched_pairs
from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import CancelledError, InputError, Message, listed
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.results import Loaded, Result
from mndp_kit.solver.runtime.control import Control, StopError
from mndp_kit.solver.runtime.interrupts import prompt_interrupts
from mndp_kit.solver.search.evaluator import Evaluator
from mndp_kit.solver.search.tuning import TIE
from mndp_kit.solver.traffic.protocol import GAP

_LAST_SHARE = 0.1  # of the money for widening, which is also appraised by itself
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
    upkeep: float = 0.0,
    construction_years: int = 0,
    baseline: Design | Loaded | None = None,
    period: str | None = None,
    gap: float = GAP,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """The cost and the time saved of a design, of each project in it, and of its widening.

    The design is set against `baseline`, and each part against the design without it. Give all of
    the first four terms for the net present value and the benefit-cost ratio; none has a default,
    but that a problem's own value of time stands in for `value_of_time`.

    Parameters
    ----------
    item : Result, Assignment or Problem
        What to appraise. A problem needs a `design`.
    design : Design, optional
        Only with a problem.
    value_of_time : float, optional
        What one hour of one trip is worth, in plain money: 12 means 12 euros even if costs are in
        thousand euros and flows in thousand vehicles.
    periods_per_year : float, optional
        How many times a year the trips are made. With periods, it counts their whole weighted
        set: 250, if they make up a working day.
    years : int, optional
        How long the benefits last. They come at the end of each year after the opening.
    discount_rate : float, optional
        A fraction: 0.04 for 4% a year.
    upkeep : float
        The share of the cost that is spent again in each of the `years`: 0.01 for 1%.
    construction_years : int
        The years until the opening. The cost is paid in equal parts at the start of each; with 0,
        it is paid at once.
    baseline : Design, Result or Assignment, optional
        What to compare with; by default, doing nothing. A result keeps its own roads and costs, and
        must have the same trips, units, projects and expandable links.
    period : str, optional
        One of the problem's periods. By default, their weighted sum.
    gap : float
        The relative gap of each equilibrium.
    cancel : threading.Event, optional
        Stops the work, with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        A row for the whole design, one for each project, and one for all widening. `time_before`
        and `time_after` are averages per trip, in minutes if the unit of time is a known one.
        `remark` says where money does not pay, and `attrs["note"]` spells out the conversion.
        Where they apply, `saving` is made up of `user_saving` (in time and tolls, by the rule of a
        half), `toll_revenue` (as time) and `background_saving`; and there are `trips_added`,
        `yearly_user_benefit` and `yearly_toll_revenue`.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> terms = dict(value_of_time=12, periods_per_year=500, years=30, discount_rate=0.04)
    >>> table = mk.appraise(mk.load("braess"), mk.Design([1]), **terms)
    >>> table.loc[0, "remark"]
    'does not pay: it saves no time'
    """
    if isinstance(item, BaseProblem) and design is None:
        raise InputError("There is nothing to appraise; give a result, or a problem and a design.")
    if measures.is_optimum(item) or measures.is_optimum(baseline):
        raise InputError(
            "An appraisal lets drivers choose their routes, so it cannot judge a system optimum. "
            "Give its problem and its design."
        )
    problem, design = problem_and_design(in_period(item, period), design)
    baseline = in_period(baseline, period)
    if value_of_time is None and (periods_per_year, years, discount_rate) != (None, None, None):
        value_of_time = problem.value_of_time
    given = value_of_time, periods_per_year, years, discount_rate
    terms = Terms.given(problem.units, *given, upkeep=upkeep, construction_years=construction_years)
    cases = Cases(number("gap", gap, least=1e-14), cancel)
    return appraisal(cases, problem, design, terms, baseline)


class _Case(NamedTuple):
    """A design at equilibrium. If some trips have no route, it has only a cost."""

    cost: float
    time: float = math.inf  # what the traffic adds to Z
    traffic: Result | None = None
    time_per_trip: float = math.inf
    vehicle_km: float = math.nan
    trips: float = math.nan
    background: float = math.nan  # its time
    tolls: float = math.nan  # as time
    revenue: float = math.nan  # flow times plain money


def _case(cost: float, time: float, traffic: Result) -> _Case:
    distance, revenue = traffic.vehicle_km, traffic.toll_revenue
    return _Case(
        cost,
        time,
        traffic,
        measures.mean_trip(traffic),
        math.nan if distance is None else distance,
        measures.trips_made(traffic),
        measures.background_time(traffic),
        revenue * traffic.problem.toll_time,
        revenue,
    )


class Cases:
    """Solves each design once, from the flows of those before it.

    A caller that keeps `known` can appraise the same design on other terms without solving again.
    """

    def __init__(
        self, gap: float, cancel: threading.Event | None, known: dict[Any, _Case] | None = None
    ) -> None:
        self._gap, self._control = gap, Control(cancel=cancel)
        self._evaluators: dict[BaseProblem, Evaluator] = {}
        self._known = {} if known is None else known

    def of(self, problem: BaseProblem, design: Design) -> _Case:
        if (problem, design) not in self._known:
            if problem not in self._evaluators:
                self._evaluators[problem] = Evaluator(problem, self._control, self._gap)
            evaluator = self._evaluators[problem]
            try:
                point = evaluator.point(design.u, np.array(design.y))
            except StopError:
                raise CancelledError("The appraisal was cancelled.") from None
            cost = problem.building_cost(design.u) + problem.widening_cost(design.y)
            self._known[problem, design] = (
                _case(cost, point.state.cost, evaluator.result(point, method="evaluate"))
                if point
                else _Case(cost)
            )
        return self._known[problem, design]

    def change(
        self, problem: BaseProblem, old: Design, new: Design, terms: Terms | None
    ) -> tuple[float, float, float]:
        """The cost of going from one design to another, its saving, and its net present value.

        The saving is infinite if only one of the two gives all trips a route. Without terms, the
        net present value is NaN.
        """
        before, after = self.of(problem, old), self.of(problem, new)
        cost, saving = after.cost - before.cost, before.time - after.time
        if terms is None:
            return cost, saving, math.nan
        return cost, saving, terms.npv(saving + _correction(before, after, terms), cost)


def appraisal(
    cases: Cases,
    problem: BaseProblem,
    design: Design,
    terms: Terms | None,
    baseline: Design | Loaded | None = None,
) -> pd.DataFrame:
    """The table of `appraise`, from arguments that have been checked."""
    other, start = _baseline(problem, baseline)
    if (after := cases.of(problem, design)).traffic is None:
        raise problem.no_route(design.u)
    table, befores = _savings(cases, problem, design, other, start)
    if terms is None:
        return table
    table = _in_money(table, befores, after, terms)
    if table["part"].iloc[-1] == "widening" and table["npv"].iloc[-1] >= 0:
        _judge_last_widening(table, cases, problem, design, terms)
    return table


def _baseline(problem: BaseProblem, baseline: Design | Loaded | None) -> tuple[BaseProblem, Design]:
    """A result brings its own roads and costs, which need not be the problem's."""
    if not isinstance(baseline, Loaded):
        return problem, problem.completed(baseline)
    other = baseline.problem
    offers = problem.project_names, problem.expandable_links
    if (other.project_names, other.expandable_links) != offers:
        raise InputError(
            "The baseline has other projects or expandable links than the design; give a "
            "design or a result of the same problem."
        )
    if other.units.money != problem.units.money:
        raise InputError(
            f"The baseline's costs are in {other.units.money} and the design's in "
            f"{problem.units.money}; load both with the same units."
        )
    matched_pairs(problem, other)
    return problem if other.with_budget() == problem.with_budget() else other, baseline.design


def _savings(
    cases: Cases, problem: BaseProblem, design: Design, other: BaseProblem, baseline: Design
) -> tuple[pd.DataFrame, list[_Case]]:
    """An appraisal without terms, and the equilibrium that each of its rows is set against."""
    units, after = problem.units, cases.of(problem, design)
    rows, befores, said = [], [], []
    for part, name, without, remarks in _parts(problem, design, baseline):
        before = cases.of(other if part == "design" else problem, without)
        saving, cost = before.time - after.time, after.cost - before.cost
        if before.time == math.inf:
            saving = math.nan
            remarks.append("without it some trips have no route, which no price can express")
        elif cost <= 0:
            remarks.append("costs nothing" if cost == 0 else "costs less than the baseline")
        if part == "design" and other is not problem:
            remarks.append("the baseline is a result of another problem, and keeps its own roads")
        if part == "design" and problem.estimated:
            remarks.append(Message("the trips are estimates", kind="estimate"))
        changed = itertools.compress(problem.candidates, np.not_equal(design.u, without.u))
        if any(project.placeholder for project in changed):
            remarks.append(Message("the cost comes from placeholder rates", kind="placeholder"))
        saving = 0.0 if abs(saving) <= TIE * abs(after.time) else saving
        tolls, background = after.tolls - before.tolls, before.background - after.background
        said.append(tuple(map(Message.of, remarks)))
        befores.append(before)
        rows.append(
            {
                "part": part,
                "name": name,
                "cost": cost,
                "time_before": before.time_per_trip,
                "time_after": after.time_per_trip,
                "saving": saving,
                "user_saving": saving - tolls - background,
                "toll_revenue": tolls,
                "background_saving": background,
                "trips_added": after.trips - before.trips,
                "vehicle_km_before": before.vehicle_km,
                "vehicle_km_after": after.vehicle_km,
                "remark": "; ".join(remarks),
            }
        )
    table = pd.DataFrame(rows)
    sides = problem, other
    applies = {
        "toll_revenue": any(side.has_tolls for side in sides),
        "background_saving": any(side.has_background for side in sides),
        "trips_added": bool(problem.elasticity),
    }
    applies["user_saving"] = any(applies.values())
    table = table.drop(columns=[column for column in applies if not applies[column]])
    if math.isnan(after.vehicle_km):
        table = table.drop(columns=["vehicle_km_before", "vehicle_km_after"])
    time = f"{'minutes' if units.minutes else units.time} per trip"
    columns = {"cost": units.money, "time_before": time, "time_after": time}
    columns |= dict.fromkeys(table.filter(regex="saving|toll").columns, units.travel_time)
    columns |= dict.fromkeys(table.filter(like="trips").columns, units.flow)
    columns |= dict.fromkeys(table.filter(like="vehicle_km").columns, f"{units.flow} × km")
    meanings = _meanings(table, problem)
    table = labelled(table, problem, columns, " ".join([*meanings, _PARTS]))
    table.attrs["remarks"] = tuple(said)  # by row: what the column `remark` joins
    if meanings:
        table.attrs["meanings"] = tuple(meanings)
    return table, befores


def _meanings(table: pd.DataFrame, problem: BaseProblem) -> list[str]:
    said = {
        "Savings are weighted sums of the periods.": problem.period_names,
        "Trips that are added or lost count by the rule of a half.": problem.elasticity,
        "Tolls cost users what they raise, so their revenue counts toward the benefit.": (
            "toll_revenue" in table
        ),
    }
    return [sentence for sentence, applies in said.items() if applies]


def _parts(
    problem: Instance, design: Design, baseline: Design
) -> Iterator[tuple[str, str, Design, list[str]]]:
    """Each row's kind and name, the design that it is set against, and remarks."""
    yield "design", "Whole design", baseline, []
    names, built = problem.logic.names, np.array(design.u, dtype=bool)
    for place in np.flatnonzero(built > np.array(baseline.u, dtype=bool)).tolist():
        without = flipped(problem, design, place)
        dropped, remarks = built > np.array(without.u, dtype=bool), []
        if others := [name for name in itertools.compress(names, dropped) if name != names[place]]:
            remarks.append(f"with what requires it: {listed(others)}")
        if without.y != design.y:
            remarks.append("with the widening of its new links")
        yield "project", names[place], without, remarks
    if design.y != baseline.y:
        yield "widening", "All widening", Design(design.u, baseline.y), []


def flipped(problem: Instance, design: Design, project: int) -> Design:
    """Add or drop one project, with whatever else the rules then force."""
    network, u = problem.network, problem.logic.flipped(design.u, project)
    # Nobody would pay to widen a road that is not built.
    unbuilt = np.append(np.greater(design.u, u), False)[network.project[network.expandable]]
    return Design(u, np.where(unbuilt, 0.0, design.y))


def _correction(before: _Case, after: _Case, terms: Terms) -> float:
    old, new = before.traffic, after.traffic
    return toll_correction(old, new, terms) if old and new else 0.0


def _in_money(
    savings: pd.DataFrame, befores: list[_Case], after: _Case, terms: Terms
) -> pd.DataFrame:
    """Add each row's worth on these terms, and remarks on the money that does not pay."""
    corrections = [_correction(before, after, terms) for before in befores]
    worth = terms.worth(savings["saving"] + corrections, savings["cost"])
    if "toll_revenue" in savings:
        # Revenue is money already, whatever the appraisal takes time to be worth.
        scale = multiple(terms.units.flow, "flow")[0] / multiple(terms.units.money, "money")[0]
        raised = np.array([after.revenue - before.revenue for before in befores])
        revenue = raised * scale * terms.periods_per_year
        worth.insert(0, "yearly_toll_revenue", revenue)
        worth.insert(0, "yearly_user_benefit", worth["yearly_benefit"] - revenue)
        worth.attrs["units"] |= dict.fromkeys(worth.columns[:2], terms.units.money)
    # The terms are columns, so that no exported table is parted from them.
    table = (
        savings.drop(columns="remark").join(worth).assign(remark=savings["remark"], **terms.stated)
    )
    units = savings.attrs["units"] | worth.attrs["units"]
    units["value_of_time"] = value_of_time_unit(terms.units)
    table.attrs = savings.attrs | {"units": units}
    losing = table.index[(table["npv"] < 0) & (table["cost"] > 0)]
    for row in losing:
        _remark(table, row, f"does not pay: {_returns(table['benefit_cost_ratio'][row])}", "loss")
    warning = ""
    if len(losing) and table["npv"][0] >= 0:
        worst = table["npv"][losing].idxmin()
        warning = (
            f"The design pays as a whole, but not all of its money does: without "
            f"{table['name'][worst]!r}, its net present value would be "
            f"{figure(-table['npv'][worst], 3)} {terms.units.money} higher. "
        )
        parts = listed(list(table["name"][losing]), 3)
        _remark(table, 0, f"pays as a whole, but not in every part: see {parts}")
    caveats, meanings = (savings.attrs.get(key, ()) for key in ("caveats", "meanings"))
    table.attrs["note"] = " ".join([*caveats, f"{warning}{terms}", *meanings, _PARTS])
    return table


def _judge_last_widening(
    table: pd.DataFrame, cases: Cases, problem: BaseProblem, design: Design, terms: Terms
) -> None:
    """Widening gains less and less, so its last money may lose though its average pays."""
    smaller = np.array(design.y) * (1 - _LAST_SHARE) ** (1 / problem.expansion_cost_power)
    cost, _, npv = cases.change(problem, Design(design.u, smaller), design, terms)
    if cost > 0 and (ratio := 1 + npv / (cost * terms.cost_factor)) < 1:
        remark = f"the last {_LAST_SHARE:.0%} of the money for widening does not pay"
        _remark(table, len(table) - 1, f"{remark}: {_returns(ratio)}")


def _returns(ratio: float) -> str:
    # 0.999 must not read as 1.
    return (
        f"it returns {min(ratio, 0.99):.2g} for each 1 spent" if ratio > 0 else "it saves no time"
    )


def _remark(table: pd.DataFrame, row: int, text: str, kind: str = "note") -> None:
    said = list(table.attrs["remarks"])
    said[row] += (Message(text, kind=kind),)
    table.loc[row, "remark"], table.attrs["remarks"] = "; ".join(said[row]), tuple(said)


_NUDGE = 1e-6  # a relative change of all tolls that is too small to change the best route


def net_present_value(before: Result, after: Result, terms: Terms) -> float:
    """The `npv` that `appraise` gives a whole design, from traffic that is known already."""
    saving = (
        measures.net_time(before) - measures.net_time(after) + toll_correction(before, after, terms)
    )
    return terms.npv(saving, measures.spent(after) - measures.spent(before))


def pays_best(worths: Mapping[float, float]) -> float | None:
    """The least amount with the highest net worth, to within the noise of the equilibria."""
    if not worths:
        return None
    enough = max(worths.values()) - 1e-4 * max(map(abs, worths.values()))
    return min(value for value, worth in worths.items() if worth >= enough)


def values_tolls_otherwise(problem: Instance, terms: Terms) -> bool:
    """Whether `toll_correction` can be other than 0."""
    is_other = problem.value_of_time != terms.value_of_time
    return bool(problem.elasticity and problem.has_tolls and is_other)


def toll_correction(before: Loaded, after: Loaded, terms: Terms) -> float:
    """The time to add to the fall in Z before that is valued at the appraisal's value of time.

    By the rule of a half, each pair gains the fall in its mean toll times the mean of its trips
    before and after. With the change in revenue, that is the part of the saving that is money.
    """
    tolled = [it.problem for it in (after, before) if values_tolls_otherwise(it.problem, terms)]
    if not tolled:
        return 0.0
    money = after.toll_revenue - before.toll_revenue
    orders = matched_pairs(before.problem, after.problem)
    sides = zip(each_period(before), each_period(after), orders, strict=True)
    for (weight, one), (_, other), order in sides:
        old, new = measures.pair_costs(one), measures.pair_costs(other)
        # A cost counts only up to where the last trip is given up. Time and toll share that limit.
        fall = old.costs - new.costs[order]
        counted = np.minimum(old.costs, old.dearest) - np.minimum(new.costs, new.dearest)[order]
        share = np.divide(counted, fall, out=np.ones(len(fall)), where=counted != fall)
        cheaper = share * (_mean_tolls(one, old.trips) - _mean_tolls(other, new.trips)[order])
        money += weight * float(cheaper @ (old.trips + new.trips[order])) / 2
    drivers = tolled[0]
    return float(money * drivers.toll_time * (drivers.value_of_time / terms.value_of_time - 1))


def _mean_tolls(item: Loaded, trips: Floats) -> Floats:
    """What a trip of each pair pays in one period, on the most likely routes.

    A pair that makes no trips gets the toll of its best route. That is the rate at which its least
    cost rises with all tolls.
    """
    problem, paid = item.problem, np.zeros(len(trips))
    costs, tolls = measures.link_costs(item), problem.link_changes.tolls(item.design.u)
    if not tolls.any():
        return paid
    routes = route_choices(item)
    for link in np.flatnonzero(tolls * item.flows):
        paid += tolls[link] * routes.using(np.array([link]))[0]
    nudge = _NUDGE * problem.toll_time
    best = (
        measures.least_costs(problem, costs + nudge * tolls) - measures.least_costs(problem, costs)
    ) / nudge
    means: Floats = np.divide(paid, trips, out=best, where=trips > _NUDGE * problem.demand.trips)
    return means
