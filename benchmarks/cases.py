"""The public design problems that the benchmarks share."""

import json
from pathlib import Path

import pandas as pd

import mndp_kit as mk

CITIES = ("ema", "anaheim", "barcelona", "chicago")
# Each folder of Rey and Levin, with the scale that their code gives its demand.
_LARGE = {
    "EM": ("EasternMassachusetts", 4),
    "BMC": ("BerlinMitteCenter", 2),
    "A": ("Anaheim", 4),
    "B": ("Barcelona", 2),
}


def city(folder, name):
    """A mixed problem, with Z of doing nothing and of the best known design."""
    case = json.loads((Path(__file__).with_name("cities") / f"{name}.json").read_text())
    widen = pd.DataFrame(case["widen"])
    problem = mk.load(folder / "tntp" / case["network"]).with_demand(case["demand"])
    problem = problem.with_costs(expansion_cost_power=case["cost_power"]).with_expandable(
        widen.link.tolist(), cost=widen.cost.tolist(), max_expansion=widen.max_expansion.tolist()
    )
    for project in case["projects"]:
        problem = problem.with_project(**project)
    return problem.with_budget(case["budget"]), case["nothing"], case["best_known"]


def discrete(folder, instance, percent=50):
    """An instance such as SF_DNDP_20_1, with this share of all candidates' cost as its budget."""
    if instance.startswith("SF"):
        trips = folder / "tntp/SiouxFalls/SiouxFalls_trips.tntp"
        problem = mk.load(folder / f"dndp/{instance}.txt", trips=trips)
    else:
        name, scale = _LARGE[instance.split("_")[0]]
        place = folder / "dndp-large" / name
        problem = mk.load(place / f"{instance}.txt", trips=place / "trips.txt").with_demand(scale)
    return problem.with_budget(problem.projects["cost"].sum() * percent / 100)
