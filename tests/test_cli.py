import json

import pandas as pd
import pytest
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


def test_from_template_to_sweep(mndp):
    mndp("template town.xlsx")
    assert "4,880 vehicles" in mndp("show town.xlsx")
    assert "South bridge" in mndp("sweep town.xlsx --total 6000 --workers 1 -o sweep.csv")
    table = pd.read_csv("sweep.csv")
    assert (
        table.loc[table["objective (vehicles × minutes)"].idxmin(), "b1 (thousand euros)"] == 3400
    )
    assert "already exists" in mndp("template town.xlsx", status=2)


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


def test_lab_never_overwrites_a_notebook(tmp_path):
    first = copy_notebooks(tmp_path)
    first.write_text("my edits")
    assert copy_notebooks(tmp_path).read_text() == "my edits"
    assert len(list(tmp_path.glob("*.ipynb"))) == 7
