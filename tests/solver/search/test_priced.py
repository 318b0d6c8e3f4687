"""Priced DDIA, and what it gives `solve`: good designs early, loose equilibria and threads."""

import itertools
import threading

import numpy as np
import pytest
from builders import grid_town, island, network, random_problem, with_every_kind
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import mndp_kit as mk
from mndp_kit.course.examples import river_town
from mndp_kit.solver.bound import tuning
from mndp_kit.solver.traffic.wardrop import engine


@pytest.mark.slow
@pytest.mark.parametrize("total", [1600, 4000, 5400, 8800])
def test_a_price_on_money_escapes_the_trap(sioux, total):
    problem = sioux.with_budget(total)
    run = mk.ddia(problem, [0] * 5, continuous="gradient", priced=True)
    assert run.within_budget and run.objective == approx(mk.solve(problem).objective, rel=2e-3)
    assert run.trace["objective"].is_monotonic_decreasing
    assert run.trace["kind"].tolist() == ["continuous", "discrete"] * (len(run.trace) // 2)
    assert mk.ddia(problem, **run.settings).design == run.design


def test_the_price_is_what_more_money_would_save():
    # T = 10 (1 + 10 / (1 + y)) and y = money / 2, so dT/dmoney = -50 / (1 + y) ** 2.
    road = network([(1, 2, 1, 1, 1, 1, {"expansion_cost": 2})], [(1, 2, 10)])
    assert mk.ddia(road.with_budget(8), priced=True).trace["price"].iloc[-1] == approx(2, rel=1e-3)
    unlimited = mk.ddia(road.with_costs(cost_weight=0.5), priced=True)
    assert unlimited.design.y[0] == approx(9, rel=1e-2) and set(unlimited.trace["price"]) == {0.5}


@pytest.mark.slow
def test_other_steps_can_be_priced_too(sioux):
    turns = []

    def discrete(step):
        turns.append(step.start)
        return step.start

    run = mk.ddia(
        sioux.with_budget(4000), continuous="hooke-jeeves", discrete=discrete, priced=True
    )
    assert run.built == ("Road 11-15",) and turns == [run.design.u]


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.booleans())
def test_priced_designs_are_feasible_and_converged(seed, widening):
    problem = with_every_kind(random_problem(seed, widening), seed)
    problem = problem.with_decisions(dict.fromkeys(problem.project_names, "free"))
    run = mk.ddia(problem, priced=True)
    assert run.within_budget and run.history["objective"].is_monotonic_decreasing
    assert run.objective == approx(mk.evaluate(problem, run.design).objective, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", [mk.solve, lambda p, **o: mk.ddia(p, priced=True, **o)])
def test_threads_change_nothing_and_every_reported_z_is_converged(method):
    town, seen = grid_town(), []
    one, two = method(town, workers=1), method(town, workers=2, on_design=seen.append)
    assert (one.design, one.objective) == (two.design, two.objective)
    assert one.trace.equals(two.trace) and seen[-1].design == two.design and len(seen) > 1
    assert all(a.objective > b.objective for a, b in itertools.pairwise(seen))
    for found in seen[0], seen[len(seen) // 2], two:
        assert found.within_budget
        assert found.objective == approx(mk.evaluate(town, found.design).objective, rel=1e-8)


@pytest.mark.slow
def test_a_large_discrete_problem_equals_brute_force():
    town = grid_town(widening=False)
    choices = itertools.product([0, 1], repeat=len(town.projects))
    within = [u for u in choices if np.dot(u, town.projects["cost"]) <= 9]
    lowest = min(mk.evaluate(town, mk.Design(u)).objective for u in within)
    best = mk.solve(town)
    assert (best.status, best.secured) == ("optimal", 1) and best.objective == approx(lowest)
    assert best.baseline == approx(mk.evaluate(town).objective, rel=1e-5)


def test_a_large_run_stopped_at_once_returns_a_converged_design():
    town = grid_town()
    hasty = mk.solve(town, time_limit=0)
    assert hasty.status == "time limit"
    assert hasty.objective == approx(mk.evaluate(town, hasty.design).objective, rel=1e-8)
    cancel = threading.Event()
    stopped = mk.solve(town, cancel=cancel, on_design=lambda _: cancel.set())
    assert stopped.status == "cancelled" and stopped.objective <= hasty.objective


def test_secured_is_the_share_of_the_greatest_possible_saving(sioux):
    best = mk.solve(sioux.with_budget(4000))
    assert best.secured == approx((101.0614 - 67.8582) / (101.0614 - best.lower_bound), abs=1e-3)
    assert "of the greatest possible saving" in repr(best) and mk.evaluate(sioux).secured is None


def test_a_hard_equilibrium_ends_no_search_and_spoils_no_proof(sioux, monkeypatch):
    problem = sioux.without_expandable().with_budget(4000)

    def make_the_rest_hard(_):
        monkeypatch.setattr(engine, "MAX_ITERATIONS", 2)
        monkeypatch.setattr(tuning, "DIVE_PATIENCE", 1)

    best = mk.solve(problem, on_design=make_the_rest_hard)
    assert best.status == "converged" and "would not converge" in best.message
    assert best.lower_bound <= 74.8841 < best.objective


def test_a_project_that_trips_need_can_be_swapped():
    problem = island().without_expandable()
    for end in range(16):  # Harmless choices, which must not crowd the swap out.
        road = {"cost": 0.01, "free_flow_time": 99, "capacity": 1, "two_way": False}
        problem = problem.with_project(f"Detour {end}", [(1, 2)], **road)
    assert mk.ddia(problem.with_budget(6), priced=True).built == ("bridge",)


def test_solve_looks_behind_a_kink_in_y():
    town = river_town()
    assert mk.solve(town).objective == approx(mk.evaluate(town, mk.Design([1], [0])).objective)


def test_every_kind_of_result_reruns_from_its_settings(sioux):
    problem, seen = sioux.with_budget(4000), []
    run = mk.ddia(problem, priced=True, on_design=seen.append)
    assert "priced ddia" in repr(run) and "goes on" in seen[-1].message
    for result in seen[-1], mk.evaluate(problem, run.design):
        assert getattr(mk, result.method)(problem, **result.settings).design == run.design
