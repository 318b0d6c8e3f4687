import io
import json
import os
import sys
from pathlib import Path

import pandas as pd
import pytest
from builders import nasty
from pytest import approx

import mndp_kit as mk
from mndp_kit.cli import main
from mndp_kit.lab import copy_notebooks


@pytest.fixture
def mndp(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


@pytest.mark.parametrize("start", ["0,0,0,0,1", "0 0 0 0 1", "00001"])
def test_solve(mndp, start):
    found = json.loads(
        mndp(f"solve sioux-falls --budget 4000 --method gradient --start {start} --json")
    )
    assert found["u"] == found["design"]["u"] == [0, 0, 1, 0, 0]
    assert found["objective"] == approx(67.8582, rel=2e-4) and len(found["trace"]) == 4


def test_solve_prints_units_and_saves(mndp):
    printed = mndp("solve sioux-falls --b1 4000 --b2 0 --save run.json -o links.csv")
    assert "74.8841 thousand vehicles × hours" in printed and "optimal" in printed
    assert mk.load_result("run.json").built == ("Road 11-15", "Road 13-14")
    assert len(pd.read_csv("links.csv")) == 86


def test_assign(mndp):
    assert json.loads(mndp("assign braess --u 1 --gap 1e-8 --json"))["travel_time"] == approx(
        225_000
    )
    assert "flow: vehicles" in mndp("assign braess")


@pytest.mark.slow
def test_from_template_to_sweep(mndp):
    mndp("template town.xlsx")
    assert "4,880 vehicles" in mndp("show town.xlsx")
    assert "South bridge" in mndp("sweep town.xlsx --total 6000 --workers 1 -o sweep.csv")
    table = pd.read_csv("sweep.csv")
    assert (
        table.loc[table["objective (vehicles × minutes)"].idxmin(), "b1 (thousand euros)"] == 4200
    )
    assert "already exists" in mndp("template town.xlsx", status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "rows"),
    [
        ("--total 9 --step 4", 4),
        ("--b1 0,600 --b2 0 1 2", 6),
        ("--totals 1,2", 2),
        ("--scales 1 --budget 5", 1),
        ("--every-u", 2),
    ],
)
def test_every_kind_of_sweep(mndp, flags, rows):
    assert len(json.loads(mndp(f"sweep braess {flags} --workers 1 --json"))) == rows
    assert len(mndp(f"sweep braess {flags} --workers 1 --csv").splitlines()) == rows + 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve nowhere", "no file or folder 'nowhere'"),
        ("solve braess --budget -1", "-1"),
        ("solve braess --start x", "--start is 'x'"),
        ("solve braess --start 1 --method solve", "needs no start"),
        ("sweep braess", "Give one of"),
        ("assign braess --trips nowhere.csv", "Cannot read nowhere.csv"),
    ],
)
def test_bad_input_exits_with_2(mndp, line, message):
    assert message in mndp(line, status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve braess --save run.csv", "saved as .json"),
        ("solve braess -o links.txt", "give a .csv, .xlsx"),
        ("solve braess --save town.xlsx/run.json", "Cannot write"),
        ("solve braess --save .", "is a folder"),
        ("solve town.xlsx -o town.xlsx", "would replace the input"),
        ("solve unplaced.json -o links.geojson", "needs coordinates"),
        ("sweep braess --total 9 -o town.xlsx/deep/sweep.csv", "Cannot write"),
        ("assign braess -o links.txt", "give a .csv, .xlsx"),
    ],
)
def test_output_paths_are_checked_before_the_run(mndp, monkeypatch, line, message):
    mk.template("town.xlsx")
    mk.save(nasty(), "unplaced.json")
    for name in ("cli.design.run_method", "sweep_splits", "assign"):
        monkeypatch.setattr(f"mndp_kit.{name}", lambda *_, **__: pytest.fail("the run began"))
    assert message in mndp(line, status=2)


@pytest.mark.parametrize("line", ["solve", "assign", "sweep --total 9 --workers 1"])
def test_closed_pipes_lose_no_file(mndp, monkeypatch, line):
    def warn_first(args):
        print("warning: nobody reads this", file=sys.stderr, flush=True)
        return mk.load(args.problem)

    monkeypatch.setattr("mndp_kit.cli.reading.load_problem", warn_first)
    reader, writer = os.pipe()
    os.close(reader)
    with (
        open(writer, "w", 1) as out,
        open(os.dup(writer), "w", 1) as err,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        assert main([*line.split(), "braess", "-o", "kept.csv"]) == 0
    assert len(pd.read_csv("kept.csv")) > 0


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_is_lost_is_reported(mndp, monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert "cannot print" in mndp("solve braess --save run.json", status=1)
    assert mk.load_result("run.json").built == ()


@pytest.mark.parametrize(
    ("encoding", "name", "unit"),
    [
        ("ascii", r"\u0141\xf3d\u017a", "vehicles x minutes"),
        ("cp1252", r"\u0141ód\u017a", "vehicles × minutes"),
        ("utf-16", "Łódź", "vehicles × minutes"),
    ],
)
def test_any_console_encoding(mndp, monkeypatch, braess, encoding, name, unit):
    ends = braess.trips[["origin", "destination"]].to_numpy().tolist()
    mk.save(braess.with_project("Łódź", ends, cost=0, free_flow_time=1, capacity=9e3), "in.json")
    console = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        assert main(["solve", "in.json", "--save", "run.json"]) == 0
    printed = console.buffer.getvalue().decode(encoding)
    assert name in printed and unit in printed
    assert "Łódź" in mk.load_result("run.json").built


def test_warnings_are_printed_as_one_line(tmp_path, capsys):
    assert main(["assign", "braess", "-o", str(tmp_path / "links.geojson")]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("warning: ") and "longitude" in line


def test_lab_never_overwrites_a_notebook(tmp_path):
    first = copy_notebooks(tmp_path)
    first.write_text("my edits")
    assert copy_notebooks(tmp_path).read_text() == "my edits"
    assert len(list(tmp_path.glob("*.ipynb"))) == 12  # eleven lessons and the bibliography
