"""The curves above the sliders, the proof, the appraisal, the tour and the report."""

import html
import re
import sys
import threading

import numpy as np
import pytest
from builders import network
from pytest import approx
from widget_driver import (
    controls,
    fill,
    page,
    panel,
    pick,
    said,
    send,
    settled,
    slide,
    use,
    value,
)

import mndp_kit as mk
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.display import html_text
from mndp_kit.widgets.amounts import money_text
from mndp_kit.widgets.explorer import ahead
from mndp_kit.widgets.export.downloads import exported


@pytest.fixture(scope="module")
def parallel():
    """Two projects, of 13 and 37.7, beside a road that can be widened."""
    problem = network([(1, 2, 10, 10, 10, 1)], [(1, 2, 20)]).with_expandable([1], cost=20)
    for name, cost, time in (("Road A", 13, 22), ("Road B", 37.7, 9)):
        road = {"free_flow_time": time, "capacity": 20, "two_way": False}
        problem = problem.with_project(name, [(1, 2)], cost=cost, **road)
    return problem.with_budget(b1=20, b2=25)


@pytest.fixture
def explorer(parallel):
    widget = mk.Explorer(parallel)
    settled(widget)
    yield widget
    widget.close()


def filled(explorer):
    assert explorer.wait() and explorer._ahead.runner.idle.wait(120)


@pytest.mark.slow
def test_the_curves_fill_with_the_plain_calls_designs(explorer, parallel, monkeypatch):
    bar, sent = explorer._toolbar, []
    explorer._browser.observe(lambda change: sent.extend(change["new"]["designs"]), "ahead")
    assert bar.split.curve["points"] == []  # Nobody is looking yet.
    send(explorer, kind="shown")
    filled(explorer)
    curve = bar.split.curve
    stretches = [(each["from"], each["to"], each["labels"][0]) for each in curve["stretches"]]
    assert stretches == [(0, 12.5, "nothing"), (13, 37.5, "Road A"), (37.7, 45, "Road B")]
    assert curve["best"] == 37.7 and "in place of Road A" in curve["stretches"][2]["text"]
    assert len(sent) == len(curve["points"]) + len(bar.total.curve["points"]) > 150
    for design in sent[::25]:
        b1, total = design["at"]["split"], design["at"]["total"]
        plain = mk.ddia(parallel.with_budget(b1=b1, b2=total - b1), priced=True)
        assert np.frombuffer(design["flow"], "<f4") == approx(plain.flows, rel=1e-5)

    # A solved point is not solved again, and only the other slider's curve is outdated.
    monkeypatch.setattr(Scenario, "solve", None)
    monkeypatch.setattr(explorer._ahead, "resume", lambda *_: None)
    bar.split.value = 40
    assert settled(explorer).built == ("Road B",)
    assert bar.split.curve is curve and bar.total.curve["points"] == []
    bar.demand.value = 2
    assert bar.split.curve["points"] == []


def test_solving_ahead_gives_way_and_is_capped(explorer, monkeypatch):
    solve, started, release = Scenario.solve, threading.Event(), threading.Event()

    def held(scenario, **control):
        if control["progress"] is False and not started.is_set():
            started.set()
            held.cancel = control["cancel"]
            release.wait(60)
        return solve(scenario, **control)

    monkeypatch.setattr(Scenario, "solve", held)
    monkeypatch.setattr(ahead, "_MOST_LINK_POINTS", 3 * 8)
    send(explorer, kind="shown")
    assert started.wait(60)
    explorer._toolbar.demand.value = 1.5
    assert held.cancel.is_set() and settled(explorer).problem.trips["trips"].sum() == 30
    release.set()
    filled(explorer)
    assert [len(curve.runs) for curve in explorer._ahead.curves] == [8, 8]


def test_a_typed_number_is_kept_and_extends_its_slider(explorer):
    bar = explorer._toolbar
    for text, total in [("43.21", 43.21), ("20,000", 20_000)]:
        slide(bar.total, text)
        assert sum(explorer.problem.budget.arguments.values()) == approx(total)
        assert bar.total.value == total <= bar.total.max
    slide(bar.total, "8.000")
    assert "unclear" in explorer.error and bar.total.value == 20_000
    slide(bar.demand, "3,5")
    assert explorer.problem.trips["trips"].sum() == 70 and bar.demand.max == 3.5


