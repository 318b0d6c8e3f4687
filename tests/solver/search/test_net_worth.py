"""Z = T + φ · cost under a budget: money has a weight, and a cap as well."""

from dataclasses import replace

import numpy as np
import pytest
from builders import network, random_problem, with_every_kind
from node_checks import check_nodes, choices_in, objective, proof_with_few_nodes
from pytest import approx
from tiny import grid_of_designs, tiny_problem
from traffic_models import MODELS, randomly_under

import mndp_kit as mk
from mndp_kit.solver.bound import tuning


def weighed(problem, seed):
    """The problem under a random budget, with a random weight on money."""
    random = np.random.default_rng([seed, 3])
    first, second = random.uniform(0, 9, 2)
    budget = {"total": first + second / 2} if seed % 2 else {"b1": first, "b2": second}
    problem = problem.with_decisions(dict.fromkeys(problem.project_names, "free"))
    return replace(problem.with_budget(**budget), cost_weight_within_budget=random.uniform(0.1, 2))


def one_link(**budget):
    """Z = 10 + 100 / (2 + y) + 4 y, which is least at y = 3."""
    road = network([(1, 2, 1, 1, 2, 1, {"expansion_cost": 1})], [(1, 2, 10)])
    return replace(road.with_budget(**budget), cost_weight_within_budget=4)


METHODS = {
    "solve": mk.solve,
    "priced": lambda problem: mk.ddia(problem, priced=True),
    **{
        name: lambda problem, name=name: mk.ddia(problem, continuous=name)
        for name in ("gradient", "optimisation-assignment", "equilibrium-decomposed")
    },
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("budget", "y"), [({"total": 9}, 3), ({"total": 2}, 2), ({"b1": 9, "b2": 1}, 1)]
)
def test_widening_stops_at_the_cap_or_where_it_no_longer_pays(method, budget, y):
    result = METHODS[method](one_link(**budget))
    assert result.objective == approx(10 + 100 / (2 + y) + 4 * y, rel=1e-5)


@pytest.mark.parametrize(("total", "price", "z"), [(9, 4, 42), (2, 100 / 16, 43)])
def test_the_price_of_money_is_at_least_its_weight_and_the_bound_closes(total, price, z):
    problem = one_link(total=total)
    assert mk.ddia(problem, priced=True).trace["price"].iloc[-1] == approx(price, rel=1e-3)
    assert z * (1 - 1.1e-5) <= mk.prove(problem, 1e-5).lower_bound <= z * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["plain", *MODELS])
def test_the_projects_are_those_of_brute_force(model):
    unspent = 0
    for seed in range(40 if model == "plain" else 5):
        problem = random_problem(seed, widening=False)
        problem = with_every_kind(problem, seed) if model == "plain" else problem
        problem = weighed(randomly_under(problem, model, seed), seed)
        everything = np.ones(len(problem.costs), dtype=bool)
        values = (objective(problem, u) for u in choices_in(~everything, everything))
        best = mk.solve(problem)
        assert best.objective == approx(min(z for z in values if z is not None), rel=1e-7)
        assert best.status == "optimal"
        unweighed = mk.solve(replace(problem, cost_weight_within_budget=0))
        unspent += best.building_cost < unweighed.building_cost
    assert unspent or model != "plain"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["plain", "together"])
def test_every_node_is_below_its_designs(model):
    counts = np.zeros(2)
    for seed in range(8):
        problem = weighed(randomly_under(random_problem(seed, True), model, seed), seed)
        log, best = proof_with_few_nodes(problem, 4)
        counts += check_nodes(problem, log, best, seed, count=2)
    assert (counts > 10).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_scip_closes_the_gap_below_a_grid(seed, monkeypatch):
    pytest.importorskip("pyscipopt")
    monkeypatch.setattr(tuning, "NODES_BEFORE_SCIP", 0)
    problem = weighed(tiny_problem(seed), seed)
    result = mk.prove(problem, 1e-5, None)
    lowest = min(design.objective for design in grid_of_designs(problem, 4))
    assert result.gap <= 1e-5 and result.lower_bound <= lowest * (1 + 1e-7)
