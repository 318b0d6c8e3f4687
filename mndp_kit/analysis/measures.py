"""Single figures of a design, under every traffic model. Tables, plots and widgets share them."""

import math

import numpy as np

from mndp_kit.analysis.costs import background_time
from mndp_kit.solver.model.results import Loaded, Result, period_weights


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
