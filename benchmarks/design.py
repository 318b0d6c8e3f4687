"""The solvers on Sioux Falls, four cities and the instances of Rey (2020)."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cases
import pandas as pd
from timing import compile_first, peak_megabytes, report, timed, use_one_core

import mndp_kit as mk

FIRST_RUN = """
import time, mndp_kit as mk
started = time.perf_counter()
mk.solve(mk.load("braess"))
print(time.perf_counter() - started)
"""


def compilation(_):
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        for work in "first compilation", "the same from the cache":
            report(
                work,
                float(subprocess.check_output([sys.executable, "-c", FIRST_RUN], env=env)),
            )


def sweep(_):
    city = mk.load("sioux-falls")
    for work, repeats in [("first in a process", 1), ("workers running", 3)]:
        seconds, _ = timed(mk.sweep_splits, city, 4000, 500, progress=False, repeats=repeats)
        report(f"nine-point split sweep on all cores, {work}", seconds)


def sioux_falls(_):
    use_one_core()
    city, quiet = mk.load("sioux-falls"), {"progress": False, "repeats": 5}
    report("the paper's DDIA, no budget", timed(mk.ddia, city, **quiet)[0])
    city = city.with_budget(4000)
    for start in ([0, 0, 0, 0, 0], [0, 0, 0, 0, 1], [1, 0, 0, 0, 1]):
        seconds, _ = timed(mk.ddia, city, start, continuous="gradient", **quiet)
        report(f"gradient DDIA, budget 4000, from {start}", seconds)
    report("solve, budget 4000", timed(mk.solve, city, **quiet)[0])


def designs_by_time(method, problem, seconds=60, **options):
    """When each design was reported, its Z, and the result."""
    found, started = [], time.perf_counter()

    def note(design):
        found.append((time.perf_counter() - started, design.objective))

    return found, method(problem, time_limit=seconds, progress=False, on_design=note, **options)


def cities(folder):
    for name in cases.CITIES:
        problem, nothing, best_known = cases.city(folder, name)
        ours, best = designs_by_time(mk.solve, problem)
        theirs, _ = designs_by_time(
            mk.ddia, problem, continuous="gradient", discrete="local-search"
        )
        for limit in 3, 10, 30, 60:
            lowest = (
                min((z for seconds, z in run if seconds <= limit), default=nothing)
                for run in (ours, theirs)
            )
            share, rival = (100 * (nothing - z) / (nothing - best_known) for z in lowest)
            work = f"{name}: share of the saving after {limit} s (gradient DDIA {rival:.2f}%)"
            report(work, share, "%")
        print(f"  {best.status}; gap {best.gap:.1%}; secured {best.secured or 0:.0%}")
    report("peak memory", peak_megabytes(), "MB")


def large(folder):
    berlin = mk.load(folder / "cities/berlin-upgrades.zip")
    cold, nothing = timed(mk.assign, berlin)
    found, best = designs_by_time(mk.solve, berlin, 2 * cold)
    share = (nothing.travel_time - found[0][1]) / (nothing.travel_time - 21_232_307)
    work = f"Berlin-Center: {share:.1%} of the saving, gap {best.gap:.1%}, in cold equilibria"
    report(work, found[0][0] / cold, "×")
    _, best = designs_by_time(mk.solve, mk.load(folder / "cndp/guo-chicago-x3.zip"), 30)
    report(
        f"Chicago-Sketch, 2,060 links to widen, 30 s: Z = {best.objective:,.0f}; the gap",
        100 * best.gap,
        "%",
    )


def barcelona(folder):
    for size, greedy in [(10, 4_989_832), (20, 5_037_260)]:
        problem = cases.discrete(folder, f"B_DNDP_{size}_1")
        seconds, best = timed(mk.solve, problem, time_limit=20, progress=False)
        work = f"Barcelona, {size}, {seconds:.1f} s: Z = {best.objective:,.0f}, over greedy"
        report(work, 100 * (best.objective / greedy - 1), "%")


def instances(folder, size):
    use_one_core()
    table, times, better = pd.read_csv(folder / "dndp/results.csv"), [], 0
    for case in table[table["instance"].str.contains(f"DNDP_{size}_")].itertuples():
        problem = cases.discrete(folder, case.instance, case.budget_percent)
        seconds, best = timed(mk.solve, problem, progress=False)
        z, published = best.objective / 1000, case.published_travel_time
        print(
            f"  {case.instance} {case.budget_percent}%: {z:.3f} ({published}) {seconds:.2f} s",
            flush=True,
        )
        # Published values have one decimal.
        if (
            best.status != "optimal"
            or z > published + 0.05
            or abs(z - case.enumerated_optimum) > 0.005
        ):
            raise SystemExit("That answer is wrong.")
        times.append(seconds)
        better += z < published - 0.05
    print(f"{size} candidates: all proven optimal, {better} better than published")
    report(f"{size} candidates, median", statistics.median(times))
    report(f"{size} candidates, worst", max(times))


# The parts that use both cores come before those that pin the process to one core.
PARTS = {
    "compilation": compilation,
    "sweep": sweep,
    "cities": cities,
    "large": large,
    "barcelona": barcelona,
    "sioux-falls": sioux_falls,
    "10": lambda folder: instances(folder, 10),
    "20": lambda folder: instances(folder, 20),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="the public networks, with tntp/ and dndp/ inside"
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    compile_first()
    for name, part in PARTS.items():
        if name in args.parts:
            part(args.folder)
