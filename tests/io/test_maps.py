"""Networks from maps: osmnx graphs, GraphML, GeoJSON, GeoPackages and shapefiles."""

import json
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from samples import BPR, every_kind, geojson, load, said, trips

import mndp_kit as mk

LAW = {"free_flow_time": 5, "capacity": 900, **BPR}
SPOTS = {1: (0, 0), 2: (0.005, 0.001), 3: (0.01, 0), 4: (0.02, 0), 5: (0.01, 0.01), 6: (0.015, 0)}
WAYS = [
    ([1, 2, 3], {"highway": "primary", "lanes": "4", "maxspeed": "35 mph"}),
    ([3, 6], {"highway": "secondary", "oneway": "yes", "lanes": "3", "maxspeed": "60"}),
    ([6, 4], {"highway": "secondary", "oneway": "yes", "lanes": "2", "maxspeed": "40"}),
    ([3, 5], {"highway": "residential", "maxspeed": "signals"}),
    ([5, 4], {"highway": "footway"}),
    ([4, 1], {"highway": "service", "access": "no"}),
]
DEFAULTS = {"capacity": {"primary": 1000, "*": 700}, "free_speed": 30, "lanes": 1}


def osm_xml():
    nodes = "".join(
        f'<node id="{node}" lon="{8 + x}" lat="{50 + y}" version="1"/>'
        for node, (x, y) in SPOTS.items()
    )
    ways = "".join(
        f'<way id="{100 + number}" version="1">'
        + "".join(f'<nd ref="{node}"/>' for node in path)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for number, (path, tags) in enumerate(WAYS)
    )
    return f'<?xml version="1.0"?><osm version="0.6">{nodes}{ways}</osm>'


@pytest.fixture(scope="module")
def ox():
    return pytest.importorskip("osmnx")


@pytest.fixture(scope="module")
def streets(ox, tmp_path_factory):
    path = tmp_path_factory.mktemp("osm") / "town.osm"
    path.write_text(osm_xml())
    graph = ox.graph_from_xml(path, simplify=False)
    graph = ox.simplify_graph(graph, edge_attrs_differ=["highway"])
    assert sorted(graph.edges[3, 4, 0]["lanes"]) == ["2", "3"]
    return graph


def as_file(write, name):
    def source(ox, graph, folder):
        write(ox, graph, folder / name)
        return folder / name

    return source


@pytest.mark.parametrize(
    "form",
    [
        lambda ox, graph, _: graph,
        lambda ox, graph, _: ox.project_graph(graph),
        lambda ox, graph, _: ox.convert.to_undirected(graph),
        lambda ox, graph, _: ox.graph_to_gdfs(graph, nodes=False),
        lambda ox, graph, _: ox.add_edge_travel_times(
            ox.add_edge_speeds(graph.copy(), hwy_speeds={"residential": 30})
        ),
        as_file(lambda ox, graph, path: ox.save_graphml(graph, path), "a.graphml"),
        as_file(lambda ox, graph, path: ox.save_graph_geopackage(graph, path), "a.gpkg"),
        as_file(
            lambda ox, graph, path: ox.save_graph_geopackage(graph, path, directed=True), "a.gpkg"
        ),
    ],
)
def test_streets_from_osmnx(ox, streets, tmp_path, form):
    problem = mk.load(form(ox, streets, tmp_path), trips=trips((1, 4, 10)), defaults=DEFAULTS)
    links = problem.links.set_index(["from", "to"])
    main, joined, side = (35 * 1.609344, 2000), (50, 1400), (30, 700)
    expected = {(1, 3): main, (3, 1): main, (3, 4): joined, (3, 5): side, (5, 3): side}
    assert sorted(links.index) == sorted(expected)
    for ends, (km_per_hour, capacity) in expected.items():
        minutes = 0.06 * streets.edges[*ends, 0]["length"] / km_per_hour
        assert links.loc[ends, "free_flow_time"] == approx(minutes, rel=1e-3)
        assert links.loc[ends, "capacity"] == capacity
    assert problem.units.time == "minutes" and "disagree" not in said(problem)
    mk.export(mk.assign(problem), tmp_path / "out.geojson")
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    (back,) = (f for f in features if (f["properties"]["from"], f["properties"]["to"]) == (3, 1))
    assert back["geometry"]["coordinates"] == approx(
        np.array([[8.01, 50], [8.005, 50.001], [8, 50]])
    )


def test_streets_without_defaults_are_filled_by_road_type(streets):
    problem = mk.load(streets, road_types={"secondary": {"capacity": 850}})
    links = problem.links.set_index(["from", "to"])
    assert links.loc[[(1, 3), (3, 4), (3, 5)], "capacity"].tolist() == [2 * 1100, 2 * 850, 500]
    assert 60 * links.loc[(3, 5), "length"] / links.loc[(3, 5), "free_flow_time"] == approx(30)
    assert "lanes on 2, speed on 2, capacity per lane on 5" in said(problem)
    assert "OpenStreetMap" in problem.credit


