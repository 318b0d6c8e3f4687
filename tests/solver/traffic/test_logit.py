import numpy as np
import pytest
from builders import awkward_network, island, network
from pytest import approx
from scipy.optimize import brentq

import mndp_kit as mk
from mndp_kit.solver.traffic.logit.choice import RouteChoice


def walked(instance, costs, dispersion):
    """Link flows from dense matrices of unscaled weights, one pair at a time."""
    links, demand = instance.network, instance.demand
    flows, count = np.zeros(len(costs)), len(links.nodes)
    for origin, end, trips in zip(demand.origin, demand.destination, demand.trips, strict=True):
        usable = (links.tail != end) & (links.through[links.tail] | (links.tail == origin))
        usable &= links.through[links.head] | (links.head == end)
        weights, step = np.exp(-dispersion * costs) * usable, np.zeros((count, count))
        np.add.at(step, (links.tail, links.head), weights)
        walks = np.linalg.inv(np.eye(count) - step)
        reach = walks[origin, links.tail] * weights * walks[links.head, end]
        flows += trips * reach / walks[origin, end]
    return flows


def test_two_roads_share_trips_by_the_logit_formula_with_a_toll_and_a_bus():
    roads = network([(1, 2, 1, 2, 5, 4), (1, 2, 2, 1, 5, 1)], [(1, 2, 10)])
    roads = roads.with_costs(value_of_time=4).with_links([1], toll=2).with_links([2], background=3)

    def unexplained(x):
        dearer = 1 + 2 * (x / 5) ** 4 + 2 / 4 - (2 + (13 - x) / 5)
        return x - 10 / (1 + np.exp(0.7 * dearer))

    x = brentq(unexplained, 0, 10)
    assert mk.assign(roads.with_drivers(dispersion=0.7)).flows == approx([x, 13 - x])


@pytest.mark.parametrize("seed", range(20))
def test_awkward_networks_reach_the_flows_that_their_own_times_cause(seed):
    problem = awkward_network(seed)
    links = problem.links
    problem = problem.with_links(links["link"], free_flow_time=links["free_flow_time"] + 1)
    problem = problem.with_drivers(dispersion=2.5).with_demand(0.025)
    traffic = mk.assign(problem)
    assert traffic.flows == approx(walked(problem, traffic.times, 2.5), abs=1e-7)


def test_published_networks_and_their_barred_zones(public):
    sioux = mk.load(public / "tntp/SiouxFalls").with_drivers(dispersion=0.5)
    assert mk.assign(sioux).travel_time == approx(7_772_673.54, abs=0.01)
    anaheim = mk.load(public / "tntp/Anaheim").with_drivers(dispersion=3)
    instance, flows = anaheim, mk.assign(anaheim).flows
    into_zones = flows[~instance.network.through[instance.network.head]].sum()
    assert into_zones == approx(instance.demand.trips.sum())


def test_means_along_trips_add_up_and_logsums_fall_with_the_costs(sioux):
    instance = sioux.with_drivers(dispersion=60)
    choice, roads = RouteChoice(instance), instance.roads([0] * 5)
    costs = np.where(roads.is_open, roads.free_flow_time, np.inf)
    loading, values = choice.load(costs), np.random.default_rng(0).random(len(costs))
    assert instance.demand.trips @ loading.mean(values) == approx(loading.flows @ values)
    rise = choice.load(costs + 1e-8 * values).perceived() - loading.perceived()
    assert rise / 1e-8 == approx(loading.mean(values), rel=1e-4)


def test_endless_loops_are_refused_with_a_dispersion_that_works(sioux):
    with pytest.raises(mk.InputError, match=r"dispersion is 1, .* circle .* Give 18.3"):
        mk.evaluate(sioux.with_drivers(dispersion=1))
    assert mk.assign(sioux.with_drivers(dispersion=18.3)).converged
    links = [(1, 2, 0, 0, 1, 1), (2, 1, 0, 0, 1, 1), (2, 3, 1, 1, 1, 1)]
    with pytest.raises(mk.InputError, match="loop of links that takes no time"):
        mk.assign(network(links, [(1, 3, 1)]).with_drivers(dispersion=100))


def test_what_logit_cannot_do_is_said(braess):
    logit = braess.with_drivers(dispersion=0.2)
    with pytest.raises(mk.InputError, match="cannot find a logit"):
        mk.frank_wolfe(logit)
    with pytest.raises(mk.InputError, match="cannot be listed"):
        _ = mk.assign(logit).routes
    cut_off = island().with_drivers(dispersion=1)
    with pytest.raises(mk.InputError, match="no route"):
        mk.assign(cut_off)
    assert mk.assign(cut_off, mk.Design([1, 0])).flows == approx([2, 2, 0])
