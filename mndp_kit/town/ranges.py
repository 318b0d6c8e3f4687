"""How sure a saving is: its range over plausible tables of trips, and where to count next."""

import threading
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mndp_kit.analysis.appraisal import Cases, flipped
from mndp_kit.analysis.measures import least_costs
from mndp_kit.analysis.recommendation import Step, building_steps
from mndp_kit.analysis.subjects import Subject, labelled, problem_and_design
from mndp_kit.analysis.terms import Terms
from mndp_kit.analysis.workers import cores, outcomes
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.connectors import existing_roads
from mndp_kit.solver.model.checks import number, whole_number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import CancelledError, InputError, listed
from mndp_kit.solver.model.instance import with_local_flows
from mndp_kit.solver.model.network import Demand, Floats, Ints
from mndp_kit.solver.model.periods import with_tables
from mndp_kit.solver.search.tuning import LARGE_NETWORK
from mndp_kit.solver.traffic.protocol import GAP
from mndp_kit.solver.traffic.wardrop.engine import size_of
from mndp_kit.town.counts import quick_fit

# The standard deviation of the logarithm of each factor on an estimated town's trips.
# `benchmarks/ranges.py` checks it against real counts.
TOWN_SPREAD = 0.26
_COUNT_SPREAD = 0.1  # A count is of some days only, and its share in the peak hour is assumed.
_DRAWS, _DRAW_GAP = 20, 1e-6
_SHORTLIST, _PLACES = 10, 3  # the links that may be counted for a project; the places to name