def give_terms(explorer, *texts):
    page(explorer, "Appraisal")
    fill(explorer, dict(zip(controls(explorer, "page"), texts, strict=True)))


def test_the_default_escapes_the_trap_and_a_trapped_run_warns_in_its_exports(sioux, tmp_path):
    explorer = mk.Explorer(sioux.with_budget(4000))
    assert settled(explorer).objective == approx(67.858, rel=1e-4)
    use(explorer, "Method", "gradient")
    settled(explorer)
    for kind, name in [("csv", "links.csv"), ("python", "rerun.py"), ("svg", "network.svg")]:
        assert b"Trapped" in exported(explorer._frame, kind)[name]
    mk.export_html(sioux, tmp_path / "page.html", totals=[4000], method="gradient")
    assert "Trapped" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_slight_saving_is_told_in_hours_and_judged_by_its_share():
    """Widening takes all the money for a saving of 0.2%, where the project would save 0.5%."""
    links = [(1, 2, 10, 10, 1000, 1), (3, 4, 1000, 0, 1, 1)]
    city = network(links, [(1, 2, 1000), (3, 4, 1000)], units={"time": "minutes"})
    city = city.with_expandable([1], cost=0.4).with_upgrade("Fast", [1], cost=100, capacity=2000)
    explorer = mk.Explorer(city.with_budget(100), method="gradient")
    settled(explorer)
    assert said(explorer).startswith("The plan saves 33.3 hours (0.2%) against doing nothing")
    assert "gets 40.0% of the best known saving" in said(explorer) and "Trapped" in said(explorer)


def test_the_proven_gap_can_be_tightened():
    explorer = mk.Explorer(mk.load("six-node").with_budget(9))

    def gap():
        settled(explorer)
        return float(re.search(r"proven within ([\d.]+)%", said(explorer))[1])

    first, found = gap(), mk.solve(explorer.problem)
    assert first == approx(100 * (1 - found.lower_bound / explorer.result.objective), abs=0.1)
    send(explorer, kind="prove")
    assert gap() <= 0.6 * first


@pytest.mark.slow
def test_projects_appraisal_and_differences_agree_with_the_plain_calls(braess, tmp_path):
    explorer = mk.Explorer(braess.with_budget(400))
    run = settled(explorer)
    page(explorer, "Projects")
    settled(explorer)
    lost = -mk.project_values(run.problem, run.design)["saving"][0] / 60
    assert f"Not built · would lose {lost:.3g} hours" in panel(explorer)

    give_terms(explorer, "12", "500", "30", "4")
    terms = {"value_of_time": 12, "periods_per_year": 500, "years": 30, "discount_rate": 0.04}
    ratio = mk.appraise(settled(explorer), **terms)["benefit_cost_ratio"][0]
    assert f"{ratio:.3g} × its cost" in panel(explorer)
    explorer.report(tmp_path / "report.html")
    net = money_text(mk.appraise(explorer.result, **terms)["npv"][0], explorer.problem.units)
    assert html_text(net) in (tmp_path / "report.html").read_text(encoding="utf-8")
    use(explorer, "Years of benefits", "2.5")
    assert "whole number" in explorer.error and value(explorer, "Years of benefits") == "30"

    page(explorer, "Compare")
    use(explorer, "Name of the scenario", "First")
    explorer._toolbar.total.value = 0
    hours = (settled(explorer).travel_time - run.travel_time) / 60
    assert f"<td>+{hours:.3g} hours<" in panel(explorer) and "400,000<" in panel(explorer)


