"""A network and its key on a pair of axes, measured in points so that widths and gaps agree."""

import functools
import math
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Bbox, TransformedBbox

from mndp_kit.plots.charts import is_drawable, literal
from mndp_kit.plots.layout import geometry, new_nodes
from mndp_kit.plots.style import BUILD, FONT, INK
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network

_LONGEST_MITRE = 2.0


class Courses:
    """Link k runs through `vertices[start[k]:start[k + 1]]`."""

    def __init__(self, vertices: Floats, start: Ints) -> None:
        self._vertices, self._first, self._last = vertices, start[:-1], start[1:] - 1
        ahead = np.diff(vertices, axis=0, append=vertices[-1:])
        ahead[self._last] = 0.0
        lengths = np.maximum(np.hypot(*ahead.T), 1e-9)
        self._ahead = ahead / lengths[:, None]
        self._distance = np.cumsum(lengths) - lengths
        # At a bend, two unit vectors v and w meet in the mitre (v + w) / (1 + v·w).
        behind = np.roll(self._ahead, 1, axis=0)
        turn = np.maximum(1 + (self._ahead * behind).sum(axis=1), 2 / _LONGEST_MITRE**2)
        self.lengths: Floats = self._distance[self._last] - self._distance[self._first]
        self._right = ((self._ahead + behind) / turn[:, None])[:, ::-1] * (1, -1)

    def shifted(self, links: Ints, offsets: Floats) -> list[Floats]:
        """The points of these links, each moved to its right."""
        by_link = np.zeros(len(self._first))
        by_link[links] = offsets
        by_vertex = np.repeat(by_link, self._last - self._first + 1)
        moved = self._vertices + self._right * by_vertex[:, None]
        ends = zip(self._first[links].tolist(), self._last[links].tolist(), strict=True)
        return [moved[first : last + 1] for first, last in ends]

    def every(self, step: float, links: Any) -> Floats:
        """Points along these links, about a step apart, and at most a few hundred on each."""
        counts = np.minimum(self.lengths[links] // step + 1, 300).astype(int)
        places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return self.at(np.repeat(links, counts), (places + 0.5) / np.repeat(counts, counts))[0]

    def at(self, links: Any, share: Any) -> tuple[Floats, Floats]:
        """The point at this share of each link's length, and the direction there."""
        first, last = self._first[links], self._last[links]
        distance = self._distance[first] * (1 - share) + self._distance[last] * share
        vertex = np.clip(np.searchsorted(self._distance, distance, "right") - 1, first, last - 1)
        along = self._ahead[vertex]
        return self._vertices[vertex] + along * (distance - self._distance[vertex])[:, None], along


Bounds = tuple[float, float, float, float]

KEY_WIDTH = 138.0
_MOST_LABELLED = 60
_GRID_LINES = 12


@functools.lru_cache(maxsize=512)
def _outline(text: str, size: float, bold: bool) -> tuple[Any, float]:
    """The text's outline from (0, 0), and the x of its middle."""
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    path = TextPath((0, 0), text if text.strip() else "-", prop=font)
    return path, float(path.get_extents().intervalx.mean())


def _checked(bounds: Bounds) -> Floats:
    with suppress(TypeError, ValueError):
        corners = np.array(bounds, dtype=float).reshape(2, 2)
        if np.isfinite(corners).all() and (corners[0] < corners[1]).all():
            return corners
    raise InputError(
        f"bounds is {bounds!r:.80}; give (left, bottom, right, top) in the nodes' coordinates."
    )


class Canvas:
    """Draws links to the right of their centre line, so that both directions show."""

    def __init__(
        self,
        ax: Axes,
        network: Network,
        key: bool,
        *,
        crs: str | None = None,
        is_place: bool = False,
        bounds: Bounds | None = None,
        footer: float = 0.0,
    ) -> None:
        """A place is drawn true to shape. `footer` is the height to keep free below the map."""
        self.ax, self.network = ax, network
        box = ax.get_window_extent()
        self.width, self.height = (72 * side / ax.figure.dpi for side in (box.width, box.height))
        ax.set(xlim=(0, self.width), ylim=(0, self.height), aspect="equal")
        ax.set_axis_off()
        names = zip(network.nodes, network.node_names, strict=True)
        self._names = [own if own and is_drawable(own) else node for node, own in names]
        self.named = any(len(str(name)) > 3 for name in self._names)
        # Beside the names of streets, a map's long node numbers would only be noise.
        is_noise = any(network.street) and any(isinstance(n, int) and n > 999 for n in self._names)
        self.labelled = len(network.nodes) <= _MOST_LABELLED and not is_noise
        self.roads = ~network.connector | self.labelled  # the links that are drawn at all
        right = self.width - (KEY_WIDTH + 6 * is_place) * key
        self.view = np.array([(0.0, footer), (right, self.height)])
        self.shape = shape = geometry(network, crs)
        margin = np.array([26.0, 28.0] if self.labelled and self.named else [16.0, 16.0])
        shown = shape.vertices[np.repeat(self.roads | (not self.roads.any()), np.diff(shape.start))]
        if bounds is not None:
            shown, margin = _checked(bounds) * shape.scale + shape.offset, np.zeros(2)
        elif self.labelled:
            shown = np.vstack([shown, shape.nodes])
        room, extent = self.view[1] - self.view[0] - 2 * margin, np.ptp(shown, axis=0)
        stretch = room / np.maximum(extent, 1e-9)
        # A schematic on a coarse grid may be stretched to fill the room; a real map may not.
        grid_lines = max(len(np.unique(axis)) for axis in shape.vertices.T)
        is_sketch = grid_lines <= _GRID_LINES and grid_lines < len(network.nodes) and not is_place
        self._stretch = np.minimum(stretch, stretch.min() * (2.0 if is_sketch else 1.0))
        middle = shown.min(axis=0) + extent / 2
        self._corner = self.view.mean(axis=0) - middle * self._stretch
        self.points = self._corner + shape.nodes * self._stretch
        self.courses = Courses(self._corner + shape.vertices * self._stretch, shape.start)
        in_view = max(int(self.sees(self.points[network.tail]).sum()), 1)
        # A real place has most of its links in a few short streets, and so room for wider lines.
        self.scale = min(max(math.sqrt((400 if is_place else 100) / in_view), 0.25), 1.2)
        seen: Counter[tuple[int, int]] = Counter()
        lanes = []
        for ends in zip(network.tail.tolist(), network.head.tolist(), strict=True):
            lanes.append(seen[ends])
            seen[ends] += 1
        self._parallel = np.array(lanes) * 11.0 * self.scale
        # Half the space between a road's two directions. A town's streets would look hollow.
        self.median = 0.7 * self.scale if self.labelled or not is_place else 0.0
        self.important = np.zeros((0, 2))  # points of the links that no name may hide
        self._letters: list[Path] = []
        self._lettering = PathCollection(
            [], facecolors=INK, edgecolors="none", zorder=6, snap=False
        )
        ax.add_collection(self._lettering, autolim=False)

    def placed(self, coordinates: Floats) -> Floats:
        """Where rows of the problem's own x and y lie on the axes."""
        framed = coordinates * self.shape.scale + self.shape.offset
        return np.asarray(self._corner + framed * self._stretch)

    def sees(self, points: Floats, margin: float = 0.0) -> Bools:
        inside = (points >= self.view[0] + margin) & (points <= self.view[1] - margin)
        return np.asarray(inside.all(axis=-1))

    @property
    def points_per_km(self) -> float | None:
        return self.shape.km and float(self._stretch[0]) / self.shape.km

    def keep_clear(self, links: Bools) -> None:
        self.important = np.vstack([self.important, self.courses.every(3.0, np.flatnonzero(links))])

    def clip(self) -> None:
        """Keep what has been drawn so far out of the key and the footer."""
        view = TransformedBbox(Bbox(self.view), self.ax.transData)
        for artist in (*self.ax.collections, *self.ax.patches):
            if artist is not self._lettering:
                artist.set(clip_box=view, clip_on=True)

    def segments(self, links: Any, offset: Any) -> Any:
        """The points of these links, each moved to its right by `offset`."""
        links = np.arange(len(self._parallel))[links]
        return self.courses.shifted(links, offset + self._parallel[links])

    def _at(self, links: Any, offset: Any, share: float) -> tuple[Floats, Floats, Floats]:
        """A point on each link, and the directions ahead and to the right."""
        point, along = self.courses.at(links, share)
        right = along[:, ::-1] * (1, -1)
        return point + right * (offset + self._parallel[links])[:, None], along, right

    def one_way(self, links: Bools) -> Bools:
        """These links, less those that run back along another: two phases of dashes would blur."""
        chosen, kept = np.flatnonzero(links), links.copy()
        ends = list(zip(self.network.tail[chosen], self.network.head[chosen], strict=True))
        middles = self._at(chosen, 0.0, 0.5)[0]
        ways = dict(zip(ends, middles, strict=True))
        for link, (tail, head), middle in zip(chosen, ends, middles, strict=True):
            if tail > head and (head, tail) in ways:
                kept[link] = math.dist(ways[head, tail], middle) > 1.0
        return kept

    def lines(self, links: Any, offset: Any, widths: Any, colours: Any, **style: Any) -> None:
        segments: Any = self.segments(links, offset)
        lines = LineCollection(segments, linewidths=widths, colors=colours, **style)
        self.ax.add_collection(lines, autolim=False)

    def arrows(self, links: Any, offset: Any, widths: Floats, colours: Any) -> None:
        """Half arrowheads, on the outer side of each link."""
        if not self.labelled:
            return
        tip, along, right = self._at(links, offset, 0.68)
        back = tip - along * (7 + widths)[:, None]
        corners: Any = np.stack([tip, back, back + right * (3.5 + widths / 2)[:, None]], axis=1)
        heads = PolyCollection(corners, facecolors=colours, edgecolors="none", zorder=3)
        self.ax.add_collection(heads, autolim=False)

    def crosses(self, links: Bools, fill: str, edge: str) -> None:
        x, y = self._at(self.one_way(links), 0.0, 0.5)[0].T
        size = 130 if self.labelled else 60
        self.ax.scatter(x, y, size, fill, marker="X", edgecolors=edge, linewidths=0.9, zorder=4)

    def nodes(self) -> None:
        is_new = new_nodes(self.network)
        if not self.labelled:
            x, y = self.points[is_new].T
            self.ax.scatter(x, y, 16, "white", edgecolors=BUILD, linewidths=1.3, zorder=5)
            return
        size = 70 if self.named else 340
        x, y = self.points.T
        rims: Any = {"edgecolors": np.where(is_new, BUILD, INK), "linewidths": 1 + 1.2 * is_new}
        self.ax.scatter(x, y, size, "white", zorder=5, clip_on=False, **rims)
        if not self.named:
            for node, point in zip(self._names, self.points, strict=True):
                if self.sees(point):
                    x, y = point
                    self.write(literal(node), x, y, FONT if len(str(node)) < 3 else 8, centred=True)
            return
        box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.85}
        style: Any = {"size": FONT, "ha": "center", "va": "center", "color": INK, "bbox": box}
        for place, (x, y) in enumerate(self._name_places()):
            if self.sees(self.points[place]):
                self.ax.text(x, y, literal(self._names[place], 16), zorder=6, **style)

    def write(
        self, text: str, x: float, y: float, size: float, bold: bool = False, centred: bool = False
    ) -> None:
        """Lettering as cached outlines, which draw many times faster than matplotlib's texts."""
        outline, middle = _outline(text, size, bold)
        shift = (x - middle * centred, y - 0.36 * size)
        self._letters.append(Path(outline.vertices + shift, outline.codes))
        self._lettering.set_paths(self._letters)

    def _name_places(self) -> Floats:
        """Beside each node, the place that covers the least of roads, nodes and other names."""
        roads = [self.courses.at(slice(None), share)[0] for share in np.linspace(0, 1, 15)]
        taken = np.vstack([*roads, *[self.points] * 5])
        sides = np.array([(0, 1), (0, -1), (-1, 0), (1, 0), (-1, 1), (1, 1), (-1, -1), (1, -1)])
        places = []
        for node, point in zip(self._names, self.points, strict=True):
            half = np.array([0.3 * FONT * min(len(str(node)), 16), 0.55 * FONT])
            options = point + sides * (half + 11 - 2 * np.abs(sides).min(axis=1, keepdims=True))
            covered = (np.abs(taken - options[:, None]) < half + 6).all(axis=2).sum(axis=1)
            outside = (options < self.view[0] + half) | (options > self.view[1] - half)
            places.append(options[np.argmin(covered + 100 * outside.any(axis=1))])
            taken = np.vstack([taken, places[-1] + np.linspace(-1, 1, 60)[:, None] * half * (1, 0)])
        return np.array(places)


