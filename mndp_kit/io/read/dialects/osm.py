"""OpenStreetMap's tags in a table of links, as osmnx, GDAL and Geofabrik carry them."""

import re
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from mndp_kit.io.read.osm import tags
from mndp_kit.io.read.osm.road_types import CLOSED, SIDE_REASONS, RoadTypes, describe_left_out
from mndp_kit.io.read.osm.ways import ways_out
from mndp_kit.io.read.report import counted
from mndp_kit.io.read.tables.columns import OSM_TAGS, normalised
from mndp_kit.io.read.tables.draft import Draft, named_nodes
from mndp_kit.io.read.tables.geometry import Line, points
from mndp_kit.io.read.tables.grid import is_blank
from mndp_kit.io.read.tables.table import CellError, Table
from mndp_kit.solver.model.errors import listed

Rows = list[dict[str, str]]

_COLUMNS = {"maxspeed": "free_speed"} | {
    tag: tag for tag in ("highway", "oneway", "lanes", "name", "reversed", *OSM_TAGS)
}
_OTHER_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"\s*(?:=>|:)\s*"((?:[^"\\]|\\.)*)"')
_LIST_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,]+)""")
_ONEWAY = {tags.FORWARDS: "yes", tags.BOTH: "no", tags.BACKWARDS: "-1"}


def applies(draft: Draft) -> bool:
    links = draft.links
    headers = {normalised(header) for header in (*links.foreign, *links.headers.values())}
    marks = {"osmid", "osm_id", "maxspeed", "oneway", "other_tags"}
    return "highway" in links and bool(headers & marks)


def adapt(draft: Draft) -> None:
    links = draft.links
    draft.is_from_osm = draft.times_from_speeds = True
    draft.length_unit = "m"
    types = draft.road_types = RoadTypes(draft.reading)
    if links.headers.get("free_speed") not in links.cut_headers:  # It may have ended in _mph.
        draft.speed_unit = draft.speed_unit or "km/h"
    if "free_flow_time" not in links:
        draft.settings.setdefault("units.flow", "vehicles")
    rows = _public_roads(draft, types, _tags(links))
    rows = _one_way_by_nature(links, rows)
    if "from" not in links and ("osm_id" in links or "other_tags" in links):
        rows = _split_at_junctions(links, rows)
    for column in ("highway", *tags.ACCESS_KEYS):
        links.put(column, [row.get(column, "") for row in rows])
    links.put("name", [tags.name(row) for row in rows])
    links.put("oneway", [_ONEWAY[_direction(row)] for row in rows])
    _speeds(links, rows)
    # Who gives a capacity for streets with no lanes at all means it for the whole street.
    has_lanes = "lanes" in links or any(key.startswith("lanes") for row in rows for key in row)
    if has_lanes or "capacity" not in draft.reading.options.defaults:
        _put(links, "lanes", "lanes", rows, lambda row, at: types.lanes(row, at, _is_two_way(row)))


def _tags(links: Table) -> Rows:
    """GDAL packs most tags into the one column other_tags."""
    packed = links.each("other_tags", lambda cell: _OTHER_TAG.findall(str(cell)))
    rows = [dict(pairs or ()) for pairs in packed]
    for tag, column in _COLUMNS.items():
        for row, cell in zip(rows, links.cells(column), strict=True) if column in links else ():
            if text := _text(cell):
                row[tag] = text if tag in ("name", "ref") else text.casefold()
    return rows


def _text(cell: Any) -> str:
    """Joined streets have a list of values, which GraphML and GeoPackages turn into text."""
    if isinstance(cell, str) and cell.startswith("[") and cell.endswith("]"):
        cell = ["".join(item) for item in _LIST_ITEM.findall(cell[1:-1])]
    if isinstance(cell, set):
        cell = sorted(cell, key=str)
    items = cell if isinstance(cell, list | tuple | np.ndarray) else [cell]
    texts = (str(item).strip() for item in items if not is_blank(item))
    return ";".join(text for text in texts if text not in ("nan", "None"))


def _public_roads(draft: Draft, types: RoadTypes, rows: Rows) -> Rows:
    """Only OpenStreetMap's own ways are judged; what the user added or made a project stays."""
    links = draft.links
    links.used.add("osm_id")
    is_way = ~links.empty("osm_id") if "osm_id" in links else ~links.empty("other_tags")
    judged = (is_way & links.empty("project")).tolist()
    reasons = [types.why_left_out(row) if j else None for row, j in zip(rows, judged, strict=True)]
    kept = np.array([reason is None for reason in reasons], dtype=bool)
    closed = [n for n, row in enumerate(rows) if kept[n] and judged[n] and not _open_sides(row)]
    kept[closed] = False
    side = [place for place, reason in enumerate(reasons) if reason in SIDE_REASONS]
    needed: list[int] = []
    if side and "from" in links:
        ends = [*zip(links.labels("from"), links.labels("to"), strict=True)]
        on_roads = {node for row in np.flatnonzero(kept).tolist() for node in ends[row]}
        named = named_nodes({"trips": draft.trips, **draft.others})
        needed = [side[at] for at in ways_out([ends[row] for row in side], named, on_roads)]
    # A link keeps its number, whichever side roads and closed roads are left out.
    if (side or closed) and "link" not in links:
        links.put("link", np.cumsum([r is None or r in SIDE_REASONS for r in reasons]))
    if not kept.all():
        left_out = Counter(filter(None, reasons)) + Counter({CLOSED: len(closed)})
        links.warn(describe_left_out(left_out, len(needed)))
    kept[needed] = True
    return _take(links, rows, np.flatnonzero(kept).tolist())


def _open_sides(row: dict[str, str]) -> list[str]:
    """osmnx has a row for each direction, and has already turned those that `oneway` reverses."""
    is_one_side = "reversed" in row and _is_two_way(row)
    sides = _sides(row) if is_one_side else ["forward", "backward"]
    return [side for side in sides if tags.is_open(row, side)]


def _direction(row: dict[str, str]) -> int:
    if "reversed" not in row and len(sides := _open_sides(row)) == 1:
        return tags.FORWARDS if sides == ["forward"] else tags.BACKWARDS
    return tags.direction(row)


def _take(links: Table, rows: Rows, places: list[int]) -> Rows:
    links.take(np.array(places, dtype=np.int64))
    return [rows[place] for place in places]


def _one_way_by_nature(links: Table, rows: Rows) -> Rows:
    """osmnx makes a motorway two-way unless it has the tag oneway, and marks the way back."""
    marked = (n for n, row in enumerate(rows) if row.get("reversed") in ("true", "false", "1", "0"))
    doubled = [n for n in marked if tags.is_one_way_by_nature(rows[n]) and _is_two_way(rows[n])]
    if not doubled or "from" not in links:
        return rows
    ends = [*zip(links.labels("from"), links.labels("to"), strict=True)]
    back = {place for place in doubled if _sides(rows[place]) == ["backward"]}
    forth = {ends[place] for place in doubled if place not in back}
    for place in doubled:
        rows[place]["oneway"] = "-1" if place in back else "yes"
    links.warn(
        f"osmnx has motorways or roundabouts run both ways ({links.where(doubled, 5)}); they were "
        "read as one-way.",
        "If one is not, give it another highway, or load the .osm file itself.",
    )
    wrong = {place for place in back if ends[place][::-1] in forth}
    return _take(links, rows, [place for place in range(len(rows)) if place not in wrong])


def _split_at_junctions(links: Table, rows: Rows) -> Rows:
    """A way runs on through junctions, which are the points that it shares with others."""
    try:
        lines = [points(cell) for cell in links.cells("geometry")]
    except CellError:
        return rows  # The fault is reported where the lines are read.
    visits = Counter(point for line in lines for point in {*line})
    pieces: list[tuple[int, int, Line]] = []
    for place, line in enumerate(lines):
        cuts = [0, *(n for n in range(1, len(line) - 1) if visits[line[n]] > 1), len(line) - 1]
        pieces += [(place, n, line[a : b + 1]) for n, (a, b) in enumerate(pairwise(cuts), 1)]
    if len(pieces) == len(rows) or not links.empty("free_flow_time").all():
        return rows
    places = [place for place, _, _ in pieces]
    rows = _take(links, rows, places)
    links.put("geometry", [{"type": "LineString", "coordinates": line} for *_, line in pieces])
    if "length" in links:
        links.blank("length", np.bincount(places)[places] > 1)
    if "link" in links:
        ids = zip(links.labels("link"), pieces, strict=True)
        links.put("link", [link if n == 1 else f"{link}-{n}" for link, (_, n, _) in ids])
    links.warn(f"the ways were split at their junctions, into {counted(len(rows), 'piece')}.")
    return rows


def _sides(row: dict[str, str], turned: bool = False) -> list[str]:
    """Which side of its way a row describes; both, if it joins ways that are drawn differently."""
    flags = {flag in ("true", "1") for flag in tags.values(row.get("reversed", "false"))}
    return ["backward" if flag != turned else "forward" for flag in sorted(flags)]


def _speeds(links: Table, rows: Rows) -> None:
    _put(links, "free_speed", "maxspeed", rows, tags.speed)
    for column in ("free_speed", "free_speed_back"):  # Bare numbers are in the unit of speed.
        cells = zip(links.columns[column], rows, strict=True)
        worded = ((v, re.search("[a-z]", row.get("maxspeed", ""))) for v, row in cells)
        links.put(column, [f"{v!r} km/h" if v and has_unit else v for v, has_unit in worded])
    limits = ({*tags.speeds(row.get("maxspeed", ""))} for row in rows)
    if mixed := [n for n, own in enumerate(limits) if len(own) > 1]:
        links.warn(
            f"stretches with different speed limits are joined in {links.where(mixed, 5)}, and "
            "got their mean.",
            "For each its own, load the .osm file itself, or an unsimplified graph.",
        )


def _is_two_way(row: dict[str, str]) -> bool:
    return tags.direction(row) == tags.BOTH


def _put(links: Table, column: str, tag: str, rows: Rows, read: Any) -> None:
    """A column for the row's own direction, and one for the way back."""

    def least(row: dict[str, str], turned: bool) -> Any:
        return min(filter(None, (read(row, side) for side in _sides(row, turned))), default=None)

    there, back = ([least(row, turned) for row in rows] for turned in (False, True))
    worded = [n for n, row in enumerate(rows) if there[n] is None and row.get(tag, "").strip("0.")]
    if places := [f"{links.row_word} {links.rows[n]}: {rows[n][tag]!r:.40}" for n in worded]:
        fault = "holds no usable number, and was taken for empty"
        links.warn(f"{links.headers.get(column, tag)} {fault}, on {listed(places, 5)}.")
    links.put(column, there)
    links.put(f"{column}_back", back)
