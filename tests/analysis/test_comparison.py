"""Users' own methods, comparisons over many problems and seeds, and the records."""

import os
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from builders import ROOT
from matplotlib import pyplot
from pytest import approx

import mndp_kit as mk
from mndp_kit.analysis.methods import run_method
from mndp_kit.scenario.files import first_scenario

RECORDS = mk.records()


@pytest.fixture(scope="module")
def manual_method():
    text, names = (ROOT / "docs/optimisers.md").read_text("utf-8"), {"__name__": "__main__"}
    exec(re.search(r"```python\n(import numpy.*?)```", text, re.S)[1], names)
    return names["flip_and_descend"]


def nothing(search):
    return search.objective([0] * len(search.costs), 0 * search.upper)


@pytest.mark.parametrize("record", list(RECORDS.itertuples()), ids=RECORDS["name"].tolist())
def test_a_records_design_has_its_z(record):
    problem = mk.load(record.name)
    result = mk.evaluate(problem, mk.Design(record.u, record.y))
    assert result.objective == approx(record.best_known, rel=1e-7) and result.within_budget
    assert 0 < record.lower_bound <= record.best_known and problem.budget.kind == record.budget
    if record.source:
        assert record.best_known <= record.published_converged + 5e-5
        paper = pd.read_csv(ROOT / "data/published.csv")
        rows = paper[paper["table"] == int(re.search(r"Table (\d+)", record.source)[1])]
        row = rows[rows["z_printed"] == record.published].iloc[0]
        u, y = (np.array(row[part].split(), float) for part in "uy")
        theirs = mk.Design(u.astype(int)[: len(record.u)], y[: len(record.y)])
        assert mk.evaluate(problem, theirs).objective == approx(
            record.published_converged, abs=1e-4
        )


def test_the_records_have_every_kind_under_every_budget():
    assert len(RECORDS) >= 20 and len(RECORDS.groupby(["kind", "budget"])) == 9


def test_a_search_evaluates_counts_and_keeps_the_best():
    problem, u, seen = mk.load("sioux-falls-4000"), (0, 0, 1, 0, 0), {}

    def probe(search):
        assert search.allows(u) and not search.allows([1] * 5)
        assert search.budget == approx(4000)
        assert problem.widening_cost(search.fit(u, search.upper)) == approx(4000 - 1800)
        nothing(search)
        y = np.full(10, 2.0)
        seen.update(z=search.objective(u, y), slope=search.gradient(u, y))
        y[0] -= 1e-3  # The search must have kept a copy.
        seen["narrower"] = search.objective(u, y)

    result = run_method(problem, probe)
    assert result.objective == seen["z"] == approx(70.372729) and result.design.y == (2,) * 10
    assert seen["slope"][0] == approx((seen["z"] - seen["narrower"]) / 1e-3, rel=0.01)
    assert result.history["evaluations"].tolist() == [1, 2]


def test_a_limit_stops_even_a_method_that_catches_errors():
    tried = []

    def stubborn(search):
        for step in range(50):
            try:
                tried.append(search.objective([0] * 5, step * search.upper / 1000))
            except Exception:
                tried.append(None)

    result = run_method(mk.load("sioux-falls"), stubborn, max_equilibria=7)
    assert len(tried) == 7 and result.objective == min(tried)
    assert result.status == "equilibria limit"


@pytest.mark.parametrize("name", ["sioux-falls-4000", "sioux-falls-discrete-upgrades-6000"])
@pytest.mark.parametrize("method", ["solve", "ddia", "priced"])
def test_our_methods_obey_a_limit_of_equilibria(name, method, tmp_path):
    one, two = (run_method(mk.load(name), method, max_equilibria=9, workers=n) for n in (1, 2))
    assert one.status == "equilibria limit" and one.history["evaluations"].max() <= 9
    assert one.design == two.design and one.history.equals(two.history)
    assert (one.lower_bound or 0) <= RECORDS.set_index("name")["best_known"][name] * (1 + 1e-7)
    mk.save(one, tmp_path / "run.json")
    assert mk.load_result(tmp_path / "run.json").status == one.status