def uncertainty(
    problem: Subject,
    design: Design | None = None,
    draws: int = _DRAWS,
    seed: int = 0,
    *,
    spread: float | None = None,
    value_of_time: float | None = None,
    periods_per_year: float | None = None,
    years: int | None = None,
    discount_rate: float | None = None,
    upkeep: float = 0.0,
    construction_years: int = 0,
    workers: int | None = None,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """The travel time that each project saves, with its range over plausible tables of trips.

    Each draw multiplies the trips by random factors, and is then fitted to any counts.

    Parameters
    ----------
    problem : Problem or Result
        The network, its trips and its projects. A result brings its own design.
    design : Design, optional
        What each project is added to, or dropped from. By default, doing nothing.
    draws : int, default 20
        How many tables of trips to try. Each costs an equilibrium for every project.
    seed : int, default 0
        For the draws.
    spread : float, optional
        How far out the trips may be, in all and at each zone: 0.1 is a standard deviation of about
        10%. It must be given unless the trips are a town's estimate.
    value_of_time, periods_per_year, years, discount_rate, upkeep, construction_years
        The terms of `appraise`, for the chance that a project pays.
    workers : int, optional
        Processes; by default one for each core. The result is the same.
    cancel : threading.Event, optional
        Setting it raises `CancelledError`.

    Returns
    -------
    DataFrame
        A row for each `project`. `saving` is as in `project_values`, and `low` and `high` are its
        10th and 90th percentiles. Terms add `npv`, `npv_low`, `npv_high` and `chance_to_pay` after
        its `cost`. `count_at` is the road whose count would say most about it, and `count_link` the
        id. ``attrs["count_next"]`` names those roads for the projects that are most in doubt.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> table = mk.uncertainty(mk.load("sioux-falls"), spread=0.1, workers=1)
    >>> bool((table["low"] < table["high"]).all())
    True
    """
    roads, design = problem_and_design(problem, design)
    if value_of_time is None and (periods_per_year, years, discount_rate) != (None, None, None):
        value_of_time = roads.value_of_time
    given = value_of_time, periods_per_year, years, discount_rate
    terms = Terms.given(roads.units, *given, upkeep=upkeep, construction_years=construction_years)
    draws, seed = whole_number("draws", draws, least=2), whole_number("seed", seed)
    workers = cores() if workers is None else whole_number("workers", workers, least=1)
    cases = _cases(roads, design, cancel)
    tables = plausible_trips(roads, spread, draws, seed)
    return _ranges(cases, roads, _project_steps(roads, design), terms, tables, cancel, workers)


def plan_ranges(
    problem: BaseProblem,
    design: Design,
    terms: Terms | None,
    spread: float | None,
    cancel: threading.Event,
) -> tuple[list[Step], pd.DataFrame]:
    """The steps in which to build a design, and a table like that of `uncertainty`.

    Its rows are the whole design, each step beside those before it, and each project that is left
    out. If the spread is unknown, so are the ranges.
    """
    cases = _cases(problem, design, cancel)
    steps = building_steps(cases, problem, design, terms)
    whole = Step("The whole plan", problem.completed(None), design)
    others = [step for step in _project_steps(problem, design) if step.before == design]
    is_known = spread is not None or problem.town.has_gravity_trips
    tables = plausible_trips(problem, spread, _DRAWS, 0) if is_known else []
    return steps, _ranges(cases, problem, [whole, *steps, *others], terms, tables, cancel, 1)


def _cases(problem: BaseProblem, design: Design, cancel: threading.Event | None) -> Cases:
    cases = Cases(GAP if size_of(problem) < LARGE_NETWORK else _DRAW_GAP / 100, cancel)
    if cases.of(problem, design).traffic is None:
        raise problem.no_route(design.u)
    return cases


def _project_steps(problem: BaseProblem, design: Design) -> list[Step]:
    """For each project, the design without it and the design with it."""
    steps = []
    for place, name in enumerate(problem.project_names):
        other = flipped(problem, design, place)
        steps.append(Step(name, other, design) if design.u[place] else Step(name, design, other))
    return steps


def _ranges(
    cases: Cases,
    problem: BaseProblem,
    steps: list[Step],
    terms: Terms | None,
    tables: list[BaseProblem],
    cancel: threading.Event | None,
    workers: int,
) -> pd.DataFrame:
    """Work out each step with the problem's own trips, and with each of the other `tables`."""
    links = [_where_time_is_saved(cases, problem, step) for step in steps]
    jobs, found = [(drawn, steps, links, terms) for drawn in tables], dict[int, Any]()
    ended = outcomes(_in_one_draw, jobs, workers, None, cancel or threading.Event(), quick=True)
    with closing(ended):
        for position, outcome in ended if jobs else ():
            if isinstance(outcome, BaseException):
                raise outcome
            found[position] = outcome
    if len(found) < len(jobs):
        raise CancelledError("Cancelled before all tables of trips had been tried.")
    rows = []
    for place, (name, before, after) in enumerate(steps):
        cost, saving, npv = cases.change(problem, before, after, terms)
        rows.append({"project": name, "cost": cost, "saving": saving, "npv": npv})
        if jobs and np.isfinite(saving):  # Trips that have no route have none in any draw.
            drawn = np.array([found[draw][place] for draw in range(len(jobs))])
            rows[-1] |= _summed_up(problem, drawn, links[place])
    return _table(problem, rows, terms, len(jobs))


def plausible_trips(
    problem: BaseProblem, spread: float | None, draws: int, seed: int
) -> list[BaseProblem]:
    """Copies of the problem, with its trips times log-normal factors whose mean is 1.

    One factor sets the total. The others only share it out: one on the trips of each zone and,
    since an estimate is also unsure of how far people go, a tilt towards long trips or short ones.
    A Latin hypercube makes each factor cover its range evenly, even in few draws.
    """
    if spread is None and not problem.town.has_gravity_trips:
        raise InputError(
            f"{problem.name} has trips of its own, so only you know how sure they are. Give "
            "spread=0.1 (on the command line, --spread 0.1) if they may be out by about 10%."
        )
    if (spread := number("spread", TOWN_SPREAD if spread is None else spread)) > 1:
        raise InputError(f"spread is {spread:g}; give at most 1, such as 0.1 for 10%.")
    network, own, random = problem.network, problem.own_demand, np.random.default_rng(seed)
    quantiles = ndtri((np.arange(draws) + 0.5) / draws)

    def normals(count: int) -> Floats:
        return random.permuted(np.tile(quantiles, (count, 1)), axis=1).T

    def scaled(demand: Demand, level: float, zones: Floats, lengths: Any = 0.0) -> Demand:
        trips = demand.trips * np.exp(zones[demand.origin] + zones[demand.destination] + lengths)
        return replace(demand, trips=trips * np.exp(level) * demand.trips.sum() / trips.sum())

    log_time = np.zeros(len(own.trips))
    if problem.town.has_gravity_trips:
        times = least_costs(replace(problem, given_periods=()), network.free_flow_time)
        log_time = np.log(times + 0.1 * times.mean())  # A trip within a zone takes no time.
        log_time -= np.average(log_time, weights=own.trips)
    fit, local = quick_fit(problem), problem.town.local_flow_on(network)
    factors = spread * normals(2 + len(network.nodes))
    factors[:, 0] -= spread**2 / 2
    errors = _COUNT_SPREAD * normals(1 + len(problem.town.counts))
    drawn = []
    for (level, tilt, *by_node), error in zip(factors, errors, strict=True):
        change = partial(scaled, level=level, zones=np.array(by_node))
        trips = change(own, lengths=tilt * log_time).trips
        trips, side = fit(trips, local * np.exp(level), np.exp(error[0] + error[1:]))
        periods = with_tables(problem.given_periods, change)
        changed = replace(problem, own_demand=replace(own, trips=trips), given_periods=periods)
        drawn.append(with_local_flows(changed, side))
    return drawn


def _where_time_is_saved(cases: Cases, problem: BaseProblem, step: Step) -> Ints:
    """The roads that are not yet counted on which a step saves most time."""
    network = problem.network
    before, after = (cases.of(problem, design).traffic for design in step[1:])
    if before is None or after is None:
        return np.zeros(0, dtype=np.int64)
    saved = np.nan_to_num(before.flows * before.times) - np.nan_to_num(after.flows * after.times)
    counted = {link for count in problem.town.counts for link in (count.link, count.reverse)}
    is_new = existing_roads(network) & [link not in counted for link in network.links]
    links = np.flatnonzero(is_new & (saved > 0))
    return links[np.argsort(-saved[links], kind="stable")[:_SHORTLIST]]


def _in_one_draw(
    problem: BaseProblem, steps: list[Step], links: list[Ints], terms: Terms | None, cancel: Any
) -> list[Floats]:
    """For each step: its saving, its net present value, and the flows on its links before it."""
    cases, found = Cases(_DRAW_GAP, cancel), []
    for (_, before, after), shortlist in zip(steps, links, strict=True):
        worth = cases.change(problem, before, after, terms)[1:]
        traffic = cases.of(problem, before).traffic
        found.append(np.append(worth, traffic.flows[shortlist] if traffic else []))
    return found


def _summed_up(problem: BaseProblem, drawn: Floats, links: Ints) -> dict[str, Any]:
    """A step's range and its best place to count. Each draw is a row from `_in_one_draw`."""
    savings, npvs, flows = drawn[:, 0], drawn[:, 1], drawn[:, 2:]
    (low, npv_low), (high, npv_high) = np.quantile(drawn[:, :2], [0.1, 0.9], 0, method="hazen")
    row = {"low": low, "high": high, "npv_low": npv_low, "npv_high": npv_high}
    row["chance_to_pay"] = np.mean(npvs >= 0)
    if len(links):
        # In proportion to the correlation of each link's flow with the saving.
        closeness = abs((savings - savings.mean()) @ (flows - flows[0])) / (flows.std(0) + 1e-12)
        link, network = links[closeness.argmax()], problem.network
        row |= {"count_at": network.link_name(link), "count_link": network.links[link]}
        # The expected value of perfect information: what the wrong choice loses, on average.
        regret = min(np.maximum(npvs, 0).mean(), np.maximum(-npvs, 0).mean())
        row["doubt"] = high - low if np.isnan(regret) else regret
    return row


def _table(
    problem: BaseProblem, rows: list[dict[str, Any]], terms: Terms | None, draws: int
) -> pd.DataFrame:
    units = dict.fromkeys(["saving", "low", "high"], problem.units.travel_time)
    in_money = ["cost", "npv", "npv_low", "npv_high"] if terms else ["cost"]
    units |= dict.fromkeys(in_money, problem.units.money)
    columns = ["project", *units, *(["chance_to_pay"] if terms else []), "count_at", "count_link"]
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    table = table.astype(dict.fromkeys(columns[1:-2], float))
    doubtful = sorted((row for row in rows if row.get("doubt")), key=lambda row: -row["doubt"])
    places = tuple(dict.fromkeys(row["count_at"] for row in doubtful))[:_PLACES]
    fitted = ", each fitted to the counts" if problem.town.counts else ""
    note = (
        f"A range holds the middle 8 in 10 of {draws} plausible tables of trips{fitted}. It leaves "
        "out doubt about the costs and the roads."
    )
    if places:
        note += f" To settle the choice, count the traffic on {listed(places, _PLACES, '; ')}."
    table = labelled(table, problem, units, note)
    table.attrs |= {"count_next": places, "meanings": (note,) if draws else ()}
    return table
