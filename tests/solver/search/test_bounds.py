"""No bound may pass a design that it covers. Each is checked by itself, never through a result."""

import math

import numpy as np
import pytest
from builders import ROOT, network, random_problem, with_every_kind
from extremes import EXTREME, extreme_case, steep_problem
from node_checks import check_nodes, choices_in, objective, proof_with_few_nodes
from pytest import approx
from tiny import tiny_problem
from traffic_models import MODELS, randomly_under

import mndp_kit as mk
from mndp_kit.solver import solve
from mndp_kit.solver.bound import dives, tuning
from mndp_kit.solver.bound.family import Effort, Family
from mndp_kit.solver.bound.relaxation import rounds
from mndp_kit.solver.bound.relaxation.prices import NU
from mndp_kit.solver.bound.tree import relaxation_of
from mndp_kit.solver.search.evaluator import Evaluator


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 12])
@pytest.mark.parametrize("kind", ["tiny", "random"])
def test_every_node_and_every_cut_piece_is_below_its_designs(kind, first):
    counts = np.zeros(2)
    for seed in range(first, first + 12):
        make = {
            "tiny": tiny_problem,
            "random": lambda s: with_every_kind(random_problem(s, True), s),
        }
        problem = make[kind](seed)
        problem = problem.with_decisions(dict.fromkeys(problem.project_names, "free"))
        log, best = proof_with_few_nodes(problem, 4)
        counts += check_nodes(problem, log, best, seed, count=3)
    assert (counts > 20).all()


def test_the_nodes_of_sioux_falls_are_below_their_designs(sioux):
    problem = sioux.with_budget(4000)
    log, best = proof_with_few_nodes(problem, 12)
    assert min(check_nodes(problem, log, best, 0, count=1)) > 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, *range(4, 12)])  # 3 needs no branching.
def test_every_branch_of_a_dive_is_below_its_designs(seed, monkeypatch):
    problem = with_every_kind(random_problem(seed, widening=False), seed)
    problem = problem.with_decisions(dict.fromkeys(problem.project_names, "free"))
    branches, dive = [], dives.dive

    def spy(setup, start, target, allowance, counts):
        # Without a target nothing is pruned, so the bounds are seen for every family.
        branches.extend(dive(setup, start, math.inf, 1.0, np.zeros(2))[0])
        return dive(setup, start, target, allowance, counts)

    monkeypatch.setattr(dives, "dive", spy)
    monkeypatch.setattr(tuning, "DIVE_WORK", 0)
    monkeypatch.setattr(tuning, "DIVE_FEWEST_ITERATIONS", 1)
    monkeypatch.setattr(solve.Search, "_improve_by_ddia", lambda *_: None)
    mk.solve(problem, workers=1)
    assert branches
    for branch in branches:
        values = (objective(problem, u) for u in choices_in(branch.built, branch.free))
        lowest = min((z for z in values if z is not None), default=math.inf)
        assert branch.bound <= lowest * (1 + 1e-7)


def test_with_no_weight_on_equilibrium_the_bound_is_the_system_optimum(sioux, monkeypatch):
    chosen = dict.fromkeys(sioux.project_names, "skip") | {"Road 11-15": "build"}
    problem = sioux.with_budget(4000).with_decisions(chosen)
    best = mk.solve(problem)
    run = solve.Run(problem, solve.Control(), solve.ImprovementLog)
    point = run.evaluator.required(best.design.u, np.array(best.design.y))
    relaxation, space = relaxation_of(run.evaluator), run.space
    family = Family(space.forced, space.free, space.no_widening, space.largest_y(space.forced))
    start = relaxation.start(point.state.warm, point.y, point.objective)
    monkeypatch.setattr("mndp_kit.solver.bound.relaxation.relaxation._FIRST_NU", 0.0)
    values = []
    for _ in range(30):
        start.dual.scalars[NU] = 0.0
        found = relaxation.bound(family, start, math.inf, Effort(1, 1))
        start = found.start
        values.append(found.value)
    assert max(values) == approx(66.157, abs=2e-3)  # from an independent solver


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_every_node_is_below_its_designs_under_any_traffic(model):
    kept = 0
    for seed in range(4):
        problem = randomly_under(random_problem(seed, widening=True), model, seed)
        log, best = proof_with_few_nodes(problem, 3)
        kept += check_nodes(problem, log, best, seed, count=2)[0]
    assert kept > 20


