"""Select-link analysis: whose trips use a link."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.answers.subjects import Subject, problem_and_design
from mndp_kit.answers.times import pairs_of
from mndp_kit.model.checks import one_of
from mndp_kit.model.design import Design
from mndp_kit.model.edits import find_links
from mndp_kit.model.errors import InputError
from mndp_kit.model.instance import Instance
from mndp_kit.model.network import Floats, Ints, Network
from mndp_kit.model.problem import instance_of
from mndp_kit.model.results import Assignment
from mndp_kit.model.tables import link_names
from mndp_kit.runtime.interrupts import prompt_interrupts
from mndp_kit.traffic.wardrop.engine import GAP, Engine, NoRouteError

GROUPS = ("pair", "origin", "destination", "link")
NOT_UNIQUE = (
    "Route flows need not be unique: where routes take equally long, other shares of the trips "
    "can give the same link flows. This is one such division."
)
_DUST = 1e-12  # of a pair's trips: what rounding leaves on a route that was given up


class RouteFlows(NamedTuple):
    """Route r carries `flow[r]` of the demand's `pair[r]` over `links[start[r]:start[r + 1]]`."""

    pair: Ints
    start: Ints
    links: Ints
    flow: Floats

    def on_links(self, flow: Floats, link_count: int) -> Floats:
        """The link flows, were this the flow of each route."""
        weights = np.repeat(flow, np.diff(self.start))
        return np.bincount(self.links, weights, link_count).astype(float)


def select_link(
    item: Subject, link: Any, design: Design | None = None, *, by: str = "pair"
) -> pd.DataFrame:
    """Whose trips use a link: a row per "pair", "origin" or "destination", the largest first.

    `link` is an id, a (from, to) tuple, or a list of those, such as both directions of a bridge;
    a trip that uses several of them counts once. With `by="link"` there is a row for each link
    that those trips use, there or elsewhere.

    Route flows need not be unique: the link's flow is certain, but where routes take equally
    long, its division among pairs is one of several that are equally right.
    """
    by = one_of("by", by, GROUPS)
    problem, _ = problem_and_design(item, design)
    instance = instance_of(problem)
    selected = link_positions(instance.network, link)
    routes = route_flows(item, design)
    by_pair, by_link = selected_flows(instance, routes, selected)
    if by == "link":
        table = link_names(instance)[["link", "from", "to"]]
        table = table.assign(total_flow=routes.on_links(routes.flow, len(table)), flow=by_link)
        table["share_of_total"] = table["flow"] / table["total_flow"]
    else:
        table = problem.trips.assign(flow=by_pair)
        if by != "pair":
            table = table.groupby(by, sort=False)[["trips", "flow"]].sum().reset_index()
        table["share_of_trips"] = table["flow"] / table["trips"]
    table = table[table["flow"] > 0].sort_values(
        "flow", ascending=False, kind="stable", ignore_index=True
    )
    table["share_of_selected"] = table["flow"] / by_pair.sum()
    flows = [name for name in ("trips", "total_flow", "flow") if name in table]
    table.attrs = {"units": dict.fromkeys(flows, problem.units.flow), "note": NOT_UNIQUE}
    return table


def link_positions(network: Network, link: Any) -> Ints:
    several = not isinstance(link, str | tuple) and hasattr(link, "__iter__")
    several = several or (isinstance(link, tuple) and all(isinstance(end, tuple) for end in link))
    selected = find_links(network, link if several else [link])
    if not len(selected):
        raise InputError("No link is selected; give an id, a (from, to) tuple, or a list of them.")
    return selected


@prompt_interrupts()
def route_flows(
    item: Subject,
    design: Design | None = None,
    gap: float = GAP,
    check: Callable[[], None] = lambda: None,
) -> RouteFlows:
    """An assignment's own routes. A result keeps none, so its equilibrium is solved again."""
    problem, design = problem_and_design(item, design)
    instance = instance_of(problem)
    if isinstance(item, Assignment):
        table, position = item.routes, instance.network.link_position
        links = np.array([position[link] for route in table["links"] for link in route], np.int64)
        start = np.cumsum([0, *map(len, table["links"])])
        return RouteFlows(pairs_of(instance, table), start, links, table["flow"].to_numpy(float))
    engine = Engine(instance, check)
    try:
        routes = engine.solve(engine.bpr(instance.roads(design.u, design.y)), gap=gap).routes
    except NoRouteError:
        raise instance.no_route(design.u) from None
    pair = np.repeat(engine.pairs, np.diff(routes.pair_start).astype(np.int64))
    start, links = routes.route_start.astype(np.int64), routes.links.astype(np.int64)
    return RouteFlows(pair, start, links, routes.flow)


def selected_flows(instance: Instance, routes: RouteFlows, links: Ints) -> tuple[Floats, Floats]:
    """The trips that use any of these links: per pair of the demand, and on every link."""
    trips = instance.demand.trips
    is_selected = np.zeros(len(instance.network.links), dtype=bool)
    is_selected[links] = True
    using = np.searchsorted(routes.start, np.flatnonzero(is_selected[routes.links]), "right") - 1
    flow = np.zeros(len(routes.flow))
    flow[using] = routes.flow[using]
    flow[flow < _DUST * trips[routes.pair]] = 0.0
    by_pair = np.bincount(routes.pair, flow, len(trips)).astype(float)
    return by_pair, routes.on_links(flow, len(is_selected))
