import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import awkward_network, island, network, random_problem
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq

import mndp_kit as mk
from mndp_kit.solver.traffic.wardrop import engine


def test_braess_paradox_matches_hand_calculation(braess):
    shortcut = mk.Design(u=[1])
    assert mk.assign(braess).travel_time == approx(3000 * 60)
    assert mk.assign(braess, shortcut).flows == approx([3000, 0, 0, 3000, 3000], abs=1e-4)
    assert mk.assign(braess, shortcut).travel_time == approx(3000 * 75)
    assert mk.assign(braess, shortcut, system_optimal=True).travel_time == approx(3000 * 60)


@pytest.mark.parametrize("power", [0.3, 1, 2.7, 4, 16.83])
def test_parallel_links_with_zero_and_constant_times(power):
    problem = network([(1, 2, 0, 1, 1, power), (1, 2, 1, 0, 1, 4)], [(1, 2, 1.5)])
    assert mk.assign(problem).flows == approx([1, 0.5])
    # Pigou's example: the planner loads the variable link until its marginal time is 1.
    planned = (1 + power) ** (-1 / power)
    assert mk.assign(problem, system_optimal=True).flows == approx([planned, 1.5 - planned])


def test_two_curved_links_match_a_root_finder():
    problem = network([(1, 2, 1, 2, 3, 0.5), (1, 2, 2, 1, 2, 3.5)], [(1, 2, 6)])
    x = brentq(lambda x: 1 + 2 * (x / 3) ** 0.5 - 2 - ((6 - x) / 2) ** 3.5, 0, 6)
    assert mk.assign(problem).flows == approx([x, 6 - x])


def test_power_zero_is_a_constant_delay():
    flow = mk.assign(network([(1, 2, 1, 2, 1, 0)], [(1, 2, 5)]))
    assert (flow.travel_time, flow.times[0]) == approx((15, 3))


def test_traffic_does_not_pass_through_a_zone():
    links = [(1, 2, 1, 0, 1, 1), (2, 3, 1, 0, 1, 1), (1, 3, 9, 0, 1, 1)]
    trips = [(1, 3, 1), (1, 2, 2), (2, 3, 4)]
    zones = pd.DataFrame({"node": [1, 2, 3], "through": [False, False, True]})
    assert list(mk.assign(network(links, trips)).flows) == [3, 5, 0]
    assert list(mk.assign(network(links, trips, nodes=zones)).flows) == [2, 4, 1]


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_routes_meet_wardrops_condition_and_add_up(seed):
    problem = random_problem(seed, widening=False)
    flow = mk.assign(problem, mk.Design(u=[1] * len(problem.projects)), gap=1e-12)
    graph = nx.from_pandas_edgelist(flow.links, "from", "to", "time", nx.MultiDiGraph)
    loads = dict.fromkeys(flow.links["link"], 0.0)
    for route in flow.routes.itertuples():
        shortest = nx.shortest_path_length(graph, route.origin, route.destination, "time")
        assert route.flow * (route.time - shortest) < 1e-8
        for link in route.links:
            loads[link] += route.flow
    assert list(loads.values()) == approx(flow.flows)
    assert flow.routes.groupby(["origin", "destination"])["flow"].sum().tolist() == approx(
        problem.trips["trips"].tolist()
    )


@given(st.integers(0, 10**6))
def test_doubt_of_a_loose_equilibrium_covers_its_error(seed):
    problem = random_problem(seed, widening=False)
    solver = engine.Engine(problem)
    bpr = solver.bpr(problem.roads([1] * len(problem.candidates)))
    exact = solver.solve(bpr, gap=1e-13).total_time
    for iterate in solver.iterates(bpr):
        assert iterate.total_time - solver.measure(iterate).max_error <= exact * (1 + 1e-9)


def test_sioux_falls_matches_bar_geras_value(sioux):
    flow = mk.assign(sioux)
    assert flow.gap <= 1e-10
    assert flow.travel_time == approx(101.0615, abs=2e-4)


def test_frank_wolfe_says_that_it_stopped_early(sioux):
    early, exact = mk.frank_wolfe(sioux, iterations=30), mk.assign(sioux)
    assert not early.converged and "NOT converged" in repr(early)
    assert len(early.history) == 31 and early.history["beckmann"].is_monotonic_decreasing
    assert exact.beckmann < early.beckmann < exact.beckmann + early.gap * early.travel_time
    assert (early.routes["flow"] * early.routes["time"]).sum() == approx(early.travel_time)


