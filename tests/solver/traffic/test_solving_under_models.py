"""No solver knows which traffic model it has."""

import itertools
from contextlib import suppress

import pytest
from builders import random_problem
from pytest import approx
from traffic_models import MODELS, randomly_under, sioux_under

import mndp_kit as mk


def least_z(problem):
    found = []
    for u in itertools.product((0, 1), repeat=len(problem.project_names)):
        with suppress(mk.InputError):  # It leaves trips without a route.
            found.append(mk.evaluate(problem, mk.Design(u)))
    return min(result.objective for result in found if result.within_budget)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_solve_finds_what_brute_force_does(model):
    for seed in range(2 if "together" in model else 3):
        problem = randomly_under(random_problem(seed, widening=False), model, seed)
        result = mk.solve(problem, progress=False)
        assert (result.objective, result.status) == (approx(least_z(problem)), "optimal")


@pytest.mark.parametrize("method", ["optimisation-assignment", "equilibrium-decomposed"])
def test_the_fixed_flow_steps_weigh_the_periods(sioux, method):
    def widening(problem):
        return mk.ddia(problem.with_costs(cost_weight=0.001), continuous=method).design.y

    sioux = sioux.with_decisions(dict.fromkeys(sioux.project_names, "skip"))
    halves = sioux.with_periods({"a": 1, "b": 1, "empty": 1e-3}, {"a": 0.5, "b": 0.5, "empty": 9})
    assert widening(halves) == approx(widening(sioux), abs=0.02)


def test_the_trace_tells_travel_time_apart_from_z(sioux):
    result = mk.ddia(sioux_under(sioux, "elasticity"), continuous="gradient")
    last = result.trace.iloc[-1]
    assert (last["objective"], last["travel_time"]) == approx(
        (result.objective, result.travel_time)
    )
    assert result.travel_time > result.objective
