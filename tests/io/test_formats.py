"""Matrices, spreadsheets and AB/BA tables; and formats that are only named."""

import gzip
import io
import pickle
import sqlite3

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from sample_tables import CARS, SHEETS, SIDED
from sample_tables import RING as LINKS
from samples import BPR, geojson, load, ods, omx, said, trips

import mndp_kit as mk
from mndp_kit.io import limits


def from_omx(matrices, mappings, **options):
    pytest.importorskip("h5py")
    return load({"links.csv": LINKS, "morning.omx": omx(matrices, mappings)}, **options)


@pytest.mark.parametrize("zones", [[20, 10], [b"20", b"10"], [20.0, 10.0]])
def test_omx_is_matched_by_its_mapping(zones):
    problem = from_omx({"cars": CARS}, {"taz": zones})
    assert problem.trips.to_numpy().tolist() == [[10, 20, 7.5], [20, 10, 5]]


def test_omx_choices_are_asked_for():
    matrices, mappings = {"cars": CARS, "vans": 2 * CARS}, {"taz": [10, 20], "old": [20, 10]}
    with pytest.raises(mk.InputError, match="cars, vans.*matrix="):
        from_omx(matrices, mappings)
    with pytest.raises(mk.InputError, match="old, taz.*zone_mapping="):
        from_omx(matrices, mappings, matrix="vans")
    problem = from_omx(matrices, mappings, matrix="vans", zone_mapping="taz")
    assert problem.trips["trips"].tolist() == [10, 15]


@pytest.mark.parametrize(
    ("matrices", "mappings", "message"),
    [
        ({"cars": CARS}, {}, "(?s)1 → 2.*no zone mapping"),
        ({"cars": CARS}, {"taz": [10, 10]}, "repeats a zone"),
        ({"cars": -CARS}, {"taz": [10, 20]}, "(?s)matrix 'cars'.*row 1, column 2: -5"),
        ({"cars": CARS * np.nan}, {"taz": [10, 20]}, "no trips between(?s:.*)NaN"),
        ({}, {"taz": [1]}, "HDF5 file with no OMX matrix"),
    ],
)
def test_omx_faults(matrices, mappings, message):
    with pytest.raises(mk.InputError, match=message):
        from_omx(matrices, mappings)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("direction,capacity_ab,capacity_ba,travel_time_ab,travel_time_ba", {}),
        ("Dir,AB_Capacity,BA_Capacity,AB_Time,BA_Time", {}),
        ("direction,kap_ab,kap_ba,t_ab,t_ba", {"kap_ab": "capacity", "t": "free_flow_time"}),
    ],
)
def test_each_direction_takes_its_own_columns(header, columns):
    files = {"links.csv": f"link_id,a_node,b_node,{header}\n{SIDED}"}
    problem = load(files, trips=trips((1, 3, 5)), columns=columns, **BPR)
    assert problem.links[
        ["link", "from", "to", "capacity", "free_flow_time"]
    ].to_numpy().tolist() == [
        [1, 1, 2, 900, 3],
        [2, 2, 3, 800, 3],
        [3, 3, 1, 500, 9],
        ["2-reverse", 3, 2, 600, 4],
    ]
    assert problem.warnings == ()
    files["links.csv"] = files["links.csv"].replace("600", "")
    with pytest.raises(mk.InputError, match="row 3: empty"):
        load(files, trips=trips((1, 3, 5)), columns=columns, **BPR)


def workbook(edit):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in SHEETS.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    edit(book["links"])
    book.save(buffer)
    return {"town.xlsx": buffer.getvalue()}


def spreadsheet(row, column, cell):
    links = [[*cells] for cells in SHEETS["links"]]
    links[row][column] = cell
    return {"town.ods": ods(SHEETS | {"links": links})}


def test_ods_as_another_library_writes_it(tmp_path, sioux):
    pytest.importorskip("odf")
    with pd.ExcelWriter(tmp_path / "a.ods") as writer:
        for role in ["links", "projects"]:
            getattr(sioux, role).to_excel(writer, sheet_name=role, index=False)
        sioux.trip_matrix.to_excel(writer, sheet_name="trips")
    again = mk.load(tmp_path / "a.ods")
    assert again.links.equals(sioux.links) and again.trips.equals(sioux.trips)


def test_a_merged_value_counts_in_every_row():
    spanning = '<table:table-cell table:number-rows-spanned="2"><text:p>Bypass</text:p>'
    spanning += "</table:table-cell>"
    for files in [workbook(lambda sheet: sheet.merge_cells("G3:G4")), spreadsheet(2, 6, spanning)]:
        problem = load(files)
        assert problem.links["project"].notna().tolist() == [False, True, True]
        assert "merged cells" in said(problem)


def test_a_merged_title_is_only_a_title():
    def titled(sheet):
        sheet.insert_rows(1)
        sheet["A1"] = "Our town"
        sheet.merge_cells("A1:G1")

    assert load(workbook(titled)) == load(workbook(lambda sheet: None))


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#DIV/0!", "#NAME?"])
@pytest.mark.parametrize("column", [0, 3, 6])
def test_error_cells_are_neither_names_nor_empty(error, column):
    rows = [[*row] for row in SHEETS["links"]]
    rows[1][column] = error
    text = "\n".join(",".join("" if cell is None else str(cell) for cell in row) for row in rows)
    failed = f'<table:table-cell table:formula="of:=1" office:value-type="string"><text:p>{error}'
    for files in [
        workbook(lambda sheet: sheet.cell(2, column + 1, error)),
        spreadsheet(1, column, failed + "</text:p></table:table-cell>"),
        {"links.csv": text, "projects.csv": "project,cost\nBypass,3\n"},
    ]:
        with pytest.raises(mk.InputError, match="has an error") as raised:
            load(files, trips=trips((2, 1, 1)))
        assert f"row 2: '{error}'" in str(raised.value)


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table links (a, b)")
    data = connection.serialize()
    connection.close()
    return data