def test_failure_to_converge_raises(sioux, monkeypatch):
    monkeypatch.setattr(engine, "MAX_ITERATIONS", 3)
    with pytest.raises(mk.ConvergenceError, match="not 1e-10"):
        mk.assign(sioux)


@pytest.mark.parametrize("function", [mk.assign, mk.evaluate, mk.frank_wolfe])
def test_stranded_trips_are_named(function):
    with pytest.raises(mk.InputError, match=r"1 → 3 \(2 trips\)"):
        function(island())


def test_overflowing_time_is_an_input_error():
    with pytest.raises(mk.InputError, match="link 1 .* too large"):
        mk.assign(network([(1, 2, 1, 1, 1e-9, 90)], [(1, 2, 1e9)]))


@pytest.mark.parametrize("name", ["sioux-falls", "six-node"])
def test_gradient_matches_central_differences(name):
    problem = mk.load(name)
    u = [0, 1, 1, 0, 1][: len(problem.projects)]
    y = np.random.default_rng(1).uniform(1, 3, len(problem.expandable_links))
    values = mk.link_values(problem, mk.Design(u, y)).set_index("link")
    for link, nudge in zip(problem.expandable_links, 1e-3 * np.eye(len(y)), strict=True):
        low, high = (
            mk.evaluate(problem, mk.Design(u, at), gap=1e-13) for at in (y - nudge, y + nudge)
        )
        saved = low.travel_time - high.travel_time
        assert values["saving_per_capacity"][link] == approx(saved / 2e-3, rel=1e-4, abs=1e-6)
        spent = high.widening_cost - low.widening_cost
        assert values["saving_per_money"][link] == approx(saved / spent, rel=1e-4, abs=1e-6)


def test_project_values_show_harmful_and_vital_projects(braess):
    assert mk.project_values(braess)["saving"][0] == approx(-45000)
    ferry, bridge = mk.project_values(island(), mk.Design(u=[1, 0]))["saving"]
    assert (ferry, bridge) == (np.inf, approx(16))


def test_flat_routes_beside_a_steep_one_do_not_stall():
    links = [(1, 2, 2, 1, 10, 4), (1, 2, 2, 0, 10, 4), (1, 2, 1, 1, 10, 4)]
    problem = network([*links, (1, 2, 3, 1, 10, 4, {"project": "P"})], [(1, 2, 15)], {"P": 1})
    flow = mk.assign(problem)
    # At a power of 4, a gap of 1e-10 leaves this much on the first link.
    assert flow.flows == approx([0, 5, 10, 0], abs=0.15) and flow.travel_time == approx(30)
    assert mk.solve(problem).objective == approx(30)


# Pairwise moves alone stall on each of the first eight.
@pytest.mark.parametrize("seed", [14, 45, 47, 100, 125, 240, 263, 272, *range(300, 330, 3)])
def test_awkward_networks_converge(seed):
    problem = awkward_network(seed)
    selfish, social = (mk.assign(problem, system_optimal=s) for s in (False, True))
    assert social.travel_time <= selfish.travel_time * (1 + 1e-9) + 1e-12
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(selfish.links[["from", "to", "time"]].to_numpy())
    shortest = sum(n * nx.dijkstra_path_length(graph, a, b) for a, b, n in problem.trips.to_numpy())
    assert selfish.travel_time == approx(shortest, rel=2e-10, abs=1e-12)


def test_halves_of_the_origins_give_the_same_equilibrium_on_any_number_of_cores(sioux, monkeypatch):
    closed = sioux.with_closure("Shut", [16], cost=0).with_budget(4000)
    design = mk.Design([0, 0, 1, 0, 0, 1])
    whole, best = mk.assign(closed, design), mk.ddia(closed, priced=True)
    monkeypatch.setattr(engine, "_WORTH_TWO_THREADS", 0)
    flows = []
    for cores in 1, 2:
        monkeypatch.setattr(
            "mndp_kit.solver.runtime.threads.usable_cores", lambda cores=cores: cores
        )
        flows.append(mk.assign(closed, design).flows.tolist())
    assert flows[0] == flows[1] and flows[0] == approx(whole.flows, abs=1e-5)
    assert mk.ddia(closed, priced=True).objective == approx(best.objective, rel=1e-4)
