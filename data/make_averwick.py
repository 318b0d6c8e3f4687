"""Draws the made-up city of Averwick: `python data/make_averwick.py [FOLDER]`. Needs the extra gis.

Main roads are laid out by formula, and each district between them gets a street grid of its own.
Trips come from a gravity model. Lengths are in metres, from the city's centre until written.
"""

import itertools
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import pyogrio.raw
import shapely
from shapely import LineString, Point, Polygon

SEED = 7
CRS, CENTRE = "EPSG:32631", np.array([452_000, 6_071_000])  # open sea, so nobody's real town
TRIPS_A_DAY = 280_000
BANK = 190  # from the middle of the river to its quays
SHORTEST = 110  # junctions that are closer become one

# lanes each way, km/h, vehicles an hour in one lane
TYPES = {"ring": (2, 80, 1700), "main": (2, 50, 800), "quay": (1, 50, 900), "local": (1, 30, 500)}
# bearing in degrees from east, and the village at the far end
RADIALS = {
    "Eastfield Road": (14, "Eastfield"),
    "Highcombe Road": (58, "Highcombe"),
    "Norley Road": (103, "Norley"),
    "Westhope Road": (152, "Westhope"),
    "Airport Road": (222, "Airport"),
    "Sutton Road": (268, "Sutton"),
    "Harbour Road": (312, "Harbour"),
}
BRIDGES = {"Airport Road": "Abbey Bridge", "Sutton Road": "Old Bridge", "Ring Road": "West Viaduct"}
CIRCLES = ("Ring Road", "Rampart Boulevard")
# x, y, thousands of residents, thousands of jobs
ZONES = {
    "Old Town": (0, 250, 3, 16),
    "Cathedral": (-600, 500, 4, 6),
    "Station": (650, 500, 3, 11),
    "University": (-300, 1500, 4, 9),
    "Hospital": (1500, 1100, 3, 8),
    "Kingsmead": (-1500, 1300, 8, 1),
    "Larkhill": (600, 2000, 8, 1),
    "Foxley": (-1300, 2200, 6, 1),
    "Priory": (-2300, 500, 7, 2),
    "Gasworks": (2300, -100, 2, 9),
    "Elm Park": (2400, 1500, 7, 1),
    "Tanneries": (1300, -300, 4, 4),
    "Southbank": (100, -1250, 7, 4),
    "Millfield": (-1000, -1100, 8, 2),
    "Saltmarsh": (1300, -1700, 9, 2),
    "Brickfields": (-900, -2000, 9, 1),
    "Fairview": (500, -2300, 9, 1),
    "Ferryside": (2300, -1600, 7, 2),
    "Osier Green": (-2400, -900, 6, 1),
    "Beacon Hill": (-300, 3400, 5, 1),
    "Science Park": (3900, 1000, 1, 7),
    "Newlands": (-100, -3400, 7, 1),
}
VILLAGES = {"Airport": (1, 6), "Harbour": (3, 6)}  # the others have 5 and 1
# junctions that get a name, but no trips
LANDMARKS = {
    "Castle Wharf": (-1100, 50),
    "Mill Wharf": (-1100, -340),
    "Tannery Wharf": (900, -630),
    "Salt Wharf": (1020, -1060),
    "North Point": (3310, -410),
    "South Point": (3070, -810),
}
STEMS = (
    "Alder Anchor Baker Barley Birch Bishop Brewery Candle Castle Cedar Chapel Cherry Clover "
    "Cooper Corn Dove Draper Fern Forge Garden Glover Hazel Heron Holly Ivy Juniper Kiln Laurel "
    "Linden Malt Maple Mason Meadow Mill Orchard Otter Plover Potter Quarry Rope Rowan Saddler "
    "Spring Swan Thistle Vine Weaver Well Willow Yew"
)


class Street(NamedTuple):
    name: str
    kind: str
    line: LineString


def polar(radius, angle):
    return np.column_stack([1.15 * radius * np.cos(angle), radius * np.sin(angle)])


def loop(radius, phase):
    angle = np.linspace(0, 2 * np.pi, 145)
    wobble = 0.05 * np.sin(3 * angle + phase) + 0.025 * np.sin(5 * angle + 2 * phase)
    return Polygon(polar(radius * (1 + wobble), angle)[:-1])


