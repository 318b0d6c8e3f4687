"""Figures of a design that hold under every traffic model."""

import numpy as np

from mndp_kit.analysis.times import pair_times
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.results import Assignment, Loaded, Result
from mndp_kit.widgets.amounts import trip_unit


def _periods(item: Loaded) -> list[tuple[float, Loaded]]:
    """Each period's weight and traffic; without periods, the traffic itself."""
    periods = item.problem.time_periods
    if not periods or not isinstance(item, Result | Assignment):
        return [(1.0, item)]
    return [(period.weight, item.in_period(period.name)) for period in periods]


def net_time(item: Loaded) -> float:
    """The part of Z that is not money. Its fall is the saving, also where trips are elastic."""
    return item.travel_time - item.added_worth


def mean_trip(item: Loaded) -> float:
    """In minutes, where the units allow. Background flow makes no trips."""
    problem, time = item.problem, item.travel_time
    if problem.has_background:
        background = problem.network.background
        time -= sum(w * float(background @ np.nan_to_num(it.times)) for w, it in _periods(item))
    weight = sum(period.weight for period in problem.time_periods) or 1.0
    trips = weight * float(problem.demand.trips.sum()) + item.trips_added
    return time / (trips or 1.0) * trip_unit(item.problem)[0]


def _mean_times(item: Loaded) -> dict[Label, float]:
    network = item.problem.network
    spent, trips = np.zeros((2, len(network.nodes)))
    for weight, traffic in _periods(item):
        demand = traffic.problem.demand
        np.add.at(spent, demand.origin, weight * demand.trips * pair_times(traffic))
        np.add.at(trips, demand.origin, weight * demand.trips)
    origins = np.flatnonzero(trips)
    means = spent[origins] / trips[origins]
    return dict(zip(network.labels(origins), means.tolist(), strict=True))


def gains_by_origin(before: Loaded, after: Loaded) -> Floats:
    """Per node, the time that its average trip saves; NaN where no trip starts."""
    old, new = _mean_times(before), _mean_times(after)
    nodes = after.problem.network.nodes
    saved: Floats = np.array([old.get(node, np.nan) - new.get(node, np.nan) for node in nodes])
    # What is left of two equal equilibria's difference is noise.
    saved[np.abs(saved) < 1e-6 * max(new.values())] = 0.0
    saved *= trip_unit(after.problem)[0]
    return saved


def shares_faster_and_slower(before: Loaded, after: Loaded, by: float) -> tuple[float, float]:
    """Of all trips, those whose time changes by more than the share `by`."""
    counts = np.zeros(3)
    for (weight, old), (_, new) in zip(_periods(before), _periods(after), strict=True):
        trips = weight * new.problem.demand.trips
        was, now = pair_times(old), pair_times(new)
        counts += trips[now < (1 - by) * was].sum(), trips[now > (1 + by) * was].sum(), trips.sum()
    return float(counts[0] / counts[2]), float(counts[1] / counts[2])
