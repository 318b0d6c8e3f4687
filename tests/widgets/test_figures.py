"""Every figure that is shown equals the plain call's, under every traffic model."""

import html
import io
import json
import re
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import network
from pytest import approx
from traffic_models import MODELS, TOLLED, sioux_under
from widget_driver import (
    drawn,
    said,
    settled,
    use,
    value,
)

import mndp_kit as mk
from mndp_kit.cli import main
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.display import figure
from mndp_kit.town.ranges import plan_ranges
from mndp_kit.widgets.amounts import hours_text, money_text, revenue_text, saving_text, tidy
from mndp_kit.widgets.export import report
from mndp_kit.widgets.export.downloads import exported
from mndp_kit.widgets.frames.curves import Axis, Curve
from mndp_kit.widgets.frames.design_data import design_message
from mndp_kit.widgets.frames.solving import FrameSolver, with_extra
from mndp_kit.widgets.frames.state import View

pytestmark = pytest.mark.slow

# Time is worth more to the appraisal than to the drivers who weigh a toll.
TERMS = {"value_of_time": 31, "periods_per_year": 500, "years": 30, "discount_rate": 0.04}
DESIGN = mk.Design([0, 0, 1, 0, 0], [1] * 10)
NEVER = threading.Event()


def shown(problem, design):
    """The frame of a run that ended at this design."""
    scenario = Scenario.of(problem).changed(terms=tuple(TERMS.items()))
    solver, run = FrameSolver(), mk.evaluate(problem, design)
    solver.remember(scenario, run)
    frame = solver.frame(View(scenario, paint="gains"), NEVER)
    for name in ("worth", "appraisal"):
        frame = with_extra(name, solver, print, frame, NEVER)
    return solver.with_saving(frame, NEVER)


def text_of(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split()).replace("$ ", "$")


@pytest.fixture(scope="module", params=["plain", *MODELS])
def case(request, sioux):
    problem = sioux_under(sioux, request.param)
    frame = shown(problem, DESIGN)
    return frame, frame.run, mk.appraise(problem, DESIGN, **TERMS)


def test_the_headline_and_the_curve(case):
    frame, run, table = case
    whole, units = table.iloc[0], run.problem.units
    words = " ".join(map(str, design_message(frame, {"id": 0})["headline"].values()))
    npv = money_text(tidy(abs(whole["npv"]), 3), units)
    expected = [
        f"Z = {figure(run.objective, 5)}",
        f"takes {figure(whole['time_after'], 3)} minutes",
        f"down from {figure(whole['time_before'], 3)}",
        saving_text(whole["saving"], units)[1:],
        f"pends {money_text(whole['cost'], units)}",
        f"pays, by {npv}",
    ]
    if run.problem.has_tolls:
        expected.append(f"tolls raise {revenue_text(run.toll_revenue, units)}")
    assert [part for part in expected if part not in words] == []
    curve = Curve(frame.view.scenario, Axis("total", 1000, 4000, run.problem.budget))
    curve.runs[4000] = run
    assert curve.worths(frame)[4000] == approx(whole["npv"], rel=1e-6)
    assert curve.message(frame)["points"][0]["z"] == run.objective


def test_the_map_its_hover_data_and_its_download(case):
    frame, run, _ = case
    problem, message = run.problem, design_message(frame, {"id": 0}, ("gains", "change"))
    period = message.get("period")
    if problem.period_names:
        assert period == run.periods.set_index("period")["travel_time"].idxmax()
    traffic, nothing = (
        it.in_period(period) if period else it for it in (run, mk.evaluate(problem))
    )
    links = traffic.links
    values = mk.link_values(problem, DESIGN).set_index("link")["saving_per_capacity"]
    gains = mk.gains(run, by="origin", period=period).set_index("origin")["saving_per_trip"]
    expected = {name: links[name] for name in ("flow", "time", "capacity", "toll") if name in links}
    expected |= {"added": links["added_capacity"], "before": nothing.flows}
    expected["saving"] = values.reindex(links["link"])
    expected["gains"] = 60 * gains.reindex(problem.nodes["node"])
    for name, figures in expected.items():
        sent = np.frombuffer(message[name], "<f4")
        assert sent == approx(np.array(figures), rel=1e-5, abs=1e-5, nan_ok=True), name
    bars = message["money"]["bars"]
    spent = sum(bar["cost"] for bar in bars if bar["kind"] != "left")
    assert spent == approx(run.spending["cost"].sum())
    assert bars[0]["cost"] == approx(problem.budget.total - spent)
    download = pd.read_csv(io.BytesIO(exported(frame, "csv")["links.csv"]))
    assert download[f"flow ({problem.units.flow})"].tolist() == approx(links["flow"].tolist())


