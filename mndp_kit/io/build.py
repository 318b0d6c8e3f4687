"""Checks the four tables of a problem against each other and makes the `Problem`."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mndp_kit.io.settings import Settings
from mndp_kit.io.table import Table
from mndp_kit.model import limits
from mndp_kit.model.checks import Label
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.network import Demand, Floats, Network, describe_pairs, unroutable_pairs
from mndp_kit.model.problem import Problem
from mndp_kit.model.projects import DECISIONS, Project

_ALPHA_BETA = (
    "what do the columns alpha and beta mean here? "
    "For BPR's t = t0 * (1 + alpha * (x/c) ** beta), as in GMNS, give "
    "columns={'alpha': 'b', 'beta': 'power'}. "
    "For t = alpha + beta * (x/c) ** 4, as in Liu and Chen, give "
    "columns={'alpha': 'free_flow_time', 'beta': 'delay_at_capacity'}, power=4."
)


@dataclass
class Tables:
    """A problem's tables in our own layout, whatever format they came from."""

    links: Table
    trips: Table
    nodes: Table | None = None
    projects: Table | None = None
    settings: Settings = field(default_factory=dict)
    zones: dict[Label, Label] | None = None  # each zone's node, if zones have ids of their own
    first_through_node: int | None = None


@dataclass(frozen=True)
class LinkOptions:
    toll_weight: float = 0.0
    distance_weight: float = 0.0
    b: float | None = None
    power: float | None = None


def build(tables: Tables, options: LinkOptions, drop_unroutable: bool) -> Problem:
    links, report = tables.links, tables.links.report
    limits.enforce(len(links), limits.LINKS, f"Links in {links.source}", "Cut out the study area.")
    if not len(links):
        report.fault(links.source, "there are no links; add a row for each.")
    ends = links.labels("from"), links.labels("to")
    nodes, through, coordinates = _nodes(tables, ends)
    position = {node: place for place, node in enumerate(nodes)}
    ids = links.labels("link") if "link" in links else list(range(1, len(links) + 1))
    links.require_unique("link", ids)
    attributes = _link_attributes(links, options)
    projects, attributes["project"] = _projects(links, tables.projects)
    both_ways = [row for row, directed in enumerate(links.flags("directed", True)) if not directed]
    reverse_ids = [f"{ids[row]}-reverse" for row in both_ways]
    clashes = set(reverse_ids)
    taken = [row for row, link in enumerate(ids) if link in clashes]
    links.fault("link", taken, "this id is needed for the way back of a two-way link; change it.")
    demand = _demand(tables, position, drop_unroutable)
    report.raise_faults()

    tail, head = (np.array([position[node] for node in end], dtype=np.int64) for end in ends)
    network = Network(
        nodes=nodes,
        through=through,
        coordinates=coordinates,
        links=(*ids, *reverse_ids),
        tail=np.append(tail, head[both_ways]),
        head=np.append(head, tail[both_ways]),
        **{name: np.append(values, values[both_ways]) for name, values in attributes.items()},
    )
    demand = _routable(tables.trips, network, demand, drop_unroutable)
    for table in (links, tables.trips, tables.nodes, tables.projects):
        if table is not None and table.unused:
            report.warn(f"{table.source}: these columns were not used: {listed(table.unused)}.")
    return Problem(network, demand, projects, warnings=tuple(report.warnings))


def _nodes(tables: Tables, ends: tuple[list[Any], list[Any]]) -> tuple[tuple[Label, ...], Any, Any]:
    table = tables.nodes
    named = table.labels("node") if table is not None else []
    others = {*ends[0], *ends[1]} - {*named, None}
    unlisted = sorted(others, key=lambda node: (isinstance(node, str), node))
    nodes = (*named, *unlisted)
    through, coordinates = np.ones(len(nodes), dtype=bool), np.full((len(nodes), 2), math.nan)
    if table is not None:
        table.require_unique("node", named)
        through[: len(named)] = table.flags("through", True)
        for axis, column in enumerate("xy"):
            coordinates[: len(named), axis] = table.numbers(column, blank=math.nan, least=-math.inf)
        if unlisted:
            table.report.warn(f"{table.source} lacks nodes that links use: {listed(unlisted)}.")
    if (first := tables.first_through_node) is not None:
        through &= np.array([not isinstance(n, int) or n >= first for n in nodes], dtype=bool)
    return nodes, through, coordinates


def _link_attributes(links: Table, options: LinkOptions) -> dict[str, Any]:
    if "alpha" in links or "beta" in links:
        links.report.fault(links.source, _ALPHA_BETA)
        links.report.raise_faults()
    links.require("free_flow_time")
    links.require("capacity")
    time = links.numbers("free_flow_time")
    if "delay_at_capacity" in links:
        delay = links.numbers("delay_at_capacity", blank=-1.0 if "b" in links else None)
        from_b = links.numbers("b", blank=-1.0)
        neither = np.flatnonzero((delay < 0) & (from_b < 0))
        links.fault("delay_at_capacity", neither, "give either this or b.")
        clash = (delay >= 0) & (from_b >= 0) & ~np.isclose(delay, from_b * time, rtol=1e-3, atol=0)
        remedy = "b * free_flow_time differs from delay_at_capacity; keep only one."
        links.fault("b", np.flatnonzero(clash), remedy)
        delay = np.where(delay < 0, from_b * time, delay)
    else:
        if options.b is None:
            links.require("b", "Add it or 'delay_at_capacity', or give b=0.15 for all links.")
        delay = time * links.numbers("b", blank=options.b)
    if options.power is None:
        links.require("power", "Add it, or give power=4 for all links.")
    for column, option in (("toll", "toll_weight"), ("length", "distance_weight")):
        weight = getattr(options, option)
        if weight and links.require(column, f"Add it, or leave out {option}."):
            time = time + weight * links.numbers(column, blank=0.0 if column == "toll" else None)
            links.report.warn(f"Link times include {weight:g} × {column}, and so do all results.")
    cost = links.numbers("expansion_cost", blank=-1.0)
    most = links.numbers("max_expansion", blank=math.inf)
    remedy = "this link has no expansion_cost; give one, or leave this cell empty."
    links.fault(
        "max_expansion", np.flatnonzero((cost < 0) & np.isfinite(most) & (most > 0)), remedy
    )
    return {
        "free_flow_time": time,
        "delay_at_capacity": delay,
        "capacity": links.numbers("capacity", strict=True),
        "power": links.numbers("power", blank=options.power),
        "expansion_cost": np.where(cost < 0, math.nan, cost),
        "max_expansion": np.where(cost < 0, math.inf, most),
    }


