"""Tables as people save them."""

import io
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from sample_tables import LINKS, TRIPS

import mndp_kit as mk
from mndp_kit.io import limits
from mndp_kit.io.read.tables import delimited


def read(links=LINKS, trips=TRIPS, others=(), **options):
    files = {"links.csv": links, "trips.csv": trips, **dict(others)}
    return mk.load(
        {n: t if isinstance(t, bytes) else t.encode() for n, t in files.items()}, **options
    )


def european(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


@pytest.mark.parametrize(
    "saved",
    [
        *(
            lambda t, e=e: t.encode(e)
            for e in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
        ),
        european,
        lambda t: european(t).replace("1200", "1.200").replace("1250", "1.250"),
        lambda t: european(t).replace("25900", "25\u00a0900"),
        lambda t: t.replace("1200", '"1,200"').replace("1250.5", '"1,250.5"'),
        lambda t: t.replace(",", "\t"),
        lambda t: t.replace(",", " , "),
        lambda t: t.replace("\n", "\r\n"),
        lambda t: t.replace("\n", "\r"),
        lambda t: t.replace("\n", "\n\n,,\n"),
        lambda t: "Our town, 2026\n\n" + t,
        lambda t: "sep=;\n" + european(t),
        lambda t: t.replace("free_flow_time", " Free Flow Time (min)").replace("origin", "ORIGIN"),
        lambda t: t.replace("\n0,", "\n0.0,"),
        lambda t: t.replace("ü", "u\u0308"),
        each_line(lambda line: ",".join(reversed(line.split(",")))),
        each_line(lambda line: line + ",note"),
        each_line(lambda line: line + ",,"),
    ],
)
def test_variants_read_like_the_clean_files(saved):
    assert read(saved(LINKS), saved(TRIPS)) == read()


def test_clean_files_have_the_right_values():
    problem = read()
    assert problem.links["delay_at_capacity"].tolist() == [1.5 * 0.15, 0.3]
    assert mk.assign(problem).flows.tolist() == [1257.5, 1250.5]
    assert problem.warnings == ()


def test_ambiguous_marks_get_a_question():
    trips = "origin;destination;trips\n0;Zürich;1.250\n"
    with pytest.raises(mk.InputError, match=r"(?s)decimal=.*row 2: '1.250'"):
        read(trips=trips)
    assert read(european(LINKS), trips, decimal=",").trips["trips"][0] == 1250
    assert read(trips=trips, decimal=".").trips["trips"][0] == 1.25


def test_assumed_code_page_is_reported_and_can_be_set():
    links, trips = (text.replace("Zürich", "Łódź").encode("cp1250") for text in (LINKS, TRIPS))
    with pytest.warns(mk.InputWarning, match="Windows-1252"):
        read(links, trips)
    assert "Łódź" in read(links, trips, encoding="cp1250").nodes["node"].tolist()


def test_all_faults_are_reported_together():
    links = LINKS.replace("1200", "lots").replace("25900.5", "-0.5").replace("1.5,", "-1,")
    with pytest.raises(mk.InputError) as error:
        read(links, TRIPS.replace(",7", ","))
    for part in [
        "links.csv, column 'capacity'",
        "row 2: 'lots'",
        "row 3: '-0.5'",
        "row 2: '-1'",
        "trips.csv, column 'trips'",
        "row 3: empty",
    ]:
        assert part in str(error.value)


@pytest.mark.parametrize(
    ("links", "trips", "message"),
    [
        (TRIPS, LINKS, "swapped"),
        (LINKS, TRIPS + "0,Bern,4\n", r"row 4: 0 → Bern \(4 trips\)"),
        (LINKS, TRIPS + "Zürich,0,9\n", r"no route.*Zürich → 0 \(9 trips\)"),
        (LINKS.replace("1.5", "1,5"), TRIPS, "6 cells but these rows have more"),
        (LINKS.replace(",b,", ",alpha,").replace("power", "beta"), TRIPS, "what do the columns"),
        (LINKS.replace("capacity", "size"), TRIPS, "no column 'capacity'.*size"),
        (LINKS.replace("power", "capacity"), TRIPS, "both mean"),
        (LINKS, 'origin,destination,trips,note\n0,Zürich,1,"a\n0,3000000000,2,b\n', "never closed"),
        (LINKS, "0,Zürich,7\n0,3000000000,2\n", "no row names"),
        (LINKS, "origin,destination,trips\n", "no trips"),
        ("", TRIPS, "is empty"),
        (each_line(lambda line: line + ",project")(LINKS), TRIPS, "projects table lacks"),
    ],
)
def test_faults_name_their_cause(links, trips, message):
    with pytest.raises(mk.InputError, match=message):
        read(links, trips)


def test_options_answer_questions_without_editing_files():
    renamed = LINKS.replace(",b,", ",alpha,").replace("power", "beta").replace("capacity", "Kap")
    assert read(renamed, columns={"alpha": "b", "beta": "power", "kap": "capacity"}) == read()
    assert read(LINKS.replace(",power", "").replace(",4\n", "\n"), power=4) == read()
    dropped = read(trips=TRIPS + "0,Bern,4\nZürich,0,9\n", drop_unroutable=True)
    assert dropped == read() and len(dropped.warnings) == 2


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"trips": TRIPS + "0,0,5\n"}, "5 trips stay within"),
        ({"trips": TRIPS + "0,Zürich,5\n"}, "added up (rows 3, 4)"),
        ({"links": each_line(lambda line: line + ",expansion_cots")(LINKS)}, "expansion_cots"),
        ({"others": {"projekte.csv": "a"}}, "projekte.csv"),
        ({"others": {"nodes.csv": "node,x,y\n0,1,1\n"}}, "lacks nodes"),
    ],
)
def test_nothing_is_passed_over_in_silence(changes, warning):
    assert warning in repr(read(**changes))


