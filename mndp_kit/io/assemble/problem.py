"""Checks a problem's tables against each other, and makes the `Problem`."""

from dataclasses import replace

from mndp_kit.editing.base import BaseProblem
from mndp_kit.io.assemble import projects, zones
from mndp_kit.io.assemble.demand import Periods, Trips
from mndp_kit.io.assemble.directions import keep_roads, one_row_each_way
from mndp_kit.io.assemble.links import link_attributes
from mndp_kit.io.assemble.places import Survey, explain_numbers, find_places
from mndp_kit.io.assemble.turns import with_turns
from mndp_kit.io.read.settings import problem_arguments
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.town_tables import all_warnings, town_parts
from mndp_kit.io.warnings import header_units, plausibility
from mndp_kit.io.warnings.plausibility import warn_if_it_matters
from mndp_kit.solver.model.network import Network
from mndp_kit.solver.model.town import LinkLayout, RoadNumber


def build(draft: Draft) -> BaseProblem:
    """Make the network, then its projects, zones and trips.

    Faults are collected, and raised only where a later step could not go on, so that one message
    names as many as possible.
    """
    links, report = draft.links, draft.reading.report
    keep_roads(draft)
    if not len(links):
        links.refuse("there are no links; add a row for each.")
        report.raise_faults()
    header_units.adopt(draft)
    places = find_places(draft)
    plausibility.doubt_names(links, places.nodes, "nodes")
    ids, way_back, first_added = one_row_each_way(draft)
    survey = Survey(links, places.coordinates, draft.settings.get("crs"))
    attributes, extra_time = link_attributes(draft, survey)
    header_units.compare_time(draft)
    offers = projects.listed_projects(draft)
    if offers:
        plausibility.doubt_names(draft.others["projects"], offers, "projects")
    network = Network(
        nodes=places.nodes,
        through=zones.passable(draft, places.nodes),
        coordinates=places.coordinates,
        links=tuple(ids),
        tail=links.columns["tail"],
        head=links.columns["head"],
        bends=tuple(links.columns["bends"]),
        node_names=tuple(draft.others["nodes"].texts("name")) if "nodes" in draft.others else (),
        project=projects.owners(links, offers),
        turns=draft.turns,
        **attributes,
    )
    plausibility.doubt_owners(draft, network)
    plausibility.doubt_doubles(draft, network, bool(way_back))
    plausibility.doubt_points(draft)
    if changes := draft.others.get("changes"):
        has_ends = min(network.tail.min(), network.head.min()) >= 0
        if None in ids or len(set(ids)) < len(ids) or not has_ends:
            report.raise_faults()
        extra = dict(zip(ids, extra_time.tolist(), strict=True))
        projects.Changes(draft, network, way_back).added_to(offers, extra)
        if draft.capacity_per_lane and not changes.empty("capacity").all():
            changes.warn("its capacities count all lanes, unlike those of the links.")
    rules = projects.stated_rules(draft, offers)

    trips = Trips(draft)
    periods = Periods(draft, trips)
    if (members := zones.zone_members(draft, network.nodes, trips.zones)) is None:
        explain_numbers(links, places, trips.zones)
        network = zones.with_connectors(draft, network, trips.zones)
        lacks_zones = "geometry" in links and "nodes" not in draft.others
        hint = ", give nodes= with the zones' points or polygons" if lacks_zones else ""
        position = network.node_position
    else:
        named = trips.zones
        in_use = {zone: inside for zone, inside in members.items() if zone in named}
        network, position = zones.with_centres(draft, network, in_use, first_added)
        centres = {network.nodes[at] for at in position.values()}
        network = zones.with_connectors(draft, network, centres)
        draft.town["zone_ids"] = zones.zone_ids(network, members, position)
        hint = ", give zones='node_id' if they are those of nodes"
    demands = {name: some.demand(position, hint) for name, some in periods.trips.items()}
    network = with_turns(draft, network)
    town = draft.town | town_parts(draft.others, network)
    saved_warnings = town.pop("warnings", ())
    if "ref" in links:
        numbered = zip(ids, links.texts("ref"), strict=True)
        town["road_numbers"] = tuple(RoadNumber(link, ref) for link, ref in numbered if ref)
    if "lanes" in links:
        lanes = zip(ids, links.peek("lanes").tolist(), strict=True)
        town["layouts"] = tuple(LinkLayout(link, count) for link, count in lanes if count > 0)
    town["backdrop"] = (*town.get("backdrop", ()), *draft.layers)
    if draft.is_from_osm:
        from mndp_kit.io.read.osm import CREDIT

        draft.settings.setdefault("credit", CREDIT)
    _name_what_went_unused(draft)
    report.raise_faults()
    demands = {name: trips.routable(network, demand) for name, demand in demands.items()}
    report.raise_faults()
    demand, given = periods.given(demands)

    projects.refuse_contradictions(draft, tuple(offers.values()), rules)
    arguments = problem_arguments(draft.settings)
    arguments["town"] = replace(arguments["town"], **town)
    problem = BaseProblem(network, demand, tuple(offers.values()), rules, given, **arguments)
    plausibility.doubt_sizes(draft, problem)
    warnings = all_warnings(saved_warnings, report.warnings)
    return replace(problem, warnings=warnings) if warnings else problem


def _name_what_went_unused(draft: Draft) -> None:
    for table in draft.tables:
        for header in table.unused:
            warn_if_it_matters(draft, table, header)
        table.name_unused()
    draft.reading.name_idle_options()
