"""What the explorer's controls change, and how that is undone, stored and written out."""

import json
import runpy

import pytest
from builders import ROOT, island, nasty
from pytest import approx
from widget_driver import (
    controls,
    drawn,
    fill,
    page,
    panel,
    pick,
    send,
    settled,
    slide,
    upload,
    use,
    value,
)

import mndp_kit as mk
from mndp_kit.io.read.options import OPTIONS
from mndp_kit.scenario.files import first_scenario, scenario_bytes
from mndp_kit.scenario.state import Scenario, edit

STORED = ROOT / "tests/formats/2/scenario.json"


@pytest.fixture(autouse=True)
def short_reference(monkeypatch):
    monkeypatch.setattr("mndp_kit.widgets.frames.solving._REFERENCE_SECONDS", 0)


@pytest.fixture
def explorer():
    widget = mk.Explorer(method="gradient")
    yield widget
    widget.close()


def test_the_split_comes_back_with_the_total(explorer):
    bar = explorer._toolbar
    for b1 in (2000, 1000, 1837):
        bar.split.value = b1
        for total in [2100, 300, 100, 0, 700, 9000.000000000002, 4000]:
            bar.total.value = total
            assert bar.split.value + bar.b2.value == approx(total)
        assert explorer.problem.budget == mk.Budget(b1=b1, b2=4000 - b1)
    bar.split.value = 3500
    assert bar.b2.value == 500 and settled(explorer).design.u == (0, 1, 1, 0, 0)
    slide(bar.b2, "5 000")
    assert explorer.problem.budget == mk.Budget(b1=0, b2=5000) and bar.total.value == 5000
    slide(bar.split, "-1")
    assert "b1 is -1" in explorer.error and bar.split.value == 0


def test_a_drag_is_undone_as_one(explorer, monkeypatch):
    monkeypatch.setattr("mndp_kit.widgets.frames.state._DRAG_SECONDS", 600)
    bar, first = explorer._toolbar, explorer.problem
    for total in range(4100, 5000, 100):
        bar.total.value = total
    use(explorer, "Undo")
    assert (
        explorer.problem == first and bar.total.value == 4000 and "Undo" not in controls(explorer)
    )


@pytest.mark.slow
def test_every_edit_is_undone_redone_saved_and_reproduced(explorer, sioux, tmp_path):
    problems = [explorer.problem]

    def done():
        assert explorer.error is None and explorer.problem != problems[-1]
        problems.append(explorer.problem)

    pick(explorer, "road", 1, 4, 20)
    fill(explorer, {"Cost": "100", "Time": "0,2", "Capacity": "9", "Add road": None})
    done()
    pick(explorer, "link", 34)
    fill(explorer, {"Cost of widening": "50", "Offer this widening": None})
    done()
    for link, change in [(29, {"Capacity (thousand vehicles)": "9"}), (1, {"Close": None})]:
        pick(explorer, "link", link)
        fill(explorer, change)
        done()
        fill(explorer, {"Cost": "$50,000", "Make it a candidate": None})
        done()
    use(explorer, "Cost of Road 7-16", "150")
    done()
    use(explorer, "Delete Road 13-14")
    done()
    fill(explorer, {"Project": "Road 1-20", "Other project": "Close 1-2", "Add rule": None})
    done()
    send(explorer, kind="decide", name="Road 7-16")
    done()
    page(explorer, "Widen")
    use(explorer, "Let link 16 be widened", False)
    done()
    explorer._toolbar.demand.value = 1.2
    done()

    times = explorer.problem.links.query("project == 'Road 1-20'")["free_flow_time"].unique()
    assert times.sum() == approx(0.2) and times[0] < times[1]
    expected = (
        sioux.with_project(
            "Road 1-20", [(1, 4), (4, 20)], cost=100, free_flow_time=times, capacity=9
        )
        .with_expandable([(11, 14), (14, 11)], cost=50)
        .with_upgrade("Change 10-16", [(10, 16), (16, 10)], cost=50, capacity=9)
        .with_closure("Close 1-2", [(1, 2), (2, 1)], cost=50)
        .with_project_cost("Road 7-16", 150)
        .without_project("Road 13-14")
        .with_rules(requires={"Road 1-20": ["Close 1-2"]})
        .with_decisions({"Road 7-16": "build"})
        .without_expandable([16])
        .with_demand(1.2)
        .with_budget(b1=2000, b2=2000)
    )
    for problem in problems[-2::-1]:
        send(explorer, kind="undo")
        assert explorer.problem == problem
    for _ in problems[1:]:
        use(explorer, "Redo")
    shown = settled(explorer)
    assert shown.problem == expected

    explorer.save(tmp_path / "scenario.json")
    assert settled(mk.Explorer(tmp_path / "scenario.json")).design == shown.design
    explorer.export(tmp_path)
    assert runpy.run_path(tmp_path / "rerun.py")["result"].objective == shown.objective
    assert (tmp_path / "network.png").read_bytes().startswith(b"\x89PNG")
    assert b"<svg" in (tmp_path / "trace.svg").read_bytes()
    assert "flow (thousand vehicles)" in (tmp_path / "links.csv").read_text()


