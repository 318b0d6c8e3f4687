"""Files that look fine, and are easily read as something that they are not."""

import io
import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from builders import ROOT
from pytest import approx
from sample_tables import RING
from samples import BPR, geojson, gmns, load, omx, said, trips

import mndp_kit as mk

ROAD = {"speed_kph": 60, "capacity": 900}
TO_2 = {"trips": trips((1, 2, 10))}


@pytest.fixture(scope="module")
def gpd():
    return pytest.importorskip("geopandas")


def layer(gpd, *rows, crs=4326):
    frame = pd.DataFrame([row for _, row in rows])
    return gpd.GeoDataFrame(frame, geometry=gpd.GeoSeries.from_wkt([w for w, _ in rows]), crs=crs)


def two_roads(gpd, **columns):
    rows = [(f"LINESTRING (8.0{n} 50, 8.0{n + 1} 50)", {"from": n, "to": n + 1}) for n in (1, 2)]
    return layer(gpd, *rows).assign(**columns)


def test_a_feature_s_id_is_its_link_s(gpd, tmp_path):
    two_roads(gpd, fid=[2, 3], **ROAD).to_file(tmp_path / "a.gpkg")
    features = json.loads(two_roads(gpd, **ROAD).set_axis([2, 3]).to_json())
    (tmp_path / "a.geojson").write_text(json.dumps(features))
    for name in ["a.gpkg", "a.geojson"]:
        problem = mk.load(tmp_path / name).with_upgrade("Lane", [2], cost=1, capacity=1800)
        assert problem.changes[["from", "to"]].to_numpy().tolist() == [[1, 2]]
    two_roads(gpd, link_id=["a", "b"], **ROAD).to_file(tmp_path / "b.gpkg")
    assert mk.load(tmp_path / "b.gpkg").links["link"].tolist() == ["a", "b"]


def test_edits_in_an_open_geopackage_count(gpd, tmp_path):
    two_roads(gpd, **ROAD).to_file(path := tmp_path / "roads.gpkg", SPATIAL_INDEX=False)
    with closing(sqlite3.connect(path)) as editor:
        editor.executescript("PRAGMA journal_mode = WAL; UPDATE roads SET capacity = 1800;")
        files = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
        for source in (path, tmp_path, files):
            assert mk.load(source).links["capacity"].tolist() == [1800, 1800]
        assert path.read_bytes() == files["roads.gpkg"]


@pytest.mark.parametrize("crs", [3857, 2263, 32618])  # Mercator, feet and metres
@pytest.mark.parametrize("column", ["length", "length_m"])
def test_lengths_are_judged_on_the_ground(gpd, crs, column):
    row = {"from": 1, "to": 2, **ROAD}
    roads = layer(gpd, ("LINESTRING (-74 40.7, -74 40.71)", row)).to_crs(crs)
    flat = roads.length * (0.3048 if crs == 2263 else 1)
    roads[column] = 1.111 if column == "length" else flat
    links = mk.load(roads).links
    assert [*links["free_flow_time"], *links["length"]] == approx([1.111] * 2, rel=2e-3)


@pytest.mark.filterwarnings("ignore:Normalized/laundered", "ignore:Column names longer")
def test_names_that_a_shapefile_cuts(gpd, tmp_path):
    sided = {"capacity_ab": 900, "capacity_ba": 400, "length_miles": 0.444, "speed_mph": 60}
    two_roads(gpd, **sided).to_file(tmp_path / "a.shp")
    links = mk.load(tmp_path / "a.shp").links
    assert links["capacity"].tolist() == [900, 900, 400, 400]
    assert links["free_flow_time"].tolist() == approx([0.444] * 4)
    street = {"free_speed_mph": 60, "highway": "primary", "oneway": "yes"}
    two_roads(gpd, **street).to_file(tmp_path / "b.shp")
    with pytest.raises(mk.InputError, match="may have lost its unit.*speed_unit="):
        mk.load(tmp_path / "b.shp")


