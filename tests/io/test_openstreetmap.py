"""OpenStreetMap's own files, and the rules that every way in shares."""

import bz2
import gzip
import re
import zlib

import networkx as nx
import pandas as pd
import pytest
from builders import ROOT
from pytest import approx
from samples import geojson, load, osm, said, trips, village

import mndp_kit as mk
from mndp_kit.cli import main
from mndp_kit.io.read.formats import osm as reader
from mndp_kit.io.read.osm import extract
from mndp_kit.io.read.osm.road_types import JUNCTIONS, ROAD_TYPES

osmium = pytest.importorskip("osmium")

KM = 0.111195  # in a thousandth of a degree on the equator
ENDS = {1: (0, 0), 2: (10, 0), 3: (5, 5)}


def by_ends(problem, column):
    return problem.links.set_index(["from", "to"])[column].to_dict()


def test_a_village_s_roads():
    problem = load({"Ash.osm": village()})
    assert (problem.name, problem.crs, problem.has_trips) == ("Ash", "EPSG:4326", False)
    lengths = dict.fromkeys([(1, 2), (2, 1), (2, 3), (3, 2), (3, 4), (4, 3)], 10)
    links = problem.links
    loop, street = (
        links[links["road_type"] == "residential"],
        links[links["road_type"] == "primary"],
    )
    assert {*zip(street["from"], street["to"], strict=True)} == {*lengths}
    assert street["length"].tolist() == approx([10 * KM] * 6, rel=1e-5)
    assert loop[["from", "to", "name"]].to_numpy().tolist() == [[2, 3, '=Mühle, "Old"']]
    assert loop["length"].item() == approx(30 * KM, rel=1e-5)
    # Half at 30 km/h with one lane, and half at 60 km/h with two.
    assert by_ends(problem, "free_flow_time")[2, 1] == approx(5 * KM * (2 + 1), rel=1e-5)
    assert (by_ends(problem, "capacity")[2, 1], by_ends(problem, "capacity")[3, 2]) == (1100, 2200)
    for note in [
        "lanes on 3, speed on 1, capacity per lane on 7",
        "service roads and tracks: 1, paths and other ways: 1",
        "1.1 km of road, in 1 piece, was cut off",
        "cuts roads in 1 place",
        "1 turn restriction was not applied",
    ]:
        assert note in said(problem)


def test_a_village_s_surroundings():
    town = load({"Ash.osm": village()}).town
    shapes = {(shape.kind, shape.geometry, shape.name) for shape in town.backdrop}
    assert shapes == {("water", "area", "Pond"), ("place", "point", "Ash")}  # The railway is far.
    ((_, _, homes, jobs),) = town.activity
    assert (homes, jobs) == (approx((1000 * KM) ** 2, rel=1e-3), 0)
    exits = {each.node: (each.capacity_in, each.capacity_out) for each in town.exits}
    assert exits == {1: (1100, 1100), 4: (2200, 2200)} and "OpenStreetMap" in town.credit


def test_carriageways_that_never_meet_lead_off_the_map():
    spots = {1: (0, 0), 2: (0, 1), 3: (-20, 0), 4: (-20, 1), 5: (9, 0)}
    motorway = {"highway": "motorway"}
    ways = [([3, 1], motorway), ([2, 4], motorway), ([2, 1, 5], {"highway": "residential"})]
    problem = load({"a.osm": osm(spots, ways)})
    assert {(e.node, *e[3:5]) for e in problem.town.exits} == {
        (3, 4000, 0),
        (4, 0, 4000),
    }
    assert {*problem.nodes["node"]} == {1, 2, 3, 4, 5}


