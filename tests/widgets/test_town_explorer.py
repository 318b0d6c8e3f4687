"""A real kind of town in the explorer: names, estimated trips, ideas, and what is exported."""

import html
import runpy
import threading

import numpy as np
import pytest
import river_town
from pytest import approx
from widget_driver import (
    fill,
    page,
    panel,
    pick,
    said,
    settled,
    upload,
    use,
    value,
)

import mndp_kit as mk
from mndp_kit.analysis.terms import TOWN_TERMS
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.town import ESTIMATE_NOTE, PLACEHOLDER_NOTE
from mndp_kit.town.implausible import implausible_flows
from mndp_kit.widgets.amounts import ranged_text
from mndp_kit.widgets.frames.map_data import geometry

pytest.importorskip("osmium")


@pytest.fixture
def explorer():
    widget = mk.Explorer(river_town.town())
    settled(widget)
    yield widget
    widget.close()


DAILY = "site,year,lon,lat,AADT\n1,2019,{0},{1},20000\n1,2020,{0},{1},9000".format(
    *river_town.spot(0, 2.5)
).encode()


def counted_flow(explorer):
    settled(explorer)
    return mk.count_fit(explorer.problem)["flow"].tolist()


def test_uploaded_counts_are_fitted_to_the_open_town(explorer):
    upload(explorer, {"download.csv": DAILY})
    assert counted_flow(explorer) == approx([1800], rel=1e-3)
    assert "2019 (1 site)" in panel(explorer) and "Peak share" in panel(explorer)
    use(explorer, "Peak share", "0.1")
    assert counted_flow(explorer) == approx([2000], rel=1e-3)
    assert "0.09" not in panel(explorer).partition("<details")[0]


def test_counts_uploaded_with_a_map_wait_for_its_trips():
    explorer = mk.Explorer("braess")
    upload(explorer, {"lathe.osm": river_town.XML, "download.csv": DAILY})
    fill(explorer, {"Population": "20,000", "Estimate trips": None})
    assert counted_flow(explorer) == approx([1800], rel=1e-3)
    explorer.close()


def test_an_uploaded_map_is_shown_and_then_gets_its_trips():
    explorer = mk.Explorer("braess")
    upload(explorer, {"lathe.osm": river_town.XML})
    assert settled(explorer) is None and "no trips yet" in said(explorer)
    roads = explorer._browser.map
    assert "OpenStreetMap" in roads["credit"] and "High Street" in roads["streets"]
    assert roads["backdrop"]["shapes"] == [["water", "area", "Lathe", 1]]
    assert explorer._repr_mimebundle_()["image/png"].startswith(b"\x89PNG")
    fill(explorer, {"Population": "20,000", "Estimate trips": None})
    expected = mk.evaluate(river_town.roads().with_assumptions(population=20_000))
    assert settled(explorer).travel_time == approx(expected.travel_time)
    assert ESTIMATE_NOTE in said(explorer) and "Ideas, best first" in panel(explorer)
    assert f"{float(f'{expected.vehicle_km:.4g}'):,.0f} vehicle-km" in said(explorer)


def test_the_scale_and_the_river_are_in_the_roads_frame(explorer):
    roads, network = explorer._browser.map, explorer.problem.network
    points = np.frombuffer(roads["points"], "<f4").reshape(-1, 2)
    south, north = (points[network.node_position[river_town.junction(3, row)]] for row in (2, 3))
    assert roads["km"] * (north[1] - south[1]) == approx(river_town.BLOCK_KM, rel=0.01)
    banks = np.frombuffer(roads["backdrop"]["path"], "<f4")[1::2]
    shares = (banks - south[1]) / (north[1] - south[1])
    assert (shares.min(), shares.max()) == approx((0.4, 0.6), abs=0.01)


@pytest.mark.slow
def test_ideas_become_candidates_and_outlive_new_assumptions(explorer, tmp_path, monkeypatch):
    expected = mk.suggest(river_town.town())
    places = [panel(explorer).index(html.escape(name)) for name in expected["idea"]]
    assert places == sorted(places) and "crosses water" in panel(explorer)
    assert panel(explorer).count("*<") == len(expected)
    fill(explorer, {"Widening": "1 000", "A new road": "3,000", "A bridge, extra": "0"})
    settled(explorer)
    first = expected.iloc[0]
    use(explorer, f"Add {first['idea']}")
    assert settled(explorer).built == (first["idea"],) and PLACEHOLDER_NOTE not in said(explorer)
    rated = mk.suggest(river_town.town(), rates={"widen": 1000, "new": 3000, "bridge": 0})
    assert explorer.problem.budget == river_town.town().with_ideas(rated).budget
    assert explorer.result.building_cost == approx(rated.set_index("idea")["cost"][first["idea"]])
    saved = mk.evaluate(river_town.town()).travel_time - explorer.result.travel_time
    assert saved == approx(first["saving"], rel=1e-3)

    use(explorer, "Add them all")
    before = explorer.problem
    assert set(before.project_names) == set(rated["idea"])
    page(explorer, "Trips")
    use(explorer, "Residents of the mapped area", "30 000")
    shown = settled(explorer)
    assert shown.problem.project_names == before.project_names
    assert shown.problem.trips["trips"].sum() > before.trips["trips"].sum()

    explorer.save(tmp_path / "scenario.json")
    assert mk.Explorer(tmp_path / "scenario.json").problem == shown.problem
    monkeypatch.setattr("mndp_kit.widgets.export.report._POINTS", 3)
    explorer.export(tmp_path)
    explorer.report(tmp_path / "report.html")
    for name in ("links.csv", "rerun.py", "report.html"):
        assert ESTIMATE_NOTE in (tmp_path / name).read_text(encoding="utf-8")
    assert "OpenStreetMap" in (tmp_path / "report.html").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path("rerun.py")["result"].objective == approx(shown.objective)


