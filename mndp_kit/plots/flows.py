"""Maps of a part of the traffic: what changed, and what uses a link."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mndp_kit.answers.selection import link_positions, route_flows, selected_flows
from mndp_kit.answers.subjects import Subject, problem_and_design
from mndp_kit.model.design import Design
from mndp_kit.model.display import figure
from mndp_kit.model.errors import InputError
from mndp_kit.model.network import Bools, Floats, Network
from mndp_kit.model.problem import instance_of
from mndp_kit.model.results import Loaded
from mndp_kit.plots.canvas import Canvas
from mndp_kit.plots.charts import map_axes
from mndp_kit.plots.key import Key
from mndp_kit.plots.layout import new_nodes
from mndp_kit.plots.maps import closed_links, link_widths
from mndp_kit.plots.style import BUILD, CLOSE, FAINT, LESS, MORE, change_classes


def flow_change(before: Loaded, after: Loaded, ax: Axes | None = None) -> Axes:
    """Map where traffic grew and where it shrank. Links are matched by id and end nodes."""
    if not (isinstance(before, Loaded) and isinstance(after, Loaded)):
        raise InputError("flow_change compares two results or assignments; give one of each run.")
    first, second = instance_of(before.problem).network, instance_of(after.problem).network
    if not (_has_the_nodes(first, second) and _has_the_nodes(second, first)):
        raise InputError(
            f"{before.problem.name} and {after.problem.name} have different nodes; compare two "
            "runs on the same network."
        )
    # Draw on the network that has the more links, so that added or removed ones show.
    frame = second if len(second.links) >= len(first.links) else first
    old, new = _flows_on(frame, before), _flows_on(frame, after)
    change = np.nan_to_num(new) - np.nan_to_num(old)
    classes = change_classes(change, after.flows.max())
    amounts = np.abs(change * classes)
    ax = map_axes(ax)
    canvas, key = Canvas(ax, frame, key=True), Key()
    _draw(canvas, amounts, np.array([FAINT, MORE, LESS])[classes], ~np.isnan(new))
    key.title("Change in flow")
    key.line("more", MORE, 5)
    key.line("less", LESS, 5)
    key.line("about the same", FAINT, 1)
    closed_links(canvas, key, np.isnan(new) & ~np.isnan(old), "no longer open", CLOSE)
    key.title("Width is change")
    key.note(f"up to {figure(amounts.max(), 3)}")
    key.note(after.problem.units.flow)
    key.draw(canvas)
    return ax


def select_link(
    item: Subject, link: Any, design: Design | None = None, ax: Axes | None = None
) -> Axes:
    """Map the whole routes of the trips that use a link. The arguments are `mk.select_link`'s."""
    problem, chosen = problem_and_design(item, design)
    instance = instance_of(problem)
    selected = link_positions(instance.network, link)
    flows = selected_flows(instance, route_flows(item, design), selected)[1]
    colours = np.where(flows > 0, BUILD, FAINT)
    colours[selected] = MORE
    drawn = instance.roads(chosen.u).is_open.copy()
    drawn[selected] = True
    ax = map_axes(ax)
    canvas, key = Canvas(ax, instance.network, key=True), Key()
    _draw(canvas, flows, colours, drawn)
    key.title("Trips that use")
    key.line("this link" if len(selected) == 1 else "these links", MORE, 5)
    key.line("also use these", BUILD, 5)
    key.line("but not these", FAINT, 1)
    key.title("Width is flow")
    key.note(f"up to {figure(flows.max(), 3)}")
    key.note(problem.units.flow)
    key.title("Route flows")
    key.note("need not be unique")
    key.draw(canvas)
    return ax


def _draw(canvas: Canvas, amounts: Floats, colours: Any, is_open: Bools) -> None:
    shown = amounts > 0
    widths = link_widths(canvas, amounts, 0.9) * np.where(shown, 1.4, 1)
    offset = widths / 2 + 0.7 * canvas.scale
    drawn = np.append(np.flatnonzero(is_open & ~shown), np.flatnonzero(shown))
    canvas.lines(drawn, offset[drawn], widths[drawn], colours[drawn].tolist())
    canvas.arrows(shown, offset[shown], widths[shown], colours[shown].tolist())
    canvas.nodes()


def _has_the_nodes(network: Network, other: Network) -> bool:
    """Whether it has all of the other's nodes, but those that only projects bring."""
    return set(other.labels(np.flatnonzero(~new_nodes(other)))) <= set(network.nodes)


def _flows_on(frame: Network, item: Loaded) -> Floats:
    """The item's flow on each link of `frame`; NaN where it has no such link open."""
    network = instance_of(item.problem).network
    flows = np.where(np.isnan(item.times), np.nan, item.flows)
    if network is frame:
        return flows
    known = {(link, network.link_name(n)): flows[n] for n, link in enumerate(network.links)}
    return np.array(
        [known.get((link, frame.link_name(n)), np.nan) for n, link in enumerate(frame.links)]
    )
