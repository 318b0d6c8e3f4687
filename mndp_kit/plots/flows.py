"""Maps of a part of the traffic: what changed, and what uses a link."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mndp_kit.analysis.choices import route_choices
from mndp_kit.analysis.selection import link_positions
from mndp_kit.analysis.subjects import Subject, in_period, problem_and_design
from mndp_kit.editing.base import BaseProblem
from mndp_kit.plots.canvas import Bounds, Canvas
from mndp_kit.plots.layout import new_nodes
from mndp_kit.plots.maps import closed_links, link_widths, period_key
from mndp_kit.plots.places import map_of
from mndp_kit.plots.style import BUILD, CLOSE, FAINT, LESS, MORE, change_classes
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Bools, Floats, Network
from mndp_kit.solver.model.results import Loaded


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
        classes = change_classes(change, after.flows.max())
        amounts = np.abs(change * classes)
        _draw(canvas, amounts, np.array([FAINT, MORE, LESS])[classes], ~np.isnan(new))
        key.title("Change in flow")
        key.line("more", MORE, 5)
        key.line("less", LESS, 5)
        key.line("about the same", FAINT, 1)
        closed_links(canvas, key, np.isnan(new) & ~np.isnan(old), "no longer open", CLOSE)
        key.title("Width is change")
        key.note(f"up to {figure(amounts.max(), 3)}")
        key.note(after.problem.units.flow)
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
        key.title("Width is flow")
        key.note(f"up to {figure((flows * canvas.roads).max(), 3)}")
        key.note(problem.units.flow)
        period_key(key, problem, period)
        if problem.dispersion is None:
            key.title("Route flows")
            key.note("the most likely ones")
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
        key.title("Area is time")
        key.note(f"up to {figure(most, 3)}")
        key.note(unit)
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
    """Whether it has all of the other's nodes, but those that only projects bring."""
    return set(other.labels(np.flatnonzero(~new_nodes(other)))) <= set(network.nodes)


def _flows_on(frame: Network, item: Loaded) -> Floats:
    """The item's flow on each link of `frame`; NaN where it has no such link open."""
    network = item.problem.network
    flows = np.where(np.isnan(item.times), np.nan, item.flows)
    if network is frame:
        return flows
    known = dict(zip(_identities(network), flows, strict=True))
    return np.array([known.get(link, np.nan) for link in _identities(frame)])


def _identities(network: Network) -> Iterator[tuple[Label, Label, Label]]:
    ends = network.labels(network.tail), network.labels(network.head)
    return zip(network.links, *ends, strict=True)
