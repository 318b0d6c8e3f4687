"""Edits and named scenarios outlive a corrected file, and a restart of the app."""

import json

import nbformat
import pytest
from builders import ROOT
from nbformat.sign import NotebookNotary
from widget_driver import (
    fill,
    page,
    pick,
    send,
    settled,
    upload,
    use,
)

import mndp_kit as mk
from mndp_kit.io.read.options import OPTIONS
from mndp_kit.lab import copy_notebooks
from mndp_kit.scenario.files import first_scenario
from mndp_kit.scenario.session import Session
from mndp_kit.scenario.state import Scenario
from mndp_kit.widgets.explorer.app import App

HEADER = "from,to,free_flow_time,capacity,b,power\n"
LINKS = ["A,B,5,10,1,1", "B,C,5,10,1,1", "A,D,7,10,1,1", "D,C,7,10,1,1", "B,D,1,10,1,1"]
LINKS += ["C,A,9,10,1,1"]


def files(links):
    table = HEADER + "\n".join(links)
    return {"links.csv": table.encode(), "trips.csv": b"origin,destination,trips\nA,C,20\n"}


def work_on(explorer):
    """Upgrades B → C, closes B → D, and keeps that as a scenario."""
    pick(explorer, "link", 2)
    fill(explorer, {"Capacity (trips)": "15", "Make it a candidate": None})
    pick(explorer, "link", 5)
    fill(explorer, {"Close": None, "Make it a candidate": None})
    send(explorer, kind="decide", name="Close B-D")
    page(explorer, "Compare")
    use(explorer, "Name of the scenario", "Mine")


def upgraded(problem):
    links = problem.links.set_index("link").loc[problem.changes["link"]]
    return list(zip(links["from"], links["to"], strict=True))


def test_edits_follow_their_roads_into_a_corrected_file_and_the_rest_are_named():
    explorer = mk.Explorer("braess")
    upload(explorer, files(LINKS))
    assert explorer._browser.notice == ""
    work_on(explorer)
    # A new first row shifts every id, and B → D is gone.
    upload(explorer, files(["C,B,5,10,1,1", *LINKS[:4], LINKS[5]]))
    assert upgraded(settled(explorer).problem) == [("B", "C")]
    assert "no longer apply: the closure Close B-D; the decision on" in explorer._browser.notice
    use(explorer, next(option.label for option in OPTIONS if option.name == "name"), "Ours")
    scenario = explorer.wait() and explorer._store.scenario
    assert scenario.problem.name == "Ours" and upgraded(scenario.problem) == [("B", "C")]
    assert dict(scenario.named)["Mine"].problem == scenario.problem
    assert "no longer" not in explorer._browser.notice


def test_another_town_gets_none_of_the_edits():
    explorer = mk.Explorer(mk.load(files(LINKS)))
    work_on(explorer)
    upload(explorer, {path.name: path.read_bytes() for path in (ROOT / "data/wrenford").iterdir()})
    assert explorer.problem == mk.load(ROOT / "data/wrenford") and not explorer._browser.notice


def visit(folder, links=LINKS, **settings):
    return App(Session(folder, Scenario.of(mk.load(files(links))).changed(**settings)))


def leave(app):
    assert app._writer.idle.wait(60)
    scenario = app._store.scenario
    app.close()
    return scenario


def test_the_app_takes_up_where_it_was_left(tmp_path):
    app = visit(tmp_path)
    assert app._browser.notice == ""
    work_on(app)
    own = app._store.scenario
    use(app, "Problem", "braess")
    app._toolbar.demand.value = 1.5
    left = leave(app)
    assert json.loads((tmp_path / "session.json").read_text())["format"] == 4

    app = visit(tmp_path)
    assert app._store.scenario == left and "is back" in app._browser.notice
    use(app, "Problem", "0")
    assert leave(app) == own

    app = visit(tmp_path, ["C,B,5,10,1,1", *LINKS], budget=mk.Budget(7))
    assert upgraded(app.problem) == [("B", "C"), ("B", "D")] and app.problem.budget.total == 7
    page(app, "Files")
    use(app, "Start afresh")
    assert leave(app).problem.project_names == ()
    assert leave(visit(tmp_path, ["C,B,5,10,1,1", *LINKS])).named == ()


