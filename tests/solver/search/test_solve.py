import itertools
import threading

import numpy as np
import pytest
from builders import random_problem
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import mndp_kit as mk
from mndp_kit.solver import solve as search
from mndp_kit.solver.bound import tuning
from mndp_kit.solver.runtime import control
from mndp_kit.solver.search.space import Space


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "budget", "u", "best_known"),
    [
        ("six-node", {}, "0011", 404.0864),
        ("sioux-falls", {}, "01111", 66.6254),
        ("sioux-falls", {"total": 4000}, "00100", 67.8582),
        ("sioux-falls", {"b1": 4000, "b2": 0}, "00101", 74.8841),
        ("sioux-falls", {"b1": 3500, "b2": 500}, "01100", 68.5967),
        ("sioux-falls", {"b1": 3000, "b2": 1000}, "00100", 70.6544),
        ("sioux-falls", {"b1": 2500, "b2": 1500}, "00100", 69.1843),
        ("sioux-falls", {"b1": 2000, "b2": 2000}, "00100", 68.2058),
        ("sioux-falls", {"b1": 1500, "b2": 2500}, "10000", 79.0618),
        ("sioux-falls", {"b1": 0, "b2": 4000}, "00000", 76.8509),
    ],
)
def test_reference_results(name, budget, u, best_known):
    best = mk.solve(mk.load(name).with_budget(**budget))
    assert best.design.u == tuple(map(int, u)) and best.within_budget
    assert best.objective == approx(best_known, rel=2e-4)
    assert best.gap <= 0.015 and (best.gap > 1e-4) == (budget.get("b2") != 0)
    assert best.status == ("optimal" if budget.get("b2") == 0 else "converged")
    assert ("local optimum" in repr(best)) == (best.status == "converged")


def test_continuous_problem(sioux):
    nothing_built = sioux.with_decisions(dict.fromkeys(sioux.project_names, "skip"))
    assert mk.solve(nothing_built).objective == approx(80.7403, rel=2e-4)


def affordable_choices(problem):
    for u in itertools.product([0, 1], repeat=len(problem.projects)):
        if problem.budget.allows(np.dot(u, problem.projects["cost"]), 0):
            yield u


@pytest.mark.slow
@settings(max_examples=120)
@given(st.integers(0, 10**6), st.booleans())
def test_discrete_answer_equals_brute_force(seed, without_local_search):
    problem = random_problem(seed, widening=False)
    lowest = min(mk.evaluate(problem, mk.Design(u)).objective for u in affordable_choices(problem))
    with pytest.MonkeyPatch.context() as patch:
        if without_local_search:  # Or it would find most answers before any bound is tested.
            patch.setattr(search.Search, "_improve_by_ddia", lambda *_: None)
        best = mk.solve(problem)
    assert best.status == "optimal" and best.within_budget and best.gap == approx(0, abs=1e-12)
    assert best.objective == approx(lowest, rel=1e-6)


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_bound_is_below_every_feasible_design(seed):
    problem = random_problem(seed, widening=True)
    best, space, random = (
        mk.solve(problem),
        Space(problem),
        np.random.default_rng(seed),
    )
    assert best.within_budget
    assert best.objective == approx(mk.evaluate(problem, best.design).objective, rel=1e-6)
    designs = [mk.ddia(problem, continuous="gradient").design]
    for u in affordable_choices(problem):
        designs.append(mk.Design(u, space.fit_beside(u, random.uniform(0, 5, len(best.design.y)))))
    for design in designs:
        assert best.lower_bound <= mk.evaluate(problem, design).objective * (1 + 1e-7)


def test_braess_road_is_left_unbuilt_though_affordable(braess):
    best = mk.solve(braess.without_expandable().with_budget(1000))
    assert (best.built, best.status) == ((), "optimal")


def test_depth_first_fallback_finds_the_same_design(sioux, monkeypatch):
    monkeypatch.setattr(tuning, "QUEUE_BYTES", 0)
    assert mk.solve(sioux.with_budget(4000)).objective == approx(67.8582, rel=2e-4)


def test_time_limit_returns_a_design_and_a_valid_bound(sioux):
    hasty = mk.solve(sioux.with_budget(4000), time_limit=0)
    assert hasty.status == "time limit" and hasty.within_budget and hasty.lower_bound <= 67.8582


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.1, 0.35, 0.65, 0.95])
@pytest.mark.parametrize("interrupt", [False, True])
def test_stopping_at_any_moment_keeps_the_bound_valid(sioux, monkeypatch, share, interrupt):
    monkeypatch.setattr(control, "_REPORT_SECONDS", -1)
    cancel, lines, whole_run = threading.Event(), [], []
    mk.solve(sioux.with_budget(4000), progress=whole_run.append)

    def progress(line):
        lines.append(line)
        if len(lines) == int(share * len(whole_run)):
            if interrupt:
                raise KeyboardInterrupt
            cancel.set()

    stopped = mk.solve(sioux.with_budget(4000), cancel=cancel, progress=progress)
    assert stopped.status == "cancelled" and stopped.within_budget and "bound" in lines[-1]
    assert stopped.lower_bound <= 67.8582 <= stopped.objective + 1e-4


@pytest.mark.slow
def test_same_seed_same_result(sioux):
    first, second = (mk.solve(sioux.with_budget(3000), seed=7) for _ in "ab")
    assert (first.design, first.objective) == (second.design, second.objective)
