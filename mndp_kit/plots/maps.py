"""Maps of a problem or a design, and of a part of the traffic: what changed, what uses a link."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mndp_kit.analysis.choices import link_positions, route_choices
from mndp_kit.analysis.measures import busiest_period
from mndp_kit.analysis.subjects import Subject, in_period, problem_and_design
from mndp_kit.editing.base import BaseProblem
from mndp_kit.plots import style
from mndp_kit.plots.canvas import Bounds, Canvas, Key
from mndp_kit.plots.charts import literal
from mndp_kit.plots.layout import link_identities, new_nodes
from mndp_kit.plots.places import map_of
from mndp_kit.plots.style import BUILD, CLOSE, FAINT, LESS, MORE, MUTED, ROAD, UPGRADE, WIDEN
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import Instance, checked_problem
from mndp_kit.solver.model.network import Bools, Floats, Network
from mndp_kit.solver.model.results import Loaded
from mndp_kit.solver.model.town import DEVELOPMENT
from mndp_kit.town.implausible import implausible_flows

_DASHED, _DOTTED = (0, style.ON_OFFER), (0, style.RULED_OUT)
_MAIN_ROADS = [
    kind + end for kind in ("motorway", "trunk", "primary", "secondary") for end in ("", "_link")
]


class _Touched(NamedTuple):
    """The links that some projects build, upgrade, close, and only put a toll on."""

    built: Bools
    upgraded: Bools
    closed: Bools
    tolled: Bools


def _touched(problem: Instance, projects: Bools) -> _Touched:
    network, changes = problem.network, problem.link_changes
    links = np.zeros((4, len(network.links)), dtype=bool)
    links[0] = np.append(projects, False)[network.project]
    made = projects[changes.project]
    roads = zip(changes.after[:-1], changes.as_is[:-1], strict=True)
    is_toll_alone = np.all([after == before[changes.link] for after, before in roads], axis=0)
    is_toll_alone &= changes.toll != network.toll[changes.link]
    links[3, changes.link[made & is_toll_alone & (changes.toll > 0)]] = True
    made &= ~is_toll_alone
    links[np.where(changes.after.is_open[made], 1, 2), changes.link[made]] = True
    return _Touched(*(links & ~network.closed))


def network(
    item: BaseProblem | Loaded,
    ax: Axes | None = None,
    *,
    key: bool = True,
    bounds: Bounds | None = None,
    period: str | None = None,
    names: bool | Mapping[str, str] = False,
) -> Axes:
    """Map a design with its congestion or, for a problem, what may be built and widened.

    A real place also gets its water, parks and railways, its names, and a scale bar. A town's
    traffic is drawn with its gateways, and with a halo on each flow that is implausible.

    Parameters
    ----------
    item : Result, Assignment or Problem
        What to draw. A problem needs no trips.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    key : bool
        Whether to draw the key.
    bounds : (left, bottom, right, top), optional
        The part to show, in the nodes' coordinates. By default, all the roads.
    period : str, optional
        One of the problem's periods. By default, the busiest, since a mean would hide its queues.
    names : bool or dict
        Whether to name the built projects; at most the twelve dearest. A dict gives a label of your
        own to each project that it names.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.network(mk.assign(mk.load("sioux-falls")))
    """
    if period is None and isinstance(item, Loaded):
        period = busiest_period(item)
    item = in_period(item, period)
    problem = item.problem if isinstance(item, Loaded) else item
    checked_problem(problem)
    named = item.design.u if names and isinstance(item, Loaded) else ()
    flags = names if isinstance(names, Mapping) else named
    with map_of(problem, ax, bounds, key, flags) as (canvas, legend):
        if isinstance(item, Loaded):
            chosen, wording = np.array(item.design.u, dtype=bool), "not"
            period_key(legend, problem, period)
            _estimate(canvas, legend, item)
            edge = _traffic(canvas, legend, item, _touched(problem, chosen))
        else:
            chosen, wording = np.zeros(len(problem.candidates), dtype=bool), "may be"
            edge = _plan(canvas, legend)
            _zones(canvas, legend, problem)
        _offers(canvas, legend, problem, chosen, edge, wording)
        _tolls(canvas, legend, problem, chosen, edge)
        closed_links(canvas, legend, problem.network.closed, "already closed", ROAD)
        if new_nodes(problem.network).any():
            legend.marker("new node", "o", "white", BUILD)
    return canvas.ax


def period_key(key: Key, problem: BaseProblem, period: str | None) -> None:
    if period is not None or problem.period_names:
        key.title("Period", "mean of all" if period is None else literal(period, 18))


def _width_key(canvas: Canvas, key: Key, what: str, amounts: Floats, problem: Instance) -> None:
    most = (amounts * canvas.roads).max()
    key.title(f"Width is {what}", f"up to {figure(most, 3)}", problem.units.flow)


def _tolls(canvas: Canvas, key: Key, problem: Instance, chosen: Bools, edge: Floats) -> None:
    roads = problem.roads(chosen)
    if (tolled := (roads.toll > 0) & roads.is_open).any():
        canvas.lines(tolled, edge[tolled] + 2.0, 2.4, style.INK, linestyles=[_DOTTED], zorder=2)
        key.line("tolled", style.INK, 2.4, _DOTTED)


def link_widths(canvas: Canvas, amounts: Floats, least: float = 1.1) -> Floats:
    # A city's streets must be thin, but its few busy roads have room to stand out.
    most, amounts = 3.9 * max(canvas.scale, 0.6), amounts * canvas.roads
    widths: Floats = canvas.scale * least + most * amounts / (amounts.max() or 1.0)
    return widths


def closed_links(canvas: Canvas, key: Key, links: Bools, name: str, colour: str) -> None:
    if links.any():
        canvas.lines(canvas.one_way(links), 0.0, 1.2, colour, linestyles=[_DOTTED])
        canvas.crosses(links, colour, "white")
        key.marker(name, "X", colour, "white")


def _offers(
    canvas: Canvas, key: Key, problem: Instance, chosen: Bools, edge: Floats, wording: str
) -> None:
    """What the other projects would do. `edge` is how far to the right each link reaches."""
    allowed = problem.logic.forced | problem.logic.free
    done, offered = _touched(problem, chosen), _touched(problem, allowed & ~chosen)
    barred = _touched(problem, ~allowed & ~chosen)
    changed = done.upgraded | done.closed
    upgradable, closable = offered.upgraded & ~changed, offered.closed & ~done.closed
    unchanging = (barred.upgraded | barred.closed) & ~(changed | upgradable | closable)
    none = np.zeros(len(edge), dtype=bool)
    for new, beside, text, colour, dashes in (
        (offered.built, none, f"{wording} built", BUILD, _DASHED),
        (none, upgradable, f"{wording} upgraded", UPGRADE, _DASHED),
        (none, offered.tolled & ~done.tolled, "could be tolled", MUTED, _DASHED),
        (barred.built, unchanging, "ruled out", MUTED, _DOTTED),
    ):
        links = canvas.one_way(new) | beside
        if links.any():
            canvas.keep_clear(links)
            offset = np.where(beside, edge + 1.8, 0.0)[links]
            canvas.lines(
                links, offset, 2.0 if canvas.labelled else 1.2, colour, linestyles=[dashes]
            )
            key.line(text, colour, 2.0, dashes)
    if closable.any():
        canvas.crosses(closable, "white", CLOSE)
        key.marker("could be closed", "X", "white", CLOSE)


def _traffic(canvas: Canvas, key: Key, item: Loaded, done: _Touched) -> Floats:
    """Draw flows as widths and congestion as colours, with bands for what the design changes.

    Return how far to the right of its centre line each link's drawing reaches.
    """
    problem = item.problem
    roads = problem.roads(item.design.u, item.design.y)
    classes = style.congestion_classes(canvas.network, item.flows, roads.capacity)
    colours, widths = np.array(style.CONGESTION)[classes], link_widths(canvas, item.flows)
    offset = widths / 2 + canvas.median
    shown = roads.is_open & canvas.roads
    drawn = np.flatnonzero(shown)[np.argsort(classes[shown], kind="stable")]
    canvas.lines(drawn, offset[drawn], widths[drawn], colours[drawn].tolist(), zorder=2)
    key.title("Flow ÷ capacity")
    for name, colour in zip(style.CONGESTION_NAMES, style.CONGESTION, strict=True):
        key.line(name, colour, 5)
    _width_key(canvas, key, "flow", item.flows, problem)
    if (distance := item.vehicle_km) is not None:
        key.title("Distance driven", figure(distance, 3), f"{item.problem.units.flow} × km")
    key.title("Design")

    growth = roads.capacity / problem.roads(item.design.u).capacity - 1
    widened = roads.is_open & (growth > style.LEAST_WIDENING)
    edge, marked = offset + widths / 2, np.zeros(len(widths), dtype=bool)
    # Bands lie beside the link, one outside the other, and the outermost gets the arrow.
    for links, name, colour, full_rim in (
        (done.built, "built", BUILD, 3.5),
        (done.upgraded, "upgraded", UPGRADE, 3.5),
        (widened, "widened", WIDEN, 2.5 + 3.0 * np.minimum(growth, 1.0)),
    ):
        if links.any():
            rim = full_rim * min(canvas.scale, 1.0)
            band = (rim + np.where(marked, 0.0, widths))[links]
            edge, marked = edge + rim * links, marked | links
            canvas.lines(links, edge[links] - band / 2, band, colour, zorder=1.5)
            colours[links] = colour
            key.line(name, colour, 9)
    canvas.keep_clear(marked | done.closed | (shown & (classes > 1)))
    tips, sizes = np.where(marked, edge - 1, offset), np.where(marked, 1.0, widths)
    canvas.arrows(drawn, tips[drawn], sizes[drawn], colours[drawn].tolist())
    closed_links(canvas, key, done.closed, "closed", CLOSE)
    return edge


def _plan(canvas: Canvas, key: Key) -> Floats:
    roads = canvas.network
    existing = (roads.project < 0) & ~roads.closed & canvas.roads
    expandable = existing & ~np.isnan(roads.expansion_cost)
    edge = np.zeros(len(existing))
    main = existing & np.isin(roads.road_type, _MAIN_ROADS)
    key.title("Links")
    other, thin = ("other road", 1.4) if main.any() else ("existing", 2.0)
    for links, name, colour, width in (
        (existing & ~expandable & ~main, other, ROAD, thin * canvas.scale),
        (main & ~expandable, "main road", MUTED, max(3.0 * canvas.scale, 1.3)),
        (expandable, "may be widened", WIDEN, max(3.0 * canvas.scale, 1.2)),
    ):
        if links.any():
            offset = (width / 2 + canvas.scale) * (canvas.labelled or not main.any())
            edge[links] = offset + width / 2
            canvas.lines(links, offset, width, colour)
            canvas.arrows(links, offset, np.full(links.sum(), width), colour)
            key.line(name, colour, 1.5 if name == "other road" else 3)
    return edge


def _estimate(canvas: Canvas, key: Key, item: Loaded) -> None:
    """Draw a town's gateways, and a halo behind each link whose flow no real road would carry."""
    links = [each.link for each in implausible_flows(item.problem, item.flows, item.design)]
    if links or (not canvas.labelled and any(z.is_gateway for z in item.problem.town.zones)):
        key.title("Estimate")
    _zones(canvas, key, item.problem, only_gateways=True)
    if links:
        widths, halo = link_widths(canvas, item.flows)[links], style.IMPLAUSIBLE
        canvas.lines(np.array(links), widths / 2, widths + 9, halo, zorder=1.4, capstyle="round")
        key.line("implausible", halo, 9)


