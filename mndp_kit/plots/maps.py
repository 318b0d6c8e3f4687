"""Maps of a network."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mndp_kit.model.display import figure
from mndp_kit.model.errors import InputError
from mndp_kit.model.network import Bools, Floats
from mndp_kit.model.problem import Problem, checked_problem
from mndp_kit.model.results import Loaded
from mndp_kit.plots.canvas import Canvas
from mndp_kit.plots.charts import map_axes
from mndp_kit.plots.style import BUILD, FAINT, MORE, MUTED, WIDEN

# Ever darker as well as redder, so that the order survives colour blindness and grey print.
_CONGESTION = np.array(["#C8C8C8", "#F2C14E", "#E8731A", "#7A0F1B"])
_CONGESTION_EDGES = (0.8, 1.2, 1.8)
_CONGESTION_NAMES = ("under 0.8", "0.8 to 1.2", "1.2 to 1.8", "over 1.8")
_DASHED, _DOTTED = (0, (3, 2)), (0, (1, 2.5))


class Spot(NamedTuple):
    """Where a project is drawn, in shares of the axes' width and height."""

    project: int
    start: tuple[float, float]
    end: tuple[float, float]


def network(item: Problem | Loaded, ax: Axes | None = None, *, key: bool = True) -> Axes:
    """Map a result or an assignment: congestion, widening, and built and rejected projects.

    For a problem, show what may be built and widened.
    """
    ax = map_axes(ax)
    draw_network(item, ax, key)
    return ax


def draw_network(item: Problem | Loaded, ax: Axes, key: bool = True) -> list[Spot]:
    problem = item.problem if isinstance(item, Loaded) else checked_problem(item)
    canvas, roads = Canvas(ax, problem._network, key), problem._network
    if isinstance(item, Loaded):
        _traffic(canvas, item, key)
        unbuilt = ~roads.open_links(item.design.u)
    else:
        _plan(canvas, key)
        unbuilt = roads.project >= 0
    allowed = roads.open_links([project.decision != "skip" for project in problem._projects])
    name = "not built" if isinstance(item, Loaded) else "may be built"
    for links, text, colour, dashes in (
        (unbuilt & allowed, name, BUILD, _DASHED),
        (unbuilt & ~allowed, "ruled out", MUTED, _DOTTED),
    ):
        if links.any():
            # Both directions share one line, and one phase of dashes.
            ways = {*zip(roads.tail[links], roads.head[links], strict=True)}
            returning = [
                t > h and (h, t) in ways for t, h in zip(roads.tail, roads.head, strict=True)
            ]
            canvas.lines(links & ~np.array(returning), 0.0, 2.0, colour, linestyles=[dashes])
            if key:
                canvas.key_line(text, colour, 2.0, dashes)
    canvas.nodes()
    candidates = np.flatnonzero(roads.project >= 0)
    shares = (canvas.segments(candidates, 0.0) / (canvas.width, canvas.height)).tolist()
    return [
        Spot(int(roads.project[link]), tuple(start), tuple(end))
        for link, (start, end) in zip(candidates, shares, strict=True)
    ]


def _widths(canvas: Canvas, amounts: Floats, least: float = 1.1) -> Floats:
    widths: Floats = canvas.scale * (least + 3.9 * amounts / (amounts.max() or 1.0))
    return widths


