"""Checks every bound against designs inside its node, on many more problems than the tests do."""

import argparse
import sys
from pathlib import Path

import numpy as np
from timing import compile_first

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from builders import random_problem, with_every_kind
from extremes import extreme_case
from node_checks import check_nodes, proof_with_few_nodes
from tiny import tiny_problem
from traffic_models import MODELS, randomly_under


def problem_of(seed):
    if seed % 5 < 2:
        problem = tiny_problem(seed)
    elif seed % 5 < 4:
        problem = with_every_kind(random_problem(seed, widening=True), seed)
    else:
        problem = randomly_under(random_problem(seed, True), MODELS[seed // 5 % len(MODELS)], seed)
    return problem.with_decisions(dict.fromkeys(problem.project_names, "free"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=(100, 2100), metavar=("FROM", "TO"))
    parser.add_argument("--extreme", action="store_true", help="extreme powers, scales and efforts")
    args = parser.parse_args()
    compile_first()
    counts = np.zeros(4, dtype=int)
    for seed in range(*args.seeds):
        problem, effort = extreme_case(seed) if args.extreme else (problem_of(seed), None)
        log, best = proof_with_few_nodes(problem, 4, effort)
        try:
            counts += 1, len(log), *check_nodes(problem, log, best, seed, count=1)
        except AssertionError as error:
            raise SystemExit(f"Seed {seed} has a false bound: {error}.") from None
        if seed % 100 == 99:
            print("{} problems, {} nodes; {} designs kept, {} cut off".format(*counts), flush=True)
