"""Zones and counts, as people save them and as agencies publish them."""

import json
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer
from pytest import approx
from river_town import XML, roads, spot, town
from samples import osm

import mndp_kit as mk
from mndp_kit.cli import main
from mndp_kit.loading import load_quietly

CORNERS = [spot(1, 1), spot(5, 1), spot(1, 4), spot(5, 4)]
PEOPLE = [1200, 500, 500, 400]
ZONES = pd.DataFrame(CORNERS, columns=["lon", "lat"]).assign(population=PEOPLE).round(5)
BRIDGE = dict(zip(("lon", "lat"), spot(0, 2.5), strict=True))
TO_METRES = Transformer.from_crs(4326, 25832, always_xy=True).transform


def people(problem):
    return problem.zones.query("not gateway")["population"].tolist()


def counted(table, problem=None, **options):
    """The counts that were read, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = mk.count_fit(problem or town(), table, **options)
    return fit, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Residents by zone\n" + ZONES.to_csv(index=False), {}),
        (ZONES.to_csv(index=False, sep=";", decimal=","), {}),
        (ZONES.round(3).to_csv(index=False, sep=";"), {}),
        (ZONES.assign(id="", name=[*"ABC", "All"]).to_csv(index=False), {}),
        (ZONES.to_csv(index=False, header=["x", "lat", "pop"]), {}),
        (ZONES.to_csv(index=False) + "Total,,2600", {}),
        (
            ZONES.to_csv(index=False, header=["lon", "lat", "POP20"]).replace("1200", '"1,200"'),
            {"columns": {"POP20": "population"}, "decimal": "."},
        ),
    ],
)
def test_zones_as_people_save_them(tmp_path, text, options):
    (path := tmp_path / "zones.csv").write_text(text, "utf-16")
    assert people(roads().with_zones(path, **options)) == PEOPLE
    loaded = load_quietly({"lathe.osm": XML}, zones=path, **options)
    assert people(loaded) == PEOPLE
    assert not any("nothing to apply" in warning for warning in loaded.warnings)


def test_zones_in_a_national_grid_need_its_name():
    table = ZONES[["population"]].copy()
    table["easting"], table["northing"] = TO_METRES(ZONES["lon"], ZONES["lat"])
    with pytest.raises(mk.InputError, match=r"not degrees.*crs="):
        roads().with_zones(table)
    loaded = load_quietly({"lathe.osm": XML}, zones=table, crs=25832)
    for zoned in (roads().with_zones(table, crs=25832), loaded):
        assert zoned.zones["x"][:4].tolist() == approx(ZONES["lon"].tolist())
        assert zoned.crs == "EPSG:4326"


def test_the_sheet_of_zones_is_found_or_chosen(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "census.xlsx") as book:
        pd.DataFrame({"Read me": ["From the census"]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        ZONES.to_excel(book, sheet_name="2021", index=False)
        ZONES.assign(population=7).to_excel(book, sheet_name="2031", index=False)
    with pytest.warns(mk.InputWarning, match="not read: Notes, 2031"):
        assert people(roads().with_zones(path)) == PEOPLE
    assert people(roads().with_zones(path, layer="2031")) == [7] * 4


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "zip", "gml", "fgb", "geojson", "sqlite"])
def test_zones_in_any_gis_file(tmp_path, suffix):
    from pyogrio.raw import write

    points = shapely.to_wkb(shapely.points(*TO_METRES(ZONES["lon"], ZONES["lat"])))
    path = tmp_path / f"areas.{suffix.replace('zip', 'shp')}"
    write(path, points, [np.array(PEOPLE)], ["pop"], geometry_type="Point", crs="EPSG:25832")
    if suffix == "zip":
        members = [*tmp_path.iterdir()]
        with zipfile.ZipFile(path := tmp_path / "areas.zip", "w") as archive:
            for member in members:
                archive.write(member, member.name)
    zones = roads().with_zones(path).zones[:4].sort_values(["y", "x"], key=lambda c: c.round(4))
    assert zones["population"].tolist() == PEOPLE
    assert zones["x"].tolist() == approx(ZONES["lon"].tolist())


def test_points_and_polygons_may_share_a_layer(tmp_path):
    shapes = [shapely.Point(CORNERS[0]), shapely.Point(CORNERS[3]).buffer(0.003)]
    features = [
        {"type": "Feature", "id": name, "geometry": shape.__geo_interface__, "properties": {}}
        for name, shape in zip("AB", shapes, strict=True)
    ]
    path = tmp_path / "zones.json"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert roads().with_zones(path, gateways=False).zones["zone"].tolist() == ["A", "B"]


def test_a_workbook_of_too_many_zones_is_refused_before_its_cells_are_read(tmp_path, monkeypatch):
    pd.DataFrame({"node": range(2001)}).to_excel(tmp_path / "zones.xlsx", index=False)
    monkeypatch.delattr("mndp_kit.io.read.formats.xlsx._rows")
    with pytest.raises(mk.InputError, match="2,001 is over the limit of 2,000"):
        roads().with_zones(tmp_path / "zones.xlsx")


@pytest.mark.parametrize("gateways", [True, False])
def test_the_trips_of_zones_count_for_more_than_their_people(gateways):
    table = ZONES.assign(origins=[100, 200, 300, 400], destinations=[400, 300, 200, 100])
    with pytest.warns(mk.InputWarning, match="not used: population"):
        zones = roads().with_zones(table, gateways=gateways).with_gravity_trips().zones
    assert zones["trips_from"][:4].tolist() == approx([100, 200, 300, 400], rel=1e-4)
    assert zones["trips_to"][:4].tolist() == approx([400, 300, 200, 100], rel=1e-4)
    assert (zones["trips_from"][4:] > 0).sum() == (2 if gateways else 0)


def test_an_unknown_option_is_refused():
    with pytest.raises(mk.InputError, match="colums"):
        roads().with_zones(ZONES, colums={})


def test_a_days_counts_are_doubted_or_converted():
    ends = {"from": [102, 103], "to": [103, 102]}
    fit, said = counted(ends | {"volume": [9000, 9000]})
    assert fit["count"].tolist() == [9000, 9000] and "peak_share=" in said
    assert not counted(ends | {"volume": [900, 900]})[1]
    assert counted({(102, 103): 9000}, peak_share=0.1)[0]["count"].tolist() == [900]
    for header in ("AADT", "count (vehicles/day)", "DTV Kfz", "all_motor_vehicles"):
        fit, said = counted(ends | {header: [9000, 1000]})
        assert fit["count"].tolist() == approx([810, 90]) and "0.09 of it" in said
    with pytest.raises(mk.InputError, match=r"0\.09 for 9%"):
        counted(ends | {"volume": [1, 1]}, peak_share=9)


def test_counts_in_vehicles_follow_the_problems_unit(sioux):
    assert counted({"link": [1], "AADT": [50_000]}, sioux, peak_share=0.1)[0]["count"][0] == 5


def test_geh_is_of_an_hour_where_flows_are_of_a_day():
    links = pd.DataFrame({"from": [1], "to": [2], "free_flow_time": 1, "capacity": 9000})
    trips = pd.DataFrame({"origin": [1], "destination": [2], "trips": [4000]})
    road = load_quietly(links, trips=trips, b=0.15, power=4, units={"flow": "vehicles per day"})
    fit, _ = counted({"link": [1], "AADT": [6000]}, road, peak_share=0.1)
    assert fit["count"][0] == 6000 and fit["geh"][0] == approx((2 * 200**2 / 1000) ** 0.5)
    assert "0.1 of the day" in fit.attrs["note"]


def test_directions_are_read_and_codes_are_not_guessed():
    table = BRIDGE | {"direction_of_travel": ["N", "S", "C"], "count": [200, 100, 300], "by": "us"}
    fit, said = counted(table)
    links = town().links.set_index("link").loc[fit["link"]]
    assert links["to"].tolist()[:2] == [103, 102] and fit["name"][2].endswith("and back")
    assert "not used: by" in said
    with pytest.raises(mk.InputError, match="agency's codes"):
        counted(table | {"direction_of_travel": [1, 5, 9]})


def test_a_links_id_must_agree_with_its_ends():
    link = town().links.set_index(["from", "to"]).loc[(102, 103), "link"]
    table = {"link_id": link, "from": [102, 103], "to": [103, 102], "count": [200, 100]}
    with pytest.raises(mk.InputError, match=f"row 2: link {link} runs 102 → 103, and not 103"):
        counted(table)


@pytest.mark.parametrize(
    ("times", "counts", "expected", "hour"),
    [
        ({"start": ["08:00", "08:15", "08:30", "08:45"]}, [50, 60, 50, 40], 200, "08:00"),
        ({"time": ["4:30 PM", "5:00 PM", "5:30 PM", "6:00 PM"]}, [5, 60, 50, 40], 110, "17:00"),
        ({"start": ["08:00-08:15"]}, [50], 200, "08:00"),
        ({"hour": [7, 8, 17]}, [100, 300, 200], 300, "08:00"),
        ({"hour": [7, 8, 7, 8], "date": ["1 May"] * 2 + ["2 May"] * 2}, [9, 6, 1, 8], 7, "08:00"),
    ],
)
def test_counts_by_time_of_day_give_the_busiest_hour(times, counts, expected, hour):
    fit, said = counted({"from": 102, "to": 103, "count": counts} | times)
    assert fit["count"].tolist() == approx([expected]) and f"from {hour}" in said


def test_all_sites_give_the_same_hour():
    ends = {"from": [102, 102, 103, 103], "to": [103, 103, 102, 102]}
    fit, _ = counted(ends | {"hour": [8, 17, 8, 17], "count": [500, 100, 200, 300]})
    assert fit["count"].tolist() == [500, 200]


def test_repeated_counts_with_no_times_are_doubted():
    assert "several counts (rows 1, 2)" in counted({"link": [1, 1], "count": [50, 60]})[1]


def test_each_site_gives_its_latest_ordinary_year():
    table = {
        "link": [1, 1, 1, 2, 2],
        "year": [2018, 2019, 2020, 2020, 2021],
        "count": [1, 2, 3, 4, 5],
    }
    fit, said = counted(table)
    assert fit["count"].tolist() == [2, 5]
    assert "2021 (1 site), 2019 (1 site)" in said and "pandemic" in said
    fit, said = counted({"link": [1, 2, 3], "year": [2008, 2019, 2020], "count": [1, 2, 3]})
    assert fit["count"].tolist() == [1, 2] and "only in the pandemic of 2020 and 2021: 3" in said
    assert counted(table, count_year=2020)[0]["count"].tolist() == [3, 4]
    with pytest.raises(mk.InputError, match="has counts of 2018, 2019, 2020, 2021"):
        counted(table, count_year=1999)


@pytest.mark.parametrize(
    "dates",
    [["2019-12-31", "2020-01-02"], ["31/12/19", "2-Jan-20"], [43830, 43832], [20191231, 20200102]],
)
def test_the_year_is_read_from_any_date(dates):
    assert counted({"link": 1, "date": dates, "count": [5, 1]})[0]["count"].tolist() == [5]


def test_years_may_be_columns():
    table = BRIDGE | {
        "AADT_2018": [1000],
        "AADT_2019": 2000,
        "AADT_2020": 500,
        "TRUCK_AADT_2022": 9,
    }
    fit, said = counted(table, peak_share=0.1)
    assert fit["count"].tolist() == [200] and "2019 (1 site)" in said
    assert counted(table, peak_share=0.1, count_year=2018)[0]["count"].tolist() == [100]


@pytest.mark.parametrize(
    "text",
    [
        "RTE,PM,BACK_PEAK_HOUR,BACK_AADT,Lon_S_or_W,Lat_S_or_W\n1,0.5,99,2000,{lon},{lat}",
        "Station ID,Direction,Truck AADT,AADT,AADT Year,Latitude,Longitude\n"
        '7,NB/SB,90,"2,000",2019,{lat},{lon}',
        'ROUTE_ID,AADT_RPT_QTY,WKT\nA,2000,"LINESTRING ({lon} 50.0054, {lon} 50.0081)"',
        "Zählstelle;DTV 2019;DTV 2021;lon;lat\n7;2 000;900;{lon};{lat}",
    ],
)
def test_the_tables_of_other_agencies(tmp_path, text):
    (tmp_path / "counts.csv").write_text(text.format(**BRIDGE), "utf-8")
    fit, _ = counted(tmp_path / "counts.csv", peak_share=0.1)
    assert fit["count"].tolist() == [200]
    assert fit["name"][0].startswith("High Street") and fit["name"][0].endswith("and back")


def motorway(**tags):
    """Two carriageways that run east and west, with a lane 40 m north of them."""
    nodes = [
        (10, 49.9999),
        (10.02, 49.9999),
        (10.02, 50.0001),
        (10, 50.0001),
        (10, 50.0005),
        (10.02, 50.0005),
    ]
    fast, slow = (
        {"highway": "trunk", "oneway": "yes", "lanes": 2, **tags},
        {"highway": "residential"},
    )
    ways = [((1, 2), fast), ((3, 4), fast), ((2, 3, 6), slow), ((5, 4, 1), slow)]
    ways.append(((5, 6), slow | {"name": "Mill Lane"}))
    rows = [f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in enumerate(nodes, 1)]
    for n, (refs, said) in enumerate(ways, 1):
        inner = [f'<nd ref="{ref}"/>' for ref in refs]
        inner += [f'<tag k="{k}" v="{v}"/>' for k, v in said.items()]
        rows.append(f'<way id="{n}">{"".join(inner)}</way>')
    trips = pd.DataFrame({"origin": [1, 3], "destination": [2, 4], "trips": 500})
    return load_quietly(
        {"m.osm": f'<osm version="0.6">{"".join(rows)}</osm>'.encode()}, trips=trips
    )


def test_a_count_sees_both_carriageways_of_an_unnamed_road():
    fit, _ = counted({"lon": [10.01], "lat": 50.0, "count": 1000}, motorway())
    assert fit["flow"].tolist() == approx([1000])


def test_a_sites_road_number_and_size_find_its_road(tmp_path):
    mk.save(motorway(name="Great North Road", ref="A1(M)"), tmp_path / "road.zip")
    road = load_quietly(tmp_path / "road.zip")
    table = {
        "site": ["near the lane", "rounded", "large", "lane", "small", "elsewhere"],
        "lon": 10.01,
        "lat": [50.0005, 50.002, 50.0004, 50.0001, 50.0004, 51],
        "road": ["A1M", "A1", "", "Mill Lane", "U", "A1"],
        "count": [300, 300, 4000, 50, 50, 300],
    }
    fit, said = counted(table, road)
    assert [name.split()[0] for name in fit["name"]] == ["Great"] * 3 + ["Mill"] * 2
    assert "1 site left out, off the map or far from its roads: elsewhere on A1" in said


@pytest.mark.parametrize(("apart", "count"), [(2.5, 4000), (15, 2000)])
def test_a_count_of_both_ways_is_never_put_on_one_carriageway_of_a_motorway(tmp_path, apart, count):
    """The carriageways are 280 m apart, or so far that the second is another road."""
    spots = {1: (0, 0), 2: (30, 0), 3: (30, apart), 4: (0, apart)}
    highway, street = {"highway": "motorway", "ref": "M1"}, {"highway": "primary"}
    ways = [([1, 2], highway), ([3, 4], highway), ([2, 3], street), ([4, 1], street)]
    (tmp_path / "map.osm").write_text(osm(spots, ways))
    road = load_quietly(tmp_path / "map.osm").with_trips(1, 2, 100).with_trips(3, 4, 10)
    fit, said = counted({"lon": [8.015], "lat": 0, "road": "M1", "count": 4000}, road)
    assert fit["count"].tolist() == [count] and ("were halved" in said) == (count == 2000)
    assert fit["flow"].tolist() == approx([100 if count == 2000 else 110])


def test_the_count_of_a_road_that_the_map_lacks_is_not_put_on_a_lane():
    lanes = pd.DataFrame([spot(c + 0.5, 0) for c in range(6)], columns=["lon", "lat"])
    fit, said = counted(
        lanes.assign(site=[*"ABCDEF"], road=["M4", *"UUUUU"], count=[5000, *[90] * 5])
    )
    assert fit["count"].tolist() == [90] * 5 and "too large for every road near: A on M4" in said


def test_the_commands_take_daily_counts_with_two_kinds_of_coordinates(tmp_path):
    table = pd.DataFrame(BRIDGE | {"year": [2018, 2019], "all_motor_vehicles": [15_000, 20_000]})
    table["easting"], table["northing"] = TO_METRES(table["lon"], table["lat"])
    table.to_csv(tmp_path / "aadf.csv", index=False)
    (tmp_path / "lathe.osm").write_bytes(XML)
    flags = ["--population=20000", "--zones=12", "--peak-share=0.1", "--count-year=2018"]
    files = "--counts", tmp_path / "aadf.csv", "--save", tmp_path / "town.zip"
    assert not main(["suggest", str(tmp_path / "lathe.osm"), *flags, *map(str, files)])
    fit = mk.count_fit(load_quietly(tmp_path / "town.zip"))
    assert fit["count"].tolist() == [1500] and fit["flow"].tolist() == approx([1500], rel=1e-3)


@pytest.mark.slow
def test_a_countys_file_loads_as_it_is_published(public):
    folder = public / "counted" / "cambridge"
    loaded = load_quietly(
        folder / "map.osm.pbf", counts=folder / "as-published.csv", peak_share=0.09
    )
    counts = [count.count for count in loaded.town.counts]
    assert len(counts) > 80 and approx(0.09 * 13_959) in counts  # site 47563 in 2019
    assert any("2019 (" in warning for warning in loaded.warnings)


def test_every_export_of_a_town_has_its_caveat_and_credit(tmp_path):
    problem = town().with_project("Bridge", [(152, 153)], cost=1, free_flow_time=0.5, capacity=900)
    result = mk.evaluate(problem)
    tables = [
        mk.project_values(problem),
        mk.link_values(problem),
        mk.skim(problem),
        mk.gains(result),
    ]
    tables += [
        mk.marginal_tolls(problem),
        mk.select_link(problem, [1]),
        result.links,
        problem.zones,
    ]
    for table in tables:
        mk.export(table, tmp_path / "table.csv")
        text = (tmp_path / "table.csv").read_text("utf-8")
        assert "estimates" in text and "OpenStreetMap" in text, text[:200]


@pytest.mark.parametrize("sign", ["/", " / ", ":", "_"])
def test_any_sign_may_part_the_words_of_a_header(sign):
    zones = ZONES.rename(columns={"population": f"Trips{sign}From"})
    problem = roads().with_zones(zones).with_gravity_trips()
    same = roads().with_zones(ZONES.rename(columns={"population": "origins"})).with_gravity_trips()
    assert problem == same and problem.has_trips


def test_unknown_headers_under_a_title_are_shown_and_a_foreign_total_is_no_zone(tmp_path):
    rows = "".join(
        f"{name};{spot(at, 1)[0]};{spot(at, 1)[1]};500\n" for at, name in enumerate("AB")
    )
    (path := tmp_path / "z.csv").write_text(f"Zellen 2024;;;\nNr;Ost;Nord;EW\n{rows}Summe;;;1000\n")
    with pytest.raises(mk.InputError, match="row 2 has 'Nr', 'Ost'"):
        town().with_zones(path)
    columns = {"Nr": "zone", "Ost": "lon", "Nord": "lat", "EW": "population"}
    zones = town().with_zones(path, columns=columns, decimal=".", gateways=False).zones
    assert zones["population"].tolist() == [500, 500]