def _zones(canvas: Canvas, key: Key, problem: Instance, only_gateways: bool = False) -> None:
    """Where a town's trips start and end, in place of connectors, which would hide its streets."""
    position = problem.network.node_position
    for gateway, name, shape in ((False, "zone", "o"), (True, "gateway", "D")):
        zones = [zone for zone in problem.town.zones if zone.is_gateway == gateway]
        if zones and not canvas.labelled and (gateway or not only_gateways):
            x, y = canvas.points[[position[zone.node] for zone in zones]].T
            look: Any = {"marker": shape, "edgecolors": "white", "linewidths": 0.7, "zorder": 3}
            canvas.ax.scatter(x, y, 24, style.PRICE, **look)
            key.marker(name, shape, style.PRICE, "white")


def flow_change(
    before: Loaded,
    after: Loaded,
    ax: Axes | None = None,
    *,
    bounds: Bounds | None = None,
    period: str | None = None,
    names: bool = False,
) -> Axes:
    """Map where traffic grew and where it shrank.

    Parameters
    ----------
    before, after : Result or Assignment
        Two runs on the same nodes. Their links are matched by id and end nodes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    bounds : (left, bottom, right, top), optional
        The part to show, in the nodes' coordinates. By default, all the roads.
    period : str, optional
        One of the problem's periods. By default, their weighted mean.
    names : bool
        Whether to name the built projects; at most the twelve dearest.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> braess = mk.load("braess")
    >>> ax = mk.plots.flow_change(mk.assign(braess), mk.assign(braess, mk.Design([1])))
    """
    if not (isinstance(before, Loaded) and isinstance(after, Loaded)):
        raise InputError("flow_change compares two results or assignments; give one of each run.")
    before, after = in_period(before, period), in_period(after, period)
    first, second = before.problem.network, after.problem.network
    if not (_has_the_nodes(first, second) and _has_the_nodes(second, first)):
        raise InputError(
            f"{before.problem.name} and {after.problem.name} have different nodes; compare two "
            "runs on the same network."
        )
    # Draw on the network that has the more links, so that added or removed ones show.
    larger = after if len(second.links) >= len(first.links) else before
    frame = larger.problem.network
    old, new = _flows_on(frame, before), _flows_on(frame, after)
    named = larger.design.u if names else ()
    with map_of(larger.problem, ax, bounds, named=named) as (canvas, key):
        change = (np.nan_to_num(new) - np.nan_to_num(old)) * canvas.roads
        classes = style.change_classes(change, after.flows.max())
        amounts = np.abs(change * classes)
        _draw(canvas, amounts, np.array([FAINT, MORE, LESS])[classes], ~np.isnan(new))
        key.title("Change in flow")
        key.line("more", MORE, 5)
        key.line("less", LESS, 5)
        key.line("about the same", FAINT, 1)
        closed_links(canvas, key, np.isnan(new) & ~np.isnan(old), "no longer open", CLOSE)
        _width_key(canvas, key, "change", amounts, after.problem)
        period_key(key, after.problem, period)
    return canvas.ax