def test_the_sea_lies_right_of_the_coast_and_a_lake_keeps_its_island():
    shapely = pytest.importorskip("shapely")
    spots = {1: (0, 0), 2: (20, 20), 3: (-2, -2), 4: (22, -6), 5: (2, 6), 6: (10, 6), 7: (10, 14)}
    spots |= {8: (2, 14), 9: (4, 8), 10: (8, 8), 11: (6, 12)}
    ways = [([5, 6, 7], {}), ([5, 8, 7], {}), ([9, 10, 11, 9], {})]
    ways += [([1, 2], {"highway": "primary"}), ([3, 4], {"natural": "coastline"})]
    lake = "".join(f'<member type="way" ref="{way}" role=""/>' for way in (101, 102, 103))
    lake += '<tag k="type" v="multipolygon"/><tag k="natural" v="water"/>'
    problem = load({"a.osm": osm(spots, ways, f'<relation id="1">{lake}</relation>')})
    rings = [shapely.Polygon(p) for s in problem.town.backdrop for p in s.parts]

    def is_wet(x, y):
        return sum(shapely.contains_xy(ring, 8 + x / 1000, y / 1000) for ring in rings) % 2

    assert [is_wet(*at) for at in [(2, -4), (10, -2), (3, 12), (6, 9)]] == [1, 0, 1, 0]


