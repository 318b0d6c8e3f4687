"""`prove` on its own, with no SCIP."""

import json
import re
import sys
import threading

import pytest
from builders import network
from pytest import approx

import mndp_kit as mk
from mndp_kit.cli import main
from mndp_kit.solver import solve
from mndp_kit.solver.bound import tuning
from mndp_kit.solver.bound.widening_search import WideningSearch
from mndp_kit.solver.runtime import control


@pytest.fixture(autouse=True)
def no_scip(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("budget", "best_known"),
    [({"total": 4000}, 67.8582), ({"b1": 2000, "b2": 2000}, 68.2058), ({}, 66.6254)],
)
def test_sioux_falls_is_proven_to_half_a_percent(sioux, budget, best_known):
    result = mk.prove(sioux.with_budget(**budget), 0.005, None)
    assert (result.status, result.method) == ("converged", "prove") and result.gap <= 0.005
    assert result.objective == approx(best_known, rel=2e-4) and result.lower_bound < best_known


def test_a_single_link_matches_calculus():
    # Z = 10 + 100 / (2 + y) + y is least at y = 8.
    problem = network([(1, 2, 1, 1, 2, 1, {"expansion_cost": 1})], [(1, 2, 10)])
    result = mk.prove(problem, 1e-6)
    assert result.objective == approx(28, rel=1e-6) and result.gap <= 1e-6


@pytest.mark.slow
def test_threads_change_nothing(sioux, monkeypatch):
    monkeypatch.setattr(tuning, "BRIEF_TURN", 2)
    one, two = (mk.prove(sioux, 0.006, None, workers=workers) for workers in (1, 2))
    assert (one.design, one.lower_bound) == (two.design, two.lower_bound)
    assert one.history.equals(two.history)


def test_it_takes_in_the_designs_that_it_meets(monkeypatch):
    monkeypatch.setattr(solve.Search, "_improve_by_ddia", lambda *_: None)
    for name in "try_choice", "restart_contenders":
        monkeypatch.setattr(WideningSearch, name, lambda *_: None)
    seen = []
    result = mk.prove(mk.load("six-node"), 0.002, None, on_design=seen.append)
    assert result.objective == approx(404.0864, rel=1e-4) and result.design.u == (0, 0, 1, 1)
    assert seen[-1].design == result.design != seen[0].design


@pytest.mark.slow
def test_the_gap_is_shown_as_it_closes_and_a_stop_keeps_it(sioux, monkeypatch):
    monkeypatch.setattr(control, "_REPORT_SECONDS", -1)
    cancel, gaps = threading.Event(), []

    def watch(line):
        gaps.extend(map(float, re.findall(r"gap ([\d.]+)%", line)))
        if gaps and gaps[-1] < 0.45:
            cancel.set()

    result = mk.prove(sioux.with_budget(4000), time_limit=None, cancel=cancel, progress=watch)
    assert result.status == "cancelled" and "stopped early" in result.message
    assert len(set(gaps)) > 4 and 100 * result.gap == approx(gaps[-1], abs=1e-3)
    assert 0.001 < result.gap < 0.0045 and result.objective == approx(67.8582, rel=1e-5)


def test_where_nothing_can_be_widened_it_proves_optimality(braess):
    assert mk.prove(braess.without_expandable(), gap=0.1).status == "optimal"


@pytest.mark.parametrize(
    ("options", "message"),
    [({"gap": 0}, "gap is 0"), ({"gap": 5}, "0.01 for 1%"), ({"time_limit": -1}, "time_limit")],
)
def test_bad_settings(braess, options, message):
    with pytest.raises(mk.InputError, match=message):
        mk.prove(braess, **options)


def test_the_command(capsys):
    assert main(["prove", "sioux-falls", "--budget", "4000", "--gap", "0.005", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["lower_bound"] == approx(67.8582 * 0.995, rel=1e-4)