_ROW, _ABOVE_TITLE, _MARGIN = 17.0, 6.0, 11.0


class Key:
    def __init__(self) -> None:
        self._rows: list[tuple[str, str, dict[str, Any]]] = []

    def title(self, text: str, *notes: str) -> None:
        self._rows += [("title", text, {}), *(("note", literal(note, 23), {}) for note in notes)]

    def line(self, text: str, colour: str, width: float, dashes: Any = "solid") -> None:
        self._rows.append(("line", text, {"color": colour, "lw": width, "ls": dashes}))

    def marker(self, text: str, shape: str, fill: str, edge: str) -> None:
        self._rows.append(("marker", text, {"marker": shape, "mfc": fill, "mec": edge, "ms": 10}))

    def draw(self, canvas: Canvas) -> None:
        rows = self._rows[:-1] if self._rows[-1][0] == "title" else self._rows
        steps = [_ROW + _ABOVE_TITLE * (kind == "title") for kind, _, _ in rows]
        squeeze = min((canvas.height - _MARGIN) / sum(steps), 1.0)
        x, y, size = canvas.width - KEY_WIDTH + 4, canvas.height, min(FONT, 14 * squeeze)
        for (kind, text, style), step in zip(rows, steps, strict=True):
            y -= step * squeeze
            if kind == "line":
                canvas.ax.plot([x, x + 24], [y, y], solid_capstyle="butt", **style)
            elif kind == "marker":
                canvas.ax.plot(x + 12, y, **style)
            indent = 31 if style else 0
            canvas.write(text, x + indent, y, size - (kind == "note"), bold=kind == "title")
