"""Travel times between zones, and who gains and who loses by them between two designs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.analysis import measures, subjects
from mndp_kit.analysis.subjects import Subject, each_period, in_period, with_traffic
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.edits import find_node
from mndp_kit.editing.tables import trips
from mndp_kit.io import limits
from mndp_kit.solver.model.checks import Label, one_of, sequence
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError, Message, listed, python_error
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Demand, Floats, Ints, Network
from mndp_kit.solver.model.results import Loaded
from mndp_kit.solver.traffic.wardrop.engine import baseline

MOST_ZONES = 10_000
WITH_TOLLS = "Times include tolls, as the time that they are worth."


def skim(
    item: Subject,
    design: Design | None = None,
    *,
    zones: Iterable[Label] | None = None,
    free_flow: bool = False,
    period: str | None = None,
) -> pd.DataFrame:
    """The time of the quickest route between all zones.

    Where tolls count, it is the least time plus toll, with the toll as time. Under logit route
    choice it is the mean over the routes that drivers take.

    Parameters
    ----------
    item : Result, Assignment or Problem
        The traffic to look at. For a problem, the equilibrium of `design` is solved.
    design : Design, optional
        Only with a problem. By default nothing is done.
    zones : list of node ids, optional
        The nodes to measure between. By default they are all zones, also those with no trips,
        under the ids that the problem's files give them.
    free_flow : bool
        Whether the roads are empty. This needs no trips.
    period : str, optional
        One of the problem's periods. By default, their weighted mean.

    Returns
    -------
    pandas.DataFrame
        A row per origin and a column per destination. A pair with no route has an infinite time.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> mk.skim(mk.load("sioux-falls"), zones=[1, 2], free_flow=True).to_numpy().tolist()
    [[0.0, 0.06], [0.06, 0.0]]
    """
    item = in_period(item, period)
    problem, chosen = subjects.problem_and_design(item, design)
    network = problem.network
    places = _zone_positions(problem, zones)
    notes = [WITH_TOLLS] if problem.has_tolls else []
    if free_flow:
        roads = problem.roads(chosen.u)
        constant = np.where(network.power == 0, roads.delay_at_capacity, 0.0)
        times = np.where(roads.is_open, roads.free_flow_time + constant + roads.toll, np.nan)
        matrix = _least_between(network, times, places)
    else:
        traffic = with_traffic(item, design)
        periods = each_period(traffic)
        total = sum(weight for weight, _ in periods)
        matrix = reduce(np.add, (weight / total * _between(one, places) for weight, one in periods))
        notes += (
            ["Times are means over the routes that drivers take."]
            if measures.is_logit(traffic)
            else []
        )
        notes += ["Times are the weighted mean of the periods."] if problem.time_periods else []
    nodes, ids = network.labels(places), subjects.zone_ids(problem) if zones is None else {}
    labels = [ids.get(node, node) for node in nodes]
    if len(set(labels)) < len(labels):  # A node outside every zone has a zone's number.
        labels = [ids.get(node, f"node {node}") for node in nodes]
    table = pd.DataFrame(matrix, labels, labels).rename_axis(index="origin", columns="destination")
    table = subjects.labelled(
        table, problem, dict.fromkeys(labels, problem.units.time), " ".join(notes)
    )
    if problem.has_tolls:
        table.attrs["measure"] = "time plus toll"
    if (any(network.node_names) or any(network.street)) and (
        names := subjects.place_names(problem, nodes)
    ):
        table.attrs["names"] = dict(zip(labels, map(names.get, nodes), strict=True))
    return table


def _zone_positions(problem: Instance, zones: Iterable[Label] | None) -> Ints:
    network, demand = problem.network, problem.demand
    if zones is None:
        ends = np.union1d(demand.origin, demand.destination)
        stated = [*subjects.zone_ids(problem), *(zone.node for zone in problem.town.zones)]
        known = {network.node_position[node] for node in stated if node in network.node_position}
        places = sorted({*ends.tolist(), *np.flatnonzero(~network.through).tolist(), *known})
        if not places:
            problem.require_trips()
    else:
        places = list(dict.fromkeys(find_node(network, zone) for zone in sequence("zones", zones)))
    if not places:
        raise InputError("There are no zones; give at least one node as `zones`.")
    limits.enforce(len(places), MOST_ZONES, "Zones in a skim", "List fewer of them as `zones`.")
    return np.array(places, dtype=np.int64)


def _between(item: Loaded, places: Ints) -> Floats:
    problem, costs = item.problem, measures.link_costs(item)
    if not measures.is_logit(item):
        return _least_between(problem.network, costs, places)
    origin, destination = (end.ravel() for end in np.meshgrid(places, places, indexing="ij"))
    pairs = Demand(origin, destination, np.ones(len(origin)))
    everyone = replace(problem, own_demand=pairs, given_periods=())
    return measures.mean_costs(everyone, costs).reshape(len(places), -1)


def _least_between(network: Network, costs: Floats, places: Ints) -> Floats:
    return np.vstack([block[:, places] for block in RoadGraph(network, costs).times_from(places)])


GROUPS = ("pair", "origin", "destination")
_NOISE = 1e-8  # Two equilibria differ by up to this share of a time that has not changed.


def gains(
    before: Subject | Design,
    after: Subject | Design | None = None,
    *,
    by: str = "pair",
    period: str | None = None,
) -> pd.DataFrame:
    """The time that each pair, origin or destination saves, the greatest gain first.

    Times include any tolls, as time. Where trips change, the saving follows the rule of a half:
    the fall in cost, times the mean of the trips before and after.

    Parameters
    ----------
    before, after : Result, Assignment, Problem or Design
        The two sides, which must have the same trips. A problem stands for doing nothing, and a
        design is taken on the other side's problem. A result alone is set against doing nothing.
    by : {"pair", "origin", "destination"}
        What a row is.
    period : str, optional
        One of the problem's periods. By default, their weighted sum.

    Returns
    -------
    pandas.DataFrame
        `trips`, `time_before`, `time_after`, `saving_per_trip` and `saving`. The last is negative
        for those who lose, and adds up to the travel time before less that after. With tolls or
        background flow, it adds up to the fall in Z (money for works apart) together with
        `attrs["toll_revenue"]` and `attrs["background_saving"]`. An elasticity adds `trips_after`.

    Examples
    --------
    Braess's new road costs every driver 15 minutes:

    >>> import mndp_kit as mk
    >>> mk.gains(mk.load("braess"), mk.Design([1]))["saving_per_trip"].round().tolist()
    [-15.0]
    """
    by = one_of("by", by, GROUPS)
    first, second = _sides(in_period(before, period), in_period(after, period))
    problem, units = first.problem, first.problem.units
    if problem.elasticity and (measures.is_optimum(first) or measures.is_optimum(second)):
        raise InputError(
            "In a system optimum, the trips made do not follow from their cost, so the rule of a "
            "half does not hold. Compare with the equilibrium under marginal_tolls instead."
        )
    orders = matched_pairs(problem, second.problem)
    sides = zip(each_period(first), each_period(second), orders, strict=True)
    parts = [_by_pair(one, other, order, weight) for (weight, one), (_, other), order in sides]
    table = pd.concat(parts, ignore_index=True)
    if by != "pair" or len(parts) > 1:
        table = _grouped(table, ["origin", "destination"] if by == "pair" else [by])
    saved = table["time_before"] - table["time_after"]
    table["saving_per_trip"] = saved.mask(saved.abs() < _NOISE * table["time_before"], 0.0)
    table["saving"] = table["saving_per_trip"] * (table["trips"] + table["trips_after"]) / 2
    table = table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)
    columns = {
        **dict.fromkeys(["trips", "trips_after"], units.flow),
        **dict.fromkeys(["time_before", "time_after", "saving_per_trip"], units.time),
        "saving": units.travel_time,
    }
    if not problem.elasticity:
        del table["trips_after"], columns["trips_after"]
    others = _other_gains(first, second)
    table = subjects.labelled(
        subjects.with_place_names(table, problem), problem, columns, _note(problem, others)
    )
    table.attrs |= others
    return table


def gains_by_origin(before: Loaded, after: Loaded) -> Floats:
    """The `saving_per_trip` of `gains` for each node of `after`, in minutes where the units allow.

    It is NaN where no trip starts.
    """
    saved = gains(before, after, by="origin").set_index("origin")["saving_per_trip"].to_dict()
    minutes = after.problem.units.minutes or 1.0
    return np.array([minutes * saved.get(node, np.nan) for node in after.problem.network.nodes])


def shares_faster_and_slower(before: Loaded, after: Loaded, by: float) -> tuple[float, float]:
    """The shares of all trips whose time falls, and rises, by more than the share `by`."""
    table = gains(before, after)
    change, trips = table["saving_per_trip"] / table["time_before"], table["trips"]
    return trips[change > by].sum() / trips.sum(), trips[change < -by].sum() / trips.sum()


def _by_pair(first: Loaded, second: Loaded, order: Ints, weight: float) -> pd.DataFrame:
    """One period's rows. A cost rises no further than to where the last trip is given up."""
    before, after = measures.pair_costs(first), measures.pair_costs(second)
    return trips(first.problem).assign(
        trips=weight * before.trips,
        trips_after=weight * after.trips[order],
        time_before=np.minimum(before.costs, before.dearest),
        time_after=np.minimum(after.costs, after.dearest)[order],
    )


