"""Zones from the user's points or polygons, or made from where homes and jobs are."""

import math
import numbers
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from mndp_kit.editing import connectors, edits
from mndp_kit.editing.assumptions import noted
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.plane import plane_of
from mndp_kit.extras import require
from mndp_kit.io import limits
from mndp_kit.io.placed import PLACE_COLUMNS, PlacedTable, placed_table
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.columns import schema
from mndp_kit.solver.model.checks import Label, number, whole_number
from mndp_kit.solver.model.errors import InputError, listed, python_error, warn
from mndp_kit.solver.model.instance import with_local_flows
from mndp_kit.solver.model.network import Demand, Floats, Ints
from mndp_kit.solver.model.town import Exit, SetTrips, Zone
from mndp_kit.town.gateways import gateway_exits
from mndp_kit.town.land_use import LandUse, districts, is_side_street, land_use, spread

_USUAL_ZONES = 100  # more add little on a town's map, and slow every equilibrium
_JUNCTIONS_PER_ZONE = 6
JOBS_PER_PERSON = 0.5  # only for show: trips follow each zone's share of the jobs
_PLACE_KM = 0.4  # a place further than this from the streets names no zone
_PARKING_MINUTES = 0.5  # at each end of a trip

_ZONES = schema(
    "zones",
    "",
    "zone | zone_id taz id",
    "node | node_id",
    "name | zone_name",
    "population | pop residents inhabitants people",
    "jobs | employment workplaces employees",
    "origins | productions production trips_from",
    "destinations | attractions attraction trips_to",
    *PLACE_COLUMNS,
)


def with_zones(
    problem: BaseProblem, zones: Any, gateways: bool, seed: int, is_first_edition: bool = False
) -> BaseProblem:
    seed = whole_number("seed", seed)
    before, problem = problem, _without_zones(problem)
    zoning = _Zoning(problem, seed, is_first_edition)
    if zones is None or isinstance(zones, numbers.Number):
        notes = zoning.make(None if zones is None else whole_number("zones", zones, least=2))
    else:
        notes = zoning.adopt(zones)
    if gateways:
        zoning.add_gateways()
    town = replace(
        problem.town,
        zones=tuple(zoning.zones),
        zone_ids=() if not problem.has_trips else problem.town.zone_ids,
        assumptions=noted((), **notes),
        set_trips=_moved_trips(before, zoning),
    )
    return replace(problem, network=zoning.network, town=town)


def with_population(problem: BaseProblem, population: float) -> BaseProblem:
    """Scale the people and jobs of all zones to this many residents."""
    town, population = problem.town, number("population", population, strict=True)
    factor = population / math.fsum(zone.population for zone in town.zones)
    zones = [z._replace(population=z.population * factor, jobs=z.jobs * factor) for z in town.zones]
    others = tuple(note for note in town.assumptions if note.name != "zone_trips")
    notes = noted(others, population=(population, "given"))
    # Scaling by a rounding error would make an unchanged town unequal to itself.
    kept = town.zones if math.isclose(factor, 1.0) else tuple(zones)
    return edits.with_town(problem, zones=kept, assumptions=notes)


def _without_zones(problem: BaseProblem) -> BaseProblem:
    """Remove earlier zones, with their connectors and the trips estimated for them."""
    problem = with_local_flows(problem, np.zeros(len(problem.network.links)))
    network, town, demand = problem.network, problem.town, problem.own_demand
    if not town.zones:
        return problem
    if town.has_gravity_trips:
        demand, town = Demand.none(), replace(town, estimated=False)
    zones = np.setdiff1d(edits.zone_nodes(problem), np.append(demand.origin, demand.destination))
    # The connectors of a network's own zones have other ids, and stay.
    ends = zip(network.labels(network.tail), network.labels(network.head), strict=True)
    our_ids = [f"{a} to {b}" for a, b in ends]
    ours = np.array([link == ours for link, ours in zip(network.links, our_ids, strict=True)])
    ours &= network.connector & (np.isin(network.tail, zones) | np.isin(network.head, zones))
    made = np.intersect1d(zones, np.append(network.tail[ours], network.head[ours]))
    for name, _, trips in problem.given_periods:
        if isinstance(trips, Demand) and np.isin([trips.origin, trips.destination], made).any():
            raise python_error(
                f"The period {name!r} has a table of trips between these zones, so they cannot be "
                "replaced;",
                "first remove the periods with with_periods().",
                "first remove the periods.",
            )
    touching = np.isin(network.tail, made) | np.isin(network.head, made)
    for place, project in enumerate(problem.candidates):
        changed = [network.link_position[change.link] for change in project.changes]
        if touching[changed].any() or touching[network.project == place].any():
            raise InputError(
                f"{project.name} starts or ends at a zone, so the zones cannot be replaced; first "
                "remove it with without_project, and join it to a junction."
            )
    network, demand, periods = edits.drop_idle_nodes(
        edits.keep_links(network, ~ours), demand, problem.given_periods, made
    )
    town = replace(town, zones=(), assumptions=(), set_trips=(), unseen_flows=())
    return replace(problem, network=network, own_demand=demand, given_periods=periods, town=town)


