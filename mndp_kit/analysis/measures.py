"""Single figures of a design, and what each pair's trips cost, under every traffic model."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.analysis.subjects import each_period
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.junctions import with_turn_times
from mndp_kit.solver.model.network import Demand, Floats, Ints
from mndp_kit.solver.model.results import Assignment, Loaded, Result, period_weights
from mndp_kit.solver.traffic.logit.choice import Loading, RouteChoice
from mndp_kit.solver.traffic.wardrop.engine import baseline

_EQUILIBRIUM_GAP = 1e-9


class PairCosts(NamedTuple):
    """A value for each pair of one period's demand."""

    trips: Floats  # that are made
    costs: Floats  # the mean of time plus toll
    dearest: Floats  # the cost at which nobody would travel


def link_costs(item: Loaded) -> Floats:
    """Time plus toll in one period; NaN where a link is not open."""
    values: Floats = item.times + item.problem.roads(item.design.u).toll
    return values


def is_optimum(item: object) -> bool:
    return isinstance(item, Assignment) and item.kind == "system optimum"


def is_logit(item: Loaded) -> bool:
    return item.problem.dispersion is not None and not is_optimum(item)


def logit_loading(problem: Instance, costs: Floats) -> Loading:
    """Load the trips by logit at these link costs. The loading's links include the turns."""
    open_costs = np.where(np.isnan(costs), np.inf, costs)
    return RouteChoice(problem.split).load(with_turn_times(problem.network, open_costs))


def mean_costs(problem: Instance, costs: Floats) -> Floats:
    """Each pair's mean cost under logit route choice; infinite if it has no route."""
    loading = logit_loading(problem, costs)
    on_split = with_turn_times(problem.network, np.nan_to_num(costs))
    return np.where(loading.least < np.inf, loading.mean(on_split), np.inf)


def background_time(item: Loaded) -> float:
    """The part of T that the background flow spends."""
    background = item.problem.network.background
    if not background.any():
        return 0.0
    return sum(w * float(np.nansum(background * one.times)) for w, one in each_period(item))


def pair_costs(item: Loaded) -> PairCosts:
    """Of one period. Times trips, the costs add up to the time and tolls of all trips."""
    problem, on_links = item.problem, link_costs(item)
    demand = problem.demand
    trips, dearest = demand.trips, np.full(len(demand.trips), np.inf)
    if is_logit(item):
        return PairCosts(trips, mean_costs(problem, on_links), dearest)
    costs = least_costs(problem, on_links)
    if problem.elasticity:
        today = baseline(problem)
        trips = today.trips_at(costs)
        dearest = np.where(today.costs > 0, today.costs * (1 - 1 / problem.elasticity), np.inf)
    spent = item.travel_time - background_time(item) + item.toll_revenue * problem.toll_time
    least = float(costs @ trips)
    if isinstance(item, Assignment) and abs(spent - least) > least * _EQUILIBRIUM_GAP:
        # As in a system optimum, some take dearer routes.
        routes, position = item.routes, problem.network.link_position
        each = routes["time"].to_numpy()
        if problem.has_tolls:
            tolls = problem.roads(item.design.u).toll
            each = each + [tolls[[position[k] for k in route]].sum() for route in routes["links"]]
        pair, flow = pairs_of(problem, routes), routes["flow"].to_numpy(float)
        if problem.elasticity:
            made = np.bincount(pair, flow, len(trips))
            trips = np.where(demand.origin == demand.destination, trips, made)
        totals = np.bincount(pair, flow * each, len(trips))
        return PairCosts(trips, np.divide(totals, trips, out=costs, where=trips > 0), dearest)
    # What the equilibrium's gap leaves over is spread in proportion.
    return PairCosts(trips, costs * (spent / least if least else 1.0), dearest)


def least_costs(problem: Instance, on_links: Floats) -> Floats:
    demand = problem.demand
    origins, row = np.unique(demand.origin, return_inverse=True)
    costs, first = np.zeros(len(row)), 0
    for block in RoadGraph(problem.network, on_links).times_from(origins):
        pairs = slice(*np.searchsorted(row, [first, first + len(block)]))
        costs[pairs] = block[row[pairs] - first, demand.destination[pairs]]
        first += len(block)
    return costs


def places_in(whole: Demand, part: Demand) -> Ints:
    """Where each pair of one period lies among the pairs of all."""
    size = whole.destination.max() + 1
    keys = whole.origin * size + whole.destination
    places: Ints = np.searchsorted(keys, part.origin * size + part.destination)
    return places


def pairs_of(problem: Instance, table: pd.DataFrame) -> Ints:
    """For each row's origin and destination, the position in the demand; -1 if there is none."""
    demand, labels = problem.demand, problem.network.labels
    pairs = zip(labels(demand.origin), labels(demand.destination), strict=True)
    position = {pair: place for place, pair in enumerate(pairs)}
    wanted = zip(table["origin"].tolist(), table["destination"].tolist(), strict=True)
    return np.array([position.get(pair, -1) for pair in wanted], dtype=np.int64)


def spent(run: Result) -> float:
    return run.building_cost + run.widening_cost


def money_left(run: Result) -> tuple[float, ...]:
    """Of a total budget, or of b1 and b2; negative where it is overspent. Empty with no budget."""
    budget = run.problem.budget
    if budget.b1 is not None and budget.b2 is not None:
        return budget.b1 - run.building_cost, budget.b2 - run.widening_cost
    return () if budget.total is None else (budget.total - spent(run),)


def net_time(item: Loaded) -> float:
    """The part of Z that is not money. Its fall is the saving, also where trips are elastic."""
    return item.travel_time - item.added_worth


def trips_made(item: Loaded) -> float:
    """As a weighted sum of the periods. Background flow makes no trips."""
    problem = item.problem
    return float(sum(period_weights(problem)) * problem.demand.trips.sum() + item.trips_added)


def mean_trip(item: Loaded) -> float:
    """The time of the average trip, in minutes where the units allow; NaN if none is made."""
    trips, minutes = trips_made(item), item.problem.units.minutes or 1.0
    return (item.travel_time - background_time(item)) / trips * minutes if trips > 0 else math.nan


def busiest_period(item: Loaded) -> str | None:
    """The period with the most travel time before its weight; None if there are no periods."""
    names: tuple[str, ...] = item.problem.period_names
    times = [traffic.travel_time for traffic in item.by_period]
    return names[int(np.argmax(times))] if names else None


def links_over_capacity(item: Loaded) -> int:
    """Of the roads whose time depends on their flow."""
    network = item.problem.network
    is_full = item.flows > item.problem.roads(item.design.u, item.design.y).capacity
    return int(np.count_nonzero(is_full & (network.delay_at_capacity > 0) & ~network.connector))
