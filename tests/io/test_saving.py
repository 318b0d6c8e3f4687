import csv
import itertools
import json
import math
import os
import shutil
import signal
import sys
import time
import warnings
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import NASTY_NAMES, ROOT, nasty, network, random_problem
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from samples import BPR, every_kind, geojson, load, trips

import mndp_kit as mk
from mndp_kit.solver.model.checks import label

FORMS = ["folder", "a.xlsx", "a.zip", "a.json"]
names = st.one_of(
    st.integers(-(10**20), 10**20),
    st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), min_size=1, max_size=6).filter(
        str.strip
    ),
    st.sampled_from(
        [*NASTY_NAMES, "007", "1,234", "1.5", "'=x", "a;b", '"', "NA", "inf", "~", "1e3", "#N/A"]
    ),
)


def reopened(item, path, read=mk.load):
    mk.save(item, path)
    return read(path)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_numbers_survive_exactly(tmp_path, form, seed):
    problem = random_problem(seed, widening=True).with_decisions({"p0": "skip"})
    assert reopened(problem, tmp_path / form) == problem


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@given(ids=st.lists(names, min_size=3, max_size=3, unique_by=label))
def test_names_survive_exactly(tmp_path, form, ids):
    a, b, c = ids
    links = [(a, b, 1, 1, 1, 1, {"link": c}), (b, c, 1, 1, 1, 1, {"link": a, "project": b})]
    problem = network(links, [(a, c, 1)], {b: 1}, name=str(c), units={"time": str(a)})
    problem = problem.with_upgrade(a, [c], cost=1, capacity=2).with_rules(requires={a: [b]})
    assert reopened(problem, tmp_path / form) == problem


numbers = st.floats(-1e7, 1e7)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=12)
@given(line=st.lists(st.tuples(numbers, numbers), min_size=2, max_size=5))
def test_curves_survive_exactly(tmp_path, form, line):
    properties = {"from": 1, "to": 2, "free_flow_time": 1, "capacity": 1, "directed": False}
    layer = {"a.geojson": geojson([([[*point] for point in line], properties)])}
    problem = load(layer, trips=trips((1, 2, 1)), **BPR)
    assert problem.nodes[["x", "y"]].to_numpy().tolist() == [[*line[0]], [*line[-1]]]
    assert ("geometry" in problem.links) == (len(line) > 2)
    assert reopened(problem, tmp_path / form) == problem


@pytest.mark.parametrize(
    "run",
    [
        mk.solve,
        mk.ddia_multistart,
        lambda problem: mk.ddia(problem, mk.Design([1], [5, 5]), continuous="gradient"),
    ],
)
def test_results_reopen_and_rerun(tmp_path, braess, run):
    result = run(braess.with_budget(900))
    again = reopened(result, tmp_path / "run.json", mk.load_result)
    assert (again.problem, again.design, again.settings) == (
        result.problem,
        result.design,
        result.settings,
    )
    assert (again.objective, again.lower_bound, again.status) == (
        result.objective,
        result.lower_bound,
        result.status,
    )
    for table in ["trace", "history", "starts", "links"]:
        pd.testing.assert_frame_equal(
            getattr(again, table), getattr(result, table), check_exact=True
        )
    assert getattr(mk, again.method)(again.problem, **again.settings).design == result.design


def test_files_of_format_1_still_open():
    folder = ROOT / "tests" / "formats" / "1"
    expected = mk.load(folder / "problem")
    assert (expected.budget.total, expected.units.time) == (900, "minutes")
    assert mk.evaluate(expected).objective == approx(180_000)
    for name in ["problem.xlsx", "problem.zip", "problem.json"]:
        assert mk.load(folder / name) == expected
    result = mk.load_result(folder / "result.json")
    assert result.problem == expected
    assert result.objective == approx(mk.evaluate(expected, result.design).objective)
    explorer = mk.Explorer(folder / "scenario.json")
    assert (
        explorer.problem.project_names == ("Shortcut", "Bypass")
        and explorer.problem.budget.b1 == 600
    )
    assert explorer.wait() and explorer.result.design == mk.Design([1, 0], [10, 20])


def test_newer_format_gets_a_clear_message(tmp_path, braess):
    mk.save(braess, tmp_path / "p")
    (tmp_path / "p/problem.toml").write_text("format = 5\nnew = 1")
    (tmp_path / "p/links.csv").write_text("something else")
    (tmp_path / "r.json").write_text('{"format": 5}')
    for read, path in [(mk.load, "p"), (mk.load_result, "r.json"), (mk.Explorer, "r.json")]:
        with pytest.raises(mk.InputError, match="format 5.*Upgrade"):
            read(tmp_path / path)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_failed_write_leaves_the_earlier_files(tmp_path, braess, sioux, monkeypatch, form, failure):
    mk.save(braess, tmp_path / form)
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    replace, calls = os.replace, []

    def failing(source, target):
        calls.append(target)
        if len(calls) == (3 if form == "folder" else 1):
            raise failure
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises((mk.InputError, KeyboardInterrupt)):
        mk.save(sioux, tmp_path / form)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_names_stay_text_in_spreadsheets(tmp_path):
    result = mk.evaluate(nasty())
    mk.save(result.problem, tmp_path / "problem.xlsx")
    mk.save(result.problem, tmp_path)
    for name in ["out.xlsx", "out.csv"]:
        mk.export(result, tmp_path / name)
    for path in tmp_path.glob("*.xlsx"):
        cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
        assert {cell.data_type for cell in cells if cell.value == "=SUM(A1)"} == {"s"}
    for path in [tmp_path / f"{name}.csv" for name in ["out", "links", "trips", "projects"]]:
        cells = [
            cell for row in csv.reader(path.read_text("utf-8-sig").splitlines()) for cell in row
        ]
        assert "'=SUM(A1)" in cells and not any(cell.startswith(tuple("=-+@")) for cell in cells)