@pytest.mark.parametrize("above", [0.1, 1, 5, 20])
def test_cutting_a_range_keeps_every_y_that_could_beat_the_target(above):
    road = network([(1, 2, 1, 1, 2, 1, {"expansion_cost": 5})], [(1, 2, 10)])
    y = np.linspace(0, 50, 50_001)
    z = 10 + 100 / (2 + y) + 5 * y**2
    better = y[z < z.min() + above]
    evaluator = Evaluator(road.with_costs(expansion_cost_power=2), solve.Control())
    point, nothing = evaluator.required((), y[[z.argmin()]]), np.zeros(0, dtype=bool)
    start = relaxation_of(evaluator).start(point.state.warm, point.y, point.objective)
    family = Family(nothing, nothing, np.zeros(1), np.array([50.0]))
    left = relaxation_of(evaluator).bound(family, start, z.min() + above, Effort(20, 20)).family
    assert left.low[0] <= better[0] and better[-1] <= left.high[0] < 1.5 * better[-1]


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 20])
def test_every_node_is_below_its_designs_at_extreme_powers_scales_and_efforts(first):
    kept = 0
    for seed in range(first, first + 20):
        problem, effort = extreme_case(seed)
        log, best = proof_with_few_nodes(problem, 3, effort)
        kept += check_nodes(problem, log, best, seed, count=1)[0]
    assert kept > 100


@pytest.mark.slow
def test_optimal_means_the_best_of_all_choices_at_extreme_powers_and_scales():
    proven = 0
    for seed in range(40):
        problem = steep_problem(seed, EXTREME, 8, widenable=(0,))
        everything = np.ones(len(problem.costs), dtype=bool)
        values = (objective(problem, u) for u in choices_in(~everything, everything))
        lowest, result = min(z for z in values if z is not None), mk.solve(problem)
        assert result.lower_bound <= lowest + 1e-7 * result.travel_time
        proven += result.status == "optimal"
    assert proven > 35


@pytest.mark.slow
def test_many_rounds_do_not_let_rounding_lift_a_bound():
    problem = mk.load(ROOT / "tests/faults/nu-unbounded-latent/problem.json")
    log, best = proof_with_few_nodes(problem, 4, Effort(40, 60))
    assert check_nodes(problem, log, best, 0)[0]
    family, start = next((f.family, f.start) for *_, f in log if f and not f.family.free.any())
    relaxation = relaxation_of(Evaluator(problem, solve.Control()))
    found = relaxation.bound(family, start, math.inf, Effort(300, 300))
    z = objective(problem, family.built.astype(int))
    assert z * (1 - 1e-5) < found.value <= z * (1 + 1e-9)
    assert found.start.dual.scalars[NU] <= 1e6


def test_flows_spoiled_by_an_overflow_rule_nothing_out(sioux, monkeypatch):
    def spoil(task, routes):
        routes.flow[:] = np.nan

    monkeypatch.setattr(rounds, "_move_relaxed", spoil)
    result = mk.solve(sioux.without_expandable().with_links([1], background=0.1).with_budget(4000))
    monkeypatch.setattr(solve.Search, "_improve_by_ddia", lambda *_: None)
    assert mk.solve(result.problem).objective == approx(result.objective)


@pytest.mark.slow
def test_compiled_rounds_give_the_bound_of_those_in_python(sioux, monkeypatch):
    problem = sioux.with_budget(4000)
    log, best = proof_with_few_nodes(problem, 6)
    monkeypatch.setattr(tuning, "NODES_BEFORE_COMPILING", 0)
    compiled, _ = proof_with_few_nodes(problem, 6)
    assert len(rounds.compiled_ascend.signatures) == 1
    bounds = ([min(f.value, target) for _, target, f in run if f] for run in (compiled, log))
    assert next(bounds) == approx(next(bounds), rel=1e-4)
    assert min(check_nodes(problem, compiled, best, 0, count=1)) > 0
