"""Turn bans and turn times, under every traffic model, solver and answer."""

import itertools
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from builders import network, random_problem, with_every_kind
from node_checks import check_nodes, objective, proof_with_few_nodes
from pytest import approx
from tiny import grid_of_designs, tiny_problem
from traffic_models import MODELS, randomly_under, sioux_under

import mndp_kit as mk

BANS = dict.fromkeys([(9, 10, 15), (15, 10, 9), (2, 6, 8), (10, 11, 15)], math.inf)
TIMES = dict.fromkeys([(5, 6, 8), (8, 6, 5), (17, 16, 10), (11, 15, 22)], 0.02)
SECOND = mk.Design([0, 0, 1, 0, 0], [2.0] * 10)


def with_random_turns(problem, seed):
    """Times on a third of the turns, and a few bans that leave every trip a route."""
    random, links = np.random.default_rng([seed, 3]), problem.links
    pairs = sorted({*zip(links["from"], links["to"], strict=True)})
    turns = [
        (a, via, b) for (a, via), (start, b) in itertools.product(pairs, pairs) if via == start
    ]
    problem = problem.with_turns({t: random.uniform(0, 4) for t in turns if random.random() < 0.3})
    for place in random.permutation(len(turns))[:4]:
        try:
            banned = problem.with_turns({turns[place]: math.inf})
            mk.evaluate(banned)
        except mk.InputError:
            continue
        problem = banned
    return problem


@pytest.mark.parametrize(
    ("turns", "nothing", "second"),
    [  # From an independent solver.
        (BANS, 105.808971, 74.468588),
        (TIMES, 101.112476, 70.504655),
        (BANS | TIMES, 106.102368, 74.885857),
    ],
)
def test_reference_values_on_sioux_falls(sioux, turns, nothing, second):
    problem = sioux.with_budget(10_000).with_turns(turns)
    assert mk.evaluate(problem).objective == approx(nothing, abs=2e-6)
    assert mk.evaluate(problem, SECOND).objective == approx(second, abs=2e-6)
    assert mk.assign(problem, SECOND).travel_time == approx(second, abs=2e-6)
    assert mk.frank_wolfe(problem, SECOND, iterations=300).travel_time == approx(second, rel=0.01)


def test_a_ban_is_driven_round_by_a_u_turn_and_trips_at_the_junction_make_no_turn():
    ends = [(1, 2), (2, 3), (2, 4), (4, 2)]
    plain = network([(*pair, 1, 0, 1, 1, {}) for pair in ends], [(1, 3, 10), (1, 2, 1), (2, 3, 1)])
    traffic = mk.assign(plain.with_turns({(1, 2, 3): math.inf, (2, 4, 2): 0.5}))
    assert traffic.travel_time == approx(10 * 4.5 + 1 + 1)
    assert traffic.flows.tolist() == approx([11, 11, 10, 10])
    routes = traffic.routes.set_index(["origin", "destination"])
    assert routes.loc[(1, 3)].tolist() == [(1, 2, 4, 2, 3), (1, 3, 4, 2), 10, 4.5]
    with pytest.raises(mk.InputError, match="1 → 3 .* Ban fewer turns"):
        plain.with_turns({(1, 2, 3): math.inf, (2, 4, 2): math.inf})


def test_skims_equal_shortest_paths_from_link_to_link(sioux):
    turns = BANS | TIMES
    traffic = mk.assign(sioux.with_turns(turns), SECOND)
    links = traffic.links.query("open")
    time = dict(zip(zip(links["from"], links["to"], strict=True), links["time"], strict=True))
    graph = nx.DiGraph()
    for a, via in time:
        graph.add_weighted_edges_from([(("from", a), (a, via), time[a, via]), ((a, via), via, 0)])
        for start, b in time:
            if start == via and (turn := turns.get((a, via, b), 0)) < math.inf:
                graph.add_edge((a, via), (via, b), weight=turn + time[via, b])
    skim = mk.skim(traffic)
    for origin, destination in itertools.permutations(range(1, 25), 2):
        expected = nx.dijkstra_path_length(graph, ("from", origin), destination)
        assert skim.loc[origin, destination] == approx(expected)
    for route in traffic.routes.itertuples():
        assert route.time == approx(skim.loc[route.origin, route.destination])


