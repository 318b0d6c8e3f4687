"""`recommend` against brute force over `appraise`."""

import itertools
import json
import pickle
import threading
import warnings
from dataclasses import replace

import numpy as np
import pytest
import river_town
from builders import island, network, random_problem, with_every_kind
from pytest import approx
from traffic_models import MODELS, randomly_under

import mndp_kit as mk
from mndp_kit.cli import main

PLAIN = {"value_of_time": 60, "periods_per_year": 1, "years": 1, "discount_rate": 0}
UNITS = {"time": "minutes", "flow": "thousand vehicles", "money": "million euros"}


def roads(**options):
    """One trip on each of three roads. A, B and C save 9, 5 and 3, and cost 2, 1 and 4."""
    links = [(n, n + 1, 10, 0, 1, 1) for n in (1, 3, 5)]
    links += [
        (n, n + 1, t, 0, 1, 1, {"project": p})
        for n, t, p in zip((1, 3, 5), (1, 5, 7), "ABC", strict=True)
    ]
    trips = [(n, n + 1, 1) for n in (1, 3, 5)]
    return network(links, trips, {"A": 2, "B": 1, "C": 4}, units={"time": "minutes"}, **options)


def npv(problem, design, terms):
    return mk.appraise(problem, design, **terms)["npv"][0]


def feasible_designs(problem):
    logic = problem.logic
    for u in map(np.array, itertools.product([False, True], repeat=len(problem.costs))):
        keeps = (
            logic.allows(u) and (u >= logic.forced).all() and (u <= logic.forced | logic.free).all()
        )
        is_affordable = problem.budget.allows(problem.building_cost(u), 0)
        if keeps and is_affordable and not problem.stranded(problem.roads(u)):
            yield mk.Design(u)


@pytest.mark.parametrize("budget", [{}, {"total": 100}, {"b1": 100, "b2": 0}])
def test_what_does_not_pay_is_left_unbuilt(budget):
    problem = roads().with_budget(**budget)
    plan = mk.recommend(problem, **PLAIN)
    assert plan.problem is problem and plan.status == "optimal" and plan.secured == approx(1)
    assert plan.order.to_numpy().tolist() == [
        ["A", 2, approx(9), approx(7)],
        ["B", 1, approx(5), approx(4)],
    ]
    assert plan.baseline - plan.objective == approx(11) and plan.lower_bound == approx(19)
    assert "net present value  11 " in str(plan) and "step 2             B: costs 1" in str(plan)


def test_what_a_project_requires_goes_just_before_it():
    problem = roads().with_rules(requires={"A": ["C"]})
    assert mk.recommend(problem, **PLAIN).order["project"].tolist() == ["C", "A", "B"]
    problem = problem.with_rules(requires={"C": ["A"]})
    assert mk.recommend(problem, **PLAIN).order["project"].tolist() == ["A and C", "B"]


def test_widening_stops_where_it_no_longer_pays():
    """T = 10 + 100 / (2 + y), and a unit of y costs 4, so y = 3 is worth 30 - 12."""
    road = network(
        [(1, 2, 1, 1, 2, 1, {"expansion_cost": 4})], [(1, 2, 10)], units={"time": "minutes"}
    )
    plan = mk.recommend(road.with_budget(100), **PLAIN)
    assert plan.design.y == approx([3], rel=1e-2) and plan.status == "converged"
    assert plan.order[["project", "npv"]].to_numpy().tolist() == [
        ["All widening", approx(18, rel=1e-4)]
    ]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["plain", *MODELS])
def test_no_design_has_a_higher_net_present_value(model):
    tried = 0
    for seed in range(8 if model == "plain" else 3):
        problem = random_problem(seed, widening=False)
        problem = with_every_kind(problem, seed) if model == "plain" else problem
        problem = randomly_under(problem, model, seed).with_budget(3 + seed)
        problem = replace(problem, units=replace(problem.units, **UNITS))
        designs = list(feasible_designs(problem))
        if not designs or problem.stranded(problem.roads([0] * len(problem.costs))):
            continue
        tried += 1
        terms = {"value_of_time": 9, "periods_per_year": 300, "years": 20, "discount_rate": 0.05}
        terms |= {"upkeep": 0.02, "construction_years": 2}
        plan = mk.recommend(problem, **terms)
        best = max(npv(problem, design, terms) for design in designs)
        assert plan.status == "optimal" and plan.within_budget
        assert mk.appraise(plan, **terms)["npv"][0] == approx(best, abs=1e-6)
        assert plan.order["npv"].sum() == approx(best, abs=1e-6)
    assert tried


