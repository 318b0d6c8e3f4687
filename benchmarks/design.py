"""The solvers on Sioux Falls, Anaheim and the instances of Rey (2020)."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from timing import compile_first, report, timed, use_one_core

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
        for work, target in [("first compilation", 20), ("the same from the cache", 2)]:
            report(
                work,
                float(subprocess.check_output([sys.executable, "-c", FIRST_RUN], env=env)),
                target,
            )


def sweep(_):
    city = mk.load("sioux-falls")
    for work, repeats in [("first in a process", 1), ("workers running", 3)]:
        seconds, _ = timed(mk.sweep_splits, city, 4000, 500, progress=False, repeats=repeats)
        report(f"nine-point split sweep on all cores, {work}", seconds, 3)


def sioux_falls(_):
    use_one_core()
    city, quiet = mk.load("sioux-falls"), {"progress": False, "repeats": 5}
    report("the paper's DDIA, no budget", timed(mk.ddia, city, **quiet)[0], 2)
    city = city.with_budget(4000)
    for start in ([0, 0, 0, 0, 0], [0, 0, 0, 0, 1], [1, 0, 0, 0, 1]):
        seconds, _ = timed(mk.ddia, city, start, continuous="gradient", **quiet)
        report(f"gradient DDIA, budget 4000, from {start}", seconds, 0.25)
    report("solve, budget 4000", timed(mk.solve, city, **quiet)[0], 1)


def anaheim(folder):
    """Widen the 30 most valuable links; each project bypasses one of the top ten and the next."""
    use_one_core()
    city = mk.load(folder / "tntp/Anaheim")
    ranked, links = mk.link_values(city), mk.assign(city).links
    roads = links[(links["from"] > 38) & (links["to"] > 38)]  # Nodes up to 38 are zones.
    ranked = ranked[ranked["link"].isin(roads["link"])]
    city = city.with_expandable(ranked["link"][:30], cost=1e-4).with_costs(expansion_cost_power=2)
    pairs = roads.merge(roads, left_on="to", right_on="from", suffixes=("", "_next"))
    pairs = pairs[pairs["from"] != pairs["to_next"]].sort_values("flow_next", ascending=False)
    pairs = ranked[["link"]].merge(pairs.drop_duplicates("link"))
    for pair in pairs[:10].to_dict("records"):
        link, ends = pair["link"], [(pair["from"], pair["to_next"])]
        time = 0.8 * (pair["time"] + pair["time_next"])
        city = city.with_project(
            f"Bypass {link}", ends, cost=600, free_flow_time=time, capacity=3600
        )
    city = city.with_budget(b1=2400, b2=2000)
    seconds, run = timed(mk.ddia, city, continuous="gradient", progress=False)
    report(f"Anaheim, gradient DDIA (Z = {run.objective:,.0f})", seconds, 30)
    for limit in (2, 20):
        seconds, best = timed(mk.solve, city, time_limit=limit, progress=False)
        report(
            f"Anaheim, solve for {limit} s (Z = {best.objective:,.0f}, gap {best.gap:.1%})",
            seconds,
            1.1 * limit,
        )


def instances(folder, size):
    use_one_core()
    cases, times, better = pd.read_csv(folder / "dndp/results.csv"), [], 0
    for case in cases[cases["instance"].str.contains(f"DNDP_{size}_")].itertuples():
        trips = folder / "tntp/SiouxFalls/SiouxFalls_trips.tntp"
        problem = mk.load(folder / f"dndp/{case.instance}.txt", trips=trips)
        budget = problem.projects["cost"].sum() * case.budget_percent / 100
        seconds, best = timed(mk.solve, problem.with_budget(budget), progress=False)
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
    report(f"{size} candidates, median", statistics.median(times), 1 if size == 10 else 20)
    report(f"{size} candidates, worst", max(times), 1 if size == 10 else 120)


# The sweep comes before the parts that pin the process to one core.
PARTS = {
    "compilation": compilation,
    "sweep": sweep,
    "sioux-falls": sioux_falls,
    "anaheim": anaheim,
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
