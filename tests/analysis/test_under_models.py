"""Answers under each traffic model, against values worked out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx
from traffic_models import MODELS, sioux_under

import mndp_kit as mk
from mndp_kit.analysis.choices import route_choices

TERMS = {"periods_per_year": 100, "years": 1, "discount_rate": 0}
UNITS = {"time": "minutes", "flow": "vehicles", "money": "euros"}


def roads(rows, trips):
    """Each row is from, to, and a and b of t = a + b x."""
    links = pd.DataFrame(rows, columns=["from", "to", "free_flow_time", "delay_at_capacity"])
    demand = pd.DataFrame(trips, columns=["origin", "destination", "trips"])
    return mk.load(links.assign(capacity=1, power=1), trips=demand, units=UNITS)


@pytest.fixture
def road():
    """100 trips take 20 minutes. A toll of 1 is worth 3 minutes."""
    return roads([(1, 2, 10, 0.1)], [(1, 2, 100)]).with_costs(value_of_time=20)


def test_the_rule_of_a_half_with_revenue_on_its_own_line(road):
    # c = 16 + q / 10 and q = 200 - 5 c, so q = 80 and c = 24, of which 18 is time.
    problem = road.with_upgrade("Toll", [1], cost=5, toll=2).with_drivers(elasticity=-1)
    design = mk.Design([1])
    assert mk.skim(problem, design).loc[1, 2] == approx(24)
    gains = mk.gains(problem, design)
    assert gains.loc[0, ["trips", "trips_after", "saving"]].tolist() == approx([100, 80, -360])
    assert gains.attrs["toll_revenue"] == approx(480)
    row = mk.appraise(problem, design, **TERMS).iloc[0]
    columns = ["saving", "user_saving", "toll_revenue", "trips_added", "time_after"]
    assert row[columns].tolist() == approx([120, -360, 480, -20, 18])
    money = ["yearly_user_benefit", "yearly_toll_revenue", "npv"]
    assert row[money].tolist() == approx([-12_000, 16_000, 3995])
    dearer = mk.appraise(problem, design, value_of_time=40, **TERMS)
    assert dearer.loc[0, "yearly_toll_revenue"] == approx(16_000)
    assert mk.select_link(problem, 1, design).loc[0, ["trips", "flow"]].tolist() == approx([80, 80])


@pytest.mark.parametrize("value_of_time", [6, 12, 24])
@pytest.mark.parametrize(("toll", "npv"), [(2, -500), (10, -2000)])
def test_tolls_are_money_whatever_time_is_worth(value_of_time, toll, npv):
    """No time changes. The last of 1,000 trips is given up at a toll of 4, and half are at 2."""
    problem = roads([(1, 2, 10, 0)], [(1, 2, 1000)]).with_costs(value_of_time=12)
    problem = problem.with_upgrade("Toll", [1], cost=0, toll=toll).with_drivers(elasticity=-0.5)
    terms = TERMS | {"periods_per_year": 1, "value_of_time": value_of_time}
    assert mk.appraise(problem, mk.Design([1]), **terms).loc[0, "npv"] == approx(npv)


def test_a_toll_on_one_of_two_routes_counts_for_those_who_pay_it():
    """Before, all 100 take the first road, in 20 minutes. A toll of 2 there is worth 6 minutes.

    Then 16 + x / 10 = 22 on both roads, so 60 pay. With q = 200 - 5 c there are 90 trips, which
    take 18 minutes and pay 4/3 on average.
    """
    problem = roads([(1, 2, 10, 0.1), (1, 2, 22, 0)], [(1, 2, 100)]).with_costs(value_of_time=20)
    problem = problem.with_upgrade("Toll", [1], cost=0, toll=2).with_drivers(elasticity=-1)
    terms = TERMS | {"periods_per_year": 1, "value_of_time": 60}
    expected = approx(95 * (20 - 18) - 95 * 4 / 3 + 120)
    assert mk.appraise(problem, mk.Design([1]), **terms).loc[0, "npv"] == expected
    assert mk.sweep_budgets(problem, [0], **terms).loc[0, "npv"] == expected


def test_trips_that_are_priced_off_lose_no_more_than_they_were_worth(road):
    problem = road.with_upgrade("Toll", [1], cost=0, toll=50).with_drivers(elasticity=-1)
    for by in ("pair", "origin"):  # The triangle from 20 minutes up to 40.
        assert mk.gains(problem, mk.Design([1]), by=by)["saving"].tolist() == approx([-1000])
    assert mk.appraise(problem, mk.Design([1])).loc[0, "saving"] == approx(-1000)
    assert mk.select_link(problem, 1, mk.Design([1])).empty
    with pytest.raises(mk.InputError, match="as a project"):
        mk.gains(problem, problem.with_links([1], toll=1))
    with pytest.raises(mk.InputError, match="system optimum"):
        mk.gains(problem, mk.assign(problem, system_optimal=True))


def test_periods_and_background(road):
    # Times fall from 25 to 17.5 minutes at the peak, and from 20 to 15 at night.
    problem = road.with_links([1], background=50).with_upgrade("Wide", [1], cost=1, capacity=2)
    problem = problem.with_periods({"Peak": 1, "Night": 0.5}, {"Peak": 1, "Night": 4})
    result = mk.evaluate(problem, mk.Design([1]))
    assert mk.skim(problem, period="Peak").loc[1, 2] == approx(25)
    assert mk.skim(result).loc[1, 2] == approx(15.5)
    assert mk.gains(result, period="Night")["saving"].tolist() == approx([250])
    assert mk.gains(result).loc[0, ["trips", "saving"]].tolist() == approx([300, 1750])
    row = mk.appraise(result).iloc[0]
    columns = ["saving", "user_saving", "background_saving", "time_before"]
    assert row[columns].tolist() == approx([3125, 1750, 1375, 6500 / 300])
    assert mk.appraise(result, period="Peak").loc[0, "saving"] == approx(1125)
    users = mk.select_link(result, 1, by="link", period="Peak")
    assert users.loc[0, ["total_flow", "flow"]].tolist() == approx([150, 100])
    assert mk.select_link(result, 1)["flow"].tolist() == approx([60])


def test_logit_counts_a_looping_trip_once():
    # From 1 to 3 by way of 2, where a trip goes back to 1 once more with a chance of a quarter.
    problem = roads([(1, 2, 1, 0), (2, 1, 1, 0), (2, 3, 1, 0)], [(1, 3, 120)])
    problem = problem.with_drivers(dispersion=math.log(2))
    assert mk.select_link(problem, (2, 1))["flow"].tolist() == approx([30])
    flows = mk.select_link(problem, (2, 1), by="link").set_index("link")["flow"]
    assert flows.to_dict() == approx({1: 70, 2: 40, 3: 30})
    assert mk.skim(problem).to_numpy().tolist() == [[0, approx(2 + 2 / 3)], [math.inf, 0]]
    assert "logit" in mk.plots.convergence(mk.assign(problem)).lines[0].get_label()
    pyplot.close()
    routes, count = route_choices(problem).listed(0, 2)
    assert routes == [([0, 2], approx(90)), ([0, 1, 0, 2], approx(22.5))] and count == 5


@pytest.mark.parametrize("model", MODELS)
def test_the_answers_add_up(model):
    problem = sioux_under(mk.load("sioux-falls"), model)
    before, after = (mk.evaluate(problem, d) for d in (None, mk.Design([0, 0, 1, 0, 0], [2] * 10)))
    gains = mk.gains(before, after, by="origin")
    others = [gains.attrs.get(key, 0) for key in ("toll_revenue", "background_saving")]
    assert gains["saving"].sum() + sum(others) == approx(before.objective - after.objective, 1e-6)
    links = mk.select_link(after, 16, by="link").set_index("link")
    assert links["total_flow"].to_numpy() == approx(after.flows[links.index - 1], abs=1e-4)
    trips = after.flows[15] - 1.5 * ("background" in problem.links)
    assert links.loc[16, "flow"] == approx(trips, abs=1e-4)


@pytest.mark.parametrize("model", ["together", "logit together"])
def test_ideas_and_counts(model):
    problem = sioux_under(mk.load("sioux-falls"), model)
    ideas = mk.suggest(problem, count=2, kinds=["new", "close"])
    u = np.append(np.zeros(5), 1)
    built = mk.evaluate(problem.with_ideas(ideas.head(1)), mk.Design(u)).objective
    assert ideas["saving"][0] == approx(mk.evaluate(problem).objective - built, 1e-4)
    fitted = problem.fitted_to_counts({1: 8.0, 16: 15.0})
    assert mk.assign(fitted.in_period("AM")).flows[[0, 15]] == approx([8, 15], 0.02)
    assert mk.count_fit(fitted)["flow"].tolist() == approx([8, 15], 0.02)
    assert fitted.in_period("PM").trips.equals(problem.in_period("PM").trips)
