"""The first view, and changes of the map: what they do, show, store and write as Python."""

import math
import runpy
import threading
from dataclasses import replace

import pytest
import river_town
from builders import network
from pytest import approx
from widget_driver import controls, drawn, fill, page, panel, pick, said, send, settled, slide, use

import mndp_kit as mk
from mndp_kit.analysis.recommendation import weighed
from mndp_kit.scenario.state import Scenario, edit
from mndp_kit.solver.model.display import html_text
from mndp_kit.town.implausible import Implausible
from mndp_kit.widgets.amounts import money_text, tidy
from mndp_kit.widgets.explorer.pages import defaults
from mndp_kit.widgets.export import report
from mndp_kit.widgets.frames.curves import Axis, Curve
from mndp_kit.widgets.frames.design_data import headline
from mndp_kit.widgets.frames.map_data import geometry
from mndp_kit.widgets.frames.solving import FrameSolver
from mndp_kit.widgets.frames.state import View


@pytest.fixture
def town():
    pytest.importorskip("osmium")
    return river_town.town()


@pytest.fixture
def explorer(town, monkeypatch):
    monkeypatch.setattr("mndp_kit.widgets.explorer.pages.projects.IdeasPage.needs", ())
    widget = mk.Explorer(town)
    yield widget
    widget.close()


def link(problem, tail, head):
    return int(problem.links.set_index(["from", "to"])["link"][tail, head])


def drawn_at(problem, column, row):
    shape = geometry(problem)
    return (river_town.spot(column, row) * shape.scale + shape.offset).tolist()


def test_the_first_view_follows_the_problem_and_a_lesson_chooses_its_own(explorer):
    def hidden(widget):
        return set(widget._browser.panels["hidden"])

    assert {"method", "z", "steps"} <= hidden(explorer) and "edit" not in hidden(explorer)
    use(explorer, "More")
    assert not hidden(explorer)
    paper = mk.Explorer("braess")
    assert {"edit", "tabs", "demand"} <= hidden(paper) and not {"method", "steps"} & hidden(paper)
    lesson = mk.Explorer("braess", controls=["demand"])
    assert {"method", "more"} <= hidden(lesson) and "demand" not in hidden(lesson)
    with pytest.raises(mk.InputError, match="A name in controls is 'bugdet'"):
        mk.Explorer("braess", controls=["bugdet"])


@pytest.mark.slow
def test_a_second_run_lies_over_the_trace_and_the_money_shows_the_trap(sioux):
    explorer = mk.Explorer(city := sioux.with_budget(4000), method="gradient")
    use(explorer, "Second run", "priced")
    settled(explorer)
    second = [point["z"] for point in explorer._browser.design["trace"]["second"]]
    assert second[1:] == mk.ddia(city, priced=True).trace["objective"].tolist()
    for step, left in enumerate(["$4 million", "$0"]):
        send(explorer, kind="step", step=step, revision=explorer._store.view.revision)
        assert settled(explorer) and explorer._browser.design["money"]["bars"][0]["text"] == left
    slide(explorer._toolbar.total, "10 million")
    assert explorer.problem.budget.total == 10_000
    explorer.close()


def test_a_closure_applies_at_once_to_both_directions_and_becomes_a_candidate(explorer, town):
    ways = [link(town, 100, 101), link(town, 101, 100)]
    pick(explorer, "link", ways[0])
    use(explorer, "Close")
    assert settled(explorer).problem == town.with_closed_links(ways)
    assert explorer._browser.design["paint"] == "change" and "the unchanged map" in said(explorer)
    assert drawn(explorer, "before") == approx(mk.evaluate(town).flows, rel=1e-5, abs=1e-3)
    fill(explorer, {"Cost": "1.5 million", "Make it a candidate": None})
    expected = town.with_closure("Close High Street", ways, cost=1.5e6)
    terms = explorer._store.scenario.appraisal_terms  # A town's plan counts money by these.
    assert settled(explorer).problem == weighed(expected.with_budget(1.5e6), terms)
    assert "builds" not in said(explorer) and explorer._browser.design["paint"] == "congestion"


def test_a_whole_street_becomes_one_way_and_loses_a_lane(explorer, town):
    pick(explorer, "link", link(town, 100, 101))
    fill(explorer, {"Whole street": None, "Add a lane": None})
    street = town.links_of("High Street")
    assert settled(explorer).problem == town.with_links(explorer._store.view.pick.items, lanes=2)
    assert set(explorer._store.view.pick.items) == set(street)
    use(explorer, "Take a lane")
    assert "Take a lane" not in controls(explorer)
    pick(explorer, "link", link(town, 100, 101))
    use(explorer, "One-way ↑")
    assert settled(explorer).problem.links.query("closed")["link"].tolist() == [
        link(town, 101, 100)
    ]


