"""The files of lesson 9's city, and the map that a GIS program would draw of them."""

import shutil
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from mndp_kit.course.folders import lesson_folder
from mndp_kit.extras import require
from mndp_kit.io.read.files import bundled_folder
from mndp_kit.plots.canvas import Canvas
from mndp_kit.plots.style import FONT, INK
from mndp_kit.problem import Problem

_CRS = "EPSG:32631"
_HIGHWAYS = {"local": "residential", "quay": "tertiary", "main": "secondary", "ring": "trunk"}
_ROADS = {
    "local": ("local street", "#b5b5b5", 0.8),
    "quay": ("quay", "#009E73", 1.6),
    "main": ("main road", "#E69F00", 2.0),
    "ring": ("ring road", "#A23B72", 2.6),
}
# Where each name stands, in points from its place.
_LABELS = {
    "Old Town": (0, 11),
    "University": (-8, 9),
    "Science Park": (14, -13),
    "Gasworks": (8, 9),
    "Southbank": (10, -12),
    "Airport": (0, -12),
    "Harbour": (0, -12),
}
_CROSSINGS = {"West Viaduct": (-22, -28), "Abbey Bridge": (-48, -28), "Old Bridge": (58, -2)}
# The same for the maps of traffic, where the names must keep off the busy roads.
_BRIDGES = {
    "West Viaduct": (-30, -34),
    "Castle Bridge": (-25, 45),
    "Abbey Bridge": (-52, -24),
    "Old Bridge": (-55, -55),
    "Tannery Bridge": (95, -72),
    "East Viaduct": (30, -42),
}
_WATER = "#d4eaf8"
_HALO = [withStroke(linewidth=3, foreground="w")]
_LETTERING: Any = {"ha": "center", "va": "center", "zorder": 7, "path_effects": _HALO}


def copy_files() -> Path:
    """Put the city's files in the folder `averwick`, and return it. Edited files are kept."""
    folder = lesson_folder("averwick")
    for original in (bundled_folder("data") / "averwick").iterdir():
        # problem.toml would answer what the lesson has the student work out.
        if original.suffix != ".toml" and not (folder / original.name).exists():
            shutil.copyfile(original, folder / original.name)
    return folder


def write_osm(folder: Path) -> Path:
    """Write the city as OpenStreetMap would have it: streets, the river and names, but no trips."""
    pyproj = require("pyproj", "gis", "Lesson 9")
    to_degrees = pyproj.Transformer.from_crs(_CRS, "EPSG:4326", always_xy=True).transform
    root, ways = Element("osm", version="0.6"), list[Element]()
    ids: dict[tuple[float, float], str] = {}

    def tagged(element: Element, tags: dict[str, Any]) -> None:
        element.extend(Element("tag", k=key, v=str(value)) for key, value in tags.items())

    def node(point: tuple[float, float], **tags: str) -> str:
        if tags or point not in ids:
            ids[point] = str(len(root) + 1)
            lon, lat = (f"{degrees:.7f}" for degrees in to_degrees(*point))
            tagged(SubElement(root, "node", id=ids[point], lat=lat, lon=lon), tags)
        return ids[point]

    def way(line: Any, **tags: Any) -> None:
        ways.append(Element("way", id=str(len(ways) + 1)))
        ways[-1].extend(Element("nd", ref=node(point)) for point in line.coords)
        tagged(ways[-1], tags)

    for road in read_layer(folder / "map.gpkg", "roads").to_dict("records"):
        way(
            road["geometry"],
            highway=_HIGHWAYS[road["road_type"]],
            name=road["link"].rstrip(" 0123456789"),
            lanes=2 * road["lanes"],
            maxspeed=road["speed_kph"],
        )
    (river,) = read_layer(folder / "map.gpkg", "river")["geometry"]
    way(river.exterior, natural="water", name="River Aver")
    places = pd.read_csv(folder / "places.csv", index_col="node")
    for name in pd.read_csv(folder / "trips.csv")["zone"]:
        x, y = places.loc[name].to_numpy()
        node((x, y), place="suburb", name=name)
    root.extend(ways)
    ElementTree(root).write(path := folder / "averwick.osm", "utf-8", xml_declaration=True)
    return path


