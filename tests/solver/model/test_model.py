import pickle

import pytest
from pytest import approx

import mndp_kit as mk

ROAD = {"cost": 1, "free_flow_time": 1, "capacity": 1}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p: p.with_budget(-5), "total is -5"),
        (lambda p: p.with_budget(float("nan")), "nan"),
        (lambda p: p.with_budget("4000"), "'4000'"),
        (lambda p: p.with_budget(b1=5), "both b1 and b2"),
        (lambda p: p.with_budget(9, b1=5, b2=4), "either a total"),
        (lambda p: p.with_demand(0), "above 0"),
        (lambda p: p.with_costs(expansion_cost_power=0.5), "1 or more"),
        (lambda p: p.with_decisions({"Road 1": "build"}), "Road 7-16"),
        (lambda p: p.with_decisions({"Road 7-16": "yes"}), "'skip'"),
        (lambda p: p.with_project("Road 7-16", [(1, 5)], **ROAD), "already"),
        (lambda p: p.with_project("New", [(1, 99)], **ROAD), "no node 99"),
        (lambda p: p.with_project("New", (1, 5), **ROAD), "pairs"),
        (lambda p: p.with_expandable([(1, 24)], cost=1), "0 links run"),
        (lambda p: p.with_expandable([1, 2], cost=[1]), "1 values for 2"),
        (lambda p: mk.evaluate(p, mk.Design(u=[0, 1])), "u has 2 values.*needs 5"),
        (lambda p: mk.evaluate(p, mk.Design(y=[1])), "y has 1 values.*needs 10"),
        (lambda p: mk.evaluate(p, [0] * 5), "Design"),
        (lambda p: mk.Design(u=[0, 2]), r"u\[1\] is 2"),
        (lambda p: mk.Design(y=[-1]), r"y\[0\] is -1"),
        (lambda p: mk.assign(p, gap=0), "gap is 0"),
        (lambda p: mk.solve("sioux-falls"), "load"),
        (lambda p: mk.load("sioux"), "sioux-falls, six-node"),
    ],
)
def test_bad_arguments_name_the_value(sioux, mistake, message):
    with pytest.raises(mk.InputError, match=message):
        mistake(sioux)


def test_problems_do_not_change(sioux):
    links = sioux.links
    links["capacity"] = 1.0
    assert sioux.with_budget(1) != sioux == mk.load("sioux-falls")
    with pytest.raises(AttributeError):
        sioux.cost_weight = 2
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(sioux)).network.capacity[0] = 1


def test_objective_counts_money_only_without_a_budget(sioux):
    design = mk.Design([0, 0, 1, 0, 0], [2.0] * 10)
    free, poor = mk.evaluate(sioux, design), mk.evaluate(sioux.with_budget(10), design)
    assert free.widening_cost == approx(4 * 2 * (26 + 40 + 25 + 48 + 34))
    assert free.objective == approx(poor.objective + 0.001 * (1800 + 1384))
    assert free.within_budget and not poor.within_budget
    assert free.spending["cost"].sum() == approx(1800 + 1384)


def test_y_above_its_bound_is_refused(braess):
    with pytest.raises(mk.InputError, match="max_expansion of 1000"):
        mk.evaluate(braess, mk.Design(y=[1001, 0]))


def test_edits_add_projects_and_expandable_links(sioux):
    edited = sioux.with_project("Bypass", [(1, 8), (8, 20)], **ROAD).with_expandable(
        [(1, 2), 5], cost=3
    )
    added = edited.links.query("project == 'Bypass'")
    assert set(zip(added["from"], added["to"], strict=True)) == {(1, 8), (8, 1), (8, 20), (20, 8)}
    assert edited.expandable_links == (1, 5, *sioux.expandable_links)
    assert edited.without_expandable([1]).expandable_links == (5, *sioux.expandable_links)


def test_rounding_does_not_break_a_budget():
    assert mk.Budget(0.3).allows(0.1 + 0.2, 0) and not mk.Budget(0.3).allows(0.3001, 0)