def test_a_bad_method_fails_its_own_run_alone():
    methods = {
        "raises": lambda search: 1 / search.seed and nothing(search),
        "builds": lambda search: search.objective([1] * 5, 0 * search.upper),
        "widens": lambda search: search.objective([0] * 5, search.upper),
        "idle": lambda search: None,
    }
    runs = mk.compare_methods(mk.load("sioux-falls-4000"), methods, seeds=[0, 1], workers=1)
    assert runs["status"].tolist() == ["failed", "converged", *["failed"] * 6]
    assert "ZeroDivisionError" in runs["error"][0] and "no design" in runs["error"][6]
    assert runs["error"][2:6].str.contains("search.fit").all()
    for plot in (mk.plots.methods, mk.plots.profile):
        assert plot(runs).get_lines()[0].get_label() == "raises (1 failed)"
    pyplot.close("all")


@pytest.mark.slow
def test_a_notebooks_function_gives_the_same_runs_anywhere(manual_method):
    problems = {name: mk.load(name) for name in ("six-node-40", "sioux-falls-discrete-upgrades")}
    methods = {"mine": manual_method, "solve": "solve"}

    def runs(**where):
        table = mk.compare_methods(problems, methods, seeds=[0, 1], max_equilibria=40, **where)
        return table.drop(columns="seconds")

    here = runs(workers=1)
    assert not any(here["error"]) and here.equals(runs(workers=2))
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert here.equals(runs(executor=executor))


@pytest.mark.slow
def test_a_method_that_kills_its_process_fails_alone(braess):
    methods = {"dies": lambda search: os._exit(1), "priced": "priced"}
    runs = mk.compare_methods({"Braess": braess}, methods, workers=2)
    assert runs["status"].tolist() == ["failed", "converged"]


def test_a_sweep_takes_a_function(manual_method):
    table = mk.sweep_budgets(
        mk.load("sioux-falls-discrete"), [0, 4000], method=manual_method, workers=1
    )
    assert table["objective"].tolist() == approx([101.0614, 74.8841], abs=1e-4)


def test_the_profile_and_the_spread_of_known_runs():
    progress = {
        ("p", "a", 0): ((1, 20), (10, 10)),
        ("p", "b", 0): ((1, 20), (30, 10.05)),
        ("p", "a", 1): ((1, 20), (4, 12)),
        ("p", "b", 1): ((1, 20), (8, 10)),
    }
    rows = [(*key, curve[-1][1]) for key, curve in progress.items()]
    table = pd.DataFrame(rows, columns=["problem", "method", "seed", "objective"])
    table.attrs["progress"] = progress
    a, b = (line.get_xydata().tolist() for line in mk.plots.profile(table).get_lines())
    assert a == [[1, 0.5], [6, 0.5]] and b == [[1, 0.5], [3, 1], [6, 1]]
    median = mk.plots.methods(table).get_lines()[0]
    assert median.get_xydata().tolist() == [[1, 20], [4, 16], [10, 11]]
    pyplot.close("all")


def test_latex_keeps_text_as_text(tmp_path):
    table = pd.DataFrame({"my_method": [r"[a] & \input{b} 5%"], "Z": [67.8584321], "n": [np.nan]})
    mk.export(table, tmp_path / "table.tex")
    lines = (tmp_path / "table.tex").read_text().splitlines()
    assert lines[0] == r"\begin{tabular}{lrr}" and lines[2] == r"my\_method & Z & n \\"
    assert lines[4] == r"{[}a] \& \textbackslash{}input\{b\} 5\% & 67.85843 &  \\"


@pytest.mark.slow
def test_the_explorer_takes_a_function(manual_method, tmp_path):
    problem = mk.load("sioux-falls").with_budget(b1=4000, b2=0)
    explorer = mk.Explorer(problem, method=manual_method)
    assert explorer.wait(240) and explorer.error is None
    assert explorer.result.method == "own" and explorer.result.design.u == (0, 0, 1, 0, 1)
    explorer.save(tmp_path / "scenario.json")
    explorer.close()
    assert first_scenario(tmp_path / "scenario.json").method == "priced"
    names = {"my_method": manual_method}
    exec(first_scenario(problem, manual_method).python(step=1), names)
    assert names["result"].design.u == (0, 0, 1, 0, 1)
    pyplot.close("all")