def select_link(
    item: Subject,
    link: Any,
    design: Design | None = None,
    ax: Axes | None = None,
    *,
    bounds: Bounds | None = None,
    period: str | None = None,
) -> Axes:
    """Map the whole routes of the trips that use a link, as `mk.select_link` finds them.

    Parameters
    ----------
    item : Result, Assignment or Problem
        The traffic to look at. For a problem, the equilibrium of `design` is solved.
    link : id, (from, to) tuple, or a list of those
        The links to select.
    design : Design, optional
        Only with a problem. By default nothing is done.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    bounds : (left, bottom, right, top), optional
        The part to show, in the nodes' coordinates. By default, all the roads.
    period : str, optional
        One of the problem's periods. By default, their weighted mean.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.select_link(mk.load("sioux-falls"), (10, 15))
    """
    item = in_period(item, period)
    problem, chosen = problem_and_design(item, design)
    selected = link_positions(problem.network, link)
    flows = route_choices(item, design).using(selected)[1]
    return picked_trips(problem, chosen, flows, selected.tolist(), ax, bounds, period)


def picked_trips(
    problem: BaseProblem,
    design: Design,
    flows: Floats,
    selected: list[int],
    ax: Axes | None = None,
    bounds: Bounds | None = None,
    period: str | None = None,
) -> Axes:
    """Map the flows of some of the trips: those that use the `selected` links, if there are any."""
    colours = np.where(flows > 0, BUILD, FAINT)
    colours[selected] = MORE
    drawn = problem.roads(design.u).is_open.copy()
    drawn[selected] = True
    with map_of(problem, ax, bounds) as (canvas, key):
        _draw(canvas, flows, colours, drawn)
        key.title("Trips that use" if selected else "These trips")
        if selected:
            key.line("this link" if len(selected) == 1 else "these links", MORE, 5)
        key.line("also use these" if selected else "use these", BUILD, 5)
        key.line("but not these", FAINT, 1)
        _width_key(canvas, key, "flow", flows, problem)
        period_key(key, problem, period)
        if problem.dispersion is None:
            key.title("Route flows", "the most likely ones")
    return canvas.ax