def radial(bearing):
    radius = np.linspace(0, 4400, 60)
    return LineString(polar(radius, np.radians(bearing) + 0.09 * np.sin(radius / 800 + bearing)))


def river():
    x = np.linspace(-5600, 5600, 141)
    return LineString(np.column_stack([x, -520 - 0.1 * x + 270 * np.sin(x / 720 + 2.9)]))


def pieces(geometry):
    return [p for p in shapely.get_parts(geometry) if p.geom_type == "LineString" and p.length]


def main_roads(water):
    """The ring stops at the river in the east, and only two radials cross it."""
    ring, dry = loop(2850, 0.6), water.buffer(-2)
    gap = dry & shapely.box(0, -9000, 9000, 9000)
    yield from (Street("Ring Road", "ring", p) for p in pieces(ring.exterior - gap))
    for p in pieces(loop(1000, 2.0).exterior - dry):
        yield Street("Rampart Boulevard", "main", p)
    for name, (bearing, _) in RADIALS.items():
        line = radial(bearing) if name in BRIDGES else radial(bearing) - dry
        yield from (Street(name, "main", p) for p in pieces(line))
    for name, side in (("North Quay", BANK), ("South Quay", -BANK)):
        yield Street(name, "quay", river().offset_curve(side) & ring.buffer(2))


def local_streets(mains, water, rng):
    """A gently bent grid in each district, and in a suburb on each radial outside the ring."""
    faces = shapely.polygonize(pieces(shapely.union_all([street.line for street in mains])))
    districts = [f for f in faces.geoms if not water.contains(f.representative_point())]
    grids = [(f.buffer(2), 300 + 0.085 * f.centroid.distance(Point(0, 0)), None) for f in districts]
    for bearing, _ in RADIALS.values():
        heart = radial(bearing).interpolate(0.76, normalized=True)
        suburb = heart.buffer(rng.uniform(800, 950)) - loop(2850, 0.6).buffer(-2) - water
        grids.append((suburb, 400, heart))
    names = [f"{s} {e}" for s in STEMS.split() for e in ("Street", "Lane", "Way", "Row", "Avenue")]
    names = iter(rng.permutation(names).tolist())
    for area, spacing, heart in sorted(grids, key=lambda grid: grid[0].centroid.coords[0]):
        middle = np.array((heart or area.centroid).coords[0])
        turn = np.arctan2(middle[1], middle[0]) + rng.uniform(-0.2, 0.2)
        axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        phases, along = rng.uniform(0, 6, 2), np.linspace(-2400, 2400, 61)
        for way, step in itertools.product((0, 1), range(-5, 5)):
            across = (step + 0.5 + rng.uniform(-0.1, 0.1)) * spacing
            across = across + 65 * np.sin(along / 330 + phases[way] + 0.3 * step)
            line = LineString(middle + np.outer(along, axes[way]) + np.outer(across, axes[1 - way]))
            if parts := [p for p in pieces(line & area) if p.length > 330]:
                name = next(names)
                yield from (Street(name, "local", p) for p in parts)


def junctions(streets, water, rng):
    """Cut the streets where they cross, and tidy up: a graph whose nodes are (x, y)."""
    lines = [street.line for street in streets]
    index, graph = shapely.STRtree(lines), nx.Graph()
    for part in pieces(shapely.union_all(lines, grid_size=0.01)):
        middle = part.interpolate(0.5, normalized=True)
        name, kind, _ = streets[index.nearest(middle)]
        if part.length > BANK and water.buffer(-BANK / 2).contains(middle):
            name = BRIDGES[name]
        graph.add_edge(part.coords[0], part.coords[-1], name=name, kind=kind, line=part)
    for *ends, road in list(graph.edges(data=True)):
        is_stub = min(graph.degree(end) for end in ends) == 1 and road["line"].length < 220
        is_spare = road["kind"] == "local" and min(graph.degree(end) for end in ends) > 3
        if is_stub or (is_spare and rng.random() < 0.15):
            graph.remove_edge(*ends)
    for a, b, road in sorted(graph.edges(data=True), key=lambda edge: edge[2]["line"].length):
        if graph.has_edge(a, b) and road["line"].length < SHORTEST:
            on_main = {n: sum(r["kind"] != "local" for r in graph[n].values()) for n in (a, b)}
            kept, lost = sorted((a, b), key=on_main.get, reverse=True)
            for other, moved in list(graph[lost].items()):
                if other != kept and not (graph.has_edge(kept, other) and moved["kind"] == "local"):
                    graph.add_edge(kept, other, **moved | {"line": bent(moved["line"], lost, kept)})
            graph.remove_node(lost)
    return graph.subgraph(max(nx.connected_components(graph), key=len))


