"""`uncertainty` against the log-normal law, and against what counts must do to a range."""

import json
import threading

import numpy as np
import pytest
import river_town
from builders import island, network
from pytest import approx
from scipy.stats import norm
from traffic_models import MODELS, sioux_under

import mndp_kit as mk
from mndp_kit.cli import main

TERMS = {"value_of_time": 60, "periods_per_year": 1, "years": 1, "discount_rate": 0}


def shortcut(cost):
    """The project saves 6 minutes for each of 10 trips, however many there are."""
    links = [(1, 2, 10, 0, 1, 1), (1, 2, 4, 0, 1, 1, {"project": "Cut"})]
    return network(links, [(1, 2, 10)], {"Cut": cost}, units={"time": "minutes"})


@pytest.fixture(scope="module")
def town():
    town = river_town.town()
    return town.with_ideas(mk.suggest(town, count=3, kinds=["widen", "new"]))


def test_the_range_and_the_chance_are_those_of_the_law():
    row = mk.uncertainty(shortcut(70), draws=400, spread=0.2, workers=1, **TERMS).iloc[0]
    deviation, median = 0.2, 60 * np.exp(-(0.2**2) / 2)
    assert [row["low"], row["high"]] == approx(
        median * np.exp(norm.ppf([0.1, 0.9]) * deviation), 0.002
    )
    assert (row["saving"], row["npv"], row["npv_low"]) == approx((60, -10, row["low"] - 70))
    assert row["chance_to_pay"] == approx(norm.sf(np.log(70 / median) / deviation), abs=0.005)
    assert row["count_link"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("model", ["plain", *MODELS])
def test_the_saving_is_that_of_project_values(sioux, model):
    problem, design = sioux_under(sioux, model), mk.Design([0, 0, 1, 0, 0])
    table = mk.uncertainty(problem, design, draws=2, spread=0, workers=1)
    expected = mk.project_values(problem, design)["saving"].tolist()
    for column in ("saving", "low", "high"):
        assert table[column].tolist() == approx(expected, rel=5e-3)


def test_every_period_varies():
    problem = shortcut(1).with_periods({"Own table": {(1, 2): 10}})
    row = mk.uncertainty(problem, spread=0.2, workers=1).iloc[0]
    assert row["low"] < 50 < 70 < row["high"]


@pytest.mark.slow
def test_counting_where_it_says_narrows_the_range(town):
    before = mk.uncertainty(town, workers=1)
    assert set(before.attrs["count_next"]) <= set(before["count_at"]) and before.attrs["count_next"]
    flows = mk.assign(town).links.set_index("link")["flow"]
    counted = town.fitted_to_counts(flows[before["count_link"].unique()].to_dict())
    for scale in (1, 1.2):  # Growth since the count must not be fitted away.
        after = mk.uncertainty(counted.with_demand(scale), workers=1)
        assert ((after["low"] < after["saving"]) & (after["saving"] < after["high"])).all()
        widths = [(it["high"] - it["low"]) / it["saving"] for it in (before, after)]
        assert (widths[1] < 0.7 * widths[0]).all()
    assert not set(after["count_link"]) & set(before["count_link"])


@pytest.mark.slow
def test_the_seed_decides_and_the_workers_do_not(town):
    one, two = (mk.uncertainty(town, draws=4, workers=count) for count in (1, 2))
    assert one.equals(two) and not one.equals(mk.uncertainty(town, None, 4, 1, workers=1))


def test_a_project_that_trips_cannot_do_without():
    problem = island()
    built = mk.Design([1] + [0] * (len(problem.costs) - 1))
    assert mk.uncertainty(problem, built, spread=0.1, workers=1)["saving"][0] == np.inf
    with pytest.raises(mk.InputError, match="no route"):
        mk.uncertainty(problem, spread=0.1)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "trips of its own.*spread=0.1"),
        ({"spread": 20}, "at most 1"),
        ({"draws": 1}, "2 or more"),
    ],
)
def test_bad_arguments(options, said):
    with pytest.raises(mk.InputError, match=said):
        mk.uncertainty(shortcut(1), **options)


def test_a_cancel_gives_no_partial_range():
    (cancel := threading.Event()).set()
    with pytest.raises(mk.CancelledError):
        mk.uncertainty(shortcut(1), spread=0.1, cancel=cancel, workers=1)


def test_the_command(tmp_path, capsys):
    mk.save(shortcut(1), stored := tmp_path / "road.json")
    arguments = ["uncertainty", str(stored), "--spread=0.2", "--workers=1"]
    assert main([*arguments, "--json"]) == 0
    expected = mk.uncertainty(shortcut(1), spread=0.2, workers=1)["low"][0]
    assert json.loads(capsys.readouterr().out)["rows"][0]["low"] == expected
    assert main(arguments) == 0 and f" {expected:.4g} " in capsys.readouterr().out