def gains_by_node(
    item: Loaded, saved: Floats, unit: str, ax: Axes | None = None, bounds: Bounds | None = None
) -> Axes:
    """Map the time that is saved at each node, as discs. Nodes with NaN get none."""
    saved = np.nan_to_num(saved)
    most = np.abs(saved).max()
    with map_of(item.problem, ax, bounds) as (canvas, key):
        count = len(item.flows)
        _draw(canvas, np.zeros(count), np.full(count, FAINT), ~np.isnan(item.times))
        key.title("Trips become")
        for sign, name, colour in ((1, "faster", LESS), (-1, "slower", MORE)):
            x, y = canvas.points[sign * saved > 0].T
            # On a labelled map, a disc must show from behind its node.
            least, full = (340 * (not canvas.named), 1200) if canvas.labelled else (0, 260)
            areas = least + full * np.abs(saved[sign * saved > 0]) / (most or 1.0)
            canvas.ax.scatter(x, y, areas, colour, alpha=0.65, edgecolors="white", zorder=3)
            key.marker(name, "o", colour, "white")
        key.title("Area is time", f"up to {figure(most, 3)}", unit)
    return canvas.ax


def _draw(canvas: Canvas, amounts: Floats, colours: Any, is_open: Bools) -> None:
    shown = (amounts > 0) & canvas.roads
    widths = link_widths(canvas, amounts, 0.9) * np.where(shown, 1.4, 1)
    offset = widths / 2 + canvas.median
    drawn = np.append(np.flatnonzero(is_open & canvas.roads & ~shown), np.flatnonzero(shown))
    canvas.lines(drawn, offset[drawn], widths[drawn], colours[drawn].tolist())
    canvas.keep_clear(amounts > 0.3 * amounts.max())
    canvas.arrows(shown, offset[shown], widths[shown], colours[shown].tolist())


def _has_the_nodes(network: Network, other: Network) -> bool:
    """Whether it has all of the other's nodes, but those of projects and developments."""
    labels = other.labels(np.flatnonzero(~new_nodes(other)))
    return {node for node in labels if not str(node).startswith(DEVELOPMENT)} <= set(network.nodes)


def _flows_on(frame: Network, item: Loaded) -> Floats:
    """The item's flow on each link of `frame`; NaN where it has no such link open."""
    network = item.problem.network
    flows = np.where(np.isnan(item.times), np.nan, item.flows)
    if network is frame:
        return flows
    known = dict(zip(link_identities(network), flows, strict=True))
    return np.array([known.get(link, np.nan) for link in link_identities(frame)])