def test_graphml_keys_are_not_ids(tmp_path):
    graph = nx.MultiDiGraph()
    nx.add_path(graph, [1, 2, 3], **LAW)
    nx.write_graphml(graph, path := tmp_path / "a.graphml")
    for source in [path, nx.read_graphml(path)]:
        assert mk.load(source, trips=trips((1, 3, 9))).links["link"].tolist() == [1, 2]


def test_unique_keys_are_ids_and_tuples_are_names():
    graph = nx.MultiDiGraph([(1, 2, "north", LAW), (1, 2, "south", LAW)])
    assert mk.load(graph, trips=trips((1, 2, 1))).links["link"].tolist() == ["north", "south"]
    grid = nx.grid_2d_graph(1, 2)
    grid.edges[(0, 0), (0, 1)].update(LAW)
    problem = mk.load(grid, trips=trips(((0, 1), (0, 0), 1)))
    assert problem.trips.to_numpy().tolist() == [["(0, 1)", "(0, 0)", 1]]


# In UTM zone 32, on its central meridian: a bent kilometre, and a straight one drawn backwards.
ROADS = [
    ([[500000, 5540000], [500300, 5540400], [500600, 5540000]], {"speed_kph": 60, "lanes": 2}),
    ([[501600, 5540000], [500600.01, 5540000]], {"speed_kph": 30, "lanes": 1}),
]
UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}


def layer(folder, suffix, roads=ROADS, **options):
    (folder / "roads.geojson").write_text(geojson(roads, crs=UTM))
    if suffix != ".geojson":
        frame = pytest.importorskip("geopandas").read_file(folder / "roads.geojson")
        (folder / "roads.geojson").unlink()
        frame.to_file(folder / f"roads{suffix}", **options)
    return folder / f"roads{suffix}"


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp", ".fgb"])
def test_lines_meet_at_their_ends_and_are_measured(tmp_path, suffix):
    nodes = pd.DataFrame({"node": ["west", "east"], "x": [500000, 501600], "y": 5540000})
    options = {"nodes": nodes, "two_way": True, "defaults": {"capacity": 900}}
    path = layer(tmp_path, suffix)
    problem = mk.load(path, trips=trips(("west", "east", 1)), **options)
    assert problem.crs == "EPSG:32632" and len(problem.nodes) == 3
    assert mk.assign(problem).travel_time == approx(1 + 2, rel=5e-3)
    assert sorted(problem.links["capacity"]) == [900, 900, 1800, 1800]
    assert problem.links["geometry"].notna().sum() == 2
    (tmp_path / "trips.csv").write_text("o,d,trips\nwest,east,1\n")
    uploaded = load({file.name: file.read_bytes() for file in tmp_path.iterdir()}, **options)
    assert uploaded == problem


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp"])
@pytest.mark.filterwarnings("ignore:Normalized/laundered", "ignore:Column names longer")
def test_layers_with_ids_need_no_option(tmp_path, suffix):
    roads = [(ROADS[0][0], {"from_node_id": 7, "to_node_id": 9, **LAW})]
    problem = mk.load(layer(tmp_path, suffix, roads), trips=trips((7, 9, 1)))
    assert problem.nodes.to_numpy().tolist() == [[7, 5e5, 554e4, True], [9, 500600, 554e4, True]]
    assert problem.links["capacity"].tolist() == [900] and problem.warnings == ()


def test_layer_is_asked_for_and_a_missing_part_is_named(tmp_path):
    roads = [(ROADS[0][0], {"from": 1, "to": 2, **LAW})]
    layer(tmp_path, ".gpkg", ROADS, layer="rivers")
    path, demand = layer(tmp_path, ".gpkg", roads, layer="streets"), trips((1, 2, 1))
    with pytest.raises(mk.InputError, match="rivers, streets.*layer="):
        mk.load(path, trips=demand)
    assert "rivers" not in said(mk.load(path, trips=demand, layer="streets"))
    with pytest.raises(mk.InputError, match=r"\.shx and \.dbf must lie beside"):
        load({"a.shp": layer(tmp_path, ".shp").read_bytes()}, trips=demand)


def test_lines_without_ids_say_what_was_made_of_them():
    lines = [([[0, 0], [1, 1], [2, 0]], LAW), ([[1, 1], [1, 2]], LAW), ((0, 0), {"id": "home"})]
    problem = load({"a.json": geojson(lines)}, trips=trips(("home", 1, 5)))
    for note in ["3 nodes, numbered from 1", "middle of feature 1", "two_way=True"]:
        assert note in said(problem)


def exported(problem, folder):
    mk.export(mk.assign(problem), folder / "out.geojson")
    return json.loads((folder / "out.geojson").read_text())["features"][0]["geometry"][
        "coordinates"
    ]


@pytest.mark.filterwarnings("error")
def test_geojson_goes_out_in_degrees(tmp_path):
    pytest.importorskip("pyproj")
    # Zone 31's meridian is 3° east, its scale 0.9996, and a degree of the equator 111,319.49 m.
    start, bend, end = exported(every_kind(), tmp_path)
    assert start == approx([3, 0]) and end == approx([3 + 1000 / 0.9996 / 111_319.49, 0])
    assert bend[1] == approx(300.5 / 0.9996 / 110_574.27, rel=1e-5)