@pytest.mark.parametrize("model", MODELS)
def test_turns_that_take_no_time_to_speak_of_change_no_answer(sioux, model):
    plain = sioux_under(sioux, model)
    split = plain.with_turns(dict.fromkeys(BANS | TIMES, 1e-13))
    answers = [
        lambda problem: mk.evaluate(problem, SECOND).links["flow"],
        lambda problem: mk.assign(problem, SECOND).links["flow"],
        lambda problem: mk.link_values(problem).set_index("link")["saving_per_capacity"],
        lambda problem: mk.skim(problem, SECOND).stack(),
        lambda problem: mk.select_link(problem, 25, by="link").set_index("link")["flow"],
        lambda problem: mk.marginal_tolls(problem)["toll_as_time"],
    ]
    for answer in answers:
        difference = answer(split).sub(answer(plain), fill_value=0)
        assert difference.abs().max() < 1e-4


@pytest.mark.parametrize("model", ["plain", "together", "logit together"])
def test_answers_add_up_to_the_travel_time_with_its_turns(sioux, model):
    problem = sioux_under(sioux, model).with_turns(BANS | TIMES)
    before, after = mk.evaluate(problem), mk.evaluate(problem, SECOND)
    assert len(after.links) == len(sioux.links)
    assert pickle.loads(pickle.dumps(after)).problem == problem != problem.with_turns()
    assert mk.assign(problem, SECOND).travel_time == approx(after.travel_time)
    through = mk.select_link(after, [(9, 10)], by="link").set_index("link")
    assert through["total_flow"].to_numpy() == approx(after.flows[through.index - 1], abs=1e-4)
    if model == "plain":
        saved = mk.gains(before, after)["saving"].sum()
        assert saved == approx(before.travel_time - after.travel_time)


@pytest.mark.parametrize("seed", range(12))
def test_solve_equals_brute_force(seed):
    problem = with_random_turns(with_every_kind(random_problem(seed, widening=False), seed), seed)
    problem = problem.with_decisions(dict.fromkeys(problem.project_names, "free"))
    if seed % 2:
        problem = randomly_under(problem, MODELS[seed // 2], seed)
    choices = itertools.product((0, 1), repeat=len(problem.project_names))
    lowest = min(z for u in choices if (z := objective(problem, u)) is not None)
    result = mk.solve(problem)
    assert result.status == "optimal" and result.objective == approx(lowest)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5])  # In these, something can be widened.
def test_every_bound_holds(seed):
    problem = with_random_turns(tiny_problem(seed), seed)
    problem = problem.with_decisions(dict.fromkeys(problem.project_names, "free"))
    log, best = proof_with_few_nodes(problem, 4)
    assert sum(check_nodes(problem, log, best, seed))
    lowest = min(each.objective for each in grid_of_designs(problem, 6))
    assert mk.prove(problem).lower_bound <= lowest * (1 + 1e-7)
    assert mk.ddia(problem).objective >= best.lower_bound * (1 - 1e-7)


def test_turns_are_added_replaced_and_go_with_their_links(sioux):
    problem = sioux.with_turns(BANS).with_turns({(2, 6, 8): 0.1, (9, 10, 15): 0})
    assert problem.turns.to_numpy().tolist() == [
        [15, 10, 9, math.inf],
        [2, 6, 8, 0.1],
        [10, 11, 15, math.inf],
    ]
    assert "2 banned, 1 with a time" in repr(problem)
    fewer = problem.without_links([(2, 6)]).without_project("Road 11-15")
    assert fewer.turns["via"].tolist() == [10]
    assert problem.with_turns() == sioux
    assert sioux.with_turns(dict.fromkeys(BANS, "ban")) == sioux.with_turns(BANS)


@pytest.mark.parametrize(
    ("turns", "words"),
    [
        ({(1, 2, 24): 1}, "link from 2 to 24"),
        ({(1, 2, 99): 1}, "no node 99"),
        ({(1, 2): 1}, "three nodes"),
        ({(1, 2, 6): -1}, "1 → 2 → 6 is -1"),
        ({(1, 2, 6): math.nan}, "is nan"),
        ([(1, 2, 6)], "give a dict"),
    ],
)
def test_a_bad_turn_is_named(sioux, turns, words):
    with pytest.raises(mk.InputError, match=words):
        sioux.with_turns(turns)