def _moved_trips(old: BaseProblem, zoning: "_Zoning") -> tuple[SetTrips, ...]:
    """Trips set by hand at a former zone move to the nearest new one."""
    network, former = zoning.network, {zone.node for zone in old.town.zones}
    spots = zoning.plane(network.coordinates[[network.node_position[z.node] for z in zoning.zones]])

    def moved(node: Label) -> Label:
        spot = zoning.plane(old.network.coordinates[old.network.node_position[node]])
        if node not in former or np.isnan(spot).any():
            return node
        return zoning.zones[int(np.nanargmin(np.hypot(*(spots - spot).T)))].node

    return tuple(SetTrips(moved(a), moved(b), trips) for a, b, trips in old.town.set_trips)


class _Zoning:
    """A network that gains zones."""

    def __init__(self, problem: BaseProblem, seed: int, is_first_edition: bool) -> None:
        self.is_side = is_side_street(problem.network) & (not is_first_edition)
        self.roads = self.network = problem.network
        self.town, self.seed = problem.town, seed
        self.crs, self.minutes = problem.crs, problem.units.minutes
        self.plane = plane_of(self.roads, self.crs)
        self.zones: list[Zone] = []

    @cached_property
    def land(self) -> LandUse:
        return land_use(self.roads, self.plane, self.town.activity)

    def make(self, count: int | None) -> dict[str, tuple[float, str]]:
        land, most = self.land, min(len(self.land.nodes), limits.ZONES)
        if (count or 2) > most:
            raise InputError(f"zones is {count or 2}, but these streets have room for {most}.")
        usual = min(max(len(land.nodes) // _JUNCTIONS_PER_ZONE, 8), _USUAL_ZONES, most)
        groups = districts(self.roads, self.plane, land, count or usual, self.seed)
        weights = land.homes + land.jobs + 1e-12
        spots = self.roads.coordinates[land.nodes]
        centres = [np.average(spots[group], 0, weights[group]) for group in groups]
        known = self._known_as(land, groups)
        names = [f"{name} (zone {n})" if name else "" for n, name in enumerate(known, 1)]
        nodes = self._add_nodes([f"zone {n + 1}" for n in range(len(groups))], centres, names)
        self._connect_districts(land, dict(zip(nodes, groups, strict=True)))
        self._record(nodes, *_sums(land, groups))
        return {
            "zones": (len(groups), "given" if count else "derived"),
            "seed": (self.seed, "given" if self.seed else "default"),
        }

    def adopt(self, table: PlacedTable) -> dict[str, tuple[float, str]]:
        """Check the user's table against the network, and add its zones."""
        position = self.roads.node_position
        homes, jobs = _sizes(table, "origins", "population"), _sizes(table, "destinations", "jobs")
        key = "node" if not table.empty("node").all() else "zone"
        has_ids = not table.empty(key).all()  # A GIS layer may have a column `id` that is unfilled.
        if not (table.is_located or has_ids):
            columns = listed([*table.headers.values(), *table.foreign], 20)
            remedy = f"Give columns x and y, a geometry, or the node of each; it has {columns}."
            raise InputError(f"{table.source} does not say where the zones are. {remedy}")
        ids = table.labels(key) if has_ids else list(range(1, len(table) + 1))
        table.require_unique(key, ids)
        hint = "If one holds people or jobs, say so: columns={'its name': 'population'}."
        hint = hint if homes is None or jobs is None else ""
        if key == "node" or not table.is_located:
            off = [node is not None and node not in position for node in ids]
            table.fault(key, off, "the network lacks these nodes; give others, or x and y instead.")
            table.finish(hint)
            nodes, areas = [position[node] for node in ids], [None] * len(ids)
        else:
            names, (spots, areas) = table.texts("name"), table.positions(self.crs)
            table.finish(hint)
            if not has_ids or any(each in position for each in ids):
                ids = [f"zone {each}" for each in ids]
            self._connect(nodes := self._add_nodes(ids, spots, names), areas)
        notes = {}
        if homes is not None:
            notes["zone_trips" if "origins" in table else "population"] = homes.sum(), "given"
            jobs = homes * JOBS_PER_PERSON if jobs is None else jobs
        else:
            homes, likely_jobs = self._shares_near(nodes, areas)
            jobs = likely_jobs if jobs is None else jobs * JOBS_PER_PERSON / jobs.sum()
        self._record(nodes, homes, jobs)
        return notes

    def _connect(self, nodes: list[int], areas: list[Any]) -> None:
        inside = zip(nodes, map(self._inside, areas), strict=True)
        groups = {node: group for node, group in inside if len(group)}
        if groups:
            self._connect_districts(self.land, groups)
        points = [node for node in nodes if node not in groups]
        self.network = connectors.connect_zones(self.network, points, self.crs, self.minutes)

    def _inside(self, area: Any) -> Ints:
        if area is None:
            return np.zeros(0, dtype=np.int64)
        shapely = require("shapely", "gis", "Finding the junctions of a zone")
        return np.flatnonzero(shapely.intersects_xy(area, self.roads.coordinates[self.land.nodes]))

    def _shares_near(self, nodes: list[int], areas: list[Any]) -> tuple[Floats, Floats]:
        """Each zone's share of homes and jobs: those in its polygon, or nearest to its point."""
        spots = self.plane(self.network.coordinates[nodes])
        if np.isnan(spots).any():
            warn("The zones have no population and no coordinates, so all are taken as equal.")
            equal = np.full(len(nodes), 1 / len(nodes))
            return equal, equal * JOBS_PER_PERSON
        nearest = KDTree(spots).query(self.land.spots)[1]
        groups = [
            group if len(group := self._inside(area)) else np.flatnonzero(nearest == zone)
            for zone, area in enumerate(areas)
        ]
        return _sums(self.land, groups)

    def _add_nodes(self, ids: list[Any], spots: Any, names: list[str]) -> list[int]:
        network, first = self.network, len(self.network.nodes)
        if taken := [node for node in ids if node in network.node_position]:
            raise InputError(
                f"The network already has nodes {listed(taken, 3)}. To use them as zones, give a "
                "table with a column 'node'."
            )
        network = edits.add_nodes(network, dict(zip(ids, map(tuple, spots), strict=True)))
        self.network = replace(network, node_names=(*network.node_names[:first], *names))
        return list(range(first, first + len(ids)))

    def _known_as(self, land: LandUse, groups: list[Ints]) -> list[str]:
        """For each district, a place on the map that lies in it, or else its main street."""
        tree, place_at = KDTree(land.spots), {}
        for shape in self.town.backdrop:
            if shape.kind == "place" and shape.name:
                distance, junction = tree.query(self.plane(shape.parts[0].mean(axis=0)))
                if distance < _PLACE_KM:
                    place_at[junction] = shape.name
        names = []
        for group in groups:
            links = np.flatnonzero(np.isin(self.roads.tail, land.nodes[group]))
            streets = [street for link in links if (street := self.roads.street[link])]
            places = (place_at[junction] for junction in group if junction in place_at)
            near = self.roads.node_name(land.nodes[group[0]]) if any(self.roads.street) else ""
            names.append(next(places, max(streets, key=streets.count, default=near)))
        return names

    def _connect_districts(self, land: LandUse, groups: dict[int, Ints]) -> None:
        """Connectors spread over each district, so that its trips leave on the side they need."""
        slow = connectors.connector_pace(self.roads, self.plane, self.minutes)
        fast, rows = self.plane.pace(self.roads), []
        parking = _PARKING_MINUTES / self.minutes if self.minutes else 0.0
        main_roads = connectors.existing_roads(self.roads) & ~self.is_side
        on_main_road = np.isin(land.nodes, self.roads.tail[main_roads])
        for zone, group in groups.items():
            spots, weights = land.spots[group], (land.homes + land.jobs)[group] + 1e-12
            joined = spread(spots, weights, connectors.CONNECTORS_PER_ZONE, self.seed)
            if len(main := np.flatnonzero(on_main_road[group])):  # where the side streets lead
                joined = np.unique(main[KDTree(spots[main]).query(spots[joined])[1]])
            off_centre = np.hypot(*(spots[joined] - np.average(spots, 0, weights)).T)
            times = parking + fast * off_centre / 2
            if not self.is_side.any():  # Else the drive to the connectors is on the side streets.
                times += slow * np.average(KDTree(spots[joined]).query(spots)[0], weights=weights)
            for node, time in zip(land.nodes[group[joined]], times, strict=True):
                rows += [(zone, node, time), (node, zone, time)]
        self.network = connectors.with_connectors(self.network, list(groups), rows)

    def _record(self, nodes: list[int], homes: Floats, jobs: Floats) -> None:
        ids = (self.network.nodes[node] for node in nodes)
        self.zones += map(Zone, ids, homes.tolist(), jobs.tolist())

    def add_gateways(self) -> None:
        gateways = gateway_exits(self.roads, self.plane, self.town.exits)
        if not gateways:
            return
        ids, groups = [*gateways], [*gateways.values()]
        spots = [np.mean([(each.x, each.y) for each in group], axis=0) for group in groups]
        centre = np.nanmean(self.roads.coordinates, axis=0)
        names = [_road_out(g, self.plane(s - centre)) for g, s in zip(groups, spots, strict=True)]
        names = [f"{n} ({i})" if names.count(n) > 1 else n for n, i in zip(names, ids, strict=True)]
        nodes = self._add_nodes(ids, spots, names)
        pace, times = self.plane.pace(self.roads), {}
        for gateway, name, spot, group in zip(nodes, ids, spots, groups, strict=True):
            for each in group:
                node = self.roads.node_position[each.node]
                time = pace * float(np.hypot(*self.plane(spot - self.roads.coordinates[node])))
                ways = {(gateway, node): each.capacity_in, (node, gateway): each.capacity_out}
                times.update({way: time for way, capacity in ways.items() if capacity > 0})
            capacities = np.sum([(e.capacity_in, e.capacity_out) for e in group], axis=0).tolist()
            self.zones.append(Zone(name, 0.0, 0.0, *map(float, capacities)))
        rows = [(*way, time) for way, time in times.items()]
        self.network = connectors.with_connectors(self.network, nodes, rows)


def _sizes(table: PlacedTable, *columns: str) -> Floats | None:
    """The first of these columns that the table has: trips count for more than people and jobs."""
    for column in (column for column in columns if column in table):
        if not (sizes := table.numbers(column)).any():
            raise InputError(f"{table.source} has no {column} in any zone; give some, or none.")
        return sizes
    return None


def _road_out(exits: list[Exit], offset: Floats) -> str:
    road = next((each.name for each in exits if each.name), "Road")
    angle = round(math.atan2(offset[1], offset[0]) * 4 / math.pi) * math.pi / 4
    north, east = round(math.sin(angle)), round(math.cos(angle))  # each 0, 1 or -1
    sides = ("", "north", "south")[north], ("", "east", "west")[east]
    return f"{road} to the {'-'.join(filter(None, sides))}"


def _sums(land: LandUse, groups: list[Ints]) -> tuple[Floats, Floats]:
    homes, jobs = (np.array([w[group].sum() for group in groups]) for w in (land.homes, land.jobs))
    return homes / homes.sum(), JOBS_PER_PERSON * jobs / jobs.sum()


def zone_table(zones: Any, reading: Reading) -> Any:
    """Read whatever gives zones as a table. None, or how many to make, is passed through."""
    if zones is None or isinstance(zones, numbers.Number | PlacedTable):
        return zones
    is_whole = isinstance(zones, str | os.PathLike | pd.DataFrame | dict)
    if isinstance(zones, pd.Series):
        zones = zones.to_frame("geometry")
    elif isinstance(zones, Iterable) and not is_whole:
        rows = list(zones)
        if all(hasattr(row, "geom_type") for row in rows):
            zones = {"geometry": rows}
        elif all(isinstance(row, tuple | list | np.ndarray) and len(row) == 2 for row in rows):
            zones = {"x": [row[0] for row in rows], "y": [row[1] for row in rows]}
        else:
            remedy = "give how many to make, a list of (x, y), or a table."
            raise InputError(f"zones is {zones!r:.60}; {remedy}")
    return placed_table(zones, _ZONES, reading)
