"""This checkout against an earlier commit, taking turns at the same work in one run."""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import namedtuple
from pathlib import Path

import cases
import pandas as pd
from timing import compile_first, report, timed

import mndp_kit as mk

ROOT = Path(__file__).resolve().parents[1]
QUIET = {"progress": False}
Answer = namedtuple("Answer", "seconds z status gap designs")


def problem_of(folder, name, budget):
    if "DNDP" in name:
        return cases.discrete(folder, name, budget)
    if name in cases.CITIES:
        return cases.city(folder, name)[0]
    problem = mk.load(folder / name if "/" in name else name)
    if budget is None:
        return problem
    return problem.with_budget(**budget)


def serve(folder):
    """Time each call that comes in, with whichever mndp_kit this process has imported."""
    compile_first()
    for line in sys.stdin:
        function, name, budget, options, repeats = json.loads(line)
        problem = problem_of(folder, name, budget)
        designs, started = [], time.perf_counter()
        if "time_limit" in options:
            options["on_design"] = lambda found, designs=designs, started=started: designs.append(
                (time.perf_counter() - started, found.objective)
            )
        seconds, result = timed(getattr(mk, function), problem, repeats=repeats, **options)
        z = getattr(result, "objective", result.travel_time)
        status, gap = getattr(result, "status", None), result.gap
        print(json.dumps(Answer(seconds, z, status, gap, designs)), flush=True)


class Version:
    def __init__(self, checkout, folder):
        self.process = subprocess.Popen(
            [sys.executable, __file__, str(folder), "--serve"],
            env=os.environ | {"PYTHONPATH": str(checkout)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.run("solve", "braess")

    def run(self, function, name, budget=None, repeats=1, **options):
        request = json.dumps([function, name, budget, options, repeats])
        print(request, file=self.process.stdin, flush=True)
        return Answer(*json.loads(self.process.stdout.readline()))


def compare(old, new, work, *call, turns=5, **options):
    runs = [(old.run(*call, **options), new.run(*call, **options)) for _ in range(turns)]
    # The machine's speed drifts, so only runs that are next to each other can be compared.
    ratio = statistics.median(after.seconds / before.seconds for before, after in runs)
    seconds = statistics.median(after.seconds for _, after in runs)
    change = runs[0][1].z / runs[0][0].z - 1
    report(f"{work}: {seconds:.3g} s, Z {change:+.4%}", ratio, "×")
    return runs[0]


def use_cores(count, *versions):
    """The same for both, since the cores of a virtual machine can differ in speed."""
    for version in versions:
        os.sched_setaffinity(version.process.pid, sorted(os.sched_getaffinity(0))[:count])


def equilibria(old, new, _):
    use_cores(1, old, new)
    for name, repeats in [("SiouxFalls", 10), ("Anaheim", 5), ("Barcelona", 1)]:
        call = "assign", f"tntp/{name}"
        compare(old, new, f"assign, {name}", *call, repeats=repeats, turns=11)
    for cores in 1, 2:
        use_cores(cores, old, new)
        for name, turns in ("Chicago-Sketch", 7), ("Berlin-Center", 1):
            work = f"assign, {name}, {cores} cores"
            compare(old, new, work, "assign", f"tntp/{name}", turns=turns)


def paper(old, new, _):
    total, split = {"total": 4000}, {"b1": 2000, "b2": 2000}
    for name, budget in [("six-node", None), *(("sioux-falls", b) for b in (None, total, split))]:
        for work, function, options in [
            ("the paper's DDIA", "ddia", {}),
            ("gradient DDIA", "ddia", {"continuous": "gradient"}),
            ("priced DDIA", "ddia", {"priced": True}),
            ("solve", "solve", {}),
        ]:
            use_cores(2 if function == "solve" else 1, old, new)
            title = f"{work}, {name}, {'/'.join(map(str, (budget or {}).values())) or 'no budget'}"
            options |= QUIET | {"turns": 31 if options else 7}
            last = compare(old, new, title, function, name, budget, **options)[1]
        report("  the gap of solve", 100 * last.gap, "%")


def cities(old, new, args):
    for name in *cases.CITIES, "cndp/li-barcelona.zip", "cndp/guo-anaheim.zip":
        runs = [side.run("solve", name, time_limit=args.seconds, **QUIET) for side in (old, new)]
        before, after = (run.gap for run in runs)
        report(f"{name}: the gap, from {before:.2%} to {after:.2%}", after / before, "×")
        for seconds in 1, 3, 10, args.seconds:
            z = [
                min((z for at, z in run.designs if at <= seconds), default=math.nan) for run in runs
            ]
            print(f"  Z after {seconds:g} s: {z[1]:.7g}, which is {z[1] / z[0] - 1:+.4%}")


def proofs(old, new, args, size):
    table = pd.read_csv(args.folder / "dndp/results.csv")
    table = table[table["instance"].str.contains(f"DNDP_{size}_")][:: 1 if size == 10 else 4]
    groups = {
        "Sioux Falls": list(zip(table["instance"], table["budget_percent"], strict=True)),
        "Eastern Massachusetts": [(f"EM_DNDP_{size}_1", 50)],
        "Berlin-Mitte": [(f"BMC_DNDP_{size}_1", 50)],
    }
    for group, members in groups.items():
        times = []
        for name, percent in members:
            turns = range(3 if name.startswith("SF_DNDP_10") else 1)
            runs = [
                [side.run("solve", name, percent, **QUIET) for side in (old, new)] for _ in turns
            ]
            before, after = (min(pair[side] for pair in runs) for side in (0, 1))
            if after.status != "optimal" or abs(after.z / before.z - 1) > 1e-6:
                raise SystemExit(f"{name} at {percent}%: {after} disagrees with {before}.")
            times.append((before.seconds, after.seconds))
        before, after = map(sum, zip(*times, strict=True))
        report(f"{group}, {size} candidates: {before:.3g} to {after:.3g} s", after / before, "×")


PARTS = {
    "equilibria": equilibria,
    "paper": paper,
    "cities": cities,
    "10": lambda *sides: proofs(*sides, 10),
    "20": lambda *sides: proofs(*sides, 20),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public networks")
    parser.add_argument("--commit", default="87ec301", help="by default, the release")
    parser.add_argument("--checkout", type=Path, help="of that commit, if it is compiled already")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--seconds", type=float, default=60, help="for each city")
    args = parser.parse_args()
    if args.serve:
        sys.exit(serve(args.folder))
    with tempfile.TemporaryDirectory() as earlier:
        if not args.checkout:
            archive = subprocess.check_output(["git", "archive", args.commit], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        versions = Version(args.checkout or earlier, args.folder), Version(ROOT, args.folder)
        for part in args.parts:
            PARTS[part](*versions, args)
