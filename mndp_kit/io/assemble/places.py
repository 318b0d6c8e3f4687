"""Nodes, their coordinates, the lines between them, and what those say about the links' lengths."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mndp_kit.io.assemble.zones import name_by_zone
from mndp_kit.io.read.measures import METRES
from mndp_kit.io.read.report import Report, counted, spelling_hint
from mndp_kit.io.read.tables import geometry
from mndp_kit.io.read.tables.draft import Draft, named_nodes
from mndp_kit.io.read.tables.geometry import Line, Point
from mndp_kit.io.read.tables.grid import FEATURE_ID
from mndp_kit.io.read.tables.table import CellError, Table
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.network import Floats, Ints

_MOST_CONSULTED = 8  # of a node's lines, about where it lies


@dataclass
class Places:
    """The nodes table's rows come first, in their order."""

    nodes: tuple[Any, ...]
    coordinates: Floats
    numbered: list[Any]  # the ends of lines that nothing names


def find_places(draft: Draft) -> Places:
    """Also gives the links the columns `tail` and `head`, as positions, and `bends`."""
    links, table = draft.links, draft.others.get("nodes")
    zones = named_nodes({"trips": draft.trips})
    if table is not None and table.headers.get("node", FEATURE_ID) == FEATURE_ID:
        name_by_zone(draft, table, zones)
    named, located = _listed_nodes(table)
    lines = _lines(links)
    if "from" in links:
        tails, heads = links.labels("from"), links.labels("to")
    else:
        tails, heads = _nodes_at_ends(links, lines, named, located, zones)
    others = {*tails, *heads} - {*named, None}
    unlisted = sorted(others, key=lambda node: (isinstance(node, str), node))
    if unlisted and table is not None and not any(lines):
        rows = [not others.isdisjoint(ends) for ends in zip(tails, heads, strict=True)]
        links.report.warn(
            f"{table.source} lacks nodes that links use: {listed(unlisted)} "
            f"({links.where(rows, 5)} of the links).{spelling_hint(unlisted, named)}"
        )
    nodes = (*named, *unlisted)
    coordinates = np.vstack([located, np.full((len(unlisted), 2), math.nan)])
    position = {node: place for place, node in enumerate(nodes)}
    for column, ends in (("tail", tails), ("head", heads)):
        links.put(column, np.array([position.get(node, -1) for node in ends], dtype=np.int64))
    if None in (*tails, *heads):
        lines = []
    links.put("bends", _bends(links, lines, coordinates) if any(lines) else [()] * len(links))
    return Places(nodes, coordinates, [] if "from" in links else unlisted)


def explain_numbers(links: Table, places: Places, zones: set[Label]) -> None:
    """The numbers that lines' ends were given matter only if the trips may mean them."""
    numbered = places.numbered
    if numbered and zones - ({*places.nodes} - {*numbered}):
        which = "other " if len(numbered) < len(places.nodes) else ""
        links.warn(
            f"with no columns from and to, the lines' {which}ends became "
            f"{counted(len(numbered), 'node')}, numbered from {numbered[0]} in the order met.",
            "To name them for the trips, give nodes= with ids and coordinates.",
        )


def _listed_nodes(table: Table | None) -> tuple[list[Any], Floats]:
    if table is None:
        return [], np.zeros((0, 2))
    named = table.labels("node")
    table.require_unique("node", named)
    located = np.column_stack([table.numbers(x, blank=math.nan, least=-math.inf) for x in "xy"])
    # A layer's own points are in its projection, which its columns need not be.
    spots = table.cells("geometry")
    is_layer = any(not isinstance(spot, str | float | None) for spot in spots[:100])
    if "geometry" in table and (is_layer or np.isnan(located).any()):
        for row, spot in enumerate(_lines(table, least=1)):
            if spot and (is_layer or np.isnan(located[row]).any()):
                located[row] = spot[0]
    return named, located


def _lines(table: Table, least: int = 2) -> list[Line | None]:
    """Where nodes have ids, a line that cannot be read only costs the drawing."""

    def line(cell: Any) -> Line:
        if least == 1 and geometry.is_area(cell):
            return (geometry.inner_point(cell),)
        if len(found := geometry.points(cell)) < least:
            raise CellError("give a line of at least two points.")
        return found

    if "geometry" not in table:
        return [None] * len(table)
    if "from" not in table and "node" not in table:
        table.fault("geometry", table.empty("geometry"), "give a line, or the columns from and to.")
        return table.each("geometry", line)
    lines = replace(table, report=Report()).each("geometry", line)
    unread = np.array([found is None for found in lines], dtype=bool) & ~table.empty("geometry")
    if unread.any():
        table.warn(f"the geometry on {table.where(unread, 5)} could not be read, and was not used.")
    return lines


