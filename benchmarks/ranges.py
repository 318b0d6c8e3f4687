"""Whether the range of a saving, given without counts, holds the saving once counts are fitted."""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from counted import POPULATIONS, usable_sites

import mndp_kit as mk

TOWNS = [name for name in POPULATIONS if name != "porto"]  # which has journeys, but no counts


def top_ideas(folder, count, draws, spread):
    """Each idea's saving and range without counts, and its saving with them."""
    zones = folder / "zones.csv" if (folder / "zones.csv").exists() else None
    town = mk.load(folder / "map.osm.pbf", population=POPULATIONS[folder.name], zones=zones)
    sites = usable_sites(town, folder)[0]
    town = town.with_ideas(mk.suggest(town, count=count, progress=False))
    table = mk.uncertainty(town, draws=draws, spread=spread, workers=1)
    fitted = mk.uncertainty(town.fitted_to_counts(sites), draws=2, workers=1)["saving"]
    return table[["saving", "low", "high"]].assign(fitted=fitted)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public benchmarks")
    parser.add_argument("--only", nargs="+", choices=TOWNS)
    parser.add_argument("--ideas", type=int, default=5, help="how many in each town")
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--spread", type=float, help="in place of the default")
    args = parser.parse_args()
    warnings.simplefilter("ignore", mk.InputWarning)
    tables = []
    for name in args.only or TOWNS:
        table = top_ideas(args.folder / "counted" / name, args.ideas, args.draws, args.spread)
        is_held = table["fitted"].between(table["low"], table["high"])
        tables.append(table.div(table.pop("saving"), axis=0).assign(held=is_held))
        print(f"{name}, as multiples of the estimate:", tables[-1].round(2), sep="\n", flush=True)
    table = pd.concat(tables)
    print(
        f"The range held {table['held'].sum()} of {len(table)} savings. It typically ran from "
        f"{table['low'].median():.2f} to {table['high'].median():.2f} times the estimate."
    )


if __name__ == "__main__":
    main()