@pytest.mark.parametrize("other", [["A,X,5,10,1,1", "X,C,5,10,1,1"], LINKS[2:4]])
def test_two_cuts_of_one_map_each_keep_their_work(tmp_path, other):
    work_on(app := visit(tmp_path))
    first = leave(app)
    app = visit(tmp_path, other)
    assert app._store.scenario.base == mk.load(files(other))
    app._toolbar.demand.value = 1.5
    second = leave(app)
    assert leave(visit(tmp_path)) == first and leave(visit(tmp_path, other)) == second


def test_a_slider_in_a_stale_tab_deletes_nothing(tmp_path):
    stale, busy = visit(tmp_path), visit(tmp_path)
    work_on(busy)
    worked = busy._store.scenario
    upload(busy, {path.name: path.read_bytes() for path in (ROOT / "data/wrenford").iterdir()})
    busy._toolbar.demand.value = 1.1
    town = leave(busy)
    for scale in (1.2, 1.3):
        stale._toolbar.demand.value = scale
        assert stale._writer.idle.wait(60)
    leave(stale)
    app = visit(tmp_path)
    named = dict(app._store.scenario.named)
    assert app._store.scenario.demand_scale == 1.3 and app._store.latest[town.base] == town
    assert list(named) == ["Mine", "From another tab"]
    assert named["From another tab"].problem == worked.problem


def test_a_session_of_format_3_keeps_its_work_and_its_warnings(tmp_path):
    app = visit(tmp_path)
    app._toolbar.demand.value = 1.5
    left = leave(app)
    session = json.loads((tmp_path / "session.json").read_text())
    (work,) = session["works"]
    stored = (tmp_path / work["problem"]).read_text().replace('"format": 4', '"format": 3')
    (tmp_path / "problem-old.json").write_text(stored)
    for is_first, warnings in [(True, left.base.warnings), (False, ("a.csv: odd.",))]:
        work |= {"problem": "problem-old.json", "warnings": ["a.csv: odd."], "is_first": is_first}
        (tmp_path / "session.json").write_text(json.dumps(session | {"format": 3}))
        works, notice = Session(tmp_path, Scenario.of(left.base)).restore()
        assert works[-1].latest == left and "is back" in notice
        assert works[-1].latest.base.warnings == warnings


def test_an_upload_keeps_its_warnings_when_the_app_comes_back(tmp_path):
    app = visit(tmp_path)
    links, trips = f"{HEADER}1,2,9,9,1,1\n".encode(), b"origin,destination,trips\n1,2,9\n1,1,5\n"
    upload(app, {"links.csv": links, "trips.csv": trips})
    warnings = leave(app).problem.warnings
    assert warnings and leave(visit(tmp_path)).problem.warnings == warnings


def test_damaged_work_is_set_aside_and_not_overwritten(tmp_path):
    (folder := tmp_path / "work").mkdir()
    (folder / "session.json").write_text('{"format": 3, "kind": "session", "works": [{}]}')
    app = visit(folder)
    (kept,) = tmp_path.glob("work-*/session.json")
    assert str(kept.parent) in app._browser.notice and settled(app).problem.name


def test_a_folder_that_cannot_be_written_is_reported(tmp_path):
    (tmp_path / "file").touch()
    app = visit(tmp_path / "file" / "work")
    app._toolbar.demand.value = 1.5
    assert app._writer.idle.wait(60) and "not being kept" in app._browser.notice


@pytest.mark.parametrize("version", [1, 2])
def test_older_scenarios_keep_their_method(version):
    stored = ROOT / f"tests/formats/{version}/scenario.json"
    method = json.loads(stored.read_text())["scenario"]["method"]
    assert first_scenario(stored).method == method != first_scenario(None).method == "priced"


def test_our_notebooks_are_trusted_and_a_changed_one_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "data"))
    first = copy_notebooks(tmp_path)
    assert NotebookNotary().check_signature(nbformat.read(first, as_version=4))
    first.write_text(first.read_text(encoding="utf-8").replace("Start", "Begin"), encoding="utf-8")
    copy_notebooks(tmp_path)
    assert not NotebookNotary().check_signature(nbformat.read(first, as_version=4))