def tolled():
    """A toll cuts elastic trips on a jammed road. That pays only if time is worth much."""
    road = network([(1, 2, 10, 10, 10, 1)], [(1, 2, 10)], units={"time": "minutes"})
    road = road.with_costs(value_of_time=60).with_drivers(elasticity=-1)
    return road.with_upgrade("Toll", [1], cost=0, toll=4).with_budget(1)


def test_tolls_are_judged_as_the_appraisal_judges_them():
    problem, cheap = tolled(), PLAIN | {"value_of_time": 1}
    assert npv(problem, mk.Design([1]), cheap) < 0 < npv(problem, mk.Design([1]), PLAIN)
    assert mk.recommend(problem, **PLAIN).built == ("Toll",)
    plan = mk.recommend(problem, **cheap)
    assert (plan.built, plan.status, plan.lower_bound) == ((), "optimal", None)
    assert plan.flows == approx([10])
    with pytest.warns(mk.InputWarning, match="not proven best"):
        plan = mk.recommend(problem.with_expandable([1], cost=1), **cheap)
    assert (plan.status, plan.lower_bound) == ("converged", None) and "not proven" in plan.message


def test_a_plan_that_gives_trips_their_only_route_has_no_price():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mk.InputWarning)
        plan = mk.recommend(island(), **PLAIN)
    assert plan.built and np.isnan(plan.order["npv"][0]) and "unknown" in str(plan)


def test_it_is_stored_and_shown_like_any_result(tmp_path):
    plan = mk.recommend(roads().with_budget(100), **PLAIN)
    mk.save(plan, tmp_path / "plan.json")
    for again in (mk.load_result(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan))):
        assert (again.problem, again.objective, str(again)) == (plan.problem, 19, str(plan))
        assert again.order.equals(plan.order)
    assert mk.gains(plan)["saving"].sum() == approx(14)
    for plot in (mk.plots.network, mk.plots.trace, mk.plots.spending):
        assert plot(plan).has_data()


def test_terms_are_assumed_only_for_a_town():
    with pytest.raises(mk.InputError, match="lacks value_of_time, periods_per_year"):
        mk.recommend(roads())
    town = river_town.town()
    town = town.with_upgrade("Wider", [town.links["link"][0]], cost=1e9, capacity=5000)
    with pytest.warns(mk.InputWarning, match="assumes value_of_time=15, periods_per_year=1000"):
        plan = mk.recommend(town)
    assert plan.built == () and plan.message.startswith("For the trips as estimated")


def test_a_cancel_keeps_the_design_so_far():
    cancel = threading.Event()
    plan = mk.recommend(
        roads(), **PLAIN, cancel=cancel, progress=False, on_design=lambda _: cancel.set()
    )
    assert plan.status == "cancelled" and plan.order.empty


def test_the_command(tmp_path, capsys):
    mk.save(roads(), stored := tmp_path / "roads.json")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in PLAIN.items()]
    report = tmp_path / "report.html"
    arguments = ["recommend", str(stored), "--budget=10", "--json", *flags]
    assert main([*arguments, "--spread=0.1", f"--report={report}"]) == 0
    assert [step["npv"] for step in json.loads(capsys.readouterr().out)["order"]] == approx([7, 4])
    page = report.read_text("utf-8")
    assert "We recommend “A” first and then 1 more step, spending 3 with a budget of 10." in page
    assert page.index("1. A") < page.index("2. B") < page.index("Left out")
    assert "net worth is 11 (" in page and "Toll revenue counts as a benefit" in page
    assert main([*arguments, f"--report={stored}"]) == 2
