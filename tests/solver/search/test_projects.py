"""Upgrades, closures, rules and edits, against networks written out in full."""

import itertools
import math
import pickle
import threading

import numpy as np
import pytest
from builders import island, network, random_problem, with_every_kind
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import mndp_kit as mk
from mndp_kit.solver import solve as search
from mndp_kit.solver.bound import tuning
from mndp_kit.solver.search.space import Space


def allowed(problem):
    """Every u within the rules, decisions and budget, judged from the public tables alone."""
    projects, changes, rules = problem.projects, problem.changes, problem.rules.to_numpy()
    names, costs, decisions = (projects[column].to_numpy() for column in projects)
    changed = list(zip(changes["project"], changes["link"], strict=True))
    for u in itertools.product([0, 1], repeat=len(projects)):
        built = set(itertools.compress(names, u))
        links = [link for project, link in changed if project in built]
        if (
            all(a not in built or (b in built) == (rule == "requires") for a, rule, b in rules)
            and len(set(links)) == len(links)
            and all(d == "free" or (d == "build") == n for d, n in zip(decisions, u, strict=True))
            and problem.budget.allows(np.dot(u, costs), 0)
        ):
            yield u


def objective(problem, u, y=()):
    try:
        return mk.evaluate(problem, mk.Design(u, y)).objective
    except mk.InputError as error:
        assert "no route" in str(error)
        return math.inf


def written_out(problem, u):
    """The network of a design, as a problem with no projects."""
    built = list(itertools.compress(problem.project_names, u))
    links = problem.links.set_index("link")
    links = links[links["project"].isna() | links["project"].isin(built)].drop(columns="project")
    for change in problem.changes.query("project in @built").itertuples():
        if change.change == "close":
            links = links.drop(change.link)
        if change.capacity > 0:
            links.loc[change.link, "capacity"] = change.capacity
        if change.free_flow_time >= 0:
            scale = change.free_flow_time / links["free_flow_time"][change.link]
            links.loc[change.link, ["free_flow_time", "delay_at_capacity"]] *= scale
    return mk.load(links.reset_index(), trips=problem.trips)


def any_problem(seed, widening):
    return with_every_kind(random_problem(seed, widening), seed)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_design_equals_its_network_written_out(seed):
    problem = any_problem(seed, widening=False).with_budget(1e9)
    choices = [u for u in allowed(problem) if objective(problem, u) < math.inf]
    for u in choices[-2:]:
        expected = mk.assign(written_out(problem, u)).travel_time
        found = mk.evaluate(problem, mk.Design(u))
        assert found.travel_time == approx(expected, rel=1e-6)
        assert (found.links["flow"] * found.links["time"]).sum() == approx(expected, rel=1e-6)


@pytest.mark.slow
@settings(max_examples=100)
@given(st.integers(0, 10**6), st.booleans())
def test_solve_equals_brute_force(seed, without_local_search):
    problem = any_problem(seed, widening=False)
    choices = list(allowed(problem))
    lowest = min((objective(problem, u) for u in choices), default=math.inf)
    if lowest == math.inf:
        with pytest.raises(mk.InputError, match="forced in"):
            mk.solve(problem)
        return
    listed = Space(problem).choices(problem.budget.for_building())
    assert sorted(listed) == choices
    with pytest.MonkeyPatch.context() as patch:
        if without_local_search:  # Or it would find most answers before any bound is tested.
            patch.setattr(search.Search, "_improve_by_ddia", lambda *_: None)
        best = mk.solve(problem)
    assert best.status == "optimal" and best.design.u in choices
    assert best.objective == approx(lowest, rel=1e-6)
    assert mk.ddia(problem).objective == approx(lowest, rel=1e-6)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_mixed_designs_keep_the_rules_and_stay_above_the_bound(seed):
    problem = any_problem(seed, widening=True)
    choices = [u for u in allowed(problem) if objective(problem, u) < math.inf]
    if not choices:
        return
    best, space = mk.solve(problem), Space(problem)
    runs = [
        best,
        mk.ddia(problem, continuous="gradient", discrete="local-search"),
        mk.ddia_multistart(problem, 3, continuous="gradient", discrete="enumeration"),
    ]
    for run in runs:
        assert run.design.u in choices and run.within_budget
        assert best.lower_bound <= run.objective * (1 + 1e-7)
    random = np.random.default_rng(seed)
    for u in choices:
        y = space.fit_beside(u, random.uniform(0, 5, len(best.design.y)))
        assert best.lower_bound <= objective(problem, u, y) * (1 + 1e-7)


def diamond(shortcut_time):
    """Braess's own figures: 6 trips take 83 each without the middle link, and 92 with it at 10."""
    links = [(1, 2, 0, 10, 1, 1), (2, 4, 50, 1, 1, 1), (1, 3, 50, 1, 1, 1), (3, 4, 0, 10, 1, 1)]
    links.append((2, 3, shortcut_time, shortcut_time / 10, 1, 1))
    return network(links, [(1, 4, 6)]).with_budget(10)