def test_matrix_is_matched_by_id_not_position(sioux):
    matrix = sioux.trip_matrix.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=1)
    links, projects = sioux.links, sioux.projects
    assert mk.load(links, trips=matrix, projects=projects).trips.equals(sioux.trips)
    for text in [matrix.to_csv(), "A title\n" + european(matrix.to_csv())]:
        problem = read(
            links.to_csv(index=False), text, {"projects.csv": projects.to_csv(index=False)}
        )
        assert problem.trips.equals(sioux.trips)
    for unlabelled in [matrix.to_numpy(), pd.DataFrame(np.ones((24, 24)))]:
        with pytest.raises(mk.InputError, match="zones"):
            mk.load(links, trips=unlabelled, projects=projects)


def test_graphs_both_ways(sioux):
    problem = sioux.with_budget(7).with_decisions({"Road 7-16": "skip"})
    assert mk.load(mk.to_networkx(problem)) == problem
    path = nx.Graph()
    nx.add_path(path, "abc", free_flow_time=1, b=0, capacity=1, power=1)
    trips = pd.DataFrame({"origin": ["c"], "destination": ["a"], "trips": [3]})
    assert mk.assign(mk.load(path, trips=trips)).travel_time == 6


def edited_workbook(tmp_path, cell, value):
    mk.template(tmp_path / "town.xlsx")
    book = openpyxl.load_workbook(tmp_path / "town.xlsx")
    book["links"][cell] = value
    book.save(tmp_path / "town.xlsx")
    return tmp_path / "town.xlsx"


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("F3", "lots", "sheet 'links', column 'capacity'.*row 3: 'lots'"),
        ("H3", "=1+1", "uncalculated"),
    ],
)
def test_workbook_faults(tmp_path, cell, value, message):
    with pytest.raises(mk.InputError, match=f"(?s){message}"):
        mk.load(edited_workbook(tmp_path, cell, value))


def zipped(tmp_path, files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "town.zip").write_bytes(buffer.getvalue())
    return tmp_path / "in" / "town.zip"


def test_zip_is_read_without_writing_anything(tmp_path, monkeypatch):
    path = zipped(
        tmp_path, {"a/Links.CSV": LINKS, "../trips.csv": TRIPS, "__MACOSX/._links.csv": ""}
    )
    monkeypatch.chdir(path.parent)
    assert mk.load(path).trips.equals(read().trips)
    assert set(tmp_path.rglob("*")) == {path.parent, path}