def _projects(links: Table, table: Table | None) -> tuple[tuple[Project, ...], Any]:
    projects: list[Project] = []
    of_link = links.labels("project", optional=True)
    position: dict[Any, int] = {}
    if table is not None:
        names, costs = table.labels("project"), table.numbers("cost").tolist()
        table.require_unique("project", names)
        decisions = [word or "free" for word in table.words("decision")]
        wrong = [row for row, decision in enumerate(decisions) if decision not in DECISIONS]
        table.fault("decision", wrong, f"choose one of {listed(DECISIONS)}.")
        used = {*of_link, None}
        empty = [row for row, name in enumerate(names) if name not in used]
        table.fault("project", empty, "no link belongs to this project; name it on its links.")
        projects = [Project(str(n), c, d) for n, c, d in zip(names, costs, decisions, strict=True)]
        position = {name: place for place, name in enumerate(names)}
    position[None] = -1
    unknown = [row for row, name in enumerate(of_link) if name not in position]
    links.fault("project", unknown, "the projects table lacks this project; add it with its cost.")
    return tuple(projects), np.array([position.get(name, -1) for name in of_link], dtype=np.int64)


def _demand(tables: Tables, position: dict[Label, int], drop_unknown: bool) -> Demand:
    table = tables.trips
    if tables.zones is not None:
        position = {zone: position[node] for zone, node in tables.zones.items() if node in position}
    trips = table.numbers("trips")
    labels = table.labels("origin"), table.labels("destination")
    origin, destination = (
        np.array([position.get(zone, -1) for zone in end], dtype=np.int64) for end in labels
    )
    known = (origin >= 0) & (destination >= 0)
    _report_unknown_zones(table, labels, trips, np.flatnonzero(~known & (trips > 0)), drop_unknown)
    keep = known & (trips > 0)
    size = max(origin.max(initial=0), destination.max(initial=0)) + 1
    pairs, pair_of_row = np.unique(origin[keep] * size + destination[keep], return_inverse=True)
    limits.enforce(
        len(pairs),
        limits.PAIRS,
        f"Origin-destination pairs in {table.source}",
        "Merge small zones.",
    )
    if len(pairs) < keep.sum():
        repeated = np.flatnonzero(keep)[np.bincount(pair_of_row)[pair_of_row] > 1]
        rows = listed(list(dict.fromkeys(table.rows[row] for row in repeated[:1000])))
        table.report.warn(
            f"{table.source}: trips of pairs given more than once were added up "
            f"({table.row_word}s {rows})."
        )
    totals = np.bincount(pair_of_row, trips[keep], len(pairs)).astype(float)
    return Demand(pairs // size, pairs % size, totals)


def _report_unknown_zones(
    table: Table, labels: tuple[list[Any], list[Any]], trips: Floats, rows: Any, drop: bool
) -> None:
    lost: dict[str, float] = defaultdict(float)
    for row in rows:
        if labels[0][row] is not None and labels[1][row] is not None:
            pair = f"{labels[0][row]} → {labels[1][row]}"
            lost[f"{table.row_word} {table.rows[row]}: {pair}"] += trips[row]
    places = [f"{place} ({count:g} trips)" for place, count in lost.items()]
    what = f"{sum(lost.values()):,.8g} trips start or end at a zone that the network does not have"
    if places and drop:
        table.report.warn(f"{table.source}: {what}, and were dropped: {listed(places)}.")
    for place in [] if drop else places:
        remedy = f"{what}. Correct the ids, or give drop_unroutable=True."
        table.report.fault(table.source, remedy, place)


def _routable(table: Table, network: Network, demand: Demand, drop: bool) -> Demand:
    stranded = unroutable_pairs(network, demand, np.ones(len(network.links), dtype=bool))
    if len(stranded):
        pairs = describe_pairs(network, demand, stranded)
        if not drop:
            raise InputError(
                f"{table.source}: these trips have no route, even with every project built: "
                f"{pairs}. Add the missing links (a link runs one way), or give "
                "drop_unroutable=True."
            )
        table.report.warn(f"{table.source}: trips with no route were dropped: {pairs}.")
        demand = Demand(*(np.delete(values, stranded) for values in vars(demand).values()))
    within = demand.origin == demand.destination
    if within.all():
        raise InputError(f"{table.source}: there are no trips between different zones; add some.")
    if within.any():
        table.report.warn(
            f"{table.source}: {demand.trips[within].sum():,.8g} trips stay within their zone; "
            "they count in the total but use no link."
        )
    return demand
