"""Small problems on which a search is easily misled, each with its right answer."""

import importlib
import sys
import threading

import numpy as np
import pytest
from builders import ROOT, grid_town, network
from extremes import steep_problem
from node_checks import proof_with_few_nodes
from pytest import approx

import mndp_kit as mk
from mndp_kit.solver.bound.tree import Tree
from mndp_kit.solver.search.steps.named import CONTINUOUS


def fault(name):
    folder = ROOT / "tests/faults" / name
    return mk.load(next(folder.glob("problem.[jz]*"), folder))


def priced(problem):
    return mk.ddia(problem, priced=True)


@pytest.mark.parametrize("method", [mk.solve, priced])
def test_a_plateau_or_a_nearer_basin_in_y_is_passed(method):
    flat = fault("flat-start")
    assert method(flat).objective == approx(63) and method(flat.with_budget(3)).objective == approx(
        60
    )
    assert method(fault("second-basin")).objective == approx(123.568, abs=1e-3)


@pytest.mark.parametrize("method", [mk.solve, priced])
@pytest.mark.parametrize(("trips", "power"), [(10, 1), (10, 4), (40, 2), (200, 1)])
def test_a_plateau_of_any_length_is_passed(method, trips, power):
    # Until the second link can take all trips, it fills up to the first one's time of 10.
    widenable = {"expansion_cost": 1, "max_expansion": trips}
    links = [(1, 2, 10, 0, 5, 1), (1, 2, 2, 2, 2, power, widenable)]
    problem = network(links, [(1, 2, trips)]).with_budget(trips)
    assert method(problem).objective == approx(trips * (2 + 2 * (trips / (2 + trips)) ** power))


def test_priced_ddia_ends_near_solve():
    assert priced(fault("priced-misses")).objective == approx(7753.68, abs=2)


@pytest.mark.parametrize("method", [mk.solve, mk.prove, mk.ddia, priced])
def test_a_road_that_nobody_uses_is_not_paid_for(method):
    road = {"cost": 300, "free_flow_time": 99, "capacity": 1000}
    problem = (
        fault("useless-project").without_project("Dual").with_project("Idle", [("A", "B")], **road)
    )
    problem = problem.with_upgrade("Dual", [1], cost=100, capacity=2000)
    assert method(problem).built == method(fault("useless-project")).built == ("Dual",)


@pytest.mark.parametrize("costs", [(100, 400), (400, 100)])
def test_of_two_equal_projects_the_cheaper_is_built(costs):
    problem = network([(1, 2, 1, 1, 1, 1), (2, 3, 1, 1, 1, 1)], [(1, 3, 4)]).with_budget(450)
    for link, cost in enumerate(costs, 1):
        problem = problem.with_upgrade(f"Link {link}", [link], cost=cost, capacity=2)
    assert mk.solve(problem).building_cost == 100


def test_widening_that_nobody_uses_is_not_paid_for():
    widenable = {"expansion_cost": 1, "max_expansion": 2}
    links = [(1, 2, 1, 1, 1, 1, widenable), (1, 2, 99, 1, 1, 1, widenable)]
    assert mk.solve(network(links, [(1, 2, 4)]).with_budget(50)).design.y == approx((2, 0))


@pytest.mark.slow
@pytest.mark.parametrize("problem", [fault("rough-baseline"), grid_town()], ids=["file", "grid"])
def test_a_baseline_is_converged_or_absent(problem):
    nothing, seen = mk.evaluate(problem).objective, []
    hasty = mk.solve(problem, time_limit=0)
    assert hasty.baseline in (None, approx(nothing, rel=1e-8))
    assert not hasty.secured or hasty.objective < nothing
    for designs in 1, 2, 3:
        cancel = threading.Event()

        def note(design, cancel=cancel, designs=designs):
            seen.append(design)
            if len(seen) == designs:
                cancel.set()

        seen.clear()
        stopped = mk.solve(problem, cancel=cancel, on_design=note)
        assert stopped.baseline in (None, approx(nothing, rel=1e-8))


