import math

import pytest
from builders import grid_town
from pytest import approx
from traffic_models import sioux_under

import mndp_kit as mk
from mndp_kit.solver.runtime.threads import one_thread
from mndp_kit.solver.traffic.models import traffic_model

SECOND = mk.Design([0, 0, 1, 0, 0], [2] * 10)


def test_each_period_is_its_own_equilibrium_and_the_whole_their_sum(sioux):
    problem = sioux_under(sioux, "together")
    result, traffic = mk.evaluate(problem, SECOND), mk.assign(problem, SECOND)
    for name in problem.period_names:
        alone = mk.evaluate(problem.in_period(name), SECOND)
        assert result.in_period(name).objective == approx(alone.objective)
        assert traffic.in_period(name).times == approx(alone.times, nan_ok=True)
    table = result.periods
    for column in ("travel_time", "trips_added", "added_worth", "toll_revenue"):
        assert table["weight"] @ table[column] == approx(getattr(result, column))
    made = traffic.routes.groupby("period", sort=False)["flow"].sum()
    assert made.tolist() == approx((table["trips"] + table["trips_added"]).tolist())
    with pytest.raises(mk.InputError, match="Night"):
        result.in_period("Dawn")


def test_one_thread_and_two_give_the_same_digits():
    town = grid_town(widening=False).with_periods({"a": 1, "b": 0.7, "c": 0.4})
    with one_thread():
        single = mk.evaluate(town)
    assert (mk.evaluate(town).flows == single.flows).all()


def test_a_hopeless_design_is_dropped_early_on_a_proven_floor(sioux):
    instance = sioux_under(sioux, "periods")
    state = traffic_model(instance).solve(instance.roads([0] * 5), None, 1e-10, cutoff=400)
    assert state.gap > 1e-6 and 400 < state.floor < 451.299765


@pytest.mark.parametrize("model", ["together", "logit together"])
def test_an_infinite_tolerance_gives_the_gradient_at_fixed_flows(sioux, model):
    instance = sioux_under(sioux, model)
    traffic, roads = traffic_model(instance), instance.roads([0] * 5)
    state = traffic.solve(roads, None, 1e-8)
    fixed = sum(
        -period.weight * 4 * roads.delay_at_capacity * (own.flows / roads.capacity) ** 5
        for period, own in zip(instance.time_periods, traffic.by_period(state), strict=True)
    )
    assert traffic.capacity_gradient(state, math.inf) == approx(fixed)
