"""Trips estimated from the people and jobs of zones, or of a development, on stated assumptions."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mndp_kit.analysis.multiples import multiple
from mndp_kit.editing import edits
from mndp_kit.editing.assumptions import DEFAULTS, checked_assumptions, noted
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.connectors import connect_zones
from mndp_kit.editing.edits import with_town, zone_nodes
from mndp_kit.editing.plane import plane_of
from mndp_kit.solver.model.checks import number, one_of
from mndp_kit.solver.model.errors import InputError, listed, python_error, warn
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.instance import with_local_flows
from mndp_kit.solver.model.network import Bools, Demand, Floats, Ints
from mndp_kit.solver.model.periods import with_own_tables
from mndp_kit.solver.model.town import DEVELOPMENT, GatewaySetting, Zone
from mndp_kit.town import gravity
from mndp_kit.town.counts import refitted
from mndp_kit.town.gateways import first_edition_trips, gateway_trips
from mndp_kit.town.land_use import side_streets
from mndp_kit.town.zones import JOBS_PER_PERSON, with_population, with_zones

# Without a mean time, five minutes more make a place e times less attractive.
_BETA_PER_MINUTE = 0.2
_NORTH_AMERICAN_RATE = 0.25  # People there make nearly twice as many trips by car as in Europe.

_Totals = tuple[Floats, Floats, Floats]  # the trips from each zone, to each, and through the map

_NEIGHBOURS = 3  # zones whose trips show where those of the new one go


def with_assumptions(problem: BaseProblem, changes: Mapping[str, Any]) -> BaseProblem:
    """Change some assumptions, None to its default, and estimate the trips anew."""
    changes = checked_assumptions(changes)
    town = problem.town
    if problem.has_trips and not town.has_gravity_trips:
        raise python_error(
            f"{problem.name} has trips of its own, which rest on no assumptions.",
            "To replace them with an estimate, call with_zones and with_gravity_trips.",
        )
    given, current = _given(problem), town.assumed
    if changes.keys() & {"population", "trip_rate"}:
        given.pop("total", None)
    given = {name: value for name, value in (given | changes).items() if value is not None}
    layout = {"zones", "seed"} if "zones" in current else {"zones"} & given.keys()
    if not town.zones or any(changes[n] != current.get(n) for n in layout & changes.keys()):
        count, seed = given.get("zones"), int(given.get("seed", 0))
        gateways = not town.zones or bool(town.gateways)
        is_first = given.get("edition") == 1
        problem = with_zones(problem, count and int(count), gateways, seed, is_first)
    if "population" in given:
        problem = with_population(problem, given["population"])
    return _estimated(problem, given)


def with_gravity_trips(problem: BaseProblem, changes: Mapping[str, Any]) -> BaseProblem:
    problem = problem if problem.town.zones else _zones_of_trips(problem)
    given = _given(problem)
    if changes.get("trip_rate") is not None:
        given.pop("total", None)
    changed = {n: value for n, value in checked_assumptions(changes).items() if value is not None}
    return _estimated(problem, given | changed)


def with_gateway(
    problem: BaseProblem, gateway: Any, traffic: float | None, through_share: float | None
) -> BaseProblem:
    network, town = problem.network, problem.town
    ids = [*map(str, town.gateways)]
    if not (ids and town.has_gravity_trips):
        raise InputError(
            f"{problem.name} has no gateways with estimated trips. They are made where main roads "
            "leave a map that is loaded with population=."
        )
    names = {network.node_name(network.node_position[each]): each for each in ids}
    gateway = one_of("The gateway", names.get(str(gateway), gateway), ids)
    values = checked_assumptions({"through_share": through_share})
    values["traffic"] = None if traffic is None else number("traffic", traffic)
    settings = [each for each in town.gateway_settings if each.gateway != gateway]
    settings += [GatewaySetting(gateway, name, v) for name, v in values.items() if v is not None]
    changed = with_town(problem, gateway_settings=tuple(sorted(settings)))
    return with_assumptions(changed, {"edition": None})  # The first knows no such settings.


def _given(problem: BaseProblem) -> dict[str, Any]:
    return {name: value for name, value, source in problem.town.assumptions if source == "given"}


def _zones_of_trips(problem: BaseProblem) -> BaseProblem:
    """A zone wherever trips start or end, with those trips as its totals."""
    if not problem.has_trips:
        raise InputError(f"{problem.name} has no zones yet; first call with_zones.")
    matrix = problem.trip_matrix
    trips = matrix.to_numpy() * (1 - np.eye(len(matrix)))
    zones = map(Zone, matrix.index.tolist(), trips.sum(axis=1).tolist(), trips.sum(axis=0).tolist())
    notes = noted((), total=(trips.sum(), "given"))
    return with_town(problem, zones=tuple(zones), assumptions=notes)


def _estimated(problem: BaseProblem, given: dict[str, float]) -> BaseProblem:
    problem = _with_added_time(problem, 0.0)
    network, town = problem.network, problem.town
    if not given.keys() & {"population", "total", "zone_trips"}:
        raise python_error(
            "Nothing says how many trips there are.",
            "Give the population=, a column 'population' in the table of zones, or the total= of "
            "trips.",
            "Give the population.",
        )
    value = dict(DEFAULTS)
    if is_first := given.get("edition") == 1:  # It had no return trips, and no side streets.
        value["return_share"] = 0.0
    elif _is_in_north_america(problem):
        value["trip_rate"] = _NORTH_AMERICAN_RATE
    value |= given
    nodes, streets = zone_nodes(problem), side_streets(problem, is_wanted=not is_first)
    times = _empty_road_times(problem, nodes) + streets.times(network)
    within = given.get("zone_trips", given.get("total", 0.0))
    if "population" in given:  # Flows may be in thousands.
        within = value["trip_rate"] * given["population"] / multiple(problem.units.flow, "flow")[0]
    else:  # Zones that are given as trips say themselves which way those run.
        value["return_share"] = given.get("return_share", 0.0)
    ends = _totals(problem, times, within, value)
    if "zone_trips" in given and "population" not in given:
        ends = _within_zone_totals(problem, within, ends)
    trips, added = _distributed(problem, times, ends, given.get("mean_time"))
    trips *= given.get("total", trips.sum()) / trips.sum()

    notes = {"total": (trips.sum(), "derived"), "scale": (1.0, "default")}
    notes["mean_time"] = gravity.mean_time(times, trips), "derived"
    used = ["trip_rate", "return_share"] if "population" in given else []
    if town.gateways:
        used += ["gateway_load", "through_share"]
    notes |= {name: (value[name], "default") for name in used}
    stated = {*notes, "return_share", "edition"} & given.keys()
    notes |= {name: (given[name], "given") for name in stated}
    town = replace(town, estimated=True, assumptions=noted(town.assumptions, **notes))

    order, local = np.argsort(nodes), streets.flows(trips)
    trips, nodes = trips[np.ix_(order, order)], nodes[order]
    rows, columns = np.nonzero(trips > 1e-12 * trips.sum())
    demand = Demand(nodes[rows], nodes[columns], trips[rows, columns])
    problem = with_local_flows(replace(problem, own_demand=demand, town=town), local)
    if kept := with_own_tables(problem.given_periods):
        warn(
            f"The periods {listed(kept)} have tables of their own, which the estimate leaves alone."
        )
    if town.counts:  # They describe the town before any growth.
        problem = refitted(_with_set_trips(problem, 1.0, 1 / value["scale"]))
    return _with_added_time(_with_set_trips(problem, value["scale"], 1.0), added)


def _is_in_north_america(problem: BaseProblem) -> bool:
    """Whether this is a map from OpenStreetMap that lies about where the US and Canada do."""
    if problem.crs != "EPSG:4326" or "OpenStreetMap" not in problem.credit:
        return False
    longitude, latitude = np.nanmedian(problem.network.coordinates, axis=0)
    southern_limit = np.interp(  # south of Hawaii, along the Mexican border, and round Florida
        longitude, [-125, -117, -106.5, -97, -80], [18, 32.5, 31.6, 25.8, 24]
    )
    return bool(-170 < longitude < -52 and latitude > southern_limit)


def _starts(problem: BaseProblem) -> Bools | None:
    """The connectors on which trips start; None unless all do."""
    network, zones = problem.network, zone_nodes(problem)
    leaving: Bools = np.isin(network.tail, zones)
    is_apart = network.connector[leaving].all() and not network.through[zones].any()
    return leaving if is_apart else None


def _with_added_time(problem: BaseProblem, time: float) -> BaseProblem:
    """Set the time that every trip takes off the roads. It changes no route and no saving."""
    change = time - problem.town.assumed.get("added_time", 0.0)
    if not change or (starts := _starts(problem)) is None:
        return problem
    times = np.maximum(problem.network.free_flow_time + change * starts, 0.0)
    notes = tuple(note for note in problem.town.assumptions if note.name != "added_time")
    notes = noted(notes, added_time=(time, "derived")) if time else notes
    problem = replace(problem, network=replace(problem.network, free_flow_time=times))
    return with_town(problem, assumptions=notes)


def _with_set_trips(problem: BaseProblem, factor: float, set_factor: float) -> BaseProblem:
    """Multiply the estimated trips by `factor`, and put in those set by hand, times their own."""
    demand = replace(problem.own_demand, trips=problem.own_demand.trips * factor)
    position = problem.network.node_position
    for origin, destination, trips in problem.town.set_trips:
        if origin in position and destination in position:
            ends = position[origin], position[destination]
            demand = edits.set_trips(demand, *ends, trips * set_factor)
    local = factor * problem.town.local_flow_on(problem.network)
    return with_local_flows(replace(problem, own_demand=demand), local)


def _empty_road_times(problem: BaseProblem, nodes: Ints) -> Floats:
    network = problem.network
    is_open = (network.project < 0) & ~network.closed
    graph = RoadGraph(network, np.where(is_open, network.free_flow_time, np.inf))
    return np.vstack([block[:, nodes] for block in graph.times_from(nodes)])


def _totals(problem: BaseProblem, times: Floats, within: float, value: dict[str, Any]) -> _Totals:
    """The trips from and to each zone that the gravity model spreads, and the through trips."""
    zones = problem.town.zones
    people, jobs = np.array([(zone.population, zone.jobs) for zone in zones]).T
    reaches = np.isfinite(times) & ~np.eye(len(zones), dtype=bool)
    cut_off = ((people > 0) & ~reaches[:, jobs > 0].any(axis=1) & ((jobs > 0).sum() > 1)) | (
        (jobs > 0) & ~reaches[people > 0].any(axis=0) & ((people > 0).sum() > 1)
    )
    if cut_off.any() or len(zones) < 2:
        names = listed([zones[zone].node for zone in np.flatnonzero(cut_off)] or [zones[0].node])
        raise InputError(
            f"No open road joins these zones to the others: {names}. Reopen a road, or give other "
            "zones; trips need at least two."
        )
    if value["edition"] == 1:
        inward, outward, through = first_edition_trips(problem, reaches, within, value)
    else:
        inward, outward, through = gateway_trips(problem, times, within, value)
    people, jobs, back = people / people.sum(), jobs / jobs.sum(), value["return_share"]
    origins = ((1 - back) * people + back * jobs) * (within + outward.sum()) + inward
    destinations = ((1 - back) * jobs + back * people) * (within + inward.sum()) + outward
    return origins, destinations, through


def _within_zone_totals(problem: BaseProblem, total: float, totals: _Totals) -> _Totals:
    """Scale the origins and destinations, where the user has given each zone's trips.

    Those include its trips to and from the gateways. These must then be as many in as out, and are
    held to half of all.
    """
    gateway = np.array([zone.is_gateway for zone in problem.town.zones])
    crossing = min(total / 2, *(each[gateway].sum() for each in totals[:2]))
    for each in totals[:2]:
        outer, inner = each[gateway].sum() or 1, each[~gateway].sum()
        each *= np.where(gateway, crossing / outer, total / inner)
    return totals


def _distributed(
    problem: BaseProblem, times: Floats, totals: _Totals, mean_time: float | None
) -> tuple[Floats, float]:
    """The gravity model's trips with the through trips, and the time to add to each."""
    origins, destinations, through = totals
    gateway = np.array([zone.is_gateway for zone in problem.town.zones])
    allowed = np.where(np.outer(gateway, gateway), np.inf, times)
    # Only a zone that outweighs all the others together keeps trips to itself.
    outweighs = origins + destinations > origins.sum() * (1 + 1e-9 if len(times) == 2 else 0.98)
    np.fill_diagonal(allowed, np.where(outweighs & ~gateway, 0.0, np.inf))
    through_time = float(through[through > 0] @ times[through > 0])
    total = origins.sum() + through.sum()
    beta, added = 0.0, 0.0
    try:
        at_random = gravity.mean_time(allowed, gravity.gravity(allowed, origins, destinations, 0.0))
        longest = (at_random * origins.sum() + through_time) / total
        if mean_time is None:
            minutes = problem.units.minutes
            beta = _BETA_PER_MINUTE * minutes if minutes else 1 / (at_random or 1.0)
        elif mean_time > longest and _starts(problem) is not None:
            added = mean_time - longest
        else:
            own_mean = (mean_time * total - through_time) / origins.sum()
            beta = gravity.calibrated_beta(allowed, origins, destinations, own_mean)
        trips = gravity.gravity(allowed, origins, destinations, beta)
    except gravity.OutOfReachError as error:
        nearest = (error.args[0] * origins.sum() + through_time) / total
        hint = " Trips through the gateways count too; gateway_load=0 stops them."
        raise InputError(
            f"mean_time is {mean_time:g} {problem.units.time}, but the nearest that these zones "
            f"allow on empty roads is about {nearest:.3g}. Give another, or leave it out."
            f"{hint if gateway.any() else ''}"
        ) from None
    if beta < 0 or added:
        how = "It was met by letting them prefer far places to near ones."
        if added:
            how = f"The other {added:.3g} were put on the connectors, as time for parking and for "
            how += "driving beyond the map."
        warn(
            f"mean_time is {mean_time:g} {problem.units.time}, but trips on this map take "
            f"{longest:.3g} even if people go anywhere at random. {how}"
        )
    return trips + through, added


