"""GMNS as its specification has it, and as other programs write it."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sample_tables import BLANKS, GMNS, ROAD
from samples import BPR, gmns, load, said

import mndp_kit as mk
from mndp_kit.loading import load_quietly

APART_850_M = "node_id,zone_id,x_coord,y_coord\n1,1,10,50\n3,3,10,50.00764\n"


def column(name, files, **options):
    return load(files, **BPR, **options).links[name].tolist()


def test_gmns_lanes_directions_units_and_zones():
    problem = load(GMNS)
    assert problem.links["capacity"].tolist() == [1800, 700, 1800, 700]
    assert problem.links["free_flow_time"].tolist() == approx([2, 3, 2, 3])
    assert problem.trips.to_numpy().tolist() == [["c", "a", 100]]
    assert mk.assign(problem).flows.tolist() == [0, 0, 100, 100]
    assert (problem.name, problem.units.time) == ("Town", "minutes")


@pytest.mark.parametrize(
    "names", ["VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_beta1", "vdf_FFTT,vdf_cap,Vdf_Alpha,VDF_BETA"]
)
def test_path4gmns_columns_count_where_filled(names):
    header, first, second = GMNS["link.csv"].splitlines()
    links = load(GMNS | {"link.csv": f"{header},{names}\n{first},9,50,2,3\n{second},,,,\n"}).links
    law = links[["free_flow_time", "capacity", "delay_at_capacity", "power"]].to_numpy()
    assert law[:2] == approx(np.array([[9, 50, 18, 3], [3, 700, 0.45, 4]]))


def test_gmns_zone_of_several_nodes_uses_the_nearest():
    problem = load(GMNS | {"node.csv": GMNS["node.csv"].replace("b,,", "b,2,")})
    assert mk.assign(problem).travel_time == approx(300, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("config.csv", "kph", "knots", "'knots'"),
        ("config.csv", "kph\n", "kph\n,km,\n", "says otherwise.*row 3: 'km'"),
        ("link.csv", ",2,900", ",,900", "'lanes'.*row 2: empty"),
        ("demand.csv", "1,2,", "1,a,", "1 → a"),
    ],
)
def test_gmns_faults(name, old, new, message):
    with pytest.raises(mk.InputError, match=f"(?s){message}"):
        load(GMNS | {name: GMNS[name].replace(old, new)})


def test_another_program_s_settings_are_passed_over():
    files = gmns(f"{ROAD}\n1,1,3,5,60,1,900")
    for name, text in [("settings.csv", "rounds,threads\n25,2\n"), ("settings.toml", "a = 1")]:
        problem = load(files | {name: text}, **BPR)
        assert problem == load(files, **BPR) and f"{name} holds another" in said(problem)


def test_every_unused_column_is_named():
    files = gmns(f"{ROAD},VDF_preload,toll,travel_time,expansion_costs\n1,1,3,5,60,1,900,8,2,9,3")
    assert "not used: VDF_preload, travel_time, expansion_costs." in said(load(files))


def test_empty_cells_name_the_defaults_that_fill_them():
    with pytest.raises(mk.InputError) as error:
        load(BLANKS)
    for name in ["capacity", "free_speed", "lanes"]:
        assert f"defaults={{'{name}'" in str(error.value)
    assert "(primary, residential)" in str(error.value)


@pytest.mark.parametrize(
    ("defaults", "capacities"),
    [
        ({"capacity": 900}, [900, 1800]),
        ({"capacity": {"Primary": 1500, "*": 600}}, [600, 3000]),
        ({"capacity": 600, "primary": {"capacity": 1500}}, [600, 3000]),
    ],
)
def test_defaults_fill_overall_or_by_road_type(defaults, capacities):
    files = BLANKS | {"demand.csv": BLANKS["demand.csv"] + "3,1,\n"}
    problem = load(files, defaults={"free_speed": 30, "lanes": 1, **defaults})
    assert problem.links["capacity"].tolist() == capacities
    assert problem.links["free_flow_time"].tolist() == approx([1, 1])
    for note in ["capacity for 2 links, per lane", "speed for 1 link, in km/h", "volume was read"]:
        assert note in said(problem)


@pytest.mark.parametrize(
    ("files", "options"),
    [
        (gmns("length (m),free_speed (km/h),lanes,capacity\n1,1,3,850,51,1,900"), {}),
        (gmns("length_m,speed_kph,lanes,capacity\n1,1,3,850,51,1,900", config=None), {}),
        (gmns(f"{ROAD},osm_way_id\n1,1,3,850,51,1,900,7", APART_850_M, None), {}),
        (gmns(f"{ROAD},osm_way_id\n1,1,3,850,51,1,900,7", config=None), {}),
        (gmns(f"{ROAD}\n1,1,3,850,51,1,900", APART_850_M, "speed\nkph\n"), {}),
        (gmns(f"{ROAD}\n1,1,3,1.609344,60 mph,1,900"), {}),
        (gmns(f"{ROAD},free_speed_raw\n1,1,3,1.609344,60,1,900,60 mph"), {}),
        (gmns(f"{ROAD}\n1,1,3,2640,30,1,900"), {"length_unit": "feet", "speed_unit": "mph"}),
        (gmns(f"{ROAD}\n1,1,3,1,60,1,900", config=None), {}),
    ],
)
def test_a_minute_in_any_units(files, options):
    assert column("free_flow_time", files, **options) == approx([1])


@pytest.mark.parametrize(
    ("files", "option"),
    [
        (gmns(f"{ROAD}\n1,1,3,850,51,1,900", config="long_length\nm\n"), "speed_unit='km/h'"),
        (gmns(f"{ROAD},osm_way_id\n1,1,3,850,51,1,9,7", config="long_length\nm\n"), "speed_unit="),
        (gmns(f"{ROAD}\n1,1,3,850,51,1,900", config="speed\nmph\n"), "length_unit="),
        (gmns(f"{ROAD}\n1,1,3,850,51,1,900", APART_850_M, None), "length_unit='m'.*speed_unit="),
    ],
)
def test_an_open_unit_is_asked_for(files, option):
    with pytest.raises(mk.InputError, match=option):
        load(files)
    assert column("free_flow_time", files, length_unit="m", speed_unit="km/h") == approx([1])


def test_capacity_is_not_multiplied_by_lanes_twice():
    rows = "\n1,1,2,1,60,3,5100,7\n2,2,3,1,60,1,1700,7\n3,3,1,1,60,4,6800,7"
    from_osm, unknown = gmns(f"{ROAD},osm_way_id{rows}"), gmns(f"{ROAD},note{rows}")
    assert column("capacity", from_osm) == [5100, 1700, 6800]
    assert column("capacity", from_osm, capacity_per_lane=True) == [15300, 1700, 27200]
    assert "capacity_per_lane=False" in load(unknown).warnings[0]
    assert column("capacity", unknown, capacity_per_lane=False) == [5100, 1700, 6800]


SHORTCUT = f"{ROAD},allowed_uses,facility_type\n1,1,2,5,60,1,900,auto,\n2,2,3,5,60,1,900,,\n3,1,3,"


@pytest.mark.parametrize(
    "rest",
    [
        *(
            f'1,,,,"{uses}",'
            for uses in ["bus,truck", "pedestrian", "ped;bike", "Bicycle", "wb", "t"]
        ),
        *(f"1,,,,,{kind}" for kind in ["footway", "light_rail", "Cycleway"]),
        "1,5,0,0,,",
        "1,,,,slow,",
    ],
)
def test_links_without_cars_go_before_their_empty_cells_are_judged(rest):
    groups = {"use_group.csv": 'use_group,uses\nslow,"walk, bike"\n'}
    problem = load(gmns(SHORTCUT + rest) | groups)
    assert mk.assign(problem).flows.tolist() == [100, 100]
    assert "cars may not use was left out (row 4)" in said(problem)


@pytest.mark.parametrize("uses", ["all", "auto;bike", "sov", "p", "cwb", "hovercraft"])
def test_links_with_cars_stay(uses):
    problem = load(gmns(f"{SHORTCUT}1,60,1,900,{uses},"))
    assert mk.assign(problem).flows.tolist() == [0, 0, 100]
    assert ("not known" in said(problem)) == (uses == "hovercraft")


def test_directions_may_share_an_id():
    files = gmns(f"{ROAD}\n501,1,3,5,60,1,900\n501,3,1,5,60,2,900")
    assert column("link", files) == [501, "501-reverse"]
    assert column("capacity", files) == [900, 1800] and "share an id" in said(load(files))
    assert column("link", gmns(f"{ROAD}\n501,1,3,5,60,1,900\n501,1,2,5,60,2,900")) == [501, "501-2"]


def test_two_centroids_of_a_zone_both_send_trips_but_carry_none():
    nodes = "node_id,zone_id,node_type\n1,1,centroid\n2,1,centroid\n3,,\n4,3,centroid\n5,5,\n"
    rows = [(1, 3, 3), (2, 3, 2), (3, 4, 1), (5, 1, 1), (5, 3, 50)]
    links = ROAD + "".join(f"\n{n},{a},{b},{km},60,1,900" for n, (a, b, km) in enumerate(rows))
    files = gmns(links, nodes)
    problem = load(files | {"demand.csv": files["demand.csv"] + "5,3,7\n"})
    assert mk.assign(problem).flows.tolist() == [0, 100, 107, 0, 7]


def test_zone_0_and_zones_without_trips_get_no_connectors():
    links = f"{ROAD}\n1,1,2,5,60,1,900\n2,2,4,5,60,1,900\n3,4,3,5,60,1,900"
    assert column("link", gmns(links, "node_id,zone_id\n1,1\n2,0\n4,0\n3,3\n")) == [1, 2, 3]


def test_a_zone_s_centre_lies_among_its_nodes(tmp_path):
    nodes = "node_id,x_coord,y_coord,zone_id\n1,-71,42,1\n2,-71.1,42,3\n3,-71.2,42,3\n"
    problem = load(gmns(f"{ROAD}\n1,1,2,9,60,1,900\n2,1,3,18,60,1,900", nodes), crs=4326)
    mk.export(mk.assign(problem), tmp_path / "out.geojson")
    connector = json.loads((tmp_path / "out.geojson").read_text())["features"][2]
    assert connector["geometry"]["coordinates"][0] == approx([-71.15, 42])


def test_a_stated_time_keeps_lanes_and_zones():
    nodes = "node_id,zone_id,node_type\n1,,\n2,1,centroid\n3,3,centroid\n"
    for name, options in [("free_flow_time", {}), ("tt", {"columns": {"tt": "free_flow_time"}})]:
        problem = load(
            gmns(f"{name},lanes,capacity\n1,1,2,5,2,900\n2,2,3,7,2,900", nodes), **options
        )
        table = mk.assign(problem).links[["flow", "capacity"]]
        assert table.to_numpy().tolist() == [[0, 1800], [100, 1800]]


def test_trips_may_name_nodes():
    files = gmns(f"{ROAD}\n1,1,3,5,60,1,900", "node_id,zone_id\n1,8\n3,9\n")
    with pytest.raises(mk.InputError, match="zones='node_id'"):
        load(files)
    assert load(files, zones="node_id").trips.to_numpy().tolist() == [[1, 3, 100]]


def test_geometry_is_looked_up_and_turned_to_run_with_its_link():
    shapes = {"geometry.csv": 'geometry_id,geometry\ng,"LINESTRING (0 0, 1 2, 2 3, 4 0)"\n'}
    nodes = "node_id,zone_id,x_coord,y_coord\n1,1,0,0\n3,3,4,0\n"
    links = f"{ROAD},geometry_id,dir_flag\n1,1,3,5,60,1,900,g,1\n2,3,1,5,60,1,900,g,-1"
    assert column("geometry", gmns(links, nodes) | shapes) == [
        "LINESTRING (0.0 0.0, 1.0 2.0, 2.0 3.0, 4.0 0.0)",
        "LINESTRING (4.0 0.0, 2.0 3.0, 1.0 2.0, 0.0 0.0)",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "options", "minutes", "loads"),
    [
        ("two-corridor", {}, (20, 40), True),
        ("asu-path4gmns", {"defaults": {"capacity": 900}}, (0, 5), False),
        ("asu-osm2gmns", {"drop_unroutable": True}, (2, 15), False),
        ("lima", {"length_unit": "ft"}, (4, 15), True),
    ],
)
def test_public_folders_need_only_what_their_first_message_names(
    public, tmp_path, folder, options, minutes, loads
):
    if loads:
        first = mk.load(public / "gmns" / folder).warnings[0]
    else:
        with pytest.raises(mk.InputError) as error:
            mk.load(public / "gmns" / folder)
        first = str(error.value)
    assert all(f"{option}=" in first for option in options)
    problem = mk.load(public / "gmns" / folder, **options)
    mean = mk.assign(problem, gap=1e-3).travel_time / problem.trips["trips"].sum()
    assert minutes[0] <= mean <= minutes[1]
    mk.save(problem, tmp_path)
    assert mk.load(tmp_path) == problem


def test_osm2gmns_speeds_and_capacities_are_those_of_its_streets(public):
    folder = public / "gmns" / "asu-osm2gmns"
    raw, links = pd.read_csv(folder / "link.csv"), mk.load(folder, drop_unroutable=True).links
    km_per_hour = raw["free_speed"] * np.where(raw["free_speed_raw"].isna(), 1, 1.609344)
    assert links["free_flow_time"].tolist() == approx(0.06 * raw["length"] / km_per_hour)
    assert links["capacity"].tolist() == raw["capacity"].tolist()


def test_derived_times_are_in_the_unit_of_the_stated_ones():
    files = gmns(f"{ROAD},free_flow_time (s)\n1,1,2,1,60,1,900,45\n2,2,3,1,60,1,900,")
    assert column("free_flow_time", files) == approx([45, 60])


def test_tolls_and_background_stay_on_their_links_when_a_zone_gets_connectors():
    files = {
        "links.csv": "link,from,to,free_flow_time,capacity,b,power,toll,background\n"
        "a,1,2,1,100,0.15,4,2,10\nb,2,3,1,100,0.15,4,3,20\n",
        "nodes.csv": "node,zone_id\n1,A\n2,A\n3,B\n",
        "trips.csv": "origin,destination,trips\nA,B,5\n",
    }
    files = {name: text.encode() for name, text in files.items()}
    links = load_quietly(files, two_way=True, background=True).links.set_index("link").fillna(0)
    assert links.loc[["a-reverse", "b-reverse"], "toll"].tolist() == [2, 3]
    assert links.loc[["a-reverse", "b-reverse"], "background"].tolist() == [10, 20]
    assert (links["toll"].sum(), links["background"].sum(), len(links)) == (10, 60, 8)