def test_a_refused_edit_changes_nothing_and_its_control_goes_back(explorer):
    before = explorer.problem
    page(explorer, "Projects")
    use(explorer, "Cost of Road 7-16", "-5")
    assert explorer.wait() and "Road 7-16 is -5" in explorer.error
    assert explorer.error.startswith("Nothing was changed")
    assert explorer.problem == before and value(explorer, "Cost of Road 7-16") == "1,500"
    assert explorer._browser.panels["refusals"] == 1
    use(explorer, "Cost of Road 7-16", "5")
    settled(explorer)


def test_each_problem_is_found_as_it_was_left(explorer):
    send(explorer, kind="decide", name="Road 7-16")
    edited = explorer.problem
    upload(explorer, {path.name: path.read_bytes() for path in (ROOT / "data/wrenford").iterdir()})
    explorer._toolbar.demand.value = 1.5
    own = explorer.problem
    page(explorer, "Money")
    use(explorer, "Problem", "Your own files…")
    assert value(explorer, "Problem") == "0" and "Open files" in controls(explorer)
    for choice, problem in [("braess", mk.load("braess")), ("sioux-falls", edited), ("0", own)]:
        use(explorer, "Problem", choice)
        assert explorer.problem == problem


@pytest.mark.slow
def test_named_scenarios(explorer, sioux, tmp_path):
    runs = {}
    page(explorer, "Compare")
    for name, total in [("Lean", 2000), ("Rich", 8000)]:
        explorer._toolbar.total.value = total
        fill(explorer, {"Name of the scenario": name, "Keep scenario": None})
        runs[name] = mk.ddia(sioux.with_budget(b1=total / 2, b2=total / 2), continuous="gradient")
    assert [name for name, _ in explorer._store.scenario.named] == ["Lean", "Rich"]
    fill(explorer, {"Show": "Lean", "Against": "Rich"})
    settled(explorer)
    assert drawn(explorer, "flow") == approx(runs["Lean"].flows, rel=1e-6)
    assert drawn(explorer, "before") == approx(runs["Rich"].flows, rel=1e-6)
    for name, run in runs.items():
        assert f"<td>{name}</td><td>{run.objective:.5g}<" in panel(explorer)
    page(explorer, "Money")
    explorer.export(tmp_path)
    assert f"{runs['Rich'].objective:.6f}"[:-1] in (tmp_path / "comparison.csv").read_text()


def test_a_road_that_only_the_other_scenario_has_shows_as_lost_flow(braess):
    explorer = mk.Explorer(braess.with_decisions({"Shortcut": "build"}))
    with_shortcut = settled(explorer)
    page(explorer, "Compare")
    use(explorer, "Keep scenario")
    page(explorer, "Projects")
    use(explorer, "Delete Shortcut")
    page(explorer, "Compare")
    use(explorer, "Against", "Scenario 1")
    settled(explorer)
    assert explorer._browser.design["gone"] == [[1, 2, with_shortcut.flows[4]]]


