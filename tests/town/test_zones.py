import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer
from pytest import approx
from river_town import junction, roads, spot, town

import mndp_kit as mk
from mndp_kit.editing.edits import with_town


def connectors(problem, zone):
    links = problem.links
    return links[(links["road_type"] == "connector") & (links["from"] == zone)]


def inner(problem):
    return problem.zones.query("not gateway")


def test_made_zones_share_out_the_people_and_stay_on_their_bank():
    zones = inner(town())
    assert len(zones) == 12 and zones["population"].sum() == approx(20_000)
    for zone in zones["zone"]:
        # Only the bridge, on High Street, leads to the other bank.
        joined = [node for node in connectors(town(), zone)["to"] if node >= junction(2, 0)]
        assert len({node % 10 > 2 for node in joined}) <= 1
    assert not town().nodes.set_index("node").loc[zones["zone"], "through"].any()


def test_the_seed_decides_the_zones():
    made = roads().with_zones(9, seed=3)
    assert made == roads().with_zones(9, seed=3) == pickle.loads(pickle.dumps(made))
    assert not made.zones.equals(roads().with_zones(9, seed=4).zones)
    assert roads().with_zones(5).with_zones(9, seed=3) == made


def test_main_roads_that_leave_the_map_get_gateways():
    names = town().zones.query("gateway")["name"]
    assert sorted(name[:24] for name in names) == [
        "High Street to the north",
        "High Street to the south",
    ]
    assert not roads().with_zones(4, gateways=False).zones["gateway"].any()
    assert with_town(roads(), exits=()).with_zones(4).zones["gateway"].sum() == 2


def test_buildings_say_where_homes_and_jobs_are():
    buildings = [(*spot(c, r), r < 3, r >= 3) for c in range(7) for r in range(6)]
    banks = [spot(3, 1), spot(3, 4)]
    south, north = inner(with_town(roads(), activity=buildings).with_zones(banks)).itertuples()
    assert south.population > 0.9 and north.jobs > south.jobs
    assert inner(roads().with_zones(banks))["population"].tolist() == approx([0.5, 0.5], abs=0.02)


def test_a_point_by_the_river_is_not_joined_to_the_far_bank():
    zoned = roads().with_zones([spot(5, 2.45), spot(1, 5)])
    joined = connectors(zoned, "zone 1").set_index("to")["free_flow_time"]
    assert all(node % 10 <= 2 for node in joined.index)
    assert joined[junction(5, 2)] == approx(0.135 / 20 * 60, rel=0.01)  # 135 m at 20 km/h


def test_no_connector_joins_a_motorway():
    network = roads().network
    kinds = tuple(kind.replace("primary", "motorway") for kind in network.road_type)
    fast = replace(roads(), network=replace(network, road_type=kinds))
    for zoned in (fast.with_zones(12), fast.with_zones([spot(0, 1), spot(0, 4)])):
        joined = pd.concat([connectors(zoned, zone) for zone in inner(zoned)["zone"]])
        assert joined["to"].min() >= junction(1, 0)


def test_polygons_in_another_projection_are_joined_from_inside(tmp_path):
    to_metres = Transformer.from_crs(4326, 25832, always_xy=True).transform
    boxes = [((0.5, -0.5), (2.5, 2.5)), ((3.5, 2.7), (6.5, 5.5))]
    shapes = [shapely.box(*to_metres(*spot(*a)), *to_metres(*spot(*b))) for a, b in boxes]
    features = [
        f'{{"type":"Feature","geometry":{shapely.to_geojson(shape)},'
        f'"properties":{{"Zone":"{name}","Population":{people}}}}}'
        for shape, name, people in zip(shapes, ["Old", "New"], [300, 700], strict=True)
    ]
    (tmp_path / "zones.geojson").write_text(
        '{"type":"FeatureCollection","crs":{"type":"name","properties":{"name":"EPSG:25832"}},'
        f'"features":[{",".join(features)}]}}'
    )
    zoned = roads().with_zones(tmp_path / "zones.geojson")
    assert inner(zoned)["population"].tolist() == [300, 700]
    assert {*connectors(zoned, "Old")["to"]} <= {junction(c, r) for c in (1, 2) for r in range(3)}
    assert connectors(zoned, "New")["to"].min() >= junction(4, 3)


def test_a_european_table_of_points(tmp_path):
    rows = [f"{n};{x:.6f};{y:.6f};{n}0,5" for n, (x, y) in enumerate([spot(1, 1), spot(5, 4)], 1)]
    text = "zone;lon;lat;population\n" + "\n".join(rows).replace(".", ",")
    (tmp_path / "zones.csv").write_text(text)
    zones = inner(roads().with_zones(tmp_path / "zones.csv"))
    assert zones["population"].tolist() == [10.5, 20.5]
    assert zones["x"].tolist() == approx([spot(1, 1)[0], spot(5, 4)[0]])


def test_a_misnamed_column_of_people_is_not_passed_over():
    table = pd.DataFrame({"node": [junction(1, 1), junction(5, 4)], "Einwohner": [5, 9]})
    with pytest.warns(mk.InputWarning, match="Einwohner"):
        roads().with_zones(table)


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        (1, "2 or more"),
        (2.5, "whole number"),
        (500, "room for"),
        ([(50, 10), (50.01, 10)], "far from the nearest junction"),
        ({"population": [1, 2]}, "does not say where"),
        ({"node": [111, 7777]}, "(?s)lacks these nodes.*7777"),
        ({"node": [111, 111]}, "(?s)an earlier row.*row 2"),
        ({"node": [111, 112], "population": [5, "many"]}, "row 2.*'many'"),
        ({"node": [111, 112], "population": [5, None]}, "row 2"),
        ({"node": [111, 112], "jobs": [0, 0]}, "no jobs"),
        ({"geometry": ["POINT (10 50)", "nonsense"]}, "row 2: 'nonsense'"),
        ({"x": [1, 2], "y": [1]}, "equal length"),
        ("nowhere.csv", "nowhere.csv"),
    ],
)
def test_bad_zones_are_named(zones, message):
    with pytest.raises(mk.InputError, match=message):
        roads().with_zones(zones)


def test_a_junction_of_unnamed_roads_is_called_after_the_nearest_street():
    network = roads().network
    streets = tuple(name * (name == "High Street") for name in network.street)
    network = replace(network, street=streets)
    assert network.node_name(network.node_position[121]) == "near High Street"
    (link,) = np.flatnonzero((roads().links["from"] == 121) & (roads().links["to"] == 131))
    assert network.link_name(link) == "Unnamed road off High Street (eastbound)"


def test_streets_name_links_and_survive_edits():
    edited = (
        town()
        .with_project("Bridge", [(152, 153)], cost=1, free_flow_time=0.5, capacity=900)
        .without_links([(111, 112)])
    )
    network = edited.network
    (link,) = np.flatnonzero((edited.links["from"] == 102) & (edited.links["to"] == 103))
    assert network.link_name(link) == "High Street (Dyer Lane → Fisher Lane)"
    assert network.node_name(network.node_position[152]) == "Dyer Lane / Fir Avenue"
    assert edited.links["length"].iloc[[link, -1]].tolist() == approx([0.3, 0.3], rel=0.01)
    assert edited.without_project("Bridge") == town().without_links([(111, 112)])