def with_development(problem: BaseProblem, place: Any, people: float, jobs: float) -> BaseProblem:
    """Add a zone, whose trips go where those of the nearest zones go."""
    problem.require_trips()
    people, jobs = number("people", people), number("jobs", jobs)
    if not people + jobs or place is None:
        raise InputError("A development needs a place (x, y), and people or jobs.")
    old, demand, town = problem.network, problem.own_demand, problem.town
    names = (f"{DEVELOPMENT} {count}" for count in itertools.count(1))
    name = next(name for name in names if name not in old.node_position)
    network, new = edits.add_nodes(old, {name: place}), len(old.nodes)
    network = connect_zones(network, [new], problem.crs, problem.units.minutes)
    value = DEFAULTS | town.assumed
    rate, back = value["trip_rate"] / multiple(problem.units.flow, "flow")[0], value["return_share"]
    at_homes, at_jobs = rate * people, rate * jobs / JOBS_PER_PERSON
    spots = plane_of(network, problem.crs)(network.coordinates)
    gateways = [old.node_position[node] for node in town.gateways]
    problem, made = replace(problem, network=network), demand
    for total, near, far, is_leaving in (
        ((1 - back) * at_homes + back * at_jobs, demand.origin, demand.destination, True),
        (back * at_homes + (1 - back) * at_jobs, demand.destination, demand.origin, False),
    ):
        zones = np.setdiff1d(near, gateways)
        nearest = zones[np.argsort(np.hypot(*(spots[zones] - spots[new]).T))[:_NEIGHBOURS]]
        pattern = np.bincount(far, demand.trips * np.isin(near, nearest))
        for other in np.flatnonzero(pattern * total).tolist():
            ends = (new, other) if is_leaving else (other, new)
            trips = float(total * pattern[other] / pattern.sum())
            made = edits.set_trips(made, *ends, trips)
            # As trips set by hand, they outlive a new estimate.
            town = town.with_set_trips(network.nodes[ends[0]], network.nodes[ends[1]], trips)
    if kept := with_own_tables(problem.given_periods):
        warn(f"The periods {listed(kept)} have tables of their own, which gain no trips.")
    problem = replace(problem, own_demand=made, town=replace(town, estimated=True))
    return edits.routable(problem, "Choose another place.")
