"""What makes a map a place: water, parks and railways, names, a scale bar and the credit.

It names as many places, waters and streets as fit without touching.
"""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from scipy.spatial import KDTree

from mndp_kit.editing.base import BaseProblem
from mndp_kit.plots import style
from mndp_kit.plots.canvas import KEY_WIDTH, Bounds, Canvas, Key
from mndp_kit.plots.charts import is_drawable, literal, map_axes
from mndp_kit.plots.layout import geometry, project_links
from mndp_kit.plots.style import BUILD, INK, MUTED, WATER_NAME
from mndp_kit.solver.model.checks import one_of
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
    named: Sequence[int] | Mapping[str, str] = (),
) -> Iterator[tuple[Canvas, Key]]:
    """A canvas with the place on it. The block draws the links; then come nodes, names and key.

    `named` is a design's u, whose projects get their names; or else a label for some projects.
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
    if projects := _flagged(problem, named):
        taken = name_projects(canvas, projects, taken)
    write_names(canvas, shapes, taken)
    for place, line in enumerate(reversed(footer)):
        y = 3 + _FOOTER_LINE * place
        ax.text(2, y, literal(line, 400), size=_FOOTER_SIZE, color=style.MUTED, va="baseline")
    if keyed:
        key.draw(canvas)


def _flagged(problem: Instance, named: Sequence[int] | Mapping[str, str]) -> dict[str, list[int]]:
    """By label, the links of the projects that have one, or of the built ones that cost most."""
    names = problem.project_names
    if not isinstance(named, Mapping):
        places = sorted(np.flatnonzero(named).tolist(), key=lambda place: -problem.costs[place])
        named = {names[place]: names[place] for place in places[:_MOST_NAMED]}
    found = {
        label: project_links(problem, names.index(one_of("The project", name, names)))
        for name, label in named.items()
    }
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


HALO: Any = [patheffects.withStroke(linewidth=2.4, foreground="white", alpha=0.9)]

_LONGEST = 32  # letters
_FLAG_SIZE = 9.0
_STEP = 3.0  # points between the samples of a street or a name
_CLEARANCE = 13.0  # points between the middle lines of two names
# Each kind's look, and the square points of map that one such name needs.
_LOOKS: dict[str, tuple[dict[str, Any], float]] = {
    "place": ({"size": 8.5, "color": INK, "weight": "bold"}, 22_000),
    "water": ({"size": 8.5, "color": WATER_NAME, "style": "italic"}, 70_000),
    "street": ({"size": 7.5, "color": INK}, 13_000),
    "layer": ({"size": 8.0, "color": MUTED, "style": "italic"}, 22_000),
}


def node_names(canvas: Canvas) -> Floats:
    """Points that the nodes and their names cover, where those are drawn."""
    if not canvas.labelled:
        return np.zeros((0, 2))
    names = [text.get_position() for text in canvas.ax.texts]
    beside = np.reshape(names, (-1, 1, 2)) + np.linspace(-1, 1, 9)[:, None] * (30, 0)
    return np.vstack([canvas.points, beside.reshape(-1, 2)])


def write_names(canvas: Canvas, shapes: tuple[Shape, ...], taken: Floats) -> None:
    """`taken` holds points that no name may cover."""
    if not shapes and not any(canvas.network.street):
        return
    important = KDTree(canvas.important)
    for kind, (look, room) in _LOOKS.items():
        left = most = math.ceil(np.prod(canvas.view[1] - canvas.view[0]) / room)
        things = _streets(canvas) if kind == "street" else _shapes(canvas, shapes, kind)
        for name, points, is_line in things:
            if not is_drawable(name):
                continue
            half = (0.33 if kind == "place" else 0.28) * look["size"] * min(len(name), _LONGEST)
            for middle, along in _along(points, half) if is_line else _around(points[0], half):
                covered = middle + np.arange(-half, half + _STEP, _STEP)[:, None] * along
                apart = np.linalg.norm(covered[:, None] - taken, axis=2).min(initial=math.inf)
                hides = important.query(covered)[0].min() < 0.7 * look["size"]
                # After the largest few, places spread over the map and leave room for streets.
                least = _CLEARANCE * (2.5 if kind == "place" and most - left > 5 else 1)
                if apart > least and not hides and canvas.sees(covered, 6).all():
                    _write(canvas, name, middle, along, look)
                    taken, left = np.vstack([taken, covered]), left - 1
                    break
            if not left:
                break


def name_projects(canvas: Canvas, projects: Mapping[str, list[int]], taken: Floats) -> Floats:
    """A flag on each project, where it hides least. Returns `taken` with what they cover."""
    roads = canvas.courses.every(2 * _STEP, np.flatnonzero(canvas.roads))
    box = {"boxstyle": "round,pad=0.25", "fc": "white", "ec": BUILD, "lw": 1.0}
    pole = {"arrowstyle": "-", "color": INK, "lw": 0.9, "shrinkA": 0, "shrinkB": 0}
    look: Any = {"size": _FLAG_SIZE, "color": INK, "ha": "center", "va": "center", "zorder": 7}
    angles = np.arange(12) * np.pi / 6
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    for name, links in projects.items():
        foot = canvas.courses.at([max(links, key=canvas.courses.lengths.__getitem__)], 0.4)[0][0]
        if not canvas.sees(foot):
            continue
        lines = textwrap.wrap(name, 24, max_lines=3, placeholder="…") or [name]
        half = _FLAG_SIZE * np.array([0.3 * max(map(len, lines)), 0.62 * len(lines)]) + 3
        reaches = np.repeat([10.0, 25.0, 45.0, 70.0], len(ways))
        around = np.tile(ways, (4, 1))
        spots = foot + around * reaches[:, None] + np.clip(1.5 * around, -1, 1) * half
        harm = reaches + 1e4 * ~(canvas.sees(spots - half) & canvas.sees(spots + half))
        for points, weight in ((taken, 300), (canvas.important, 8), (roads, 0.5)):
            harm += weight * (np.abs(points - spots[:, None]) < half + 5).all(axis=2).sum(axis=1)
        spot, text = spots[harm.argmin()], "\n".join(literal(line, 30) for line in lines)
        canvas.ax.annotate(text, foot, spot, bbox=box, arrowprops=pole, **look)
        grid = np.stack(np.meshgrid(np.linspace(-1, 1, 15), (-1, 0, 1)), axis=-1).reshape(-1, 2)
        taken = np.vstack([taken, spot + half * grid, np.linspace(foot, spot, 6)])
    return taken


def _write(canvas: Canvas, name: str, at: Floats, along: Floats, look: dict[str, Any]) -> None:
    angle = math.degrees(math.atan2(along[1], along[0]))
    where: Any = {"ha": "center", "va": "center", "rotation": angle, "rotation_mode": "anchor"}
    text = literal(name, _LONGEST)
    canvas.ax.text(at[0], at[1], text, zorder=6, path_effects=HALO, **where, **look)


def _streets(canvas: Canvas) -> Iterator[tuple[str, Floats, bool]]:
    """Each street in view as points along it, those with the most road first."""
    network, courses = canvas.network, canvas.courses
    named = np.array([bool(street) for street in network.street]) & ~network.connector
    links: dict[str, list[int]] = defaultdict(list)
    for link in np.flatnonzero(named & canvas.sees(courses.at(slice(None), 0.5)[0])).tolist():
        links[network.street[link]].append(link)
    weight = courses.lengths * network.capacity**2
    for street in sorted(links, key=lambda street: -weight[links[street]].sum())[:200]:
        yield street, courses.every(_STEP, links[street]), True


def _shapes(
    canvas: Canvas, shapes: tuple[Shape, ...], kind: str
) -> Iterator[tuple[str, Floats, bool]]:
    """Lines as points along them, and anything else as its middle; the largest in view first."""
    lines: dict[str, list[Floats]] = defaultdict(list)
    found: list[tuple[float, str, Floats, bool]] = []
    for shape in shapes:
        if shape.kind != kind or not shape.name:
            continue
        for part in (canvas.placed(part) for part in shape.parts if len(part)):
            if shape.geometry == "line":
                lines[shape.name].append(_sampled(part))
                continue
            size = float(np.hypot(*np.ptp(part, axis=0)))
            if shape.geometry == "point":
                found.append((size, shape.name, np.add(part, (0, 9 * (kind == "layer"))), False))
            elif size > 25:
                found.append((size, shape.name, _deepest(canvas, part), False))
    for name, parts in lines.items():
        points = np.vstack(parts)
        points = points[canvas.sees(points)]
        found.append((_STEP * len(points), name, points, True))
    seen = set()
    for _, name, points, is_line in sorted(found, key=lambda each: -each[0]):
        if name not in seen and len(points):
            seen.add(name)
            yield name, points, is_line


def _deepest(canvas: Canvas, ring: Floats) -> Floats:
    """The point in view that lies furthest inside a ring; the middle of a bent one is outside."""
    low, high = np.clip([ring.min(axis=0), ring.max(axis=0)], *canvas.view)
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 25).T), axis=-1).reshape(-1, 2)
    inside = grid[Path(ring).contains_points(grid) & canvas.sees(grid, 30)]
    depth = KDTree(_sampled(ring)).query(inside)[0]
    return np.asarray(inside[np.argsort(-depth)[:1]])


def _sampled(line: Floats) -> Floats:
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    steps = np.linspace(0, along[-1], min(int(along[-1] / _STEP) + 2, 2000))
    return np.column_stack([np.interp(steps, along, axis) for axis in line.T])


def _around(point: Floats, half: float) -> list[tuple[Floats, Floats]]:
    """Spots for a level name: on the point, above, below, and then to its sides."""
    shifts = [(0.0, lift) for lift in (0, 14, -14)]
    shifts += [(side * (half + 10), lift) for lift in (0, 12, -12) for side in (1, -1)]
    return [(np.add(point, shift), np.array([1.0, 0.0])) for shift in shifts]


def _along(points: Floats, half: float) -> list[tuple[Floats, Floats]]:
    """Spots beside a line where it runs straight for most of a name's length; straightest first."""
    spots = []
    for centre in points[:: len(points) // 24 + 1]:
        near = points[np.hypot(*(points - centre).T) < half]
        middle = near.mean(axis=0)
        along = np.linalg.eigh((near - middle).T @ (near - middle))[1][:, 1]
        along = along * (1 if along[0] > 0 else -1)
        up = along[::-1] * (-1, 1)
        span, bend = np.ptp((near - middle) @ along), np.ptp((near - middle) @ up)
        if span > 1.1 * half and bend < 10 + 0.15 * half:
            for side in (1, -1):
                spots.append((bend - 0.2 * span, middle + side * (6.5 + bend / 3) * up, along))
    return [spot[1:] for spot in sorted(spots, key=lambda spot: spot[0])]
