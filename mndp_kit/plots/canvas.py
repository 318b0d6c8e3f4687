"""A network's geometry on a pair of axes, measured in points so that widths and gaps agree."""

import functools
import math
from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from mndp_kit.model.network import Floats, Network
from mndp_kit.plots.charts import literal
from mndp_kit.plots.layout import positions
from mndp_kit.plots.style import FONT, INK

KEY_WIDTH = 128.0
_MOST_LABELLED = 60
_GRID_LINES = 12


@functools.lru_cache(maxsize=512)
def _outline(text: str, size: float, bold: bool) -> tuple[Any, float]:
    """The text's outline from (0, 0), and the x of its middle."""
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    path = TextPath((0, 0), text if text.strip() else "-", prop=font)
    return path, float(path.get_extents().intervalx.mean())


class Canvas:
    """Draws links to the right of their centre line, so that both directions show."""

    def __init__(self, ax: Axes, network: Network, key: bool) -> None:
        self.ax, self.network = ax, network
        box = ax.get_window_extent()
        self.width, self.height = (72 * side / ax.figure.dpi for side in (box.width, box.height))
        ax.set(xlim=(0, self.width), ylim=(0, self.height), aspect="equal")
        ax.set_axis_off()
        self.labelled = len(network.nodes) <= _MOST_LABELLED
        self.named = any(len(str(node)) > 3 for node in network.nodes)
        self.scale = min(max(math.sqrt(100 / len(network.links)), 0.25), 1.2)
        margin = np.array([24.0, 26.0] if self.labelled and self.named else [16.0, 16.0])
        self._right_edge = self.width - KEY_WIDTH * key
        room = np.array([self._right_edge, self.height]) - 2 * margin
        points = positions(network)
        stretch = room / np.maximum(points.max(axis=0), 1e-9)
        # A schematic on a coarse grid may be stretched to fill the room; a real map may not.
        is_sketch = max(len(np.unique(axis)) for axis in points.T) <= _GRID_LINES
        stretch = np.minimum(stretch, stretch.min() * (2.0 if is_sketch else 1.0))
        self.points = margin + points * stretch + (room - points.max(axis=0) * stretch) / 2
        self.start, self.end = self.points[network.tail], self.points[network.head]
        along = self.end - self.start
        self.length = np.maximum(np.hypot(*along.T), 1e-9)
        self.along = along / self.length[:, None]
        self.right = self.along[:, ::-1] * (1, -1)
        seen: Counter[tuple[int, int]] = Counter()
        lanes = []
        for ends in zip(network.tail.tolist(), network.head.tolist(), strict=True):
            lanes.append(seen[ends])
            seen[ends] += 1
        self._parallel = np.array(lanes) * 11.0 * self.scale
        self._letters: list[Path] = []
        self._lettering = PathCollection(
            [], facecolors=INK, edgecolors="none", zorder=6, snap=False
        )
        ax.add_collection(self._lettering, autolim=False)
        self.key_left, self._key_top = self.width - KEY_WIDTH + 4, self.height - 14

    def segments(self, links: Any, offset: Any) -> Floats:
        shift = self.right[links] * (offset + self._parallel[links])[:, None]
        return np.stack([self.start[links] + shift, self.end[links] + shift], axis=1)

    def lines(self, links: Any, offset: Any, widths: Any, colours: Any, **style: Any) -> None:
        segments: Any = self.segments(links, offset)
        lines = LineCollection(segments, linewidths=widths, colors=colours, **style)
        self.ax.add_collection(lines, autolim=False)

    def arrows(self, links: Any, offset: Any, widths: Floats, colours: Any) -> None:
        """Half arrowheads, on the outer side of each link."""
        if not self.labelled:
            return
        along, right = self.along[links], self.right[links]
        tip = self.segments(links, offset)[:, 0] + along * (0.68 * self.length[links])[:, None]
        back = tip - along * (7 + widths)[:, None]
        corners: Any = np.stack([tip, back, back + right * (3.5 + widths / 2)[:, None]], axis=1)
        heads = PolyCollection(corners, facecolors=colours, edgecolors="none", zorder=3)
        self.ax.add_collection(heads, autolim=False)

    def nodes(self) -> None:
        if not self.labelled:
            return
        size = 70 if self.named else 340
        x, y = self.points.T
        self.ax.scatter(x, y, size, "white", edgecolors=INK, linewidths=1, zorder=5, clip_on=False)
        if not self.named:
            for node, (x, y) in zip(self.network.nodes, self.points, strict=True):
                self._write(literal(node), x, y, FONT if len(str(node)) < 3 else 8, centred=True)
            return
        box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.85}
        style: Any = {"size": FONT, "ha": "center", "va": "center", "color": INK, "bbox": box}
        for node, (x, y) in zip(self.network.nodes, self._name_places(), strict=True):
            self.ax.text(x, y, literal(node, 16), zorder=6, **style)

    def _write(
        self, text: str, x: float, y: float, size: float, bold: bool = False, centred: bool = False
    ) -> None:
        """Lettering as cached outlines, which draw many times faster than matplotlib's texts."""
        outline, middle = _outline(text, size, bold)
        shift = (x - middle * centred, y - 0.36 * size)
        self._letters.append(Path(outline.vertices + shift, outline.codes))
        self._lettering.set_paths(self._letters)

    def _name_places(self) -> Floats:
        """Beside each node, the place that covers the least of roads, nodes and other names."""
        shares = np.linspace(0, 1, 15)[:, None, None]
        taken = (self.start + shares * (self.end - self.start)).reshape(-1, 2)
        taken = np.vstack([taken, *[self.points] * 5])
        sides = np.array([(0, 1), (0, -1), (-1, 0), (1, 0), (-1, 1), (1, 1), (-1, -1), (1, -1)])
        places = []
        for node, point in zip(self.network.nodes, self.points, strict=True):
            half = np.array([0.3 * FONT * min(len(str(node)), 16), 0.55 * FONT])
            options = point + sides * (half + 9 - 3 * np.abs(sides).min(axis=1, keepdims=True))
            covered = (np.abs(taken - options[:, None]) < half + 3).all(axis=2).sum(axis=1)
            outside = (options < half) | (options > (self._right_edge, self.height) - half)
            places.append(options[np.argmin(covered + 100 * outside.any(axis=1))])
            taken = np.vstack([taken, places[-1] + np.linspace(-1, 1, 60)[:, None] * half * (1, 0)])
        return np.array(places)

    def key_title(self, text: str) -> None:
        self._key_top -= 5
        self._write(text, self.key_left, self._key_top, FONT, bold=True)
        self._key_top -= 18

    def key_note(self, text: str) -> None:
        self._write(literal(text, 23), self.key_left, self._key_top, FONT - 1)
        self._key_top -= 16

    def key_line(self, text: str, colour: str, width: float, dashes: Any = "solid") -> None:
        x, y = self.key_left, self._key_top
        self.ax.plot([x, x + 24], [y, y], color=colour, lw=width, ls=dashes, solid_capstyle="butt")
        self._write(text, x + 31, y, FONT)
        self._key_top -= 17
