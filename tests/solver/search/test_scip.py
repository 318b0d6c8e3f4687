import os
import signal
import subprocess
import sys
import threading
import time
import types

import psutil
import pytest
from builders import island
from pytest import approx
from tiny import grid_of_designs, tiny_problem

import mndp_kit as mk
from mndp_kit.solver.bound import tuning
from mndp_kit.solver.bound.scip import finishing, process
from mndp_kit.solver.bound.scip import formulation as scip
from mndp_kit.solver.bound.scip.statement import state

# SCIP's SOS1 constraints give a false bound on 17, and its probing does on 38.
SEEDS = [*range(10), 17, 38, 100]


def scip_bound(problem, ceiling, design=None):
    """SCIP's own bound, with no help from `solve`; on Z of one design, if that is given."""
    statement = state(problem, ceiling)
    formulation, reports = scip.Formulation(statement), []
    if design:
        values = [*design.u, *(y / statement["flow_unit"] for y in design.y)]
        for variable, value in zip(formulation.u + formulation.y, values, strict=True):
            formulation.model.addCons(variable == value)
    scip.search(formulation, 1.1 * ceiling, 1e-5, reports.append)
    return reports[-1]["bound"]


def scip_processes(parent=None):
    found = []
    for child in psutil.Process(parent).children():
        try:
            found += [child] * any(word.endswith("formulation.py") for word in child.cmdline())
        except psutil.Error:
            continue
    return found


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return outcome


@pytest.fixture
def early_scip(monkeypatch):
    monkeypatch.setattr(tuning, "NODES_BEFORE_SCIP", 0)


@pytest.fixture(scope="module")
def six():
    return mk.load("six-node")


@pytest.fixture(scope="module")
def solved(six):
    return mk.solve(six)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_is_below_a_fine_grid_and_a_design_meets_it(seed):
    problem = tiny_problem(seed)
    grid = sorted(grid_of_designs(problem, 13), key=lambda result: result.objective)
    bound = scip_bound(problem, grid[-1].objective)
    assert bound <= grid[0].objective * (1 + 1e-7)
    result = mk.prove(problem, time_limit=None)  # with SCIP only if our own bound is slow
    assert result.status in ("converged", "optimal") and result.within_budget and result.gap <= 1e-4
    assert result.lower_bound <= grid[0].objective * (1 + 1e-7)
    assert result.objective == approx(mk.evaluate(problem, result.design).objective, rel=1e-7)
    assert result.objective == approx(bound, rel=2e-4)
    # No bound or cut excludes a design, even one whose Z is the ceiling.
    for each in grid[:: len(grid) // 3]:
        assert scip_bound(problem, each.objective, each.design) == approx(each.objective, rel=1e-4)


@pytest.mark.parametrize("seed", [0, 4, 17])
def test_the_bound_is_the_same_in_any_units(seed):
    bounds = []
    for time_unit, flow, money in [(1, 1, 1), (3600, 1700, 1e7), (1e-4, 0.003, 1e-5)]:
        problem = tiny_problem(seed, time_unit, flow, money)
        ceiling = 1.5 * mk.ddia(problem, continuous="gradient").objective
        bounds.append(scip_bound(problem, ceiling) / (time_unit * flow))
    assert bounds == approx([bounds[0]] * 3, rel=3e-5)


def test_designs_that_strand_trips_are_no_designs():
    # With the bridge, Z = 2 (1 + 2 / (1 + y)) + y + 6 + 5, which is least at y = 1.
    assert scip_bound(island(), 100) == approx(16, rel=1e-4)


@pytest.mark.slow
def test_the_six_node_optimum_is_proven(six, solved, tmp_path):
    result = mk.prove(six, time_limit=None)
    assert (result.status, result.method) == ("converged", "prove")
    assert result.objective == approx(404.0864, rel=1e-6) and result.gap <= 1e-4 < solved.gap
    assert result.baseline == solved.baseline
    assert result.message.startswith("It is proven that no design is better by over 0.0")
    assert not scip_processes()
    mk.save(result, tmp_path / "proof.json")
    again = mk.load_result(tmp_path / "proof.json")
    assert (again.message, again.settings) == (result.message, result.settings)


@pytest.mark.parametrize(
    ("script", "bound"),
    [
        ("import os; os._exit(134)", None),
        ('print(\'{"bound": 403.9, "nodes": 1}\\n{"bound": 4\', end="")', 403.9),
        ('print(\'{"bound": 500, "nodes": 1, "status": "optimal"}\')', None),
        ('print(\'{"u": [1, 1, 1, 1], "y": %s}\' % ([-1e-9] * 16))', None),
    ],
    ids=["silent", "in mid-report", "a bound above a design", "a worse design"],
)
def test_a_failure_of_scip_loses_nothing(six, solved, monkeypatch, early_scip, script, bound):
    monkeypatch.setattr(process, "_COMMAND", (sys.executable, "-c", f"input(); {script}"))
    result = mk.prove(six)
    assert result.status == "solver failed" and result.objective == approx(solved.objective)
    assert solved.lower_bound <= result.lower_bound < 404 and (result.lower_bound == 403.9) == bool(
        bound
    )


@pytest.mark.parametrize("how", ["cancel", "Ctrl-C", "crash"])
def test_a_stop_keeps_the_design_and_leaves_no_process(six, solved, early_scip, how):
    cancel = threading.Event()

    def stop(line):
        for child in scip_processes():
            {
                "cancel": cancel.set,
                "Ctrl-C": lambda: signal.raise_signal(signal.SIGINT),
                "crash": child.kill,
            }[how]()

    result = mk.prove(six, gap=1e-6, cancel=cancel, progress=stop)
    assert result.status == ("solver failed" if how == "crash" else "cancelled")
    assert result.objective == approx(solved.objective) and not scip_processes()
    assert result.lower_bound >= solved.lower_bound * (1 - 1e-9)


@pytest.mark.slow
def test_scip_dies_with_its_parent():
    script = "import mndp_kit as mk; from mndp_kit.solver.bound.scip import finishing; "
    script += "finishing._MOST_FLOWS = 1e9; "
    script += "from mndp_kit.solver.bound import tuning; tuning.NODES_BEFORE_SCIP = 0; "
    script += "mk.prove(mk.load('sioux-falls').with_budget(1000))"
    with subprocess.Popen([sys.executable, "-c", script], env=os.environ) as parent:
        try:
            (child,) = eventually(lambda: scip_processes(parent.pid))
            eventually(lambda: child.cpu_times().user > 1)
        finally:
            parent.kill()

    def is_gone():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    eventually(is_gone)


def test_an_error_in_scip_is_shown(six, monkeypatch, early_scip):
    monkeypatch.setattr(finishing, "state", lambda *_: {})
    with pytest.warns(mk.InputWarning, match="SCIP failed: KeyError"):
        assert mk.prove(six).status == "solver failed"


def test_an_old_scip_is_named_and_done_without(braess, monkeypatch):
    old = types.SimpleNamespace(Model=object, __version__="5.2.1")
    monkeypatch.setitem(sys.modules, "pyscipopt", old)
    with pytest.warns(mk.InputWarning, match="version 5.2.1.*pip install --upgrade"):
        assert not finishing.suits_scip(braess)
