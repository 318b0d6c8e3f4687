"""What each traffic model costs, beside the plain equilibrium of the same network."""

import argparse
import statistics
from pathlib import Path

import numpy as np
from timing import compile_first, report, timed

import mndp_kit as mk
from mndp_kit.solver.runtime.threads import one_thread

SCALES = {"AM": 1.0, "PM": 0.95, "Midday": 0.9, "Evening": 0.85}


def with_design(problem):
    """Widen the ten links that gain most by half, so that the design is not the baseline."""
    links = mk.link_values(problem)["link"][:10].tolist()
    problem = problem.without_expandable().with_expandable(links, cost=1)
    table = problem.links.dropna(subset="expansion_cost")
    return problem, mk.Design(y=(table["capacity"] / 2).tolist())


def variants(problem):
    """Tolls of a fifth of the time, and background of a tenth of the capacity, on 5% of links."""
    links = problem.links.query("project.isna()")
    some = links.iloc[np.random.default_rng(0).permutation(len(links))[: len(links) // 20 + 1]]
    an_hour = 60 / problem.units.minutes if problem.units.minutes else 1
    tolled = problem.with_costs(value_of_time=an_hour)
    return {
        "plain": problem,
        "tolls": tolled.with_links(some["link"], toll=some["free_flow_time"] / 5),
        "background": problem.with_links(some["link"], background=some["capacity"] / 10),
        "elasticity": problem.with_drivers(elasticity=-0.5),
        "periods": problem.with_periods(SCALES),
    }


def in_turns(problems, design, repeats):
    """The median seconds of `evaluate`. Taking turns spreads the machine's moods evenly."""
    rounds = [
        {name: timed(mk.evaluate, problem, design)[0] for name, problem in problems.items()}
        for _ in range(repeats)
    ]
    return {name: statistics.median(each[name] for each in rounds) for name in problems}


def compare(name, problem, repeats):
    problem, design = with_design(problem)
    problems = variants(problem)
    with one_thread():
        first = timed(mk.evaluate, problems["elasticity"], design)[0]
        seconds = in_turns(problems, design, repeats)
    plain = seconds["plain"]
    print(f"{name}: a plain equilibrium takes {plain:.4f} s on one core")
    for model in "tolls", "background", "elasticity":
        report(f"{name}: {model}, over plain", seconds[model] / plain, "x")
    print(f"{name}: the first elastic design also solves doing nothing: {first / plain:.1f} x")
    report(f"{name}: 4 periods on one core, over plain", seconds["periods"] / plain, "x")
    both = in_turns({"periods": problems["periods"]}, design, repeats)["periods"]
    print(f"{name}: 4 periods on two cores are {seconds['periods'] / both:.2f} times as quick")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public benchmark networks")
    tntp = parser.parse_args().folder / "tntp"
    compile_first()
    sioux = mk.load("sioux-falls")
    compare("Sioux Falls", sioux, 101)
    compare("Chicago-Sketch", mk.load(tntp / "Chicago-Sketch"), 3)
    for name, problem, dispersion in (
        ("Sioux Falls", sioux, 30),
        ("Anaheim", mk.load(tntp / "Anaheim"), 3),
        ("Anaheim", mk.load(tntp / "Anaheim"), 1e6),
    ):
        seconds, _ = timed(mk.evaluate, problem.with_drivers(dispersion=dispersion), repeats=5)
        report(f"{name}: logit at a dispersion of {dispersion:g}, from cold", seconds)


if __name__ == "__main__":
    main()
