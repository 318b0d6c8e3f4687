import numpy as np
import pytest
from builders import awkward_network, island, network
from pytest import approx
from traffic_models import sioux_under

import mndp_kit as mk
from mndp_kit.solver.traffic.models import traffic_model
from mndp_kit.solver.traffic.wardrop import engine

SECOND = mk.Design([0, 0, 1, 0, 0], [2] * 10)


def one_road():
    """Its time is 1 + q / 10, so the 10 trips take 2 each."""
    return network([(1, 2, 1, 1, 10, 1, {"expansion_cost": 1})], [(1, 2, 10)]).with_budget(100)


def test_one_road_by_hand():
    # Widened, c = 1 + q / 20 and q = 10 (1 - (c - 2) / 2): q = 12, c = 1.6. Ten would take 1.5.
    result = mk.evaluate(one_road().with_drivers(elasticity=-1), mk.Design(y=[10]))
    assert (result.trips_added, result.travel_time) == approx((2, 19.2))
    assert result.added_worth == approx(2 * (2 + 1.6) / 2)
    assert 20 - result.objective == approx((10 + 12) / 2 * 0.4)  # the rule of a half
    assert result.saving_eaten == approx(0.2)
    assert "2 trips (20.0%)" in repr(result) and "ate 20% of the saving" in repr(result)
    assert mk.evaluate(result.problem).saving_eaten is None


def test_a_toll_that_keeps_everyone_at_home_loses_no_more_than_the_trips_were_worth():
    problem = one_road().with_drivers(elasticity=-1).with_costs(value_of_time=1)
    result = mk.evaluate(problem.with_upgrade("Gate", [1], cost=0, toll=50), mk.Design([1]))
    assert (result.trips_added, result.toll_revenue) == approx((-10, 0))
    assert result.objective == approx(10 * (2 + 4) / 2)


def test_background_takes_time_but_pays_no_toll_and_leaves_with_its_link():
    roads = network([(1, 2, 1, 1, 10, 1), (1, 2, 50, 0, 1, 1)], [(1, 2, 10)])
    roads = roads.with_links([1, 2], background=5, toll=3).with_costs(value_of_time=2)
    roads = roads.with_closure("Shut", [2], cost=0)
    result = mk.evaluate(roads)
    assert (result.travel_time, result.toll_revenue) == approx((15 * 2.5 + 5 * 50, 30))
    assert mk.assign(roads, mk.Design([1])).flows == approx([15, 0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_every_pair_makes_the_trips_that_its_cost_calls_for(seed):
    plain, elasticity = awkward_network(seed), [-0.1, -1, -10][seed % 3]
    links = plain.links
    capacity = links["capacity"] * np.random.default_rng(seed).uniform(0.5, 2, len(links))
    plain = plain.with_upgrade("Other", links["link"], cost=0, capacity=capacity)
    before = (
        mk.assign(plain)
        .routes.groupby(["origin", "destination"])
        .agg(q0=("flow", "sum"), c0=("time", "min"))
    )
    routes = mk.assign(plain.with_drivers(elasticity=elasticity), mk.Design([1])).routes
    after = routes.groupby(["origin", "destination"]).agg(q=("flow", "sum"), c=("time", "min"))
    pairs = before.join(after, how="inner").query("c0 > 1e-6")
    wanted = pairs["q0"] * (1 + elasticity * (pairs["c"] / pairs["c0"] - 1))
    assert pairs["q"].tolist() == approx(wanted.tolist(), rel=1e-4, abs=1e-4)


def test_two_threads_and_a_start_from_fewer_links_give_the_same_z(sioux, monkeypatch):
    problem = sioux_under(sioux, "elasticity")
    fewer = problem
    warm = traffic_model(fewer).solve(fewer.roads(SECOND.u), None, 1e-6).warm
    more = problem.with_project("New", [(1, 24)], cost=1, free_flow_time=1, capacity=1)
    monkeypatch.setattr(engine, "_WORTH_TWO_THREADS", 0)
    state = traffic_model(more).solve(more.roads([*SECOND.u, 0], SECOND.y), warm, 1e-10)
    assert state.cost == approx(78.821208, abs=1.5e-6)


def test_an_elasticity_needs_a_route_for_doing_nothing():
    with pytest.raises(mk.InputError, match=r"that of doing nothing.* 1 .*3"):
        mk.evaluate(island().with_drivers(elasticity=-1), mk.Design([1, 0]))


def test_frank_wolfe_nears_the_equilibrium_of_all_four_together(sioux):
    problem = sioux_under(sioux, "together")
    rough, exact = mk.frank_wolfe(problem, SECOND, iterations=60), mk.assign(problem, SECOND)
    assert rough.beckmann > exact.beckmann
    assert rough.travel_time == approx(exact.travel_time, rel=0.02)


@pytest.mark.parametrize("model", ["plain", "background", "tolls", "elasticity"])
def test_marginal_tolls_bring_about_the_system_optimum(sioux, model):
    problem, design = sioux_under(sioux, model).with_costs(value_of_time=20), SECOND.y
    tolls = mk.marginal_tolls(problem, mk.Design(y=design))
    priced = problem.with_upgrade("Pricing", tolls["link"], cost=0, toll=tolls["toll"])
    result = mk.evaluate(priced, mk.Design([0, 0, 0, 0, 0, 1], design))
    optimum = mk.assign(problem, mk.Design(y=design), system_optimal=True)
    assert result.objective == approx(optimum.travel_time - optimum.added_worth, rel=1e-8)
    assert result.flows == approx(optimum.flows, abs=1e-5)


def test_marginal_tolls_differ_by_period_and_are_what_logit_drivers_then_cause(sioux):
    assert "toll" not in mk.marginal_tolls(sioux)
    problem = sioux_under(sioux, "logit together")
    tolls = mk.marginal_tolls(problem).query("period == 'PM'")
    priced = problem.in_period("PM").with_links(tolls["link"], toll=tolls["toll"])
    assert mk.assign(priced).links.query("open")["flow"].tolist() == approx(tolls["flow"].tolist())