def test_a_closure_that_helps():
    problem = diamond(10).with_closure("Close the middle", [(2, 3)])
    best = mk.solve(problem)
    assert (best.built, best.status) == (("Close the middle",), "optimal")
    assert (mk.evaluate(problem).objective, best.objective) == approx((6 * 92, 6 * 83))
    assert not best.links["open"][4] and np.isnan(best.times[4])


def test_an_upgrade_that_harms():
    problem = diamond(40).with_upgrade("Faster", [5], cost=0, free_flow_time=10)
    assert mk.project_values(problem)["saving"][0] == approx(6 * (83 - 92))
    assert mk.solve(problem).built == ()


def test_closures_that_strand_trips_only_together():
    problem = diamond(10).with_closure("North", [1]).with_closure("South", [3])
    assert objective(problem, [1, 0]) == approx(6 * 116)
    with pytest.raises(mk.InputError, match=r"1 → 4 \(6 trips\).*North, South"):
        mk.evaluate(problem, mk.Design([1, 1]))
    assert mk.solve(problem).status == "optimal"
    with pytest.raises(mk.InputError, match="North, South forced in"):
        mk.solve(problem.with_decisions({"North": "build", "South": "build"}))


def test_widening_adds_to_an_upgrade_and_the_delay_scales_with_the_time():
    problem = network([(1, 2, 10, 5, 2, 2, {"expansion_cost": 1})], [(1, 2, 12)])
    problem = problem.with_upgrade("Better", [1], cost=1, capacity=4, free_flow_time=4)
    assert mk.evaluate(problem, mk.Design([1], [2])).times[0] == approx(4 + 2 * (12 / 6) ** 2)


def test_a_bypass_through_a_new_node_that_closes_the_old_street():
    town = network([(1, 2, 9, 0, 1, 1)], [(1, 2, 2)])
    road = {"free_flow_time": [1, 2], "capacity": 1, "b": 0, "nodes": {"J": (3, 4)}}
    problem = town.with_project("Bypass", [(1, "J"), ("J", 2)], cost=5, **road)
    problem = problem.with_closure("Bypass", [1], cost=1, extend=True)
    best = mk.solve(problem)
    assert (best.travel_time, best.building_cost) == (6, 6)
    assert problem.nodes.iloc[-1].tolist() == ["J", 3, 4, True]
    assert "Bypass adds 4 links and closes 1 link" in repr(problem)
    assert problem.without_project("Bypass") == town
    assert pickle.loads(pickle.dumps(problem)) == problem != town


def test_projects_that_share_a_link_exclude_each_other_and_the_display_says_so():
    problem = diamond(10).with_closure("Shut", [5]).with_upgrade("Wide", [5], cost=1, capacity=9)
    sentence = "Shut and Wide exclude each other, since both change link 5"
    assert sentence in repr(problem)
    with pytest.raises(mk.InputError, match=sentence):
        mk.evaluate(problem, mk.Design([1, 1]))
    values = mk.project_values(problem, mk.Design([1, 0]))
    assert values["also_changes"].tolist() == ["", "Shut"]


@pytest.fixture
def three():
    problem = diamond(10).with_closure("A", [5])
    for name, link in [("B", 1), ("C", 2)]:
        problem = problem.with_upgrade(name, [link], cost=6, capacity=2)
    return problem


ROAD = {"cost": 1, "free_flow_time": 1, "capacity": 1}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            lambda p: p.with_rules(requires={"A": "B", "B": "C"}, excludes=[("C", "A")]),
            "A could never be built: A requires B; B requires C; A and C exclude",
        ),
        (
            lambda p: p.with_closure("D", [1]).with_rules(requires={"D": ["B"]}),
            "D requires B; B and D exclude each other, since both change link 1",
        ),
        (
            lambda p: p.with_decisions({"A": "build", "B": "build"}).with_rules(excludes=[[*"AB"]]),
            "A and B are both forced in",
        ),
        (
            lambda p: p.with_rules(requires={"A": "B"}).with_decisions({"A": "build", "B": "skip"}),
            "A is forced in and B is ruled out",
        ),
        (lambda p: p.with_rules(requires={"A": ["Z"]}), "'A requires Z' names 'Z'"),
        (lambda p: p.with_rules(requires={"A": ["A"]}), "one project twice"),
        (lambda p: p.with_rules(excludes=("A", "B")), "list of groups"),
        (lambda p: p.without_rules(excludes=[("A", "B")]), "no rule 'A excludes B'"),
        (lambda p: p.with_closure("D", [99]), "'D': There is no link 99"),
        (lambda p: p.with_closure("D", []), "'D': links is empty"),
        (lambda p: p.with_closure("A", [1]), "extend=True"),
        (lambda p: p.with_closure("B", [1], extend=True), "B changes link 1 .* twice"),
        (lambda p: p.with_upgrade("D", [1], cost=1), "'D': Nothing would change"),
        (lambda p: p.with_upgrade("D", [1], cost=1, capacity=0), "'D': capacity is 0"),
        (lambda p: p.with_project("D", [(1, 4)], **ROAD).with_closure("E", [6]), "E .* of D"),
        (lambda p: p.with_project("D", [(1, 4)], nodes={4: (0, 0)}, **ROAD), "already a node 4"),
        (lambda p: p.without_links([5]), "A changes link 5"),
        (lambda p: p.with_closed_links([1, 3]), r"1 → 4 \(6 trips\)"),
        (lambda p: p.with_trips(4, 1, 2), r"4 → 1 \(2 trips\)"),
        (lambda p: p.with_trips(1, 4, 0), "no trips"),
        (lambda p: p.without_project("Z"), "'Z'; choose one of 'A', 'B', 'C'"),
        (
            lambda p: mk.solve(p.with_rules(requires={"B": "C"}).with_decisions({"B": "build"})),
            r"with those they require \(B, C\) cost 12",
        ),
        (lambda p: mk.ddia(p.with_rules(requires={"A": "B"}), [1, 0, 0]), "A requires B"),
    ],
)
def test_errors_name_what_is_involved(three, edit, message):
    with pytest.raises(mk.InputError, match=message):
        edit(three)


