"""The explorer's runs and words, the sweep explorer and `live`, driven through their controls."""

import io
import threading

import ipywidgets
import numpy as np
import pytest
from builders import island, network
from PIL import Image
from pytest import approx
from widget_driver import (
    controls,
    drawn,
    fill,
    page,
    panel,
    pick,
    said,
    send,
    settled,
    use,
)

import mndp_kit as mk
from mndp_kit.analysis.methods import METHODS
from mndp_kit.scenario.state import Scenario
from mndp_kit.widgets import base, runner
from mndp_kit.widgets.explorer.toolbar import TABS
from mndp_kit.widgets.export.stills import MAP
from mndp_kit.widgets.frames.solving import Cache


@pytest.fixture
def explorer(sioux):
    widget = mk.Explorer(sioux.with_budget(4000), method="gradient")
    settled(widget)
    yield widget
    widget.close()


def gradient(problem):
    return mk.ddia(problem, continuous="gradient")


@pytest.mark.slow
def test_the_trap_and_its_escapes(explorer, sioux):
    run, nothing = gradient(sioux.with_budget(4000)), mk.evaluate(sioux)
    before, after = (60 * each.travel_time / sioux.trips["trips"].sum() for each in (nothing, run))
    assert f"takes {after:.3g} minutes, down from {before:.3g} | Z = 76.85" in said(explorer)
    assert "gets 72.9% of the best known saving" in said(explorer)  # 24.21 of 33.20
    assert "widens 10 links for $4 million" in said(explorer) and "Trapped" in said(explorer)
    assert "Saves 24,210 hours (24.0%)" in said(explorer)
    assert drawn(explorer, "flow") == approx(run.flows, rel=1e-6)
    page(explorer, "Projects")
    use(explorer, "Start DDIA with Road 13-14", True)
    assert settled(explorer).objective == approx(67.8582, rel=2e-4)
    assert "Trapped" not in said(explorer)
    use(explorer, "Method", "ddia")
    assert settled(explorer).settings["continuous"] == "hooke-jeeves"


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_on_the_menu_and_its_script_repeats_it(method, braess):
    explorer, script = mk.Explorer(braess.with_budget(700)), {}
    use(explorer, "Method", method)
    shown = settled(explorer)
    exec(explorer.python, script)
    assert (script["result"].design, script["result"].settings) == (shown.design, shown.settings)


def test_a_short_run_is_shown_though_overtaken_and_the_rest_are_skipped(explorer, monkeypatch):
    solved, shown, solve = [], [], Scenario.solve
    started, release = threading.Event(), threading.Event()

    def held(scenario, **control):
        solved.append(scenario.budget.total)
        started.set()
        release.wait(60)
        return solve(scenario, **control | {"progress": False})

    monkeypatch.setattr(Scenario, "solve", held)
    monkeypatch.setattr(runner, "_SHORT_SECONDS", 600)
    explorer._browser.observe(
        lambda _: shown.append(explorer.result.problem.budget.total), "design"
    )
    for total in range(1000, 3100, 100):
        explorer._toolbar.total.value = total
        assert started.wait(60)
    release.set()
    assert settled(explorer).objective == gradient(explorer.problem).objective
    assert solved == [*dict.fromkeys(shown)] == [1000, 3000]
    explorer._toolbar.total.value = 4000
    assert settled(explorer).problem.budget.total == 4000 and 4000 not in solved


def test_a_long_run_is_marked_shows_its_designs_and_gives_way(explorer, monkeypatch):
    solve, marked, found = Scenario.solve, threading.Event(), threading.Event()
    explorer._browser.observe(lambda change: change["new"]["outdated"] and marked.set(), "status")

    def endless(scenario, *, cancel, progress, on_design, **_):
        if scenario.method != "ddia":
            return solve(scenario)
        assert marked.wait(60)
        on_design(mk.evaluate(scenario.problem, mk.Design([0, 0, 1, 0, 0])))
        progress("step 1")
        found.set()
        while not cancel.is_set():
            threading.Event().wait(0.01)
        return solve(scenario, cancel=cancel)

    monkeypatch.setattr(Scenario, "solve", endless)
    use(explorer, "Method", "ddia")
    assert found.wait(60)
    assert explorer.result.built == ("Road 11-15",) and "Still searching" in said(explorer)
    assert explorer._browser.design["trace"]["points"][0]["z"] == explorer.result.objective
    assert explorer._browser.status == {"text": "step 1", "outdated": False, "error": None}
    # Looking around leaves the run alone.
    running = explorer._runner._running
    monkeypatch.setattr(runner, "_SHORT_SECONDS", 0)
    use(explorer, "Colour", "change")
    assert not running.is_set()
    use(explorer, "Method", "gradient")
    assert settled(explorer).objective == approx(76.85, abs=0.01)
    assert explorer._browser.status == {"text": "", "outdated": False, "error": None}


