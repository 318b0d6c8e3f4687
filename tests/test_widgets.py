"""The widgets, driven through their controls. test_browser.py covers what needs a browser."""

import runpy
import threading

import ipywidgets
import pytest
from builders import ROOT, nasty
from pytest import approx

import mndp_kit as mk
from mndp_kit.studies.scenario import Scenario
from mndp_kit.widgets.frames import TRACE, Cache


def settled(widget):
    assert widget.wait(120)
    assert widget.error is None
    return widget.result if hasattr(widget, "result") else None


@pytest.fixture
def explorer(sioux):
    widget = mk.Explorer(sioux.with_budget(4000))
    settled(widget)
    yield widget
    widget.close()


def upload(explorer, files):
    entries = [
        {
            "name": name,
            "type": "",
            "size": len(data),
            "content": memoryview(data),
            "last_modified": 0,
        }
        for name, data in files.items()
    ]
    explorer._files.upload.set_state({"value": entries})
    explorer.wait()


def test_the_trap_and_its_escapes(explorer):
    assert "13.3% above the best known" in explorer._headline.value
    assert "Saves 24.21 thousand vehicles × hours (24.0%)" in explorer._headline.value
    explorer._projects.controls["Road 13-14"][1].value = True
    assert settled(explorer).objective == approx(67.8582, rel=2e-4)
    explorer._toolbar.method.value = "ddia"
    assert settled(explorer).settings["continuous"] == "hooke-jeeves"


def test_split_sliders_are_linked(explorer):
    bar = explorer._toolbar
    bar.kind.value = "split"
    bar.b1.value = 3500
    assert bar.b2.value == 500 and settled(explorer).design.u == (0, 1, 1, 0, 0)
    bar.b2.value = 3000
    bar.total.value = 8000
    assert settled(explorer).problem.budget == mk.Budget(b1=2000, b2=6000)
    bar.total.value = 0
    assert settled(explorer).objective == approx(101.0614, abs=1e-3)


def test_errors_are_shown_and_the_widget_recovers(explorer):
    explorer._projects.controls["Road 13-14"][1].value = True
    explorer._toolbar.total.value = 1000
    assert (
        explorer.wait() and "costs 2,100" in explorer.error and "2,100" in explorer._headline.value
    )
    explorer._toolbar.total.value = 3000
    assert settled(explorer).built == ("Road 11-15",)
    explorer._projects.ends[0].value, explorer._projects.ends[1].value = "1", "99"
    explorer._projects.add.click()
    assert "no node 99" in explorer.error and len(explorer.problem.projects) == 5


def test_everything_on_screen_is_saved_and_reproduced(explorer, tmp_path, monkeypatch):
    projects, widen = explorer._projects, explorer._widen
    explorer._click("Road 7-16")
    projects.ends[0].value, projects.ends[1].value, projects.cost.value = "1", "20", 100
    projects.add.click()
    projects.controls["Road 1-20"][1].value = True
    widen.controls[16].value = False
    widen.ends[0].value, widen.ends[1].value = "11", "14"
    widen.add.click()
    explorer._toolbar.demand.value = 1.2
    shown = settled(explorer)
    assert shown.built == ("Road 7-16", "Road 1-20")
    assert 16 not in shown.problem.expandable_links and 34 in shown.problem.expandable_links

    explorer.save(tmp_path / "scenario.json")
    assert settled(mk.Explorer(tmp_path / "scenario.json")).design == shown.design
    explorer.export(tmp_path)
    assert runpy.run_path(tmp_path / "rerun.py")["result"].objective == shown.objective
    assert (tmp_path / "network.png").read_bytes().startswith(b"\x89PNG")
    assert b"<svg" in (tmp_path / "trace.svg").read_bytes()
    assert "flow (thousand vehicles)" in (tmp_path / "links.csv").read_text()


def test_the_split_keeps_its_share_through_a_drag_to_zero(explorer):
    bar = explorer._toolbar
    bar.kind.value = "split"
    bar.b1.value = 1000
    for total in [2100, 300, 100, 0, 700, 8000]:
        bar.total.value = total
    assert settled(explorer).problem.budget == mk.Budget(b1=2000, b2=6000)


def test_warnings_are_flagged_and_long_numbers_fit(explorer):
    assert "mndp-warned" not in explorer._tabs._dom_classes
    links = b"from,to,free_flow_time,capacity,b,power\n1,2,90000,1000,0.15,4\n"
    trips = b"origin,destination,trips\n1,2,2000\n1,1,5\n"
    upload(explorer, {"links.csv": links, "trips.csv": trips})
    assert settled(explorer).objective == approx(2000 * 90000 * (1 + 0.15 * 2**4))
    assert "mndp-warned" in explorer._tabs._dom_classes

    def leftmost(ax):
        explorer._frame.draw_trace(ax)
        return ax.yaxis.get_tightbbox().x0

    assert TRACE.render(leftmost)[1] >= 0