@pytest.mark.parametrize("absent", [9999, -1, np.nan])
def test_empty_cells_of_an_omx_file_are_no_trips(absent):
    h5py = pytest.importorskip("h5py")
    data = io.BytesIO(omx({"cars": np.array([[absent, 30], [absent, 0]])}, {"taz": [10, 20]}))
    with h5py.File(data, "a") as store:
        store["data/cars"].attrs["NA"] = absent
    problem = load({"links.csv": RING, "trips.omx": data.getvalue()})
    assert problem.trips["trips"].sum() == 30 and "no trips, in 2 cells" in said(problem)


def test_matsim_s_modes_and_units():
    links = "link;from_node;to_node;length;freespeed;capacity;modes\n"
    links += 'road;1;2;1000;13.8889;1200;"car,ride"\nrail;1;2;1000;Infinity;9999;pt\n'
    found = load({"links.csv": links}, **TO_2).links
    assert found[["link", "free_flow_time"]].to_numpy().tolist() == [["road", approx(1.2, 1e-5)]]


def test_other_delay_functions_are_named():
    row = "length,free_speed,capacity,vdf,vdf_alpha,vdf_beta\n1,1,3,10,60,1000,{},9,1.06"
    with pytest.raises(mk.InputError, match="(?s)only BPR.*'Conical'"):
        load(gmns(row.format("Conical")))
    assert "all links got BPR's" in load(gmns(row.format(7))).warnings[0]
    assert "delay function" not in said(load(gmns(row.format("BPR"))))


def test_centroids_that_bar_the_way_are_the_cause():
    files = {"nodes.csv": "node,is_centroid\n1,1\n2,1\n3,1", "trips.csv": "o,d,trips\n1,3,1"}
    files["links.csv"] = "from,to,free_flow_time,capacity\n1,2,10,1e9\n2,3,5,1e9"
    with pytest.raises(mk.InputError, match="centroids bar the way.*through_zones=True"):
        load(files, **BPR)
    assert mk.assign(load(files, through_zones=True, **BPR)).travel_time == approx(15)


@pytest.mark.parametrize("names", [["West", "East"], [3, 1]])  # The roads have nodes 1 to 3 too.
@pytest.mark.parametrize("radius", [0, 0.001])
@pytest.mark.filterwarnings("ignore:Geometry is in a geographic CRS")
def test_zones_off_the_road_get_connectors(gpd, tmp_path, names, radius):
    spots = ["POINT (8.01 50.0001)", "POINT (8.03 50.0001)"]
    zones = layer(gpd, *((spot, {"TAZ": name}) for spot, name in zip(spots, names, strict=True)))
    zones.geometry = zones.buffer(radius) if radius else zones.geometry
    zones.to_file(tmp_path / "zones.gpkg")
    two_roads(gpd, **ROAD).to_file(tmp_path / "roads.gpkg")
    problem = mk.load(tmp_path, trips=trips((*names, 1)))
    assert mk.assign(problem).travel_time == approx(1.43 + 2 * 0.033, rel=0.01)
    assert "connectors join them" in said(problem)


def test_zones_without_trips_are_kept():
    nodes = "node_id,zone_id\n1,1\n2,20\n3,3\n"
    problem = load(gmns("free_flow_time,capacity\n1,1,2,1,9\n2,2,3,1,9", nodes))
    assert problem.town.zone_ids == ((1, 1), (20, 2), (3, 3))


def test_a_short_row_of_a_matrix_is_named():
    matrix = "zone,10,20\n10,0,100\n20,30{}\n"
    assert "row 3: there are fewer" in said(load({"links.csv": RING, "od.csv": matrix.format("")}))
    assert load({"links.csv": RING, "od.csv": matrix.format(",")}).warnings == ()


def test_repeated_ids_are_parted_unless_a_change_names_them():
    links = "link_id,from,to,free_flow_time,capacity\n7,1,2,4,9\n7,2,3,4,9\n7-2,3,4,4,9\n"
    problem = load({"links.csv": links}, **BPR)
    assert problem.links["link"].tolist() == [7, "7-3", "7-2"] and "(row 3)" in said(problem)
    files = {"projects.csv": "project,cost\nA,1", "changes.csv": "project,link,capacity\nA,7,20"}
    with pytest.raises(mk.InputError, match="the changes refer to it"):
        load({"links.csv": links, **files}, **BPR)