def test_cancel_shows_the_best_so_far(explorer, monkeypatch):
    def cancelled_midway(scenario, **control):
        def step(step):
            send(explorer, kind="cancel")
            return step.fit(step.start + 1)

        return mk.ddia(scenario.problem, continuous=step, **control)

    monkeypatch.setattr(Scenario, "solve", cancelled_midway)
    explorer._toolbar.total.value = 3000
    assert settled(explorer).status == "cancelled" and "Cancelled" in said(explorer)
    best = explorer.result
    pick(explorer, "users", 29)
    assert settled(explorer) is best and f"{best.flows[28]:.4g} thousand" in panel(explorer)


def test_many_projects_get_the_local_search_and_so_does_the_script(sioux):
    for end in range(3, 18):
        sioux = sioux.with_project(f"To {end}", [(1, end)], cost=9, free_flow_time=0.1, capacity=5)
    scenario = Scenario.of(sioux.without_expandable().with_budget(20)).changed(method="gradient")
    assert scenario.solve().settings["discrete"] == "local-search"
    assert "discrete='local-search'" in scenario.python()


def test_cache_is_bounded():
    cache = Cache(2)
    for key in "abac":
        cache.get(key, str)
    assert list(cache.values) == ["a", "c"]


def test_after_an_error_the_markers_agree_with_the_settings(explorer):
    explorer._toolbar.total.value = 1000
    send(explorer, kind="decide", name="Road 13-14")
    assert explorer.wait() and "2,100" in explorer.error
    assert explorer._browser.decisions == {"Road 13-14": "build"}
    assert explorer._browser.status["outdated"]
    send(explorer, kind="decide", name="Road 13-14")
    assert settled(explorer).built == () and explorer._browser.decisions == {"Road 13-14": "skip"}


@pytest.mark.slow
def test_each_step_is_shown_and_the_script_follows_it(explorer):
    use(explorer, "Kind of budget", "split")
    run, revision = settled(explorer), explorer._store.view.revision
    for step, z in enumerate([101.0614, *run.trace["objective"][:2]]):
        send(explorer, kind="step", step=step, revision=revision)
        assert settled(explorer).objective == approx(z, rel=1e-6)
        assert drawn(explorer, "flow") == approx(explorer.result.flows, rel=1e-6)
        script = {}
        exec(explorer.python, script)
        assert script["shown"].design == explorer.result.design


def test_a_design_by_hand_is_judged_fairly(explorer, sioux):
    page(explorer, "By hand")
    fill(explorer, {"Build Road 11-15": True, "Widen link 16": "10"})
    expected = mk.evaluate(sioux.with_budget(4000), mk.Design([0, 0, 1, 0, 0], [10] + [0] * 9))
    assert settled(explorer).objective == expected.objective
    over = expected.building_cost + expected.widening_cost - 4000
    assert f"OVER BUDGET by ${1000 * float(f'{over:.4g}'):,.0f} " in said(
        explorer
    ) and "best known" not in said(explorer)
    use(explorer, "Capacity added to link 16", "0")
    for _ in range(2):
        send(explorer, kind="decide", name="Road 11-15")
    settled(explorer)
    assert "ruled out: Road 11-15" in said(explorer) and "best known" not in said(explorer)


def test_by_hand_starts_from_a_copy_of_the_solvers_design(explorer):
    run = explorer.result
    page(explorer, "By hand")
    use(explorer, "Copy the solver's")
    copy = settled(explorer)
    assert "checked" in controls(explorer)["Show my own design"]
    assert copy.design.u == run.design.u and copy.within_budget
    assert copy.design.y == approx(run.design.y, abs=0.1) and copy.design != run.design
    left = float(f"{4000 - copy.building_cost - copy.widening_cost:.4g}")
    assert f"{1000 * left:,.0f}<" in panel(explorer)


def test_a_design_by_hand_can_beat_the_best_known(sioux, monkeypatch):
    """As when the reference run ends at its time limit."""
    monkeypatch.setattr("mndp_kit.widgets.frames.solving._REFERENCE_SECONDS", 0)
    explorer = mk.Explorer(sioux.with_budget(4000), method="gradient")
    run = settled(explorer)
    page(explorer, "By hand")
    for name in ("Road 11-15", "Road 13-14"):
        use(explorer, f"Build {name}", True)
    better = 100 * (1 - settled(explorer).objective / run.objective)
    assert better > 1 and f"beats the best known by {better:.2g}%" in said(explorer)


