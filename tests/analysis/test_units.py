"""One town in two sets of units must give the same answers, whatever features are combined."""

import numpy as np
import pytest
from builders import network
from pytest import approx

import mndp_kit as mk

TERMS = {"value_of_time": 30, "periods_per_year": 400, "years": 20, "discount_rate": 0.03}
PLAIN = {"time": "minutes", "flow": "vehicles", "money": "euros"}
LARGE = {"time": "hours", "flow": "thousand vehicles", "money": "million euros"}
MINUTES, VEHICLES, EUROS = 60, 1e3, 1e6  # in each of the large units


def town(seed, is_large):
    """Two ways from 0 to 3, with a tolled bypass, a toll and widening on offer."""
    random = np.random.default_rng(seed)
    time, flow, money = (MINUTES, VEHICLES, EUROS) if is_large else (1, 1, 1)

    def link(tail, head, **more):
        free, delay, capacity = random.uniform([4, 2, 600], [9, 6, 1200])
        return tail, head, free / time, delay / time, capacity / flow, 4, more

    widening = {"expansion_cost": 2000 * flow / money, "max_expansion": 500 / flow}
    links = [link(0, 1, **widening), link(1, 3), link(0, 2), link(2, 3), link(0, 3, project="New")]
    trips = [(0, 3, random.uniform(1500, 2200) / flow), (1, 3, random.uniform(100, 400) / flow)]
    problem = network(links, trips, {"New": 2e6 / money}, units=LARGE if is_large else PLAIN)
    problem = problem.with_costs(value_of_time=14).with_links([5], toll=random.uniform(0.5, 1.5))
    problem = problem.with_upgrade("Toll", [2], cost=1e5 / money, toll=random.uniform(0.3, 1))
    if seed % 2:
        problem = problem.with_periods({"Peak": 1, "Day": 0.6}, {"Peak": 2, "Day": 5})
    if seed % 4 < 2:
        problem = problem.with_links([2, 3], background=200 / flow)
    drivers = [{}, {"elasticity": -0.6}, {"dispersion": 0.4 * time}][seed % 3]
    budget = {"total": 2.6e6 / money} if seed < 6 else {"b1": 2.05e6 / money, "b2": 4e5 / money}
    return problem.with_drivers(**drivers).with_budget(**budget)


@pytest.mark.parametrize("seed", range(12))
def test_appraisals_and_gains_agree_in_all_units(seed):
    plain = town(seed, False), mk.Design([1, 1], [200])
    large = town(seed, True), mk.Design([1, 1], [200 / VEHICLES])
    one, other = mk.appraise(*plain, **TERMS), mk.appraise(*large, **TERMS)
    money = ["cost", "yearly_user_benefit", "yearly_toll_revenue", "yearly_benefit", "npv"]
    times = ["saving", "user_saving", "toll_revenue"]
    ratios = ["time_before", "time_after", "benefit_cost_ratio"]
    for columns, factor in [(money, EUROS), (times, MINUTES * VEHICLES), (ratios, 1)]:
        expected = one[columns].to_numpy()
        noise = 1e-9 * abs(expected).max()  # where the exact figure is 0
        assert other[columns].to_numpy() * factor == approx(expected, rel=1e-5, abs=noise)
    collected = mk.evaluate(*plain).toll_revenue * TERMS["periods_per_year"]
    assert collected > 0 and other["yearly_toll_revenue"][0] * EUROS == approx(collected, rel=1e-5)
    one, other = mk.gains(*plain), mk.gains(*large)
    assert (other["saving_per_trip"] * MINUTES).tolist() == approx(one["saving_per_trip"].tolist())
    assert (other["saving"] * MINUTES * VEHICLES).tolist() == approx(one["saving"].tolist())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_best_design_is_the_same_in_all_units(seed):
    one, other = (mk.solve(town(seed, is_large)) for is_large in (False, True))
    assert one.built == other.built != ()
    assert other.objective * MINUTES * VEHICLES == approx(one.objective, rel=1e-5)
    assert other.design.y[0] * VEHICLES == approx(one.design.y[0], abs=1)


def test_doing_nothing_is_remembered_for_each_value_of_time():
    """Trips answer to the change from doing nothing, so doing nothing must add none."""
    road = network([(1, 2, 10, 0, 1, 1)], [(1, 2, 1000)], units=PLAIN)
    road = road.with_upgrade("Fast", [1], cost=1, free_flow_time=5).with_drivers(elasticity=-1)
    road = road.with_costs(value_of_time=12).with_links([1], toll=2)
    for value_of_time, cost_today in [(12, 20), (24, 15), (6, 30)]:
        problem = road.with_costs(value_of_time=value_of_time)
        assert mk.evaluate(problem).trips_added == approx(0, abs=1e-6)
        assert mk.evaluate(problem, mk.Design([1])).trips_added == approx(1000 * 5 / cost_today)