def _grouped(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    times = ["time_before", "time_after"]
    # A pair that travels on neither side must still have a time.
    table["weight"] = ((table["trips"] + table["trips_after"]) / 2).clip(lower=1e-200)
    table[times] = table[times].mul(table["weight"], axis=0)
    table = table.groupby(keys, sort=False)[["trips", "trips_after", *times, "weight"]].sum()
    table[times] = table[times].div(table.pop("weight"), axis=0)
    return table.reset_index()


def _other_gains(first: Loaded, second: Loaded) -> dict[str, float]:
    """What is gained by others than the trips, as time."""
    one, other = first.problem, second.problem
    gained = {}
    if one.has_tolls or other.has_tolls:
        paid = first.toll_revenue * one.toll_time, second.toll_revenue * other.toll_time
        gained["toll_revenue"] = paid[1] - paid[0]
    if one.has_background or other.has_background:
        gained["background_saving"] = measures.background_time(first) - measures.background_time(
            second
        )
    return gained


def _note(problem: BaseProblem, others: dict[str, float]) -> str:
    applies = {
        WITH_TOLLS: "toll_revenue" in others,
        "Savings follow the rule of a half.": problem.elasticity,
        "Trips and savings are weighted sums of the periods.": problem.period_names,
    }
    notes = [note for note in applies if applies[note]]
    return " ".join(notes + beside_the_trips(others, problem.units.travel_time))


def beside_the_trips(gained: Mapping[str, Any], unit: str) -> list[str]:
    words = {
        "toll_revenue": "Toll revenue changes by",
        "background_saving": "Background flow saves",
    }
    return [f"{words[key]} {figure(gained[key], 4)} {unit}." for key in words if key in gained]


def _sides(before: Subject | Design, after: Subject | Design | None) -> tuple[Loaded, Loaded]:
    if after is None and isinstance(before, Loaded):
        before, after = before.problem, before
    if after is not None and not isinstance(before, Design):
        if isinstance(after, Design):
            return with_traffic(before), with_traffic(subjects.problem_and_design(before)[0], after)
        return with_traffic(before), with_traffic(after)
    if isinstance(before, Design) and after is not None and not isinstance(after, Design):
        return with_traffic(subjects.problem_and_design(after)[0], before), with_traffic(after)
    raise InputError(
        "gains has nothing to compare; give two results, one result, or a problem and a design."
    )


def matched_pairs(one: BaseProblem, other: BaseProblem) -> list[Ints]:
    """By period, where each pair of the one lies in the other. Other trips or units are refused."""
    if (one.units.time, one.units.flow) != (other.units.time, other.units.flow):
        raise InputError(
            f"One side is in {one.units.travel_time} and the other in {other.units.travel_time}; "
            "load both with the same units."
        )
    periods = [[f"{p.name} (weight {p.weight:g})" for p in s.time_periods] for s in (one, other)]
    if periods[0] != periods[1]:
        first, second = (listed(each) or "none" for each in periods)
        raise InputError(
            f"The periods are {first} on one side and {second} on the other. A saving needs the "
            "same on both; in_period gives one of them alone."
        )
    orders = []
    for (_, this), (_, that) in zip(each_period(one), each_period(other), strict=True):
        orders.append(order := _matched_trips(this, that))
        if this.elasticity != that.elasticity or (
            this.elasticity and not _start_alike(this, that, order)
        ):
            raise python_error(
                "Trips answer to how their cost differs from doing nothing, and the two sides "
                "differ in that, or in their elasticity.",
                "Offer the change as a project of one problem, as with_upgrade does, and compare "
                "two of its designs.",
            )
    return orders


def _start_alike(one: BaseProblem, other: BaseProblem, order: Ints) -> bool:
    first, second = (baseline(side).costs for side in (one, other))
    return np.allclose(first, second[order], rtol=1e-6, atol=0.0)


def _matched_trips(one: BaseProblem, other: BaseProblem) -> Ints:
    if one.demand == other.demand and (one.network.nodes == other.network.nodes):
        return np.arange(len(one.demand.trips))
    for this, that in ((other, one), (one, other)):
        table, place = this.trips, measures.pairs_of(that, this.trips)
        there = np.append(that.demand.trips, 0.0)[place]
        for row in np.flatnonzero(~np.isclose(table["trips"], there, rtol=1e-12, atol=0.0)):
            message = Message(
                f"{table['origin'].iloc[row]} → {table['destination'].iloc[row]} has "
                f"{table['trips'].iloc[row]:g} trips on one side and {there[row]:g} on the other.",
                "A saving needs the same trips on both; for different demands, compare two skims.",
                plain_finding="Gains need the same trips before and after, but the trips differ.",
                plain_remedy="The change in flow shows where the traffic goes.",
            )
            raise InputError(message)
    return place
