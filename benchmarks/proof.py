"""How long proofs take."""

import argparse
import sys
from pathlib import Path

import cases
from timing import compile_first, report, timed

import mndp_kit as mk

TESTS = Path(__file__).parents[1] / "tests"
sys.path.append(str(TESTS / "support"))


def proof(name, problem, percent, target, **options):
    seconds, result = timed(mk.prove, problem, percent / 100, 2 * target, progress=False, **options)
    report(f"{name}: Z = {result.objective:.7g}, proven to {result.gap:.3%}", seconds)
    return seconds


def sioux_falls(_):
    city = mk.load("sioux-falls")
    budgets = {
        "a total of 4000": {"total": 4000},
        "2000 and 2000": {"b1": 2000, "b2": 2000},
        "no budget": {},
    }
    for percent, target in (0.5, 5), (0.25, 60):
        for name, budget in budgets.items():
            proof(f"Sioux Falls, {name}", city.with_budget(**budget), percent, target)
    proof("the first, on one thread", city.with_budget(4000), 0.25, 60, workers=1)


def levin_rey(folder):
    for path in sorted(folder.glob("cndp/levin-rey-*.zip")):
        proof(path.stem, mk.load(path), 0.5, 5)


def six_node(_):
    six = mk.load("six-node")
    for name, budget in {
        "no budget": {},
        "40": {"total": 40},
        "16 and 30": {"b1": 16, "b2": 30},
    }.items():
        proof(f"six-node with SCIP, {name}", six.with_budget(**budget), 0.01, 60)


def small(_):
    """Small random problems with up to three links to widen, under every model but logit."""
    from extremes import steep_problem

    runs = [timed(mk.prove, steep_problem(seed), 0.01, 20, progress=False) for seed in range(200)]
    seconds = sorted(seconds for seconds, _ in runs)
    report("200 small problems: the widest gap", max(100 * run.gap for _, run in runs), "%")
    report(f"  the slowest, where the median is {seconds[100]:.3f} s", seconds[-1])


def congested_grid(_):
    """Not a proof, but the kind of equilibrium that holds one up."""
    seconds, result = timed(mk.evaluate, mk.load(TESTS / "faults/congested-grid-slow/problem.zip"))
    report(f"evaluate on a congested grid: T = {result.travel_time:.1f}", seconds)


def chicago(folder):
    result = mk.solve(cases.city(folder, "chicago")[0], time_limit=60, progress=False)
    report("Chicago-Sketch: the gap of solve after 60 s", 100 * result.gap, "%")


def ten_minutes(_):
    result = mk.prove(mk.load("sioux-falls").with_budget(4000), 0.001, 600, progress=False)
    report("Sioux Falls, a total of 4000: the gap after ten minutes", 100 * result.gap, "%")


PARTS = {
    "sioux-falls": sioux_falls,
    "levin-rey": levin_rey,
    "six-node": six_node,
    "small": small,
    "congested-grid": congested_grid,
    "chicago": chicago,
    "ten-minutes": ten_minutes,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public networks, with cndp/ inside")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    compile_first()
    for part in args.parts:
        PARTS[part](args.folder)