def _traffic(canvas: Canvas, item: Loaded, key: bool) -> None:
    roads = canvas.network
    is_open = roads.open_links(item.design.u)
    capacity = roads.widened(item.design.y)
    # Capacity means nothing on a link whose time is constant.
    ratio = np.where(roads.delay_at_capacity * roads.power > 0, item.flows / capacity, 0.0)
    colours = _CONGESTION[np.digitize(ratio, _CONGESTION_EDGES)]
    widths = _widths(canvas, item.flows)
    offset = widths / 2 + 0.7 * canvas.scale
    growth = capacity / roads.capacity - 1
    built, widened = is_open & (roads.project >= 0), is_open & (growth > 0.005)
    rim = np.where(built, 3.5, 2.5 + 3.0 * np.minimum(growth, 1.0))
    for links, colour in ((built, BUILD), (widened, WIDEN)):
        band = (widths + rim)[links]
        canvas.lines(links, (offset + rim / 2)[links], band, colour, zorder=1.5)
    drawn = np.flatnonzero(is_open)[np.argsort(ratio[is_open], kind="stable")]
    canvas.lines(drawn, offset[drawn], widths[drawn], colours[drawn].tolist(), zorder=2)
    plain = is_open & ~built & ~widened
    canvas.arrows(plain, offset[plain], widths[plain], colours[plain].tolist())
    for links, colour in ((built & ~widened, BUILD), (widened, WIDEN)):
        canvas.arrows(links, (offset + widths / 2 + rim - 1)[links], np.ones(links.sum()), colour)
    if key:
        canvas.key_title("Flow ÷ capacity")
        for name, colour in zip(_CONGESTION_NAMES, _CONGESTION, strict=True):
            canvas.key_line(name, colour, 5)
        canvas.key_title("Width is flow")
        canvas.key_note(f"up to {figure(item.flows.max(), 3)}")
        canvas.key_note(item.problem.units.flow)
        if len(roads.expandable) or item.design.u:
            canvas.key_title("Design")
        if len(roads.expandable):
            canvas.key_line("widened", WIDEN, 9)
        if item.design.u:
            canvas.key_line("built", BUILD, 9)


def _plan(canvas: Canvas, key: bool) -> None:
    roads = canvas.network
    existing = roads.project < 0
    expandable = existing & ~np.isnan(roads.expansion_cost)
    if key:
        canvas.key_title("Links")
    for links, name, colour, width in (
        (existing & ~expandable, "stays as it is", "#999999", 2.0 * canvas.scale),
        (expandable, "may be widened", WIDEN, max(3.0 * canvas.scale, 2.0)),
    ):
        if links.any():
            offset = width / 2 + canvas.scale
            canvas.lines(links, offset, width, colour)
            canvas.arrows(links, offset, np.full(links.sum(), width), colour)
            if key:
                canvas.key_line(name, colour, 3)


def flow_change(before: Loaded, after: Loaded, ax: Axes | None = None) -> Axes:
    """Map where traffic grew and where it shrank. Links are matched by id and end nodes."""
    if not (isinstance(before, Loaded) and isinstance(after, Loaded)):
        raise InputError("flow_change compares two results or assignments; give one of each run.")
    if set(before.problem._network.nodes) != set(after.problem._network.nodes):
        raise InputError(
            f"{before.problem.name} and {after.problem.name} have different nodes; compare two "
            "runs on the same network."
        )
    old, new = _flows_by_link(before), _flows_by_link(after)
    # Draw on the network that has the more candidates, so that added or removed ones show.
    frame, links = (after, new) if len(new) >= len(old) else (before, old)
    change = np.array([new.get(link, 0.0) - old.get(link, 0.0) for link in links])
    ax = map_axes(ax)
    canvas = Canvas(ax, frame.problem._network, key=True)
    noticeable: Bools = np.abs(change) > max(0.02 * np.abs(change).max(), 1e-6 * after.flows.max())
    widths = _widths(canvas, np.abs(change) * noticeable, 0.9) * np.where(noticeable, 1.4, 1)
    colours = np.where(noticeable, np.where(change > 0, MORE, BUILD), FAINT)
    offset = widths / 2 + 0.7 * canvas.scale
    drawn = noticeable | canvas.network.open_links(frame.design.u)
    canvas.lines(drawn, offset[drawn], widths[drawn], colours[drawn].tolist())
    canvas.arrows(noticeable, offset[noticeable], widths[noticeable], colours[noticeable].tolist())
    canvas.nodes()
    canvas.key_title("Change in flow")
    for name, colour, width in (
        ("more", MORE, 5),
        ("less", BUILD, 5),
        ("about the same", FAINT, 1),
    ):
        canvas.key_line(name, colour, width)
    canvas.key_title("Width is change")
    canvas.key_note(f"up to {figure(np.abs(change * noticeable).max(), 3)}")
    canvas.key_note(after.problem.units.flow)
    return ax


def _flows_by_link(item: Loaded) -> dict[tuple[object, str], float]:
    roads = item.problem._network
    return {
        (link, roads.link_name(place)): flow
        for place, (link, flow) in enumerate(zip(roads.links, item.flows.tolist(), strict=True))
    }