def test_widening_is_priced_like_the_ideas_and_has_a_limit(explorer):
    fullest = explorer.result.links.nlargest(1, "flow_to_capacity").iloc[0]
    page(explorer, "Widen")
    use(explorer, "Offer 10 of the fullest links")
    assert settled(explorer) and len(explorer.problem.expandable_links) == 10
    pick(explorer, "link", fullest["link"])
    assert value(explorer, "Add at most") == f"{fullest['capacity']:,.0f}"
    # Half as much again, in both directions, costs 2 million a km.
    cost = float(value(explorer, "Cost of widening").replace(",", ""))
    assert cost * fullest["capacity"] == approx(2e6 * fullest["length"], rel=0.05)


def test_routes_and_links_are_named_by_their_streets(explorer):
    problem = explorer.problem
    bridge = problem.links.set_index(["from", "to"])["link"][102, 103]
    pick(explorer, "users", bridge)
    settled(explorer)
    assert "High Street (Dyer Lane → Fisher Lane)" in panel(explorer)
    assert panel(explorer).count("<tr data") == len(mk.select_link(explorer.result, bridge)) > 6
    pick(
        explorer, "pair", *mk.select_link(explorer.result, bridge).loc[0, ["origin", "destination"]]
    )
    settled(explorer)
    assert "High Street" in panel(explorer)


def test_a_drawn_road_can_have_a_new_node(explorer):
    problem, ends = explorer.problem, (river_town.junction(5, 2), river_town.junction(5, 3))
    shape, spot = geometry(problem), river_town.spot(5.5, 2.5)
    first, last = (problem.network.node_position[end] for end in ends)
    items = [first, (spot * shape.scale + shape.offset).tolist(), last]
    explorer._browser.set_state({"pick": {"kind": "road", "items": items}})
    use(explorer, "Add road")
    shown = settled(explorer)
    assert shown.problem.nodes.set_index("node").loc["N1", ["x", "y"]].tolist() == approx(spot)
    lengths = shown.problem.links.dropna(subset="project").query("project != ''")["length"]
    assert lengths.tolist() == approx([river_town.BLOCK_KM / 2**0.5] * 4, rel=0.01)
    assert len(shown.built) == 1


def test_a_city_shows_rough_traffic_and_its_ideas_before_the_exact_run(monkeypatch):
    solve, release, waiting = Scenario.solve, threading.Event(), threading.Event()

    def held(scenario, **control):
        waiting.set()
        release.wait(60)
        return solve(scenario, **control)

    monkeypatch.setattr(Scenario, "solve", held)
    monkeypatch.setattr("mndp_kit.widgets.frames.solving._CITY_LINKS", 10)
    explorer, exact = mk.Explorer(river_town.town()), mk.evaluate(river_town.town()).travel_time
    assert waiting.wait(120) and "first picture" in explorer._browser.status["text"]
    assert explorer.result.travel_time == approx(exact, rel=0.01)
    assert "<table>" in panel(explorer)
    release.set()
    assert settled(explorer).travel_time == approx(exact, rel=1e-8)


@pytest.mark.slow
def test_a_town_gets_the_plan_that_pays_with_its_ranges(tmp_path):
    town = river_town.town()
    town = town.with_ideas(ideas := mk.suggest(town, count=3))
    best, dear = ideas["idea"][:2]
    town = town.with_project_cost(best, 1000).with_project_cost(dear, 1e10).with_budget(1e11)
    assert dear in mk.solve(town).built
    plan = mk.recommend(town, **TOWN_TERMS)
    explorer = mk.Explorer(town)
    assert settled(explorer).built == plan.built and dear not in plan.built
    assert "proven best for the estimated trips" in said(explorer)
    assert html.escape(f"1. {plan.order['project'][0]}") in panel(explorer)
    left_out = mk.uncertainty(plan, workers=1, **TOWN_TERMS).set_index("project").loc[dear]
    assert ranged_text(left_out.to_dict(), "npv", town)[1] in panel(explorer)
    use(explorer, "Value of time", "0.000001")
    assert settled(explorer).built == ()
    explorer.save(tmp_path / "scenario.json")
    assert settled(mk.Explorer(tmp_path / "scenario.json")).method == "recommend"
    use(explorer, "Problem", "braess")
    assert settled(explorer).method == "ddia"
    explorer.close()


def test_implausible_flows_are_sent_with_their_causes():
    crowded = river_town.town().with_demand(5)
    explorer = mk.Explorer(crowded)
    found = implausible_flows(crowded, settled(explorer).flows)
    assert found and explorer._browser.design["implausible"] == {str(k): c for k, _, c in found}
    explorer.close()