def test_closing_the_only_bridge_marks_who_is_cut_off():
    links = [(a, b, 1, 1, 1, 1) for pair in ("AB", "BC", "CD") for a, b in (pair, pair[::-1])]
    explorer = mk.Explorer(problem := network(links, [(a, "D", 1106.1067) for a in "AB"]))
    pick(explorer, "link", 5)
    use(explorer, "Close")
    assert explorer._browser.panels["cutOff"] == [3] and explorer.problem == problem
    assert "cut off D: 2,212 trips would" in explorer.error and "\n" not in explorer.error
    pick(explorer, "link", 1)
    assert explorer._browser.panels["cutOff"] == []


@pytest.mark.slow
def test_an_area_homes_a_ban_and_a_count_are_stored_replayed_and_undone(
    explorer, town, tmp_path, monkeypatch
):
    area = town.links_of("High Street")
    pick(explorer, "area", *area)
    use(explorer, "Limit to 30 km/h")
    use(explorer, "Homes or jobs here")
    explorer._browser.set_state({"pick": {"kind": "place", "items": [drawn_at(town, 1.2, 1.2)]}})
    fill(explorer, {"Homes": "2,000", "Add them": None})
    assert settled(explorer) and "690 trips more" in said(explorer)
    assert len(explorer._browser.map["marks"]["development"]) == 1
    pick(explorer, "pair", 101)
    use(explorer, "Ban 100-101-102")
    pick(explorer, "link", link(town, 102, 103))
    use(explorer, "Count here", "900")
    shown = settled(explorer)
    assert "<td>900</td>" in panel(explorer) and "GEH" in panel(explorer)

    # The count is of the town as it is, so it goes before the changes.
    counted = town.fitted_to_counts({(102, 103): 900})
    expected = counted.with_links(area, free_speed=30).with_turns({(100, 101, 102): math.inf})
    expected = expected.with_development(river_town.spot(1.2, 1.2), people=4600)
    assert shown.travel_time == approx(mk.evaluate(expected).travel_time, rel=1e-5)
    explorer.save(tmp_path / "scenario.json")
    assert mk.Explorer(tmp_path / "scenario.json").problem == shown.problem
    explorer.export(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path("rerun.py")["result"].objective == approx(shown.objective)
    page(explorer, "Changes")
    for _ in range(3):
        use(explorer, "Remove change 1")
    assert explorer.problem == counted
    for _ in range(7):
        use(explorer, "Undo")
    assert explorer.problem == town


@pytest.mark.slow
def test_a_gateway_is_on_the_map_and_can_be_changed_or_removed(explorer, town):
    settled(explorer)
    gateway = town.network.nodes[explorer._browser.map["marks"]["gateway"][0]]
    pick(explorer, "pair", gateway)
    use(explorer, "Traffic, in and out", "400")
    assert settled(explorer).problem == town.with_gateway(gateway, traffic=400)
    use(explorer, "Remove this gateway")
    assert gateway not in settled(explorer).problem.trips["origin"].tolist()


def test_a_drawn_road_joins_a_street_in_mid_link(explorer, town):
    settled(explorer)
    on = town.network.link_position[link(town, 100, 101)]
    items = [[*drawn_at(town, 0, 0.5), on], town.network.node_position[river_town.junction(1, 1)]]
    explorer._browser.set_state({"pick": {"kind": "road", "items": items}})
    use(explorer, "Add road")
    lengths = settled(explorer).problem.links.set_index(["from", "to"])["length"]
    assert [lengths[100, "N1"], lengths[101, "N1"]] == approx([river_town.BLOCK_KM / 2] * 2, 0.01)
    assert ("N1", river_town.junction(1, 1)) in lengths


def test_a_curve_of_one_point_has_no_best_and_a_tiny_gap_has_few_digits(braess):
    explorer = mk.Explorer(braess.with_budget(b1=500, b2=500))
    curve = Curve(explorer._store.scenario, Axis("split", 10, 1000, mk.Budget(1000)))
    curve.runs = {500.0: settled(explorer)}
    assert curve.message(explorer._frame)["best"] is None
    frame = explorer._frame
    close = replace(frame, lower_bound=frame.shown.objective * (1 - 3e-9))
    assert headline(close).proof == "proven within 0.001%"


def test_a_name_is_not_typeset_and_reverses_nothing():
    assert html_text("\\(x\\) \u202eab") == "<span>\\</span>(x<span>\\</span>) ab"


def test_drawn_works_cost_what_ideas_do_whatever_was_tried_before(explorer, town):
    pick(explorer, "link", link(town, 100, 101))
    fill(explorer, {"Close": None, "Make it a candidate": None})
    assert settled(explorer).problem.costs.tolist() == [100_000]
    scenario, position = explorer._store.scenario, town.network.node_position
    # 300 m of road, two junctions of 100 m, and a bridge of 60 m.
    cost, source = defaults.road_cost(scenario, [position[132], position[133]], 0.3)
    assert cost == approx(0.5 * 5e6 + 0.06 * 40e6) and "crosses water (Lathe)" in source

    ways = [link(town, 102, 103), link(town, 103, 102)]
    wider = scenario.edited(edit("with_links", ways, capacity=1650))
    cost, _ = defaults.change_cost(wider, [town.network.link_position[way] for way in ways])
    assert cost == approx(0.3 * 2e6 + 0.5 * 0.06 * 40e6)


def test_the_report_sets_an_edited_map_against_the_map_as_it_was(monkeypatch):
    monkeypatch.setattr(report, "_map", lambda *_: "")
    roads = mk.load("braess").without_expandable().with_budget(0)
    slower = Scenario.of(roads).edited(edit("with_links", [roads.links["link"][0]], capacity=1))
    frame = FrameSolver().frame(View(slower, paint="gains"), threading.Event())
    facts = report._before_and_after(frame)
    # Half of the 3,000 drivers take each old route, in 5 + 1,500 / 100 + 40 minutes.
    assert "the unchanged map" in facts and "trip</td><td>60 minutes" in facts
    assert "100% get slower" in report._gains(frame)


@pytest.fixture
def written(monkeypatch):
    """The text of a report, without its pictures."""
    monkeypatch.setattr(report, "_picture", lambda *_: "")
    monkeypatch.setattr(report, "close_up", lambda *_: None)

    def write(scenario):
        return report.report_bytes(View(scenario), None, (), threading.Event(), print).decode()

    return write


def test_the_report_names_the_changes_and_says_plainly_why_gains_are_unknown(town, written):
    calm = edit("with_links", list(town.links_of("High Street")), free_speed=30)
    homes = edit("with_development", list(river_town.spot(1.2, 1.2)), people=4600, jobs=0)
    text = written(Scenario.of(town).edited(calm, homes))
    assert "after changes to the map</h1>" in text and "<th>the unchanged map</th>" in text
    assert "30 km/h on High Street<" in text and "a development for 4,600 people" in text
    assert "but the trips differ" in text and "skims" not in text and "no trip changes" not in text


def test_the_report_marks_the_projects_that_rest_on_an_implausible_flow(written, monkeypatch):
    roads = network([(a, b, 1, 1, 1, 1) for a, b in ("AB", "CD")], [("A", "B", 3), ("C", "D", 2)])
    for name, each in zip(["Wider AB", "Wider CD"], roads.network.links, strict=True):
        roads = roads.with_upgrade(name, [each], cost=1, capacity=2)
    monkeypatch.setattr(report, "implausible_flows", lambda *_: [Implausible(0, "AB is full", "")])
    text = written(Scenario.of(roads.with_budget(2)))
    opening, first, second = text.split("<article>")
    assert "The case for “Wider AB” rests" in opening
    assert opening.count("rests on an implausible flow") == 2  # the warning, and its own row
    assert "implausible flow: AB is full" in first and "implausible" not in second


@pytest.mark.slow
def test_the_captions_tell_the_trap_and_the_cure_and_the_two_runs_swap(sioux):
    explorer = mk.Explorer(city := sioux.with_budget(4000), method="gradient")
    use(explorer, "Second run", "priced")
    use(explorer, "Method", "priced")
    settled(explorer)
    trace = explorer._browser.design["trace"]
    assert (trace["key"]["path"], trace["key"]["second"]) == ("Priced DDIA", "Gradient DDIA")
    cheapest = money_text(city.costs.min(), city.units)
    assert trace["second"][2]["text"].endswith(f"$0 is left; the cheapest project costs {cheapest}")
    assert trace["points"][-1]["text"].endswith("changes no project")
    # The y step had spent everything, so all that is built comes out of widening.
    built = city.costs @ explorer.result.trace.set_index("step")["u"][2]
    cure = trace["points"][2]["text"]
    assert "; builds " in cure and f"taking {money_text(tidy(built, 3), city.units)} from" in cure
    explorer.close()


def test_a_closure_lists_the_roads_that_gain_and_lose_its_traffic():
    links = [("A", "B", 1, 1, 1000, 1), ("A", "C", 2, 1, 1000, 1), ("C", "B", 2, 1, 1000, 1)]
    explorer = mk.Explorer(roads := network(links, [("A", "B", 70)]))
    pick(explorer, "link", 1)
    assert ">Close road<" in panel(explorer)
    use(explorer, "Close")
    settled(explorer)
    gains, losses = panel(explorer).split("gains most")[1].split("loses most")
    assert gains.count("<td>+70</td>") == 2
    assert f"<td>{roads.network.link_name(0)}</td><td>−70</td>" in losses
    explorer.close()
