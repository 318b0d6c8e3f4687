"""Periods, tolls and drivers' behaviour, as a problem holds them."""

import itertools

import pytest
from pytest import approx

import mndp_kit as mk


def test_the_order_of_calls_does_not_matter():
    calls = [
        lambda p: p.with_periods({"Peak": 1, "Night": 0.5}, {"Night": 8, "Peak": 2}),
        lambda p: p.with_demand(2),
        lambda p: p.with_links([1], toll=2, background=100),
        lambda p: p.with_costs(value_of_time=20),
    ]
    found = set()
    for order in itertools.permutations(calls):
        problem = mk.load("braess")
        for call in order:
            problem = call(problem)
        found.add(problem)
    assert len(found) == 1 and problem.periods["trips"].tolist() == [6000, 3000]
    assert problem.links["background"][0] == 100
    assert problem.roads([0]).toll[0] == approx(6)  # minutes, at 20 an hour


def test_a_periods_table_survives_the_loss_of_a_node():
    road = {"cost": 1, "free_flow_time": 1, "capacity": 1}
    problem = mk.load("six-node").with_project("a", [(1, "a")], nodes={"a": None}, **road)
    problem = problem.with_project("b", [(1, "b")], nodes={"b": None}, **road)
    problem = problem.with_periods({"Match": {(1, "b"): 5}, "Usual": 1}).with_demand(2)
    assert problem.without_project("a").in_period("Match").trips.to_numpy().tolist() == [
        [1, "b", 10]
    ]
    with pytest.raises(mk.InputError, match="no route"):
        problem.without_project("b")


def test_a_toll_that_cannot_count_is_spoken_of():
    problem = mk.load("braess").with_links([1], toll=2)
    assert "until a value of time" in repr(problem)
    with pytest.warns(mk.InputWarning, match="value_of_time"):
        assert mk.assign(problem).travel_time == approx(180_000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.with_drivers(elasticity=-1).with_drivers(dispersion=1), "together"),
        (lambda p: p.with_drivers(elasticity=0.5), "such as -0.5"),
        (lambda p: p.with_periods({"AM": 1}, {"PM": 1}), "one weight for each"),
        (lambda p: p.with_periods({"AM": {(77, 78): 1}}), "Period 'AM'.*does not have"),
        (lambda p: p.with_periods({"AM": 1}).in_period("PM"), "choose one of 'AM'"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(mk.InputError, match=message):
        call(mk.load("braess"))