@pytest.mark.parametrize(
    "limit", ["FILE_BYTES", "UNPACKED_BYTES", "ARCHIVE_MEMBERS", "LINKS", "PAIRS"]
)
def test_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(mk.InputError, match="over the limit of 1. "):
        mk.load(zipped(tmp_path, {"links.csv": LINKS, "trips.csv": TRIPS}))


def pairs(zones):
    return [(o, d, 1 + (o + d) / 8) for o in range(zones) for d in range(zones) if o != d]


def ring(zones):
    rows = "".join(f"{node},{(node + 1) % zones},1,0,9,4\n" for node in range(zones))
    return LINKS.splitlines()[0] + "\n" + rows


def listing(zones):
    return "origin,destination,trips\n" + "".join(f"{o},{d},{t}\n" for o, d, t in pairs(zones))


@pytest.mark.parametrize(
    "saved",
    [
        str,
        european,
        lambda t: "A title\n\n" + t.replace("\n", "\n\n,,\n").replace(",", " , "),
        each_line(lambda line: ",".join(f'"{cell}"' for cell in line.split(","))),
        each_line(lambda line: f'"a\nnote",{line}'),
        each_line(lambda line: f",{line},note"),
        lambda t: t.replace("5\n", "5,\n").replace("0\n", "0,\n"),
    ],
)
def test_large_files_read_like_small_ones(saved, monkeypatch):
    monkeypatch.setattr(delimited, "_SLICE", 5000)
    problem = read(ring(60), saved(listing(60)))
    assert [*problem.trips.itertuples(index=False)] == pairs(60)


@pytest.mark.parametrize(
    ("row", "message"),
    [("1,2,x", "row 3543: 'x'"), ("1,2,3,4", "row 3543: .'1'"), ("1,2", "row 3543: empty")],
)
def test_large_files_name_their_faulty_rows(row, message):
    with pytest.raises(mk.InputError, match=message):
        read(ring(60), f"{listing(60)}\n{row}\n1,2,3\n")


def test_large_matrix_keeps_all_but_its_zeros():
    matrix = pd.DataFrame(np.eye(310, k=1) * 2.5, [*range(310)], [*range(310)])
    expected = [[zone, zone + 1, 2.5] for zone in range(309)]
    assert read(ring(310), matrix.to_csv()).trips.to_numpy().tolist() == expected
    links = pd.read_csv(io.StringIO(ring(310)))
    assert mk.load(links, trips=matrix).trips.to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("links", "trips", "message"),
    [
        (ring(101) + "x\n", TRIPS, "Links in links.csv: 102"),
        (ring(60), listing(60) * 2, "Rows in trips.csv"),
        (ring(60), listing(50) + "x\n", "pairs in trips.csv"),
        (ring(60), "Origin 1\n" + "".join(f"{n} : 1;\n" for n in range(2001)), "pairs in trips"),
        (ring(60), pd.DataFrame(1, [*range(301)], [*range(301)]).to_csv(), "pairs in trips.csv"),
        (ring(60), "origin,destination,trips\n" + "1," * 2_000_000, "Characters in a row"),
    ],
    ids=["links", "rows", "pairs", "tntp", "matrix", "row"],
)
def test_limits_are_met_before_cells_are_judged(monkeypatch, links, trips, message):
    monkeypatch.setattr(limits, "LINKS", 100)
    monkeypatch.setattr(limits, "PAIRS", 2000)
    with pytest.raises(mk.InputError, match=f"{message}.* over the limit"):
        read(links, trips)


def test_rows_of_padding_or_of_zeros_do_not_count(monkeypatch):
    monkeypatch.setattr(limits, "LINKS", 2)
    monkeypatch.setattr(limits, "PAIRS", 2)
    assert read(LINKS + ",,,,,\n" * 9, TRIPS + "Zürich,0,0\n").links.equals(read().links)


@pytest.mark.parametrize("opener", [mk.load, lambda folder: mk.Explorer(folder).close()])
def test_a_warning_points_at_the_users_line(tmp_path, opener):
    (tmp_path / "links.csv").write_text(
        "from,to,free_flow_time,capacity,b,power,colour\n1,2,1,9,1,4,red\n"
    )
    (tmp_path / "trips.csv").write_text("origin,destination,trips\n1,2,3\n")
    with pytest.warns(mk.InputWarning) as caught:
        opener(tmp_path)
    assert {warning.filename for warning in caught} == {__file__}