@pytest.mark.parametrize("crs", [None, "Our own grid", "EPSG:4326"])
def test_geojson_warns_of_coordinates_that_it_cannot_place(tmp_path, crs):
    tables = {r: getattr(every_kind(), r) for r in ["trips", "nodes", "projects", "changes"]}
    problem = mk.load(every_kind().links, **tables, crs=crs)
    with pytest.warns(mk.InputWarning, match="longitude and latitude"):
        assert exported(problem, tmp_path)[0] == [500000, 0]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = layer(tmp_path, ".gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(mk.InputError, match=r"GeoPackage.*pip install.*\[gis\]"):
        mk.load(path, trips=trips((1, 2, 1)))


@pytest.mark.slow
def test_importing_and_loading_need_no_heavy_library():
    heavy = ["pyogrio", "pyproj", "shapely", "h5py", "openpyxl", "networkx", "geopandas", "osmnx"]
    code = f"import sys, mndp_kit; mndp_kit.load('braess'); print({{*{heavy}}} & {{*sys.modules}})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_raw_osm_lines_follow_its_rules_for_direction():
    tags = [{"highway": "primary"}, {"highway": "motorway"}, {"highway": "trunk", "oneway": "-1"}]
    lines = [([[8 + n, 50], [8.01 + n, 50]], {"osm_id": n, **tag}) for n, tag in enumerate(tags)]
    problem = load({"a.geojson": geojson(lines)}, trips=trips((2, 1, 1)), defaults=DEFAULTS)
    assert problem.links[["from", "to"]].to_numpy().tolist() == [[1, 2], [3, 4], [6, 5], [2, 1]]


def test_aequilibrae_layer_gets_its_times_from_speeds():
    row = {"a_node": 1, "b_node": 2, "direction": 0, "distance": 1112, "modes": "cwb"}
    row |= {"speed_ab": 60, "speed_ba": 30, "capacity_ab": 900, "capacity_ba": 500}
    row |= {"travel_time_ab": None, "travel_time_ba": None}
    line = [[8, 50], [8, 50.01]]
    files = {"links.geojson": geojson([(line, row), (line, row | {"modes": "wb"})])}
    with pytest.raises(mk.InputError, match="length_unit='m'.*speed_unit='km/h'"):
        load(files, trips=trips((2, 1, 1)))
    links = load(files, trips=trips((2, 1, 1)), speed_unit="km/h").links
    assert links["free_flow_time"].tolist() == approx([1.112, 2.224])
    assert links["capacity"].tolist() == [900, 500]


def street(*points, **second):
    """Two lines from west to east, each a minute long."""
    road = {"free_flow_time": 1, "capacity": 900}
    lines = [([[8, 50], [8.01, 50]], road), ([[8.01, 50], [8.02, 50]], road | second)]
    return {"a.geojson": geojson([*lines, *(((x, 50), {"node": name}) for name, x in points)])}


def test_numbered_ends_are_explained_only_if_trips_may_mean_them():
    files = street(("W", 8), ("E", 8.02))
    assert load(files, trips=trips(("W", "E", 5)), two_way=True, **BPR).warnings == ()
    assert "other ends became 1 node" in said(load(files, trips=trips(("W", 1, 5)), **BPR))
    assert "lines' ends became 3 nodes" in said(load(street(), trips=trips((1, 3, 5)), **BPR))
    apart = street(("W", 8), ("E", 8.021))
    assert "no line ends at the nodes E," in said(load(apart, trips=trips(("W", 1, 5)), **BPR))


def test_a_forgotten_two_way_is_the_first_thing_said():
    demand = trips((3, 1, 5), (1, 3, 5))
    with pytest.raises(mk.InputError, match="^[^\\n]*give two_way=True"):
        load(street(), trips=demand, **BPR)
    dropped = load(street(), trips=demand, drop_unroutable=True, **BPR)
    assert "leaves trips with no route" in dropped.warnings[0]
    with pytest.raises(mk.InputError, match="^[^\\n]*these trips have no route"):
        load(street(), trips=demand, two_way=False, **BPR)


def test_unused_lanes_name_their_option():
    options = {"trips": trips((1, 3, 5)), **BPR}
    assert "capacity_per_lane=True" in said(load(street(lanes=2), **options))
    assert "per lane" not in said(load(street(lanes=2), capacity_per_lane=False, **options))


def test_geofabrik_s_letters_for_one_way_streets():
    roads = pd.DataFrame({"geometry": [f"LINESTRING ({x} 0, {x + 1} 0)" for x in range(3)]})
    options = {"trips": trips((1, 3, 5)), "crs": 4326, "speed_unit": "km/h"}
    options["defaults"] = {"capacity": 900, "free_speed": 30}
    problem = mk.load(roads.assign(oneway=[*"BFT"]), **options)
    assert problem.links[["from", "to"]].values.tolist() == [[1, 2], [2, 3], [4, 3], [2, 1]]
    assert "vdf" not in said(problem)
    with pytest.raises(mk.InputError, match="give yes, no or -1"):  # perhaps true and false
        mk.load(roads.assign(oneway=[*"FFT"]), **options)