def test_rules_are_added_and_removed(three):
    ruled = three.with_rules(excludes=[("A", "B", "C"), ("B", "A")])
    assert len(ruled.rules) == 3 and ruled.without_rules() == three
    assert ruled.without_rules(excludes=[("C", "A")]).rules["other"].tolist() == ["B", "C"]
    assert ruled.without_project("B").rules.to_numpy().tolist() == [["A", "excludes", "C"]]


def test_a_step_of_ones_own_sees_the_rules(three):
    def step(step):
        assert not step.allows([1, 0, 0]) and step.objective([1, 0, 0]) == math.inf
        return min(step.choices(), key=step.objective)

    assert mk.ddia(three.with_rules(requires={"A": "B"}), discrete=step).built == ("A", "B")


def test_edits():
    before = diamond(10)
    for after in (before.without_links([(2, 3)]), before.with_closed_links([5])):
        assert mk.assign(after).travel_time == approx(6 * 83)
    assert after.links["closed"].sum() == 1 and after.with_closed_links([5], closed=False) == before
    assert before.with_links([5], free_flow_time=40) == diamond(40)
    assert before.with_links([1, 2], capacity=[3, 4]).links["capacity"].tolist() == [3, 4, 1, 1, 1]
    trips = before.with_trips(1, 2, 3).with_trips(1, 4, 1).trips
    assert trips.to_numpy().tolist() == [[1, 2, 3], [1, 4, 1]]
    assert mk.solve(island().with_project_cost("bridge", 50)).built == ("ferry",)
    assert mk.solve(island().without_project("ferry")).design.u == (1,)
    with pytest.raises(mk.InputError, match="Keep bridge"):
        island().without_project("ferry").without_project("bridge")


def sioux_falls_with_changes(sioux, seed):
    """Ten projects on a congested network, so that bounds have something to decide."""
    random, problem = np.random.default_rng(seed), sioux.without_expandable()
    links = problem.links.set_index("link")
    for number, link in enumerate(random.choice(np.arange(20, 50), 5).tolist()):
        cost, capacity = random.uniform(0, 1500), links["capacity"][link] * random.uniform(0.7, 3)
        time = links["free_flow_time"][link] * random.uniform(0.5, 1.2)
        if number == 0:
            problem = problem.with_closure("Change 0", [link], cost=0)
        else:
            problem = problem.with_upgrade(
                f"Change {number}", [link], cost=cost, capacity=capacity, free_flow_time=time
            )
    road, other, third = random.permutation(sioux.project_names)[:3].tolist()
    problem = problem.with_rules(requires={road: ["Change 0"]}, excludes=[(other, third)])
    return problem.with_budget(random.uniform(2000, 7000) if seed % 3 else None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_dives_on_two_threads_equal_brute_force_and_one_thread(sioux, seed, monkeypatch):
    monkeypatch.setattr(search.Search, "_improve_by_ddia", lambda *_: None)
    monkeypatch.setattr(tuning, "DIVE_WORK", 0)  # The threads meet often.
    problem = sioux_falls_with_changes(sioux, seed)
    lowest = min(objective(problem, u) for u in allowed(problem))
    one, two = (mk.solve(problem, workers=workers) for workers in (1, 2))
    assert one.status == "optimal" and one.objective == approx(lowest, rel=1e-7)
    assert one.trace.equals(two.trace)
    for stop_at in range(1, len(one.history)):
        cancel, seen = threading.Event(), []

        def note(design, cancel=cancel, seen=seen, stop_at=stop_at):
            seen.append(design)
            if len(seen) == stop_at:
                cancel.set()

        assert mk.solve(problem, cancel=cancel, on_design=note).lower_bound <= lowest * (1 + 1e-7)