@pytest.mark.slow
def test_a_loss_is_called_one_and_the_curve_marks_what_pays_best():
    units = {"time": "minutes", "money": "dollars"}
    road = network([(1, 2, 10, 10, 10, 1)], [(1, 2, 60)], units=units)
    for name, cost, time in (("Cheap", 10, 30), ("Dear", 90, 25)):
        link = {"free_flow_time": time, "capacity": 1e6, "two_way": False}
        road = road.with_project(name, [(1, 2)], cost=cost, **link)
    explorer = mk.Explorer(road.with_budget(100))
    assert "loss" not in (settled(explorer) and said(explorer))
    # The 60 trips take 70 minutes, 30 with Cheap and 25 with Dear, and a minute less is worth $1.
    give_terms(explorer, *"1110")
    send(explorer, kind="shown")
    filled(explorer)
    loss = explorer.result.building_cost - 45
    assert loss >= 45 and f"it costs ${loss:g} more than it gains" in said(explorer)
    assert b"A loss" in exported(explorer._frame, "csv")["links.csv"]
    curve = explorer._toolbar.total.curve
    assert curve["paysBest"] == 10 and curve["ticks"][1] == {"x": 50, "text": "$50"}
    explorer._toolbar.total.value = 10
    assert settled(explorer) and "pays, by $30" in said(explorer)
    explorer._toolbar.total.value = 100
    use(explorer, "Seek the best net worth")
    assert settled(explorer).built == ("Cheap",) and explorer.problem.budget.total == 100
    explorer.close()


def test_without_terms_a_loss_is_a_higher_z_than_doing_nothing(braess):
    explorer = mk.Explorer(braess.without_expandable())
    page(explorer, "By hand")
    use(explorer, "Build Shortcut", True)
    assert settled(explorer) and "A loss: doing nothing has a lower Z" in said(explorer)


def test_deleting_a_project_names_the_rules_that_go_with_it(parallel):
    explorer = mk.Explorer(parallel.with_rules(requires={"Road B": ["Road A"]}))
    page(explorer, "Projects")
    use(explorer, "Delete Road A")
    assert "also deleted the rule “Road B requires Road A”" in explorer._browser.notice
    send(explorer, kind="undo")
    assert explorer._browser.notice == "" and len(explorer.problem.rules) == 1


@pytest.mark.slow
def test_pictures_follow_the_colours_the_pick_and_the_zoom(explorer, monkeypatch):
    for chart in ("trace", "spending"):
        monkeypatch.setattr(mk.plots, chart, lambda *_, **__: None)

    def picture(*extent):
        settled(explorer)
        return exported(explorer._frame, "png", extent)["network.png"]

    pictures = [picture(), picture(0, -0.2, 0.4, 0.2)]
    for paint in ("change", "gains"):
        use(explorer, "Colour", paint)
        pictures.append(picture())
    pick(explorer, "users", 1)
    assert len({*pictures, picture()}) == 5 and picture() == picture()


@pytest.mark.slow
def test_the_report_has_every_part(explorer, tmp_path):
    page(explorer, "Compare")
    use(explorer, "Name of the scenario", "<b>Lean</b>")
    explorer._toolbar.split.value = 40
    explorer.report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", text) == [
        *("How sure this is", "The projects, in order"),
        *("Left out: what each would add, budget aside", "Before and after", "Other budgets"),
        *("Other splits of the budget", "Who gains", "Other scenarios", "Assumptions"),
    ]
    assert html.escape("<b>Lean</b>") in text and "<b>Lean" not in text
    assert "builds Road B" in text and "The best split found gives 37.7 to building" in text
    assert set(re.findall(r'(?:src|href)="(\w+):', text)) == {"data"}


@pytest.mark.parametrize(
    ("tour", "complaint"),
    [
        ("Look.", "a list of steps"),
        ([{"text": "a", "at": "bugdet"}], "Step 1 of the tour: 'at' is 'bugdet'"),
        (["a", {"ask": "Why?"}], "Step 2 of the tour needs"),
        ([{"text": "a", "set": {"speed": 1}}], "a control to set is 'speed'"),
    ],
)
def test_a_faulty_tour_is_refused(tour, complaint):
    with pytest.raises(mk.InputError, match=complaint):
        mk.Explorer("braess", tour=tour)


def test_where_threads_are_not_heard_a_poll_gets_all_again(monkeypatch):
    monkeypatch.setitem(sys.modules, "google.colab", sys)
    explorer, sent = mk.Explorer("braess"), []
    page(explorer, "Files")
    use(explorer, "Save scenario")
    settled(explorer)
    monkeypatch.setattr(explorer._browser, "_send", lambda message, **_: sent.append(message))
    for _ in range(2):
        send(explorer)
    (state,) = [message["state"] for message in sent if "state" in message]
    assert state["design"]["headline"]["z"] in said(explorer) and state["polls"]
    assert sum(message.get("content") == {"download": "scenario.json"} for message in sent) == 1