@pytest.mark.parametrize("size", [1, 3000])  # A long table is parsed in another way.
@pytest.mark.parametrize("column", ["toll", "VDF_preload1", "turn_penalty", "oneway", "lanes_am"])
def test_a_column_that_would_change_the_answer_gets_its_own_warning(column, size):
    def warnings(value):
        links = f"from,to,free_flow_time,capacity,{column}\n" + f"1,2,4,900,{value}\n" * size
        return said(load({"links.csv": links}, **TO_2, **BPR))

    assert f"{column!r}" in warnings(1) and "would change the results" in warnings(1)
    assert column == "oneway" or "would change" not in warnings(0)


def test_no_message_is_longer_than_a_screen():
    rows = "".join(f"{n},{n + 1},x{n},-{n},,{'y' * 99}\n" for n in range(3000))
    with pytest.raises(mk.InputError) as error:
        load({"links.csv": "from,to,free_flow_time,capacity,b,power\n" + rows}, **TO_2)
    message = str(error.value)
    assert len(message) <= 1500 and message.count(", and 2,9") == 4 and "row 2: 'x0'" in message


@pytest.mark.parametrize(
    ("header", "options", "km"),
    [("length (ft)", {}, 0.3048), ("length", {"length_unit": "m"}, 1), ("length", {}, None)],
)
def test_names_are_kept_and_lengths_where_their_unit_is_known(header, options, km):
    links = f"from,to,free_flow_time,capacity,{header},Street\n1,2,4,900,1000, Mill  Lane\n"
    (row,) = load({"links.csv": links}, **BPR, **options).links.to_dict("records")
    assert (row["name"], row.get("length")) == ("Mill Lane", km and approx(km))


def test_a_length_that_cannot_be_read_is_named():
    links = "from,to,free_flow_time,capacity,length_km\n1,2,4,900,1\n2,1,4,900,about 1\n"
    assert "not kept: row 3: 'about 1'" in said(load({"links.csv": links}, **BPR))


def test_layers_are_drawn_in_the_roads_projection(gpd, tmp_path):
    lake = layer(gpd, ("POLYGON ((9 0, 9.01 0, 9 0.01, 9 0))", {"Name": "Mere"}))
    lake.to_file(tmp_path / "lakes.geojson")
    roads = two_roads(gpd, **ROAD).to_crs(32632)
    for backdrop, kind in [(tmp_path / "lakes.geojson", "water"), ({"park": lake}, "park")]:
        (shape,) = mk.load(roads, backdrop=backdrop).town.backdrop
        assert (shape.kind, shape.geometry, shape.name) == (kind, "area", "Mere")
        assert shape.parts[0][0] == approx([500_000, 0], abs=0.01)  # on zone 32's meridian
    (tmp_path / "streets.geojson").write_text(geojson([([[8, 50], [8.01, 50]], ROAD)]))
    assert [shape.name for shape in mk.load(tmp_path).town.backdrop] == ["Mere"]


def test_averwick_opens_as_it_is_shipped(gpd):
    city = mk.load(folder := ROOT / "data" / "averwick")
    raw = mk.load({f.name: f.read_bytes() for f in folder.iterdir() if f.suffix != ".toml"})
    assert len(city.links) == len(raw.links) == 2 * 641 and "read as two-way" in said(raw)
    assert city.trips["trips"].sum() == approx(raw.trips["trips"].sum() / 10)
    assert city.links.loc[1, ["name", "capacity"]].tolist() == ["Airport Road", 1600]
    assert mk.load(folder, capacity_per_lane=False).links.loc[1, "capacity"] == 800
    assert "multiplied by 0.1" in said(city) and "far beyond" not in said(city)
    assert [(s.kind, s.name) for s in city.town.backdrop] == [("water", "Aver")]