def _nodes_at_ends(
    links: Table, lines: list[Any], named: list[Any], located: Floats, zones: set[Label]
) -> tuple[list[Label], list[Label]]:
    """Ends that meet are one node. It takes the id of a listed node at that spot, or a number."""
    from scipy.spatial import KDTree

    links.report.raise_faults()
    ends = np.array([point for line in lines for point in (line[0], line[-1])])
    known = np.flatnonzero(~np.isnan(located).any(axis=1))
    spots, spot_of = np.unique(np.vstack([located[known], ends]), axis=0, return_inverse=True)
    reach = 1e-6 if geometry.could_be_degrees(spots) else 0.1  # about ten centimetres, either way
    tree = KDTree(spots)
    # Linking each spot to its nearest few is enough, and stays linear in a crowd.
    near = tree.query(spots, k=4, distance_upper_bound=reach)[1]
    spot, rank = np.nonzero(near < len(spots))
    touching = sparse.coo_matrix((np.ones(len(spot)), (spot, near[spot, rank])), (len(spots),) * 2)
    groups = connected_components(touching, directed=False)[1][spot_of.ravel()].tolist()
    node_of = {group: named[row] for row, group in zip(known, groups, strict=False)}
    listed_count, last = len(node_of), max((n for n in named if isinstance(n, int)), default=0)
    for group in groups[len(known) :]:
        node_of.setdefault(group, last + len(node_of) - listed_count + 1)
    at_ends = set(groups[len(known) :])
    apart = [named[row] for row, at in zip(known, groups, strict=False) if at not in at_ends]
    if apart := [node for node in apart if node not in zones]:  # Zones will get connectors.
        links.warn(
            f"no line ends at the nodes {listed(apart)}, so nothing joins them. Move each onto "
            "the end of a line."
        )
    junctions = {point for line in lines for point in (line[0], line[-1])}
    passed = [bool(junctions & {*line} - {line[0], line[-1]}) for line in lines]
    if any(passed):
        links.warn(
            f"other lines end in the middle of {links.where(passed, 5)}, and do not join there.",
            "If these are junctions, split the lines at them.",
        )
    labels = [node_of[group] for group in groups[len(known) :]]
    return labels[::2], labels[1::2]


def _bends(links: Table, lines: list[Line | None], coordinates: Floats) -> list[Line]:
    """Each line's inner points, from tail to head. Nodes with no coordinates get its ends."""
    spots = [None if math.isnan(x + y) else (x, y) for x, y in coordinates.tolist()]
    flipped = [flag == "-1" for flag in links.words("dir_flag")]
    bends, astray, apart = list[Line](), [], []
    ends = links.columns["tail"].tolist(), links.columns["head"].tolist()
    lines = [
        line[::-1] if line and flip else line for line, flip in zip(lines, flipped, strict=True)
    ]
    disputed = _disputed_spots(lines, *ends, spots)
    spots = [disputed.get(node, spot) for node, spot in enumerate(spots)]
    for row, (line, tail, head) in enumerate(zip(lines, *ends, strict=True)):
        if not line:
            bends.append(())
            continue
        first, last = spots[tail], spots[head]
        if (first != line[0] or last != line[-1]) and geometry.nearer_reversed(line, first, last):
            line = line[::-1]
        first, last = spots[tail], spots[head] = first or line[0], last or line[-1]
        off = math.dist(first, line[0]) + math.dist(last, line[-1])
        size = off and max(math.dist(first, last), sum(map(math.dist, line, line[1:])))
        if off > 3 * size:
            astray.append(row)
            line = ()
        elif off > size / 4 and (tail in disputed or head in disputed):
            apart.append(row)
        bends.append(line[1:-1])
    for node, spot in enumerate(spots):
        if spot is not None:
            coordinates[node] = spot
    if astray:
        links.warn(
            f"the geometry on {links.where(astray, 5)} lies far from the nodes, and was not used. "
            "Are both in the same projection?"
        )
    if apart:
        links.report.doubt(
            f"{links.source}, {links.where(apart, 5)}: the line does not end where the other "
            "lines of its nodes do, and was stretched to reach them.",
            "Check its from and to.",
        )
    return bends