def test_the_report(case, monkeypatch):
    monkeypatch.setattr(report, "_map", lambda *_: "")
    frame, run, table = case
    units, whole = run.problem.units, table.iloc[0]
    before, after = (f"{figure(whole[name], 4)} minutes" for name in ("time_before", "time_after"))
    facts = text_of(report._before_and_after(frame))
    assert f"The average trip {before} {after}" in facts
    assert hours_text(run.travel_time, units) in facts
    terms = frame.view.scenario.appraisal_terms
    ranges = plan_ranges(run.problem, run.design, terms, None, threading.Event())[1]
    worth = text_of(report._worth(run.problem, ranges.to_dict("records")))
    saves = hours_text(whole["saving"], units, 4).replace("-", "−")
    assert f"{money_text(whole['cost'], units)} {saves} {money_text(whole['npv'], units)}" in worth
    gains = mk.gains(run, by="origin").set_index("origin")["saving_per_trip"]
    rows = re.findall(r"(\d+) ([\d.]+) minutes (faster|slower)", text_of(report._gains(frame)))
    assert len(rows) == 12
    for node, minutes, way in rows:
        saved = 60 * gains[int(node)]
        assert (minutes, way) == (figure(abs(saved), 3), "faster" if saved > 0 else "slower")


def test_the_command_line(case, tmp_path, capsys):
    _, run, table = case
    mk.save(run, stored := tmp_path / "run.json")

    def printed(command, *flags):
        assert main([command, str(stored), "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    flags = [f"--{name.replace('_', '-')}={value}" for name, value in TERMS.items()]
    assert [row["npv"] for row in printed("appraise", *flags)["rows"]] == approx([*table["npv"]])
    gains = mk.gains(run, by="origin")["saving"].tolist()
    assert [row["saving"] for row in printed("gains", "--by=origin")["rows"]] == approx(gains)
    assert np.array(printed("skim")["times"]) == approx(mk.skim(run).to_numpy())


def test_a_cost_counts_only_until_the_last_trip_is_given_up(sioux, monkeypatch):
    monkeypatch.setattr(report, "_map", lambda *_: "")
    problem = sioux.with_costs(value_of_time=20).with_drivers(elasticity=-0.5)
    problem = problem.with_upgrade("Toll", TOLLED, cost=0, toll=5)
    frame = shown(problem, mk.Design([0, 0, 0, 0, 0, 1]))
    assert frame.gains[problem.network.node_position[9]] == approx(-4.36, abs=0.005)


def test_the_busiest_period_has_the_most_travel_time_and_not_the_most_trips(monkeypatch):
    roads = network([(1, 2, 1, 0, 1, 1), (2, 1, 50, 0, 1, 1)], [(1, 2, 10)])
    problem = roads.with_periods({"Many": 1, "Long": {(2, 1): 5}})
    explorer = mk.Explorer(problem)
    run = settled(explorer)
    assert value(explorer, "Period") == "Long" and drawn(explorer, "flow") == approx([0, 5])
    keys = []
    monkeypatch.setattr("mndp_kit.plots.maps.period_key", lambda *given: keys.append(given[-1]))
    mk.plots.network(run)
    assert keys == ["Long"]
    use(explorer, "Period", "Many")
    assert settled(explorer) and drawn(explorer, "flow") == approx([10, 0])
    assert "cannot be shown" not in said(explorer)


def test_gains_that_the_plain_call_refuses_are_not_drawn(braess):
    frame = shown(braess, mk.Design([1]))
    message = design_message(replace(frame, before=mk.evaluate(braess.with_demand(2))), {"id": 0})
    assert "gains" not in message and "Gains need the same trips" in message["headline"]["advice"]