def test_map_follows_the_steps(explorer):
    explorer._toolbar.kind.value = "split"
    run, pictures = settled(explorer), set()
    for step, z in enumerate([101.0614, *run.trace["objective"][:2]]):
        explorer._play.value = step
        assert settled(explorer).objective == approx(z, rel=1e-6)
        pictures.add(explorer._map.png)
        script = {}
        exec(explorer.python, script)
        assert script["shown"].design == explorer.result.design
    assert len(pictures) == 3


def test_design_by_hand_and_comparison(explorer, sioux):
    explorer._compare.pin.click()
    explorer._hand.u[2].value, explorer._hand.y[0].value = True, 10
    expected = mk.evaluate(sioux.with_budget(4000), mk.Design([0, 0, 1, 0, 0], [10] + [0] * 9))
    assert settled(explorer).objective == expected.objective
    assert "OVER BUDGET" in explorer._headline.value
    assert "+1,800" in explorer._compare.table.value
    traffic = explorer._map.png
    explorer._compare.on_map.value = True
    explorer._widen.controls[17].value = False
    assert settled(explorer).design.y == (10,) + (0,) * 8 and explorer._map.png != traffic


def test_only_the_newest_request_is_drawn_and_repeats_come_from_the_cache(explorer, monkeypatch):
    solved, drawn, release, solve = [], [], threading.Event(), Scenario.solve

    def held(scenario, **control):
        solved.append(scenario.budget.total)
        release.wait(30)
        return solve(scenario, **control)

    monkeypatch.setattr(Scenario, "solve", held)
    first = explorer._map.png
    explorer._map.observe(lambda _: drawn.append(explorer.result.problem.budget.total), "png")
    for total in range(1000, 3100, 100):
        explorer._toolbar.total.value = total
    release.set()
    settled(explorer)
    assert drawn == [3000] and len(solved) <= 2
    explorer._toolbar.total.value = 4000
    settled(explorer)
    assert explorer._map.png is first and 4000 not in solved


def test_cache_is_bounded():
    cache = Cache(2)
    for key in "abac":
        cache.get(key, str)
    assert list(cache.values) == ["a", "c"]


def test_cancel_shows_the_best_so_far(explorer, monkeypatch):
    def cancelled_midway(scenario, **control):
        def step(step):
            explorer._cancel.click()
            return step.fit(step.start + 1)

        return mk.ddia(scenario.problem, continuous=step, **control)

    monkeypatch.setattr(Scenario, "solve", cancelled_midway)
    explorer._toolbar.total.value = 3000
    assert settled(explorer).status == "cancelled" and "Cancelled" in explorer._headline.value


def test_switching_problems_leaks_no_widgets(explorer):
    alive = ipywidgets.widgets.widget._instances
    before = len(alive)
    for name in ["braess", "six-node", "sioux-falls"]:
        explorer._toolbar.problem.value = name
        assert settled(explorer).problem == mk.load(name)
    assert len(alive) == before


def test_upload_asks_and_then_reads(explorer):
    files = {path.name: path.read_bytes() for path in (ROOT / "data/wrenford").iterdir()}
    files["links.csv"] = files["links.csv"].replace(b",b,", b",alpha,").replace(b"power", b"beta")
    upload(explorer, files)
    assert "what do the columns alpha and beta mean" in explorer.error
    explorer._files.alpha_beta.value = "BPR's b and power"
    assert settled(explorer).problem == mk.load(ROOT / "data/wrenford")


def test_names_stay_text(tmp_path, monkeypatch):
    explorer = mk.Explorer(nasty())
    for name in ["'); import os #", "<b>x</b>"]:
        explorer._click(name)
    shown = settled(explorer)
    for widget in ipywidgets.widgets.widget._instances.values():
        if isinstance(widget, ipywidgets.HTML):
            assert "<b>x</b>" not in widget.value and "<i>" not in widget.value
    explorer.export(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path("rerun.py")["result"].design == shown.design


def test_sweep_explorer(sioux):
    sweep = mk.SweepExplorer(sioux, 4000, steps=None)
    assert settled(sweep).problem.budget == mk.Budget(b1=1800, b2=2200)
    assert len(sweep._charts["splits"].spots) == 12 and len(sweep._charts["grid"].spots) == 25
    sweep._click("grid", "20")
    assert settled(sweep).objective == approx(74.8841, rel=1e-5)
    sweep._total.value = 1000
    assert settled(sweep).built == () and sweep.splits["b2"].tolist() == [1000]


def test_live_redraws_and_shows_errors(braess):
    def draw(ax, scale=1.0):
        return f"{mk.assign(braess.with_demand(scale)).travel_time:.0f}"

    widget = mk.live(draw, scale=(0.0, 2.0, 0.5))
    settled(widget)
    assert "180000" in widget._headline.value
    widget._sliders["scale"].value = 0
    assert widget.wait() and "demand scale is 0" in widget.error


def test_a_live_chart_of_fixed_shape_keeps_room_for_its_labels():
    drawn = []

    def draw(ax, size=1):
        ax.imshow([[0, 1, 2, size]] * 3)
        drawn.append(ax)

    widget = mk.live(draw, size=(1, 3, 1))
    settled(widget)
    widget.close()
    assert drawn[-1].xaxis.get_tightbbox().y0 >= 0
