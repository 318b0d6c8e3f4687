"""Prints every digit of many seeded runs, so that two checkouts can be compared with `diff`.

Run it once as it is, and once with the other checkout in PYTHONPATH.
"""

import argparse
import hashlib
import sys
from pathlib import Path

from timing import compile_first

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from builders import grid_town, random_problem, with_every_kind
from tiny import tiny_problem
from traffic_models import MODELS, randomly_under, sioux_under

import mndp_kit as mk

QUIET = {"progress": False}
RUNS = {
    "ddia": lambda problem: mk.ddia(problem, **QUIET),
    "gradient": lambda problem: mk.ddia(problem, continuous="gradient", **QUIET),
    "priced": lambda problem: mk.ddia(problem, priced=True, **QUIET),
    "solve": lambda problem: mk.solve(problem, **QUIET),
}
STEPS = [
    ("optimisation-assignment", "enumeration"),
    ("equilibrium-decomposed", "local-search"),
    ("annealing", "annealing"),
    ("evolution", "genetic"),
]


def seeded_problem(seed):
    if seed % 5 < 2:
        return tiny_problem(seed)
    if seed % 5 < 4:
        return with_every_kind(random_problem(seed, widening=seed % 2 == 0), seed)
    return randomly_under(random_problem(seed, True), MODELS[seed // 5 % len(MODELS)], seed)


def show(title, run, problem):
    try:
        result = run(problem)
    except mk.InputError:
        print(title, "is refused")
        return
    tables = result.trace.to_numpy().tolist(), result.history.to_numpy().tolist()
    rest = repr((result.design, result.flows.tolist(), tables)).encode()
    figures = result.objective, result.lower_bound, result.baseline, result.status
    print(title, *figures, hashlib.sha256(rest).hexdigest()[:16], flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=300)
    compile_first()
    for seed in range(parser.parse_args().problems):
        problem = seeded_problem(seed)
        for name, run in RUNS.items():
            show(f"{seed} {name}", run, problem)
        if seed % 31 == 0:
            for y, u in STEPS:
                options = {"continuous": y, "discrete": u, **QUIET}
                show(f"{seed} {y}", lambda each, given=options: mk.ddia(each, **given), problem)
    sioux = mk.load("sioux-falls")
    larger = {model: sioux_under(sioux, model) for model in ("plain", "together")}
    larger |= {"grid": grid_town(), "discrete grid": grid_town(widening=False)}
    larger["jammed grid"] = grid_town().with_demand(3)
    for title, problem in larger.items():
        for name in "priced", "solve":
            show(f"{title} {name}", RUNS[name], problem)
    show("proof", lambda each: mk.prove(each, 0.004, None, **QUIET), larger["plain"])