def bent(line, end, to):
    """The line with one of its ends moved, and the rest following smoothly."""
    points = np.array(line.segmentize(60).coords)
    share = np.linspace(0, 1, len(points))[:: 1 if line.coords[-1] == end else -1]
    points += np.outer(share, np.subtract(to, end))
    points[share == 1] = to
    return LineString(points)


def position(road):
    """Sections are numbered by angle on the two circles, and else from west to east."""
    x, y = road["line"].centroid.coords[0]
    return road["name"], np.arctan2(y, x) if road["name"] in CIRCLES else x


def road_table(graph):
    rows, count = [], Counter()
    roads = [road for *_, road in graph.edges(data=True)]
    for road in sorted(roads, key=position):
        name, (lanes, speed, capacity) = road["name"], TYPES[road["kind"]]
        count[name] += 1
        link = name if name in BRIDGES.values() else f"{name} {count[name]}"
        rows.append((link, road["kind"], lanes, speed, capacity, road["line"].simplify(4)))
    return pd.DataFrame(
        rows, columns=["link", "road_type", "lanes", "speed_kph", "capacity", "line"]
    )


def place_table(graph):
    """Each zone sits on the nearest crossroads, and each village at the end of its road."""
    nodes = np.array(sorted(graph))
    crossroads = np.array(sorted(node for node in graph if graph.degree(node) > 3))
    wanted = [(name, crossroads, (x, y), sizes) for name, (x, y, *sizes) in ZONES.items()]
    for bearing, name in RADIALS.values():
        wanted.append((name, nodes, radial(bearing).coords[-1], VILLAGES.get(name, (5, 1))))
    wanted += [(name, nodes, place, (0, 0)) for name, place in LANDMARKS.items()]
    rows = [
        (name, *among[np.hypot(*(among - place).T).argmin()], *sizes)
        for name, among, place, sizes in wanted
    ]
    return pd.DataFrame(rows, columns=["node", "x", "y", "residents", "jobs"]).set_index("node")


def trip_matrix(zones, rng):
    """Trips grow with the sizes of both zones, and fall with the distance between them."""
    places = zones[["x", "y"]].to_numpy()
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    pull = np.outer(zones.residents + 0.3 * zones.jobs, zones.jobs + 0.3 * zones.residents)
    trips = pull * np.exp(-distance / 4500) * rng.lognormal(0, 0.2, pull.shape) * (distance > 0)
    trips = (TRIPS_A_DAY * trips / trips.sum()).round(-1).astype(int)
    return pd.DataFrame(trips, zones.index.rename("zone"), zones.index)


def write_layer(path, layer, shapes, fields):
    placed = shapely.transform(shapes, lambda points: points.round() + CENTRE)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(placed),
        [fields[column].to_numpy() for column in fields],
        list(fields),
        layer=layer,
        geometry_type=placed[0].geom_type,
        crs=CRS,
        layer_options={"SPATIAL_INDEX": "NO"},
    )


def make(folder):
    rng, water = np.random.default_rng(SEED), river().buffer(BANK)
    mains = list(main_roads(water))
    graph = junctions([*mains, *local_streets(mains, water, rng)], water, rng)
    roads, places = road_table(graph), place_table(graph)
    folder.mkdir(exist_ok=True)
    (path := folder / "map.gpkg").unlink(missing_ok=True)
    write_layer(path, "roads", roads.pop("line").to_numpy(), roads)
    write_layer(path, "river", [river().buffer(0.65 * BANK)], pd.DataFrame({"name": ["Aver"]}))
    (places[["x", "y"]].round().astype(int) + CENTRE).to_csv(folder / "places.csv")
    trip_matrix(places[places.jobs > 0], rng).to_csv(folder / "trips.csv")


if __name__ == "__main__":
    make(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("averwick"))
