"""Small problems on which a search is easily misled, each with its right answer."""

import importlib
import threading

import pytest
from builders import ROOT, grid_town, network
from pytest import approx

import mndp_kit as mk
from mndp_kit.solver.bound.tree import Tree


def fault(name):
    return mk.load(ROOT / "tests/faults" / name)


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
