"""Periods, tolls and drivers' responses, set in the explorer and shown by it."""

import json

import pytest
from builders import network
from pytest import approx
from widget_driver import (
    drawn,
    fill,
    page,
    panel,
    pick,
    said,
    settled,
    use,
    value,
)

import mndp_kit as mk


@pytest.fixture
def road():
    """Ten trips on one road that takes 10 + x minutes, which a project makes 5 + x / 2."""
    problem = network([(1, 2, 10, 10, 10, 1)], [(1, 2, 10)], units={"time": "minutes"})
    return problem.with_upgrade("Fast", [1], cost=1, free_flow_time=5).with_budget(1)


@pytest.mark.slow
def test_periods_are_set_shown_and_stored(road, tmp_path):
    explorer = mk.Explorer(road)
    page(explorer, "Traffic")
    fill(explorer, {"New period": "Night", "Add period": None})
    fill(explorer, {"Scale of Night": "0,4", "Weight of Night": "5"})
    # 10 trips of 10 minutes, and five times 4 trips of 7; before, of 20 and 14.
    assert settled(explorer).objective == approx(240)
    assert "takes 8 minutes, down from 16 " in said(explorer)
    assert drawn(explorer, "flow") == approx([10])
    fill(explorer, {"Period": "Night", "Colour": "gains"})
    settled(explorer)
    assert drawn(explorer, "flow") == approx([4]) and drawn(explorer, "gains")[0] == approx(7)
    pick(explorer, "link", 1)
    use(explorer, "Who uses it")
    assert settled(explorer) and "4 trips use it" in panel(explorer)

    explorer.save(stored := tmp_path / "scenario.json")
    assert mk.Explorer(stored).problem == explorer.problem
    explorer.report(tmp_path / "report.html")
    assert "The period is As given" in (tmp_path / "report.html").read_text(encoding="utf-8")
    document = json.loads(stored.read_text())
    document["scenario"]["edits"][0]["arguments"][0]["Night"] = "trips.csv"
    stored.write_text(json.dumps(document))
    with pytest.raises(mk.InputError, match="The scale of Night"):
        mk.Explorer(stored)


def test_elastic_trips_save_by_the_rule_of_a_half(road):
    explorer = mk.Explorer(road)
    page(explorer, "Traffic")
    use(explorer, "Elasticity", "-1")
    # q = 10 (2 - c / 20) and c = 5 + q / 2 meet at q = 14, c = 12, which saves 8 × 12 minutes.
    assert settled(explorer).flows == approx([14])
    assert "takes 12 minutes, down from 20" in said(explorer)
    assert "Saves 1.6 hours" in said(explorer) and "4 trips added" in said(explorer)
    use(explorer, "Dispersion", "2")
    assert "Nothing was changed" in explorer.error and value(explorer, "Dispersion") == ""
    fill(explorer, {"Elasticity": "", "Dispersion": "2"})
    assert settled(explorer).problem == road.with_drivers(dispersion=2)


def test_background_flow_is_no_trip(road):
    explorer = mk.Explorer(road.with_links([1], background=6))
    settled(explorer)
    assert "takes 13 minutes, down from 26" in said(explorer)


def test_a_toll_by_clicking_a_link():
    """Pigou's two roads. A toll worth 5 minutes leaves the short one at its optimum of 5 trips."""
    links = [(1, 2, 1e-9, 10, 10, 1), (1, 2, 10, 0, 1, 1)]
    explorer = mk.Explorer(network(links, [(1, 2, 10)], units={"time": "minutes"}))
    pick(explorer, "link", 1)
    use(explorer, "Value of time", "12")
    for name, text in {"Toll (money units)": "1", "Make it a candidate": None}.items():
        use(explorer, name, text)
        assert settled(explorer).travel_time == approx(75)
        assert drawn(explorer, "toll") == approx([1, 0]) and "tolls raise 5" in said(explorer)
    assert explorer.result.built == ("Toll 1-2",)