def test_exports_carry_values_and_units(tmp_path, braess):
    flow = mk.assign(braess)
    for name, read in [("a.csv", pd.read_csv), ("a.xlsx", pd.read_excel)]:
        mk.export(flow, tmp_path / name)
        assert read(tmp_path / name)["flow (vehicles)"].tolist() == approx([1500] * 4 + [0])
    mk.export(flow, tmp_path / "a.geojson")
    first, *_, unbuilt = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert first["geometry"]["coordinates"] == [[0, 1], [1.6, 2]]
    assert (first["properties"]["time"], unbuilt["properties"]["time"]) == (approx(20), None)
    with pytest.raises(mk.InputError, match="needs coordinates"):
        mk.export(mk.assign(nasty()), tmp_path / "b.geojson")


def test_export_keeps_labels_and_refuses_what_a_sheet_would_cut(tmp_path):
    table = pd.DataFrame(
        {"flow": [1.0, math.inf], 7: [(1, 2), ["a", "b"]]}, index=["before", "after"]
    )
    mk.export(table, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "index,flow,7\nbefore,1.0,1 2\nafter,inf,a; b\n"
    table.attrs["note"] = "Route flows need not be unique."
    mk.export(table, tmp_path / "a.xlsx")
    assert ("note", table.attrs["note"]) in openpyxl.load_workbook(tmp_path / "a.xlsx")[
        "about"
    ].values
    assert [*openpyxl.load_workbook(tmp_path / "a.xlsx").active.values][2] == (
        "after",
        "inf",
        "a; b",
    )
    for awkward in [{"y": [(1 / 3,) * 2000]}, np.zeros((1, 16385)), {"a": ["x\x0by"]}]:
        with pytest.raises(mk.InputError, match="Use CSV"):
            mk.export(pd.DataFrame(awkward), tmp_path / "b.xlsx")
        mk.export(pd.DataFrame(awkward), tmp_path / "b.csv")
    assert not (tmp_path / "b.xlsx").exists()


@pytest.mark.parametrize(
    ("make", "header"),
    [
        (lambda links: links.sort_values("capacity")[["link"]], "link"),
        (lambda links: links.groupby("from")["capacity"].sum(), "from,capacity"),
        (
            lambda links: links.groupby("to").agg({"power": ["min", "max"]}),
            "to,power min,power max",
        ),
        (lambda links: links[["power", "power"]].describe(), "index,power,power"),
    ],
)
def test_export_takes_what_pandas_makes(tmp_path, braess, make, header):
    mk.export(make(braess.links), tmp_path / "a.xlsx")
    mk.export(make(braess.links), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[0] == header


def killed(save, at_step=None, after_seconds=None):
    """Run `save` in a child that gets a real SIGKILL. Returns whether it was cut short."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about forking beside threads
        child = os.fork()
    if not child:
        steps = itertools.count()

        def count(event, _):
            if event.startswith("os.") and event != "os.kill" and next(steps) == at_step:
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            sys.addaudithook(count)
            save()
            while after_seconds is not None:
                save()
        finally:
            os._exit(0)
    if after_seconds is not None:
        time.sleep(after_seconds)
        os.kill(child, signal.SIGKILL)
    return os.waitpid(child, 0)[1] != 0


needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forks, and sends SIGKILL")


@pytest.mark.slow
@needs_fork
def test_a_save_killed_at_any_step_leaves_one_whole_problem(tmp_path):
    earlier = ROOT / "tests" / "formats" / "1" / "problem"  # which has no changes.csv
    old, new, seen = mk.load(earlier), every_kind(), []
    for step in itertools.count():
        folder = shutil.copytree(earlier, tmp_path / str(step))
        cut_short = killed(partial(mk.save, new, folder), at_step=step)
        seen.append([old, new].index(mk.load(folder)))
        if not cut_short:
            break
    assert seen == sorted(seen) and seen.count(0) > 10 and seen[-1] == 1


@pytest.mark.slow
@needs_fork
def test_saves_killed_at_random_leave_one_whole_problem_and_no_litter(tmp_path, braess):
    problems = [every_kind(), braess]
    mk.save(braess, tmp_path)
    for seconds in np.random.default_rng(0).uniform(0.01, 0.08, 15):
        killed(lambda: [mk.save(problem, tmp_path) for problem in problems], after_seconds=seconds)
        assert mk.load(tmp_path) in problems
    mk.save(braess, tmp_path)
    assert not [*tmp_path.glob(".*")] and mk.load(tmp_path).warnings == ()
