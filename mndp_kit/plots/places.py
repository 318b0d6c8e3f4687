"""What makes a map a place: water, parks and railways, names, a scale bar and the credit."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import Rectangle
from matplotlib.path import Path

from mndp_kit.editing.base import BaseProblem
from mndp_kit.plots import style
from mndp_kit.plots.canvas import KEY_WIDTH, Bounds, Canvas
from mndp_kit.plots.charts import literal, map_axes
from mndp_kit.plots.key import Key
from mndp_kit.plots.layout import geometry, project_links
from mndp_kit.plots.names import HALO, name_projects, node_names, write_names
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.town import Shape

_FOOTER_SIZE, _FOOTER_LINE = 8.0, 11.0
_MOST_NAMED = 12
_TOWN_NODES = 60  # A place with more nodes than this gets a larger figure.
# From the bottom up: each kind's colour, and the width of its lines.
_KINDS = {
    "park": (style.PARK, 1.0),
    "layer": (style.LAYER, 1.2),
    "water": (style.WATER, 1.1),
    "railway": (style.RAILWAY, 0.6),
}


@contextmanager
def map_of(
    problem: BaseProblem,
    ax: Axes | None,
    bounds: Bounds | None = None,
    keyed: bool = True,
    named: Sequence[int] = (),
) -> Iterator[tuple[Canvas, Key]]:
    """A canvas with the place on it. The block draws the links; then come nodes, names and key.

    `named` is a design's u, whose projects get their names.
    """
    network, shapes = problem.network, problem.town.backdrop
    is_place = bool(shapes or problem.crs or any(network.street))
    if ax is None and is_place and len(network.nodes) > _TOWN_NODES:
        ax = map_axes(None, *_figure_size(problem))
    ax = map_axes(ax)
    letters = int(72 * ax.get_window_extent().width / ax.figure.dpi / (0.56 * _FOOTER_SIZE))
    footer = textwrap.wrap(" ".join([*problem.caveats, problem.credit]), max(letters, 20))
    room = _FOOTER_LINE * len(footer) + 3 * bool(footer)
    canvas = Canvas(
        ax, network, keyed, crs=problem.crs, is_place=is_place, bounds=bounds, footer=room
    )
    shapes = () if canvas.shape.invented else shapes
    _backdrop(canvas, shapes)
    key = Key()
    yield canvas, key
    canvas.nodes()
    if shapes or bounds is not None:
        canvas.clip()
    taken = np.vstack([_scale_bar(canvas) if is_place else np.zeros((0, 2)), node_names(canvas)])
    if projects := _dearest(problem, named):
        taken = name_projects(canvas, projects, taken)
    write_names(canvas, shapes, taken)
    for place, line in enumerate(reversed(footer)):
        y = 3 + _FOOTER_LINE * place
        ax.text(2, y, literal(line, 400), size=_FOOTER_SIZE, color=style.MUTED, va="baseline")
    if keyed:
        key.draw(canvas)


def _dearest(problem: Instance, u: Sequence[int]) -> dict[str, list[int]]:
    """The links of the built projects that cost most, by name."""
    places = sorted(np.flatnonzero(u).tolist(), key=lambda place: -problem.costs[place])
    found = {problem.candidates[at].name: project_links(problem, at) for at in places[:_MOST_NAMED]}
    return {name: links for name, links in found.items() if links}


def _figure_size(problem: BaseProblem) -> tuple[float, float]:
    """In inches, to suit the shape of the town."""
    network = problem.network
    shape = geometry(network, problem.crs)
    on_roads = np.repeat(~network.connector | network.connector.all(), np.diff(shape.start))
    across, up = np.ptp(shape.vertices[on_roads], axis=0) + 1e-9
    return np.clip(7.6 * across / up, 5.5, 9) + KEY_WIDTH / 72, np.clip(9 * up / across, 5, 7.6)


def _backdrop(canvas: Canvas, shapes: tuple[Shape, ...]) -> None:
    """Draw the land, and on it the water, parks, railways and the user's own layers."""
    if not shapes:
        return
    ax, (low, high) = canvas.ax, canvas.view
    ax.add_patch(Rectangle(low, *(high - low), fc=style.LAND, ec="none", zorder=0))
    for kind, (colour, width) in _KINDS.items():
        drawn: dict[str, list[Any]] = {"area": [], "line": [], "point": []}
        for shape in shapes:
            if shape.kind == kind and (parts := [canvas.placed(p) for p in shape.parts if len(p)]):
                drawn[shape.geometry] += [_area(parts)] if shape.geometry == "area" else parts
        # A user's layer may cover the whole town, so what lies under it must show.
        look: Any = {"zorder": 0.5, "gid": kind, "alpha": 0.6 if kind == "layer" else None}
        if drawn["area"]:
            rim = style.RAILWAY if kind == "layer" else colour
            areas = PathCollection(
                drawn["area"], facecolors=colour, edgecolors=rim, linewidths=0.3, **look
            )
            ax.add_collection(areas, autolim=False)
        if drawn["line"]:
            dashes: Any = [(0, (5, 3))] if kind == "railway" else "solid"
            lines = LineCollection(
                drawn["line"], colors=colour, linewidths=width, linestyles=dashes, **look
            )
            ax.add_collection(lines, autolim=False)
        if drawn["point"]:
            x, y = np.vstack(drawn["point"]).T
            ax.scatter(x, y, 14, colour, edgecolors=style.MUTED, linewidths=0.5, **look)


def _area(rings: Iterable[Floats]) -> Path:
    """matplotlib leaves a hole only in a ring that runs against the one around it."""
    paths = [Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings]
    turned = []
    for path in paths:
        points = np.asarray(path.vertices)
        inside = sum(other is not path and other.contains_point(points[0]) for other in paths)
        anticlockwise = points[:-1, 0] @ points[1:, 1] > points[1:, 0] @ points[:-1, 1]
        turned.append(Path(points if anticlockwise != inside % 2 else points[::-1], closed=True))
    return Path.make_compound_path(*turned)


def _scale_bar(canvas: Canvas) -> Floats:
    """Draws it in the lower corner with the fewer roads, and returns points that it covers."""
    if not (per_km := canvas.points_per_km):
        return np.zeros((0, 2))
    (left, bottom), (right, _) = canvas.view
    most = 0.2 * (right - left) / per_km
    power = 10.0 ** math.floor(math.log10(most))
    km = max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
    length, y = km * per_km, bottom + 9
    low = canvas.points[canvas.points[:, 1] < y + 25, 0]
    x = min(
        left + 10, right - 10 - length, key=lambda x: (abs(low - x - length / 2) < length).sum()
    )
    look: Any = {"color": style.INK, "path_effects": HALO, "zorder": 6}
    canvas.ax.plot(
        [x, x, x + length, x + length], [y + 4, y, y, y + 4], lw=1.1, gid="scale", **look
    )
    words = f"{km:g} km" if km >= 1 else f"{1000 * km:g} m"
    canvas.ax.text(x + length / 2, y + 4, words, size=9, ha="center", **look)
    return np.column_stack([np.linspace(x, x + length, 12), np.full(12, y + 5)])