@pytest.mark.parametrize(
    ("name", "data", "what"),
    [
        ("roads.gpkg", database(), "SQLite database"),
        ("links.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ".xls file"),
        ("links.parquet", b"PAR1\x15\x04", "Parquet"),
        ("links.csv", gzip.compress(LINKS.encode(), mtime=0), "gzip"),
        ("links.pkl", pickle.dumps([1]), "pickle"),
        ("network.xml", '<?xml version="1.0"?>\n<!DOCTYPE network><network>', "MATSim"),
        ("a.net.xml", '<?xml version="1.0"?>\n<net version="1">', "SUMO"),
        ("map.osm", '<?xml version="1.0"?>\n<osm version="0.6">', "OpenStreetMap"),
        ("links.csv", "<!DOCTYPE html><html>", "web page"),
        ("a.net", "$VISION\n* Visum", "Visum"),
        ("a.bin", b"\0\1\0\2\xd8\0\0\0", "not a text file"),
        ("links.dbf", b"\x03\x7c\x01\x01", "part of a shapefile"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 16 else "",
)
def test_other_formats_are_named(name, data, what):
    with pytest.raises(mk.InputError, match=f"{name} is .*{what}"):
        load({name: data}, trips=trips((1, 2, 1)))


def test_a_folder_names_the_format_of_the_links_that_it_cannot_read():
    with pytest.raises(mk.InputError, match="links.parquet is a Parquet"):
        load({"links.parquet": b"PAR1\x15", "trips.csv": "o,d,trips\n1,2,3\n"})


@pytest.mark.parametrize("source", ["links.csv", "a.xlsx", "a.ods", "a_net.tntp", "a.graphml"])
def test_rules_that_hold_in_every_format(source):
    header, row = (
        ["from", "to", "Kap", "length", "fftt", "b", "power", "colour"],
        [1, 2, 9, 1, 5, 1, 4, 7],
    )
    buffer = io.BytesIO()
    if source == "a.xlsx":
        pd.DataFrame([row], columns=header).to_excel(buffer, index=False)
    elif source == "a.graphml":
        nx.write_graphml(nx.DiGraph([(1, 2, dict(zip(header[2:], row[2:], strict=True)))]), buffer)
    data = {
        "links.csv": f"{','.join(header)}\n{','.join(map(str, row))}",
        "a_net.tntp": f"~ {' '.join(header)} ;\n{' '.join(map(str, row))} ;",
        "a.ods": ods({"links": [header, row]}),
    }.get(source, buffer.getvalue())
    options = {"columns": {"Kap": "capacity", "Spur": "lanes"}, "matrix": "cars", "two_way": True}
    problem = load({source: data}, trips=trips((2, 1, 1)), distance_weight=2, **options)
    assert problem.links[["free_flow_time", "capacity"]].to_numpy().tolist() == [[7, 9]] * 2
    assert "not used: colour." in said(problem)
    assert "nothing to apply to: matrix='cars', columns={'Spur': 'lanes'}." in said(problem)


@pytest.mark.parametrize(
    ("limit", "files"),
    [
        ("LINKS", lambda: workbook(lambda sheet: None)),
        ("WORKBOOK_CELLS", lambda: workbook(lambda sheet: None)),
        ("LINKS", lambda: {"a.ods": ods(SHEETS)}),
        ("WORKBOOK_CELLS", lambda: {"a.ods": ods(SHEETS)}),
        ("MARKUP_BYTES", lambda: {"a.ods": ods(SHEETS)}),
        ("LINKS", lambda: {"a.geojson": geojson([([[0, 0], [1, 1]], {})] * 2)}),
        ("GRAPHML_BYTES", lambda: {"a.graphml": "<graphml></graphml>"}),
        ("PAIRS", lambda: {"links.csv": LINKS, "a.omx": omx({"cars": CARS}, {})}),
        ("MATRIX_CELLS", lambda: {"links.csv": LINKS, "a.omx": omx({"cars": CARS}, {})}),
    ],
)
def test_each_reader_keeps_the_limits(monkeypatch, limit, files):
    pytest.importorskip("h5py")
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(mk.InputError, match="over the limit of 1. "):
        load(files())


def test_an_ods_with_too_many_links_is_refused_unparsed(monkeypatch):
    monkeypatch.setattr("mndp_kit.io.limits.LINKS", 10)
    rows = [["from", "to"], *[[1, 2]] * 100, ["<table:never-closed>"]]
    with pytest.raises(mk.InputError, match="sheet 'links': 100 is over the limit of 10"):
        load({"a.ods": ods({"links": rows})})


def test_the_matrices_of_all_periods_have_one_limit(monkeypatch):
    monkeypatch.setattr("mndp_kit.io.limits.PAIRS_OF_ALL_PERIODS", 10)
    full = [[0, 1, 1], [1, 0, 1], [1, 1, 0]]
    with pytest.raises(mk.InputError, match=r"periods of morning\.omx: 12 is over the limit"):
        from_omx({f"h{hour}": full for hour in range(24)}, {"taz": [1, 2, 3]}, periods=True)