@pytest.mark.slow
def test_a_good_design_escapes_the_projects_that_screening_picks(public, monkeypatch):
    """On Anaheim it picks three bypasses that no single move improves on. The best has none."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    problem, nothing, best_known = importlib.import_module("cases").city(public, "anaheim")
    stop = threading.Event()
    monkeypatch.setattr(Tree, "search", lambda *_: stop.set())
    found = mk.solve(problem, cancel=stop, progress=False)
    assert nothing - found.objective > 0.999 * (nothing - best_known)


def test_a_tiny_power_gives_no_false_optimum():
    result = mk.solve(fault("tiny-power-false-optimal"))
    assert (result.status, result.objective) == ("optimal", approx(50.411987))


def test_a_basin_at_the_far_corner_of_y_is_found():
    assert mk.solve(fault("solve-misses-8-percent")).objective == approx(58.79618)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [None, 4, 29, 62, 115, 117, 174, 202, 266])
def test_a_proof_does_not_split_ranges_where_it_needs_more_rounds(seed, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    problem = fault("prove-stalls-on-seven-links") if seed is None else steep_problem(seed)
    log, result = proof_with_few_nodes(problem, 200, gap=0.01)
    assert result.gap <= 0.01 and len(log) < 200
    assert seed is not None or result.objective == approx(42.99143)


def test_a_gap_is_a_share_of_travel_time_where_z_is_near_zero():
    problem = fault("elastic-gap-near-zero")
    found, proven = mk.solve(problem), mk.prove(problem, 0.002, None)
    assert found.objective == approx(0, abs=1e-6) and 0 < found.gap < 0.05
    assert found.gap == approx((found.objective - found.lower_bound) / found.travel_time)
    assert proven.status == "converged" and 0.001 < proven.gap <= 0.002


@pytest.mark.slow
@pytest.mark.parametrize("continuous", CONTINUOUS)
def test_every_y_step_can_start_where_z_is_zero(continuous):
    problem = fault("elastic-gap-near-zero")
    start = mk.solve(problem).design
    richer = problem.with_budget(20)
    best = mk.solve(richer).objective
    assert mk.ddia(richer, start, continuous=continuous).objective < 0.5 * best < 0


@pytest.mark.parametrize("order", [1, -1])
def test_a_driver_who_is_indifferent_avoids_the_toll(order):
    roads = [(1, 2, 2, 0, 1, 1, {"link": "free"}), (1, 2, 1, 0, 1, 1, {"link": "toll"})]
    problem = network(roads[::order], [(1, 2, 10)]).with_costs(value_of_time=1).with_budget(5)
    problem = problem.with_upgrade("Toll", ["toll"], cost=1, toll=1)
    assert mk.evaluate(problem, mk.Design([1])).objective == approx(20)
    assert mk.assign(problem, mk.Design([1])).travel_time == approx(20)

    def warm(step):  # The untolled design comes first, and leaves all trips on the toll road.
        assert [step.objective([0]), step.objective([1])] == approx([10, 20])
        return step.start

    mk.ddia(problem, discrete=warm)


@pytest.mark.parametrize("seed", range(6))
def test_a_tie_between_two_pairs_is_broken_by_the_same_rule(seed):
    # Either pair may use the second bridge, one by way of a toll and the other of a slow road.
    links = [(3, 5, 1, 1, 5, 1), (4, 5, 1, 1, 5, 1), (1, 3, 2, 0, 1, 1), (2, 3, 2, 0, 1, 1)]
    links += [(1, 4, 1, 0, 1, 1, {"toll": 1}), (2, 4, 2, 0, 1, 1)]
    links = [links[place] for place in np.random.default_rng(seed).permutation(len(links))]
    problem = network(links, [(1, 5, 10), (2, 5, 10)]).with_costs(value_of_time=1)
    assert mk.evaluate(problem).travel_time == approx(20 * (2 + 3), rel=1e-4)


@pytest.mark.slow
def test_a_congested_grid_keeps_its_trips_while_routes_are_emptied():
    traffic = mk.assign(fault("congested-grid-slow"), gap=1e-7)
    assert traffic.travel_time == approx(1_948_897.6, abs=0.1)
    assert traffic.routes["flow"].sum() == approx(traffic.problem.trips["trips"].sum(), rel=1e-12)
