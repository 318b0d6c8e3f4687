"""What holds for every traffic model."""

import pickle

import numpy as np
import pytest
from builders import random_problem
from traffic_models import MODELS, TOLLED, randomly_under, sioux_under

import mndp_kit as mk
from mndp_kit.solver.traffic.models import traffic_model

SECOND = mk.Design([0, 0, 1, 0, 0], [2] * 10)
# Z of doing nothing and of the second design, from an independent solver.
REFERENCE = {
    "plain": (101.061418, 70.372729),
    "periods": (451.299765, 343.838826),
    "background": (108.121558, 73.514414),
    "tolls": (101.681091, 70.465329),
    "elasticity": (101.061418, 78.821208),
    "together": (481.497028, 380.625359),
    "logit": (115.662002, 91.791864),
}


@pytest.mark.parametrize("model", REFERENCE)
def test_z_matches_an_independent_solver(sioux, model):
    problem = sioux_under(sioux, model)
    found = [mk.evaluate(problem, design).objective for design in (None, SECOND)]
    assert found == pytest.approx(REFERENCE[model], abs=1.5e-6)


def test_a_toll_project_under_elasticity_matches_it_too(sioux):
    problem = sioux_under(sioux, "elasticity").with_costs(value_of_time=20)
    problem = problem.with_upgrade("Cordon", TOLLED, cost=10, toll=1)
    result = mk.evaluate(problem, mk.Design([0, 0, 0, 0, 0, 1]))
    assert result.objective == pytest.approx(99.157065, abs=1.5e-6)
    assert result.trips_added < 0 < result.toll_revenue and "trips lost" in repr(result)


@pytest.mark.parametrize("model", MODELS)
def test_assign_and_evaluate_agree_and_their_links_add_up(sioux, model):
    problem = sioux_under(sioux, model)
    traffic, result = mk.assign(problem, SECOND), mk.evaluate(problem, SECOND)
    assert traffic.flows == pytest.approx(result.flows, abs=1e-6)
    for name in ("travel_time", "added_worth", "trips_added", "toll_revenue"):
        assert getattr(traffic, name) == pytest.approx(getattr(result, name), abs=1e-5)
    hours = problem.periods["weight"].sum() or 1
    assert hours * np.nansum(result.flows * result.times) == pytest.approx(result.travel_time)
    assert traffic.history["travel_time"].iloc[-1] == pytest.approx(traffic.travel_time)
    assert pickle.loads(pickle.dumps(result)).objective == result.objective
    optimum = mk.assign(problem, SECOND, system_optimal=True)
    assert optimum.travel_time - optimum.added_worth < result.objective


@pytest.mark.parametrize("model", MODELS)
def test_the_gradient_matches_finite_differences(sioux, model):
    instance = sioux_under(sioux, model)
    traffic, roads = traffic_model(instance), instance.roads(SECOND.u, SECOND.y)
    state = traffic.solve(roads, None, 1e-12)
    gradient = traffic.capacity_gradient(state)
    for step in np.random.default_rng(0).normal(0, 1e-4, (2, len(gradient))):
        wider, narrower = (
            traffic.solve(roads._replace(capacity=capacity), state.warm, 1e-12).cost
            for capacity in (roads.capacity + step, roads.capacity - step)
        )
        assert gradient @ step == pytest.approx((wider - narrower) / 2, rel=1e-4)


@pytest.mark.parametrize("model", ["periods", "background", "elasticity", "together"])
def test_no_floor_lies_above_the_equilibrium(model):
    proven = 0
    for seed in range(6):
        instance = randomly_under(random_problem(seed, False), model, seed)
        traffic, roads = traffic_model(instance), instance.roads([1] * len(instance.candidates))
        floors = []

        def note(state, floors=floors, traffic=traffic):
            floors.append(traffic.floor(state))
            return False

        cost = traffic.solve(roads, None, 1e-12, enough=note).cost
        assert max(floors) <= cost + 1e-9 * abs(cost)
        proven += max(floors) > cost - 1e-3 * abs(cost)
    assert proven == (0 if model == "together" else 6)  # There is no proof with tolls.


def test_the_limits_are_the_plain_equilibrium(sioux):
    plain = mk.evaluate(sioux, SECOND)
    for same in (sioux.with_periods({"only": 1}), sioux.with_drivers(elasticity=0)):
        assert mk.evaluate(same, SECOND).objective == plain.objective
    for near in ({"elasticity": -1e-9}, {"dispersion": 1e8}, {"dispersion": 1e18}):
        result = mk.evaluate(sioux.with_drivers(**near), SECOND)
        assert result.objective == pytest.approx(plain.objective, rel=1e-7)
        assert result.flows == pytest.approx(plain.flows, abs=1e-4)
