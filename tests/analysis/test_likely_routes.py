"""Select-link rests on the route flows of greatest entropy."""

import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import awkward_network, network
from pytest import approx
from scipy.optimize import minimize

import mndp_kit as mk
from mndp_kit.analysis.routes import likely_routes


def shares(item, link):
    return mk.select_link(item, link).set_index(["origin", "destination"])["share_of_trips"]


def test_pairs_that_face_the_same_choice_divide_alike():
    """Two parallel roads are equally quick at 3 to 1, so every pair splits 3 to 1."""
    feeders = [(origin, "m", 1, 0, 1, 1) for origin in "abc"]
    links = [("m", "z", 5, 1, 300, 1), ("m", "z", 5, 1, 100, 1), *feeders]
    problem = network(links, [("a", "z", 100), ("b", "z", 60), ("c", "z", 240)])
    assert shares(problem, 1).tolist() == approx([0.75] * 3)


def test_successive_choices_are_independent():
    """The solver needs only three of these four routes, but all are equally quick."""
    links = [(1, 2, 5, 1, 3, 1), (1, 2, 5, 1, 1, 1), (2, 3, 5, 1, 2, 1), (2, 3, 5, 1, 3, 1)]
    problem = network(links, [(1, 3, 100)])
    onward = mk.select_link(problem, 1, by="link").set_index("link")["flow"]
    assert onward[[1, 3, 4]].tolist() == approx([75, 75 * 0.4, 75 * 0.6])
    assert shares(problem, [1, 3]).item() == approx(1 - 0.25 * 0.6)
    routes, count = likely_routes(problem).listed(0, 3)
    assert count == 4 and [links for links, _ in routes] == [[0, 3], [0, 2], [1, 3]]
    assert [flow for _, flow in routes] == approx([45, 30, 15])


@pytest.mark.parametrize("optimal", [False, True])
def test_the_order_of_the_links_does_not_matter(sioux, optimal):
    turned = mk.load(sioux.links.query("project.isna()").iloc[::-1], trips=sioux.trips)
    one, other = (mk.assign(each, system_optimal=optimal) for each in (sioux, turned))
    for link in range(1, 77, 15):
        first, second = shares(one, link).align(shares(other, link), fill_value=0)
        assert first.to_numpy() == approx(second.to_numpy(), abs=1e-5)


def test_agrees_with_a_general_optimiser_over_listed_routes():
    ends = [(a, b) for a in range(9) for b in (a + 1, a + 3) if b < 9 and (b - a == 3 or b % 3)]
    sizes = np.random.default_rng(1).uniform(2, 4, len(ends))
    pairs = [(0, 8, 9), (1, 8, 3), (0, 7, 4), (3, 8, 2)]
    traffic = mk.assign(
        network([(*e, 1, 1, c, 1) for e, c in zip(ends, sizes, strict=True)], pairs)
    )
    routes = [
        (p, r)
        for p, (a, b, _) in enumerate(pairs)
        for r in nx.all_simple_paths(nx.DiGraph(ends), a, b)
    ]
    uses = np.array([[end in itertools.pairwise(route) for _, route in routes] for end in ends])
    serves = np.array([[p == pair for p, _ in routes] for pair in range(len(pairs))])
    rows, totals = np.vstack([uses, serves]), np.append(traffic.flows, [p[2] for p in pairs])
    basis = np.linalg.svd(rows)[0].T[: np.linalg.matrix_rank(rows)]
    flows = minimize(
        lambda f: f @ np.log(f),
        np.ones(len(routes)),
        jac=lambda f: np.log(f) + 1,
        bounds=[(1e-12, math.inf)] * len(routes),
        constraints={"type": "eq", "fun": lambda f: basis @ (rows @ f - totals)},
        method="SLSQP",
        tol=1e-12,
    ).x
    assert (flows > 0.01).sum() > len(traffic.routes)
    for link, row in enumerate(uses):
        ours = mk.select_link(traffic, link + 1).set_index(["origin", "destination"])["flow"]
        assert [ours.get(pair[:2], 0) for pair in pairs] == approx(serves @ (flows * row), abs=1e-4)


@pytest.mark.parametrize("seed", range(15))
def test_ties_and_links_of_no_time_keep_every_flow(seed):
    problem = awkward_network(seed)
    for traffic in (mk.assign(problem), mk.frank_wolfe(problem, iterations=4)):
        routes = likely_routes(traffic)
        each = [routes.of_pair(pair) for pair in range(len(problem.trips))]
        assert sum(each) == approx(traffic.flows, abs=1e-5)


def test_no_route_passes_through_a_zone():
    """By way of zone z, a's trips would be just as quick."""
    ends = [("a", "z", 1), ("z", "b", 1), ("a", "b", 2)]
    nodes = pd.DataFrame({"node": [*"abz"], "through": [True, True, False]})
    trips = [("a", "b", 1), ("a", "z", 1), ("z", "b", 1)]
    problem = network([(*end, 0, 1, 1) for end in ends], trips, nodes=nodes)
    assert shares(problem, 1).to_dict() == {("a", "z"): 1}
