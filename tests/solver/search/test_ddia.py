import threading

import numpy as np
import pytest
from builders import island, network, random_problem
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import mndp_kit as mk
from mndp_kit.paper import problem_of

PUBLISHED = mk.paper.published()


def test_every_published_design_evaluates_to_its_converged_value():
    assert len(PUBLISHED) == 79
    for row in PUBLISHED.itertuples():
        z = mk.evaluate(problem_of(row), mk.Design(row.u, row.y)).objective
        assert z == approx(row.z_converged, rel=1e-5), row


@pytest.mark.slow
@pytest.mark.parametrize("continuous", ["hooke-jeeves", "gradient"])
@pytest.mark.parametrize("table", [4, 6, 8, 9, 10, 12])
def test_ddia_takes_the_papers_steps(table, continuous):
    rows = list(PUBLISHED[PUBLISHED["table"] == table].itertuples())
    problem = problem_of(rows[0])
    run = mk.ddia(problem, rows[0].u, continuous=continuous)
    assert list(run.trace["u"]) == [row.u for row in rows]
    assert run.trace["objective"].is_monotonic_decreasing
    assert run.objective == approx(run.trace["objective"].iloc[-1], rel=1e-14)
    assert run.objective == approx(mk.evaluate(problem, run.design).objective, rel=1e-7)
    assert run.objective <= rows[-1].z_converged
    assert run.building_cost + run.widening_cost <= (problem.budget.total or np.inf)
    assert run.within_budget and run.status == "converged" and run.lower_bound is None


@given(st.integers(0, 10**6), st.sampled_from(["hooke-jeeves", "gradient"]))
def test_z_never_rises_and_the_budget_holds(seed, continuous):
    run = mk.ddia(random_problem(seed, widening=True), continuous=continuous)
    assert run.within_budget
    assert run.history["objective"].is_monotonic_decreasing
    assert run.objective == approx(mk.evaluate(run.problem, run.design).objective, rel=1e-6)


@given(st.integers(0, 10**6))
def test_both_enumerations_agree(seed):
    problem = random_problem(seed, widening=False)
    assert mk.ddia(problem, discrete="enumeration").design == mk.ddia(problem).design


@pytest.mark.parametrize(("continuous", "tolerance"), [("hooke-jeeves", 0.1), ("gradient", 2e-3)])
def test_single_link_optimum_matches_calculus(continuous, tolerance):
    # Z = 10 + 100 / (2 + y) + y is least at y = 8.
    problem = network([(1, 2, 1, 1, 2, 1, {"expansion_cost": 1})], [(1, 2, 10)])
    for limited, y in [
        (problem, 8),
        (problem.with_budget(3), 3),
        (problem.with_expandable([1], cost=1, max_expansion=5), 5),
    ]:
        assert mk.ddia(limited, continuous=continuous).design.y[0] == approx(y, abs=tolerance)


def test_hundreds_of_links_share_a_budget_as_theory_says():
    # Separate roads with T = sum(q^2 / (1 + y)): the best capacities are in proportion to q.
    trips = np.linspace(2, 4, 160)
    links = [(0, end, 1, 1, 1, 1, {"expansion_cost": 1}) for end in range(1, 161)]
    problem = network(links, [(0, end, q) for end, q in enumerate(trips, 1)]).with_budget(320)
    run = mk.ddia(problem, continuous="gradient")
    assert run.within_budget and run.objective == approx(2 * trips.sum(), rel=1e-4)


def test_own_steps_are_used(sioux):
    run = mk.ddia(
        sioux.with_budget(b1=2000, b2=100),
        continuous=lambda step: step.fit(np.ones(10)),
        discrete=lambda step: min(step.choices(), key=step.objective),
    )
    assert run.design.u == (0, 0, 1, 0, 0)
    assert run.design.y == approx([(100 / 346) ** 0.5] * 10)


def test_a_step_that_makes_z_worse_is_ignored(braess):
    run = mk.ddia(braess, continuous=lambda step: [1000, 1000], discrete=lambda step: [1])
    assert run.design == mk.Design([0], [0, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": [1, 1, 1, 0, 0]}, "costs 4,950, more than a budget of 4,000"),
        ({"start": [1, 0]}, "needs 5"),
        ({"continuous": "newton"}, "'hooke-jeeves', 'gradient'"),
        ({"continuous": lambda step: [9] * 10}, "breaks the budget"),
        ({"continuous": lambda step: None}, "10 finite numbers"),
        ({"continuous": "gradient", "discrete": lambda step: [1] * 5}, "breaks the budget"),
        ({"time_limit": -1}, "time_limit is -1"),
    ],
)
def test_bad_settings(sioux, options, message):
    with pytest.raises(mk.InputError, match=message):
        mk.ddia(sioux.with_budget(4000), **options)


@pytest.mark.parametrize("method", [mk.ddia, mk.solve])
def test_problems_without_an_optimum(sioux, method):
    with pytest.raises(mk.InputError, match="no finite optimum"):
        method(sioux.with_costs(cost_weight=0))
    with pytest.raises(mk.InputError, match="no finite optimum.*links 1\\b"):
        method(sioux.with_expandable([1], cost=0).with_budget(5))
    with pytest.raises(mk.InputError, match="forced in .Road 7-16"):
        method(sioux.with_decisions({"Road 7-16": "build"}).with_budget(5))
    with pytest.raises(mk.InputError, match=r"1 → 3 \(2 trips\)"):
        method(island().with_budget(1))


@pytest.mark.parametrize("method", [mk.ddia, mk.solve, mk.ddia_multistart])
def test_designs_that_strand_trips_are_passed_over(method):
    assert method(island()).built == ("bridge",)
    assert method(island().with_budget(3)).built == ("ferry",)


def test_a_start_that_strands_trips_is_refused():
    with pytest.raises(mk.InputError, match="no route"):
        mk.ddia(island(), [0, 0])


def test_multistart_escapes_the_trap_repeatably(sioux):
    first, second = (
        mk.ddia_multistart(sioux.with_budget(4000), continuous="gradient") for _ in "ab"
    )
    assert first.starts.equals(second.starts) and first.starts["start"].is_unique
    assert first.objective == first.starts["objective"].min() == approx(67.8582, rel=2e-4)
    assert first.starts["objective"][0] > 76


def test_too_many_projects_to_enumerate(sioux):
    for end in range(3, 19):
        sioux = sioux.with_project(
            f"To {end}", [(1, end)], cost=900, free_flow_time=0.1, capacity=5
        )
    sioux = sioux.without_expandable().with_budget(2000)
    with pytest.raises(mk.InputError, match="21 is over the limit of 20. Use solve"):
        mk.ddia(sioux)
    assert mk.ddia(sioux, discrete="local-search").built == ("Road 11-15",)


def test_interrupt_returns_the_best_so_far(sioux):
    def interrupted(step):
        step.objective(np.ones(10))
        raise KeyboardInterrupt

    run = mk.ddia(sioux, continuous=interrupted)
    assert run.status == "cancelled" and run.design.y == (1.0,) * 10 and len(run.trace) == 1


def test_cancelling_before_any_design(sioux):
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(mk.CancelledError):
        mk.ddia(sioux, cancel=cancel)
