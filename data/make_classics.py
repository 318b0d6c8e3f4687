"""Derive three classic continuous problems from the two of Liu and Chen (2016)."""

from pathlib import Path

import pandas as pd

import mndp_kit as mk

DATA = Path(__file__).parent


def without_projects(source: mk.Problem, name: str, trips: pd.DataFrame, **columns) -> mk.Problem:
    links = source.links[source.links["project"].isna()].assign(**columns)
    problem = mk.load(links, nodes=source.nodes, trips=trips, name=name, units=vars(source.units))
    return problem.with_costs(
        cost_weight=source.cost_weight, expansion_cost_power=source.expansion_cost_power
    )


def classics() -> dict[str, mk.Problem]:
    six, sioux = mk.load("six-node"), mk.load("sioux-falls")
    problems = {}
    for level, scale in (("low", 1), ("high", 2)):
        trips = pd.DataFrame({"origin": [1, 6], "destination": [6, 1], "trips": [5, 10]})
        problems[f"harker-friesz-{level}"] = without_projects(
            six,
            f"Harker and Friesz, {level} demand",
            trips.assign(trips=scale * trips["trips"]),
            max_expansion=10 * scale,
        )
    problems["sioux-falls-continuous"] = without_projects(
        sioux, "Sioux Falls, continuous", sioux.trips
    )
    return problems


if __name__ == "__main__":
    for folder, problem in classics().items():
        mk.save(problem, DATA / folder)