def test_colours_and_the_system_optimum_equal_the_plain_calls(explorer, sioux):
    run, nothing = explorer.result, mk.evaluate(sioux)
    values = mk.link_values(sioux, run.design).sort_values("link")
    saving = drawn(explorer, "saving")
    assert saving[~np.isnan(saving)] == approx(values["saving_per_capacity"], rel=1e-5, abs=1e-9)
    use(explorer, "Colour", "change")
    settled(explorer)
    assert drawn(explorer, "before") == approx(nothing.flows, rel=1e-6)
    use(explorer, "Colour", "gains")
    settled(explorer)
    trips = sioux.trip_matrix
    saved = ((mk.skim(nothing) - mk.skim(run)) * trips).sum(axis=1) / trips.sum(axis=1)
    assert drawn(explorer, "gains") == approx(60 * saved.to_numpy(), rel=1e-4)
    use(explorer, "Drivers", "True")
    settled(explorer)
    optimum = mk.assign(sioux, run.design, system_optimal=True)
    assert drawn(explorer, "flow") == approx(optimum.flows, rel=1e-6)
    assert f"{optimum.travel_time:.5g}" in said(explorer)


def test_routes_also_where_no_trips_go(braess):
    explorer = mk.Explorer(braess.with_decisions({"Shortcut": "skip"}).without_expandable())
    pick(explorer, "pair", "Home", "Work")
    settled(explorer)
    assert "2 routes, equally quick" in panel(explorer)
    assert panel(explorer).count("<td>1,500</td><td>60</td>") == 2
    for ends, words in [(("Home", "North"), "takes 20 minutes"), (("Work", "Home"), "No route")]:
        pick(explorer, "pair", *ends)
        settled(explorer)
        assert words in panel(explorer)


def test_a_layout_says_when_it_is_invented_and_doing_nothing_may_be_impossible(explorer):
    assert explorer._browser.map["note"] == ""
    cut_off = mk.Explorer(island())
    use(cut_off, "Colour", "gains")
    settled(cut_off)
    assert "invented" in cut_off._browser.map["note"] and "from" not in said(cut_off)


def test_the_still_has_the_headline_above_the_map():
    explorer = mk.Explorer(network([(1, 2, 90000, 1, 1000, 4)], [(1, 2, 2000)]))
    settled(explorer)
    still = Image.open(io.BytesIO(explorer._repr_mimebundle_()["image/png"])).convert("L")
    banner = still.height - int(MAP.height * 96)
    assert banner > 40 and np.asarray(still)[:banner].min() < 60


def test_switching_problems_and_closing_leak_no_widgets():
    alive = ipywidgets.widgets.widget._instances
    before, counts = set(alive), []
    explorer = mk.Explorer("braess")
    for name in ["six-node", "braess"] * 2:
        use(explorer, "Problem", name)
        for tab in TABS:
            page(explorer, tab)
        counts.append(len(alive))
    assert counts[:2] == counts[2:] and settled(explorer).problem == mk.load("braess")
    explorer.close()
    assert set(alive) == before


@pytest.mark.slow
def test_sweep_explorer(sioux, monkeypatch):
    mk.assign(sioux)
    reports, report = [], base.BaseWidget._report
    monkeypatch.setattr(
        base.BaseWidget, "_report", lambda *it: (reports.append(it[1]), report(*it))
    )
    sweep = mk.SweepExplorer(sioux, 4000, steps=None)
    assert settled(sweep).problem.budget == mk.Budget(b1=1800, b2=2200)
    assert reports and not any("ompil" in text for text in reports)
    charts = sweep._browser.charts
    assert [point["z"] for point in charts["splits"]["points"]] == sweep.splits[
        "objective"
    ].tolist()
    cells = controls(sweep, "page")
    assert len(cells) == len(sweep.grid) == 25
    for b1, b2, z in sweep.grid[["b1", "b2", "objective"]].to_numpy():
        assert any(it.startswith(f"b1 = {b1:,.0f}, b2 = {b2:,.0f}: Z = {z:.5g},") for it in cells)
    use(sweep, "b1 = 4,000, b2 = 0: Z = 74.884, builds Road 11-15, Road 13-14")
    assert settled(sweep).objective == approx(74.8841, rel=1e-5)
    assert sweep._repr_mimebundle_()["image/png"].startswith(b"\x89PNG")
    use(sweep, "Open in the explorer")
    assert settled(sweep.explorer).objective == approx(74.8841, rel=1e-5)
    assert sweep.explorer in sweep.children
    sweep._back.click()
    sweep._total.value = 1000
    assert settled(sweep).built == () and sweep.splits["b2"].tolist() == [1000]


def test_live_redraws_and_shows_errors(braess):
    def draw(ax, scale=1.0):
        return f"{mk.assign(braess.with_demand(scale)).travel_time:.0f}"

    widget = mk.live(draw, scale=(0.0, 2.0, 0.5))
    settled(widget)
    assert "180000" in said(widget)
    widget._sliders["scale"].value = 0
    assert widget.wait() and "demand scale is 0" in widget.error


def test_a_live_chart_of_fixed_shape_keeps_room_for_its_labels():
    axes = []

    def draw(ax, size=1):
        ax.imshow([[0, 1, 2, size]] * 3)
        axes.append(ax)

    widget = mk.live(draw, size=(1, 3, 1))
    settled(widget)
    widget.close()
    assert axes[-1].xaxis.get_tightbbox().y0 >= 0