def test_every_form_of_the_file_gives_the_same(tmp_path):
    data = village().encode()
    (tmp_path / "Ash.osm").write_bytes(data)
    with osmium.SimpleWriter(tmp_path / "Ash.osm.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "Ash.osm"):
            writer.add(item)
    expected = mk.load(tmp_path / "Ash.osm")
    assert mk.load(tmp_path / "Ash.osm.pbf") == expected
    assert load({"Ash.osm.gz": gzip.compress(data)}) == expected
    assert load({"Ash.osm.bz2": bz2.compress(data)}) == expected
    assert load({"Ash.osm": village().encode("utf-16")}) == expected
    both = load({"Ash.osm.gz": gzip.compress(data), "trips.csv": "o,d,trips\n1,4,5"})
    assert both.links.equals(expected.links) and both.has_trips


def test_roads_drawn_in_an_editor_have_negative_ids():
    drawn = osm({-1: (0, 0), 2: (10, 0)}, [([-1, 2], {"highway": "primary"})])
    assert by_ends(load({"a.osm": drawn}), "length")[-1, 2] == approx(10 * KM, rel=1e-5)


def test_ways_may_carry_their_own_places():
    way = (
        '<nd ref="1" lon="8" lat="0"/><nd ref="2" lon="8.01" lat="0"/><tag k="highway" v="trunk"/>'
    )
    problem = load({"a.osm": osm({}, [], f'<way id="1">{way}<tag k="toll" v="yes"/></way>')})
    assert by_ends(problem, "length")[1, 2] == approx(10 * KM, rel=1e-5)
    assert "1 toll was not applied" in said(problem)


def test_a_box_cuts_the_map(tmp_path, capsys):
    (path := tmp_path / "a.osm").write_text(village(), "utf-8")
    problem = mk.load(path, bbox=(8.007, -0.001, 8.025, 0.02))
    assert {*problem.nodes["node"]} == {2, 3}
    assert {each.node for each in problem.town.exits} == {2, 3}
    with pytest.raises(mk.InputError, match=r"lie within \(8, .*longitudes first"):
        mk.load(path, bbox=(0, 8, 1, 9))
    with pytest.raises(mk.InputError, match="give west, south, east and north"):
        mk.load(path, bbox=(9, 0, 8, 1))
    flags = "--bbox 8.007 -0.001 8.025 0.02 --road-types residential=no"
    assert main(["show", str(path), *flags.split()]) == 0
    assert "2 existing" in capsys.readouterr().out


def test_a_large_extract_needs_a_box(monkeypatch):
    monkeypatch.setattr(reader, "WHOLE_BYTES", 100)
    files = {"a.osm.gz": gzip.compress(village().encode())}
    with pytest.raises(mk.InputError, match="over the limit.*bbox="):
        load(files)
    assert len(load(files, bbox=(7, -1, 9, 1)).links) == 7


@pytest.mark.parametrize(
    "road_types",
    [
        {"primary": {"capacity": 1000}, "service": {"free_speed": 15}},
        pd.DataFrame({"capacity": [1000, None], "free_speed": [None, 15]}, ["primary", "service"]),
    ],
)
def test_road_types_can_be_changed_and_added(road_types):
    problem = load({"a.osm": village()}, road_types=road_types)
    assert by_ends(problem, "capacity")[3, 4] == 2000
    assert by_ends(problem, "free_flow_time")[3, 8] == approx(10 * KM * 4, rel=1e-5)
    assert "nothing to apply" not in said(problem)
    misspelt = load({"a.osm": village()}, road_types={"primery": {"lanes": 2}})
    assert "nothing to apply to: the road type 'primery'" in said(misspelt)


def test_trips_keep_the_nodes_and_side_roads_that_they_need():
    problem = load({"a.osm": village()}, trips=trips((9, 8, 5), (6, 7, 5)))
    assert {6, 7, 8, 9} <= {*problem.nodes["node"]}
    assert "but for 1 that trips start or end on" in said(problem)


def test_the_manual_has_the_table_of_road_types():
    page = (ROOT / "docs/formats/openstreetmap.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| `(\w+)` \| (\d+) \| (\d+) \| (\d+) \|$", page)
    assert {road: tuple(map(int, values)) for road, *values in rows} == ROAD_TYPES
    rows = re.findall(r"(?m)^\| `(\w+)` \| ([\d.]+) \| [a-zA-Z]", page)
    assert {column: float(value) for column, value in rows} == JUNCTIONS


def as_osm(tags, _):
    return {"a.osm": osm(ENDS, [([1, 2], tags), ([1, 3, 2], {"highway": "living_street"})])}


def as_osmnx(tags, folder):
    ox = pytest.importorskip("osmnx")
    (folder / "a.osm").write_text(as_osm(tags, folder)["a.osm"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ox.settings, "useful_tags_way", ["highway", *tags])
        graph = ox.graph_from_xml(folder / "a.osm", simplify=False)
    ox.save_graphml(graph, folder / "a.graphml")
    return {"a.graphml": (folder / "a.graphml").read_bytes()}


def as_gdal(tags, _):
    packed = ",".join(f'"{key}"=>"{value}"' for key, value in tags.items() if key != "highway")
    lines = [
        ([[8, 0], [8.01, 0]], {"osm_id": 1, "highway": tags.get("highway"), "other_tags": packed}),
        ([[8, 0], [8.005, 0.005], [8.01, 0]], {"osm_id": 2, "highway": "living_street"}),
    ]
    return {"a.geojson": geojson(lines)}


PRIMARY = {"highway": "primary"}


@pytest.mark.parametrize("form", [as_osm, as_osmnx, as_gdal])
@pytest.mark.parametrize(
    ("tags", "there", "back"),  # km/h and capacity
    [
        (PRIMARY | {"lanes": "4", "lanes:forward": "3"}, (60, 3300), (60, 1100)),
        (PRIMARY | {"maxspeed": "AT:zone30", "maxspeed:backward": "50"}, (30, 1100), (50, 1100)),
        (PRIMARY | {"oneway": "-1", "lanes": "2", "maxspeed": "25 mph"}, None, (40.23, 2200)),
        ({"highway": "motorway", "lanes": "3", "maxspeed": "none"}, (130, 6000), None),
        (PRIMARY | {"junction": "circular"}, (60, 1100), None),
        (PRIMARY | {"access": "no", "motorcar": "yes"}, (60, 1100), (60, 1100)),
        (PRIMARY | {"access": "yes", "vehicle": "no"}, None, None),
        (PRIMARY | {"lanes": "4", "lanes:psv": "2"}, (60, 1100), (60, 1100)),
        (PRIMARY | {"motor_vehicle:forward": "no"}, None, (60, 1100)),
        (PRIMARY | {"construction": "yes"}, None, None),
        (PRIMARY | {"access": "private"}, None, None),
        ({"highway": "service"}, None, None),
        ({"waterway": "river"}, None, None),
    ],
)
def test_one_set_of_rules_serves_every_way_in(tmp_path, form, tags, there, back):
    links = load(form(tags, tmp_path)).links
    direct = links[links["road_type"] != "living_street"].set_index("from")
    found = {
        n: (60 * r["length"] / r["free_flow_time"], r["capacity"]) for n, r in direct.iterrows()
    }
    assert found == {n: approx(way, rel=1e-3) for n, way in ((1, there), (2, back)) if way}


def test_a_layer_s_ways_are_split_where_they_meet():
    lines = [[[8, 0], [8.01, 0], [8.02, 0]], [[8.01, 0.01], [8.01, 0]]]
    layer = geojson([(line, PRIMARY | {"osm_id": n}) for n, line in enumerate(lines)])
    problem = load({"a.geojson": layer}, trips=trips((4, 3, 1)))
    assert mk.assign(problem).travel_time == approx(20 * KM, rel=1e-4)


def test_a_mapper_s_placeholder_is_no_name():
    road = osm(ENDS, [([1, 2], PRIMARY | {"name": "FIXME", "ref": "B 3;B 35"})])
    assert load({"a.osm": road}).links["name"].tolist() == ["B 3 / B 35"] * 2


def test_joined_speed_limits_are_named():
    edge = {"osmid": [1, 2], "maxspeed": ["none", "60"], "length": 900, "name": ["A 1", "O'Hare"]}
    problem = mk.load(nx.MultiDiGraph([(1, 2, edge | {"highway": "trunk", "oneway": True})]))
    assert "different speed limits" in said(problem)
    assert problem.links["name"].tolist() == ["A 1 / O'Hare"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "km", "ends", "distances"),
    [
        ("krems.osm.pbf", 107.6, (538150, 271438913), (5.306, 3.642)),
        ("monaco.osm.gz", 78.7, (21912099, 1079750450), (0.757, 0.900)),
        ("andorra.osm.pbf", 746.2, (51110493, 53325709), (12.812, 9.875)),
        ("helsinki.osm.pbf", 27.2, (1372477605, 315280764), (0.771, 0.554)),
        ("campo-grande.osm.pbf", 2580.7, (319155021, 1668054031), (5.177, 4.983)),
    ],
)
def test_real_places_agree_with_an_independent_reader(
    public, monkeypatch, file, km, ends, distances
):
    monkeypatch.setattr(extract, "stops_cars", lambda _: False)
    problem = mk.load(public / "osm" / file)
    graph = nx.from_pandas_edgelist(problem.links, "from", "to", "length", nx.MultiDiGraph)
    # That reader drops the main roads that only lead off the map, and heeds no barrier.
    core = graph.subgraph(max(nx.strongly_connected_components(graph), key=len))
    assert core.size("length") == approx(km, rel=0.005)
    found = [nx.shortest_path_length(graph, *way, "length") for way in (ends, ends[::-1])]
    assert found == approx(distances, rel=0.002)
    assert all(each.node in graph for each in problem.town.exits)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "count", "checksum"),
    [
        ("krems.osm.pbf", 616, 3027178953),
        ("monaco.osm.gz", 662, 4113583722),
        ("helsinki.osm.pbf", 309, 3276002374),
    ],
)
def test_links_keep_the_ids_that_users_hold(public, file, count, checksum):
    """The checksums are of the first release's links, without those that barriers close."""
    links = mk.load(public / "osm" / file).links[["link", "from", "to"]]
    first = links[links["link"] <= count].to_numpy().tolist()
    assert zlib.crc32(str(first).encode()) == checksum
