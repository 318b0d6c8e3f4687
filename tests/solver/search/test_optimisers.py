import json
import threading

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, network
from matplotlib import pyplot
from pytest import approx
from tiny import tiny_problem

import mndp_kit as mk
from mndp_kit.cli import main
from mndp_kit.solver.search.steps.named import CONTINUOUS, DISCRETE

STEPS = [{"continuous": name} for name in CONTINUOUS]
STEPS += [{"continuous": "gradient", "discrete": name} for name in DISCRETE]
UNITS = [(60, 1000 / 60, 1000), (1 / 37, 0.0031, 7e-4)]


def name_of(options):
    return "priced" if "priced" in options else "+".join(options.values()) or "solve"


@pytest.mark.slow
@pytest.mark.parametrize("options", [*STEPS, {"priced": True}, {}], ids=name_of)
def test_the_same_feasible_design_in_any_units(options):
    method = mk.ddia if options else mk.solve
    for seed in range(6):
        plain = method(tiny_problem(seed), seed=3, **options)
        assert plain.within_budget
        assert plain.objective == approx(mk.evaluate(plain.problem, plain.design).objective)
        time, flow, money = UNITS[seed % 2]
        other = method(tiny_problem(seed, time, flow, money), seed=3, **options)
        assert other.design.u == plain.design.u, seed
        assert other.objective / (time * flow) == approx(plain.objective, rel=1e-6), seed
        assert np.divide(other.design.y, flow) == approx(plain.design.y, abs=2e-3), seed


def test_hooke_jeeves_finds_a_narrow_optimum_in_any_units():
    plain, other = (mk.ddia(mk.load(ROOT / "tests/faults/ddia-units" / name)) for name in "ab")
    assert plain.objective == approx(444.453, rel=1e-4) == other.objective / 1000
    assert np.divide(other.design.y, 1000 / 60) == approx(plain.design.y)


@pytest.mark.parametrize("continuous", CONTINUOUS)
def test_separate_roads_are_widened_as_theory_says(continuous):
    # T = sum(q + q^2 / (1 + y)), so the best capacities are in proportion to q.
    links = [(0, end, 1, 1, 1, 1, {"expansion_cost": 1}) for end in (1, 2, 3)]
    problem = network(links, [(0, 1, 2), (0, 2, 4), (0, 3, 6)])
    for limited, y in [
        (problem, [1, 3, 5]),
        (problem.with_budget(6), [0.5, 2, 3.5]),
        (problem.with_expandable([3], cost=1, max_expansion=2), [1, 3, 2]),
        (problem.with_budget(0), [0, 0, 0]),
    ]:
        run = mk.ddia(limited, continuous=continuous)
        assert run.within_budget and run.design.y == approx(y, abs=0.2)
        assert run.objective == approx(mk.evaluate(limited, mk.Design([], y)).objective, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("discrete", ["annealing", "genetic"])
def test_searches_for_u_find_the_best_of_a_few(discrete):
    for seed in range(20):
        problem = tiny_problem(seed).without_expandable()
        assert mk.ddia(problem, discrete=discrete).objective == approx(mk.ddia(problem).objective)


@pytest.mark.parametrize("discrete", ["annealing", "genetic"])
def test_searches_for_u_fill_a_knapsack_too_large_to_enumerate(discrete):
    # Each project saves as much time as its number, and five are affordable.
    ends = range(1, 25)
    links = [(0, end, 30, 0, 1, 1) for end in ends]
    links += [(0, end, 30 - end, 0, 1, 1, {"project": f"p{end}"}) for end in ends]
    problem = network(links, [(0, end, 1) for end in ends], {f"p{end}": 1 for end in ends})
    run = mk.ddia(problem.with_budget(5), discrete=discrete)
    assert run.built == ("p20", "p21", "p22", "p23", "p24")


@pytest.mark.parametrize("continuous", ["annealing", "evolution"])
def test_the_seed_decides_a_random_search(continuous):
    runs = [mk.ddia(tiny_problem(0), continuous=continuous, seed=seed) for seed in (1, 1, 2)]
    assert runs[0].design == runs[1].design and runs[0].history.equals(runs[1].history)
    assert not runs[0].history.equals(runs[2].history)


def test_a_comparison_holds_the_runs_of_its_methods():
    problem = tiny_problem(4)
    table = mk.compare_methods(problem, seed=2)
    rows = table.set_index("method")
    assert {"solve", "ddia", "priced", "evolution", "gradient+genetic"} <= set(rows.index)
    alone = mk.ddia(problem, continuous="evolution", seed=2)
    assert rows.loc["evolution", ["objective", "y"]].tolist() == [alone.objective, alone.design.y]
    assert rows["equilibria"]["evolution"] == alone.history["evaluations"].iloc[-1]
    assert rows["above_best"].min() == 0 and set(rows["status"]) == {"converged"}
    lines = mk.plots.methods(table[1:]).get_lines()
    assert [line.get_label() for line in lines] == list(rows.index[1:])
    assert [line.get_xdata()[-1] for line in lines] == list(rows["equilibria"][1:])
    assert [line.get_ydata()[-1] for line in lines] == approx(list(rows["objective"][1:]))
    pyplot.close("all")


def test_a_cancelled_comparison_keeps_its_rows(sioux):
    cancel = threading.Event()

    def stop(line):
        if "Z =" in line:
            cancel.set()

    methods = ["annealing", "evolution", "ddia", "solve"]
    table = mk.compare_methods(sioux, methods, cancel=cancel, progress=stop)
    assert table["status"].iloc[-1] == "cancelled" and len(table) < len(methods)


@pytest.mark.parametrize("methods", [["newton"], ["gradient+"], ["solve+genetic"], [3], []])
def test_unknown_methods_are_refused(braess, methods):
    with pytest.raises(mk.InputError, match="methods (has|is)"):
        mk.compare_methods(braess, methods)


def test_only_a_comparison_can_be_plotted():
    with pytest.raises(mk.InputError, match="compare_methods"):
        mk.plots.methods(pd.DataFrame({"method": ["solve"]}))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--priced", {"priced": True, "continuous": "gradient"}),
        ("--continuous annealing --seed 5", {"continuous": "annealing", "seed": 5}),
        ("--method gradient --discrete genetic", {"continuous": "gradient", "discrete": "genetic"}),
    ],
)
def test_flags_choose_the_steps(flags, options, braess, tmp_path):
    path = tmp_path / "run.json"
    assert main(["solve", "braess", "--budget", "900", "--save", str(path), *flags.split()]) == 0
    saved = mk.load_result(path)
    assert options.items() <= saved.settings.items()
    assert saved.design == mk.ddia(braess.with_budget(900), **options).design


def test_the_commands(capsys, tmp_path):
    assert main(["solve", "braess", "--method", "solve", "--priced"]) == 2
    assert "--priced is for DDIA" in capsys.readouterr().err
    assert main(["solve", "six-node", "--json"]) == 0
    assert 0.9 < json.loads(capsys.readouterr().out)["secured"] < 1
    path = tmp_path / "methods.csv"
    assert main(["compare", "braess", "--methods", "solve,ddia", "-o", str(path)]) == 0
    assert "0.000%" in capsys.readouterr().out
    assert list(pd.read_csv(path)["method"]) == ["solve", "ddia"]
