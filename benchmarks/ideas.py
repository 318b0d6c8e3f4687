"""How many of a town's first five ideas stay among the first five under another seed for zones."""

import argparse
import itertools
import time
import warnings
from pathlib import Path

import numpy as np
from counted import POPULATIONS, in_km
from towns import PLACES

import mndp_kit as mk

TOP = 5
SAME_END_KM = 0.2


def maps(folder):
    """The file and population of each map. Roanoke has zones of its own, so no seed matters."""
    found = {name: (folder / "osm" / file, people) for name, (file, people, *_) in PLACES.items()}
    for name in POPULATIONS.keys() - {"roanoke", "porto"}:
        found[name] = folder / "counted" / name / "map.osm.pbf", POPULATIONS[name]
    return dict(sorted(found.items()))


def is_same(network, one, other):
    """Ideas of one kind are the same if they share a link, or a junction, or both their ends."""
    if one["kind"] != other["kind"]:
        return False
    if one["kind"] == "new":
        nodes = [
            network.node_position[idea[end]] for idea in (one, other) for end in ("from", "to")
        ]
        lon, lat = network.coordinates[nodes].T
        first, second = in_km(lon, lat, lat[0]).reshape(2, 2, 2)
        return any(
            np.hypot(*(first - ends).T).max() < SAME_END_KM for ends in (second, second[::-1])
        )
    parts = [[network.link_position[link] for link in idea["links"]] for idea in (one, other)]
    if one["kind"] == "junction":
        parts = [network.head[links] for links in parts]
    return bool(len(np.intersect1d(*parts)))


def kept(network, ideas, others):
    """Of the first five ideas, how many are among the others; scaled to five if there are fewer."""
    return TOP * np.mean(
        [any(is_same(network, a, b) for b in others) for a in ideas[:TOP]] or np.nan
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public benchmarks")
    parser.add_argument("--only", nargs="+", help="names of maps")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mk.InputWarning)
    scores = []
    for name, (path, population) in maps(args.folder).items():
        if args.only and name not in args.only:
            continue
        lists, started = [], time.process_time()
        for seed in range(args.seeds):
            town = mk.load(path, population=population, assumptions={"seed": seed})
            lists.append(mk.suggest(town).to_dict("records"))
        seconds, pairs = time.process_time() - started, [*itertools.permutations(lists, 2)]
        five = np.mean([kept(town.network, one, other[:TOP]) for one, other in pairs])
        ten = np.mean([kept(town.network, one, other) for one, other in pairs])
        scores.append((five, ten))
        print(
            f"{name}: {five:.1f} stay in the first five, and {ten:.1f} in the list; "
            f"{seconds / args.seeds:.0f} s of CPU time from file to ideas",
            flush=True,
        )
    print("mean: {:.2f} and {:.2f}".format(*np.nanmean(scores, axis=0)))


if __name__ == "__main__":
    main()