def stored_scenario():
    """What tests/formats/2/scenario.json holds."""
    first = Scenario.of(mk.load("braess").with_budget(b1=600, b2=300))
    first = first.changed(method="gradient")
    road = {"cost": 700, "free_flow_time": [30, 20], "capacity": 1000}
    edited = first.edited(
        edit("with_project", "Bypass", [("Home", "South"), ("South", "Work")], **road),
        edit("with_upgrade", "Fast road", [3], cost=40, free_flow_time=35),
        edit("with_closure", "Quiet street", [2], cost=1),
        edit(
            "with_rules", requires={"Quiet street": ["Bypass"]}, excludes=[("Bypass", "Shortcut")]
        ),
        edit("without_rules", excludes=[("Bypass", "Shortcut")]),
        edit("with_project_cost", "Bypass", 550),
        edit("without_project", "Shortcut"),
        edit("with_expandable", [2], cost=3),
        not_widened=(4,),
        demand_scale=1.5,
        method="ddia",
        start=("Fast road",),
        by_hand=mk.Design([1, 0, 1], [10, 0]),
    )
    return edited.deciding("Quiet street", "skip").changed(named=(("As it came", first),))


def test_a_format_2_scenario_opens_whole(tmp_path):
    assert json.loads(STORED.read_text())["format"] == 2
    assert first_scenario(STORED) == stored_scenario()
    (tmp_path / "again.json").write_bytes(scenario_bytes(first_scenario(STORED)))
    assert first_scenario(tmp_path / "again.json") == stored_scenario()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"with_closure"', '"__reduce__"', "The edit is '__reduce__'"),
        ('"arguments"', '"argument"', "is damaged"),
        ('"cost": 40', '"cost": -40', "Fast road.* is -40"),
    ],
)
def test_a_damaged_scenario_is_refused(tmp_path, old, new, complaint):
    (tmp_path / "bad.json").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(mk.InputError, match=f"bad.json.*{complaint}"):
        mk.Explorer(tmp_path / "bad.json")


def test_an_upload_has_every_option_and_is_read_again_with_the_answers(explorer):
    files = {path.name: path.read_bytes() for path in (ROOT / "data/wrenford").iterdir()}
    files["links.csv"] = files["links.csv"].replace(b",b,", b",alpha,").replace(b"power", b"beta")
    upload(explorer, files)
    labels = {option.name: option.label for option in OPTIONS}
    assert "alpha and beta" in explorer.error and '<details open="">' in panel(explorer)
    assert len(set(labels.values()) & controls(explorer).keys()) == len(OPTIONS)
    use(explorer, labels["columns"], "alpha=b, beta=power")
    assert settled(explorer).problem == mk.load(ROOT / "data/wrenford")


def test_warnings_are_flagged(explorer):
    assert "mndp-warned" not in panel(explorer, "tabs")
    links = b"from,to,free_flow_time,capacity,b,power\n1,2,90000,1000,0.15,4\n"
    trips = b"origin,destination,trips\n1,2,2000\n1,1,5\n"
    upload(explorer, {"links.csv": links, "trips.csv": trips})
    assert settled(explorer).objective == approx(2000 * 90000 * (1 + 0.15 * 2**4))
    assert "mndp-warned" in panel(explorer, "tabs")
    assert panel(explorer).count("<p ") == len(explorer.problem.warnings) > 0


def is_text(explorer):
    written = "".join(explorer._browser.panels["html"].values())
    return "<b>x</b>" not in written and "<i>" not in written


@pytest.mark.slow
def test_names_stay_text(tmp_path, monkeypatch):
    explorer = mk.Explorer(nasty().with_budget(5))
    for name in ["'); import os #", "<b>x</b>"]:
        send(explorer, kind="decide", name=name)
    for kind, items in [("link", [1]), ("pair", ["=SUM(A1)", "-x"]), ("road", ["<b>x</b>", "-x"])]:
        pick(explorer, kind, *items)
        assert explorer.wait() and is_text(explorer)
    use(explorer, "Add road")
    for tab in ("Compare", "Projects", "Widen", "By hand", "Files"):
        page(explorer, tab)
        assert explorer.wait() and is_text(explorer)
    shown = settled(explorer)
    explorer.export(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path("rerun.py")["result"].design == shown.design


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"totals": [1], "b1": [1]}, "one slider"),
        ({"totals": []}, "totals is empty"),
        ({"b1": [9]}, "at most the budget of 6"),
        ({"totals": range(1000)}, "Designs on a page"),
        ({"totals": [0, 5]}, "With a budget of 0"),
    ],
)
def test_a_page_that_cannot_be_made_is_not_written(tmp_path, options, complaint):
    with pytest.raises(mk.InputError, match=complaint):
        mk.export_html(island().with_budget(6), tmp_path / "page.html", **options)
    assert not list(tmp_path.iterdir())