def read_layer(path: Path, layer: str) -> pd.DataFrame:
    """A layer's attributes, with its shapes in the column `geometry`."""
    raw, shapely = (require(name, "gis", "Lesson 9") for name in ("pyogrio.raw", "shapely"))
    about, _, shapes, columns = raw.read(path, layer=layer)
    table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)))
    return table.assign(geometry=shapely.from_wkb(shapes))


def draw(folder: Path) -> Axes:
    """The river, the roads by type, and the zones."""
    ax = pyplot.subplots(figsize=(8.4, 6.2), layout="constrained")[1]
    (river,) = read_layer(folder / "map.gpkg", "river")["geometry"]
    ax.fill(*river.exterior.xy, color=_WATER, label="River Aver")
    roads = read_layer(folder / "map.gpkg", "roads")
    for kind, (name, colour, width) in _ROADS.items():
        lines = [line.coords for line in roads.loc[roads["road_type"] == kind, "geometry"]]
        ax.add_collection(LineCollection(lines, colors=colour, linewidths=width, label=name))
    places = pd.read_csv(folder / "places.csv", index_col="node")
    zones = places.loc[pd.read_csv(folder / "trips.csv")["zone"]]
    ax.plot(zones["x"], zones["y"], "o", ms=5, color=INK, mec="white", label="zone")
    for name, offset in _LABELS.items():
        ax.annotate(name, tuple(zones.loc[name]), offset, textcoords="offset points", **_LETTERING)
    for name, offset in _CROSSINGS.items():
        middle = roads.set_index("link").loc[name, "geometry"].centroid.coords[0]
        _point_at(ax, name, middle, offset)
    for axis, name in ((ax.xaxis, "easting (km)"), (ax.yaxis, "northing (km)")):
        axis.set_major_formatter(lambda metres, _: f"{metres / 1000:.0f}")
        axis.set_label_text(name, fontsize=FONT)
    ax.set(aspect="equal", xlim=(river.bounds[0] + 500, river.bounds[2] - 500))
    ax.set_title("Averwick, as its map file draws it", fontsize=FONT + 1)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=FONT)
    return ax


def add_landmarks(ax: Axes, city: Problem, folder: Path | None = None) -> None:
    """Name the crossings and the projects on a map of `city`.

    `folder` is not needed, but students' copies of the lesson pass it.
    """
    network = city.network
    canvas = Canvas(ax, network, key=True)
    links = {name: network.link_position[name] for name in _CROSSINGS}
    for place, name in enumerate(city.project_names):
        links[name] = int(np.argmax(network.project == place))
    # The map placed its street names without knowing of these. The text mentions only the quays.
    for text in list(ax.texts):
        if text.get_text() in network.street and "Quay" not in text.get_text():
            text.remove()
    for name, link in links.items():
        if name in _BRIDGES:
            ends = canvas.points[[network.tail[link], network.head[link]]]
            if name in city.project_names:  # One that is not built has no line of its own.
                ax.plot(*ends.T, ":", color=INK, lw=1.5, zorder=1.5, scalex=False, scaley=False)
            _point_at(ax, name, tuple(ends.mean(axis=0)), _BRIDGES[name])


def _point_at(ax: Axes, name: str, place: Any, offset: tuple[int, int]) -> None:
    pointer = {"arrowstyle": "-", "color": INK, "linewidth": 0.8}
    style = {"arrowprops": pointer, "bbox": {"fc": "white", "ec": "none", "pad": 1.5}, **_LETTERING}
    ax.annotate(name, place, offset, textcoords="offset points", **style)