def _disputed_spots(
    lines: list[Line | None], tails: list[int], heads: list[int], spots: list[Point | None]
) -> dict[int, Point]:
    """Where a node's lines put it in several places, as when one is drawn backwards.

    It goes to the end that is nearest to an end of them all.
    """
    met: dict[int, list[tuple[Point, Point]]] = defaultdict(list)
    for line, tail, head in zip(lines, tails, heads, strict=True):
        if not line:
            continue
        for node, own in ((tail, 0), (head, -1)):
            if spots[node] is None and len(met[node]) < _MOST_CONSULTED:
                met[node].append((line[own], line[-1 - own]))

    def meeting_point(ends: list[tuple[Point, Point]]) -> Point:
        def miss(spot: Point) -> float:
            return sum(min(math.dist(spot, near), math.dist(spot, far)) for near, far in ends)

        return min([near for near, _ in ends] + [far for _, far in ends], key=miss)

    return {node: meeting_point(ends) for node, ends in met.items() if len(dict(ends)) > 1}


_SAMPLE = 400


class Survey:
    def __init__(self, links: Table, coordinates: Floats, crs: str | None) -> None:
        self._links, self._coordinates, self.crs = links, coordinates, crs

    def metres(self, rows: Ints) -> Floats:
        """Along each link, where the projection is known."""
        assert self.crs is not None
        spots, owner = self._spots(rows)
        return _along(geometry.in_degrees(spots, self.crs), owner, geometry.metres_apart)

    @cached_property
    def is_projection_known(self) -> bool:
        """Whether the coordinates can be put on the globe."""
        spots = self._coordinates[~np.isnan(self._coordinates).any(axis=1)][:_SAMPLE]
        if self.crs is None or not len(spots):
            return False
        if self.crs != geometry.DEGREES and geometry.could_be_degrees(spots) and np.ptp(spots) < 10:
            return False  # Degrees, whatever the label says.
        try:
            return geometry.could_be_degrees(geometry.in_degrees(spots, self.crs))
        except InputError:
            return False

    @property
    def is_on_the_globe(self) -> bool:
        """Whether lengths that fit the map tell their unit. A plain grid could be in any."""
        return self.is_projection_known or geometry.could_be_degrees(self._coordinates)

    def scale_of(self, lengths: Floats) -> float | None:
        """If a GIS measured these lengths on a projection that distorts, by how much it does."""
        rows = np.flatnonzero(lengths > 0)
        if not len(rows) or self.crs == geometry.DEGREES or not self.is_projection_known:
            return None
        rows = rows[:: len(rows) // _SAMPLE + 1]
        flat, ground = _along(*self._spots(rows), _flat), self.metres(rows)
        if not (apart := (flat > 0) & (ground > 0)).any():
            return None
        scale = float(np.median(flat[apart] / ground[apart]))
        is_true = any(abs(scale * METRES[unit] - 1) < 0.02 for unit in ("m", "ft"))
        ratios = lengths[rows][apart] / flat[apart]
        are_flat = any(np.mean(abs(ratios * size - 1) < 0.002) > 0.8 for size in METRES.values())
        return scale if are_flat and not is_true else None

    def fitting_units(self, lengths: Floats) -> list[str] | None:
        """The units in which these lengths fit the map; None if there is nothing to go by."""
        rows = np.flatnonzero(lengths > 0)
        if not len(rows) or np.isnan(self._coordinates).all():
            return None
        rows = rows[:: len(rows) // _SAMPLE + 1]
        spots, owner = self._spots(rows)
        if self.is_projection_known and np.isfinite(ground := self.metres(rows)).any():
            readings = [ground]
        elif geometry.could_be_degrees(spots):
            readings = [_along(spots, owner, geometry.metres_apart)]
        else:  # A projection counts in metres or in feet.
            steps = _along(spots, owner, _flat)
            readings = [steps, steps * METRES["ft"]]
        if not (apart := readings[0] > 0).any():
            return None
        ratios = [lengths[rows][apart] / metres[apart] for metres in readings]
        return [unit for unit, size in METRES.items() if any(_fit(r * size) for r in ratios)]

    def _spots(self, rows: Ints) -> tuple[Floats, Ints]:
        """All points of these links, and which link each belongs to."""
        tail, head, bends = (self._links.columns[name][rows] for name in ("tail", "head", "bends"))
        ends = self._coordinates[tail].tolist(), self._coordinates[head].tolist()
        lines = [(first, *inner, last) for inner, first, last in zip(bends, *ends, strict=True)]
        owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        return np.array([point for line in lines for point in line]), owner


def _flat(first: Floats, second: Floats) -> Any:
    return np.hypot(*(first - second).T)


def _along(spots: Floats, owner: Ints, distance: Any) -> Floats:
    within = owner[1:] == owner[:-1]
    with np.errstate(invalid="ignore"):
        return np.bincount(owner[1:][within], distance(spots[:-1][within], spots[1:][within]))  # type: ignore[return-value]


def _fit(detours: Floats) -> bool:
    """A road is a little longer than its drawing. The range tells kilometres from miles."""
    return bool(np.mean((detours > 0.88) & (detours < 1.41)) >= 0.6)
