"""This checkout against an earlier commit, taking turns at the same work in one run."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import cases
import pandas as pd
from timing import compile_first, report, timed

import mndp_kit as mk

ROOT = Path(__file__).resolve().parents[1]
QUIET = {"progress": False}


def problem_of(folder, name, budget):
    if "DNDP" in name:
        return cases.discrete(folder, name, budget)
    problem = mk.load(folder / name if name.startswith("tntp") else name)
    return problem.with_budget(**budget or {})


def serve(folder):
    """Time each call that comes in, with whichever mndp_kit this process has imported."""
    compile_first()
    for line in sys.stdin:
        function, name, budget, options, repeats = json.loads(line)
        problem = problem_of(folder, name, budget)
        seconds, result = timed(getattr(mk, function), problem, repeats=repeats, **options)
        z = getattr(result, "objective", result.travel_time)
        print(json.dumps([seconds, z, getattr(result, "status", None)]), flush=True)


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
        return json.loads(self.process.stdout.readline())


def no_slower(old, new, work, *call, **options):
    turns = [(old.run(*call, **options), new.run(*call, **options)) for _ in range(5)]
    before, after = (min(turn[side][0] for turn in turns) for side in (0, 1))
    change = turns[0][1][1] / turns[0][0][1] - 1
    report(f"{work}: {after:.3g} s, Z {change:+.4%}", after / before, 1.1, "×")


def equilibria(old, new, _):
    for name, repeats in [
        ("SiouxFalls", 50),
        ("Anaheim", 20),
        ("Barcelona", 3),
        ("Chicago-Sketch", 1),
    ]:
        no_slower(old, new, f"assign, {name}", "assign", f"tntp/{name}", repeats=repeats)


def paper(old, new, _):
    total, split = {"total": 4000}, {"b1": 2000, "b2": 2000}
    for name, budget in [("six-node", None), *(("sioux-falls", b) for b in (None, total, split))]:
        for work, function, options in [
            ("the paper's DDIA", "ddia", {}),
            ("gradient DDIA", "ddia", {"continuous": "gradient"}),
            ("solve", "solve", {}),
        ]:
            title = f"{work}, {name}, {'/'.join(map(str, (budget or {}).values())) or 'no budget'}"
            no_slower(old, new, title, function, name, budget, **options, **QUIET)


def priced(old, new, _):
    shares, excesses, losses = [], [], []
    for total in range(1000, 9001, 200):
        call = "sioux-falls", {"total": total}
        before, reference, _ = old.run("solve", *call, repeats=3, **QUIET)
        best = new.run("solve", *call, **QUIET)[1]
        after, z, _ = new.run("ddia", *call, repeats=3, priced=True, **QUIET)
        shares.append(after / before)
        excesses.append(100 * (z / min(reference, best) - 1))
        losses.append(100 * (best / reference - 1))
    report("priced DDIA over 41 totals: most Z above solve's", max(excesses), 0.2, "%")
    report("its share of the earlier solve's time, median", statistics.median(shares), 0.5, "×")
    report("the same, worst", max(shares), 0.5, "×")
    print(f"solve's Z against the earlier one's: {min(losses):+.4f}% to {max(losses):+.4f}%")


def proofs(old, new, folder, size, target):
    table = pd.read_csv(folder / "dndp/results.csv")
    table = table[table["instance"].str.contains(f"DNDP_{size}_")]
    groups = {
        "Sioux Falls": list(zip(table["instance"], table["budget_percent"], strict=True)),
        "Eastern Massachusetts": [(f"EM_DNDP_{size}_1", 50)],
        "Berlin-Mitte": [(f"BMC_DNDP_{size}_1", 50)],
    }
    for group, members in groups.items():
        times = []
        for name, percent in members:
            before, after = (side.run("solve", name, percent, **QUIET) for side in (old, new))
            if after[2] != "optimal" or abs(after[1] / before[1] - 1) > 1e-6:
                raise SystemExit(f"{name} at {percent}%: {after} disagrees with {before}.")
            times.append((before[0], after[0]))
        for word, pick in [("median", statistics.median), ("worst", max)][len(times) == 1 :]:
            before, after = map(pick, zip(*times, strict=True))
            work = f"{group}, {size} candidates, {word}: {before:.3g} to {after:.3g} s"
            report(work, after / before, target, "×")


PARTS = {
    "equilibria": equilibria,
    "paper": paper,
    "priced": priced,
    "10": lambda *sides: proofs(*sides, 10, 1.1),
    "20": lambda *sides: proofs(*sides, 20, 0.5),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public networks")
    parser.add_argument("--commit", default="6856225")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.serve:
        sys.exit(serve(args.folder))
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", args.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        versions = Version(earlier, args.folder), Version(ROOT, args.folder)
        for part in args.parts:
            PARTS[part](*versions, args.folder)
