"""Estimated traffic against real counts in six towns, and against timed journeys in Porto."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import mndp_kit as mk
from mndp_kit.solver.model.graph import RoadGraph  # mk.skim has no times between mere junctions.

POPULATIONS = {
    "newport": 102_700,
    "rutland": 39_900,
    "hull": 225_300,
    "cambridge": 161_100,
    "peterborough": 189_300,
    "roanoke": 257_100,
    "porto": 1_300_000,
}
PEAK_SHARE = 0.09  # of a day's traffic
EMPTY = 0.05  # of its count
SAME_PLACE_KM = 0.15  # Sites this close are fitted or left out together.
JUNCTION_KM = 0.1  # A journey must start and end this close to a junction.


def in_km(lon, lat, latitude):
    return 111.195 * np.column_stack([lon * np.cos(np.radians(latitude)), lat])


def usable_sites(town, folder):
    """The peak hour's counts that lie on the town's roads, and how many sites there are."""
    table = pd.read_csv(folder / "counts.csv").dropna(subset="road_lon")
    sites = pd.DataFrame({"lon": table["road_lon"], "lat": table["road_lat"]})
    sites = sites.assign(count=PEAK_SHARE * table["count"], direction=table["direction"])
    sites = sites.assign(site=table.index, road=table["road"])
    probe = town.with_demand(1e-9)  # whose equilibrium takes one step

    def found(some):
        try:
            if len(mk.count_fit(probe, some)) == len(some):
                return [*some.index]
        except mk.InputError:
            pass
        half = len(some) // 2
        return found(some[:half]) + found(some[half:]) if half else []

    return sites.loc[found(sites)], len(table)


def rmse(fit):
    return np.sqrt(((fit["flow"] - fit["count"]) ** 2).mean()) / fit["count"].mean()


def left_out_rmse(town, sites, seed):
    """Fit a random half of the sites, and score the others."""
    spots = in_km(sites["lon"], sites["lat"], sites["lat"].mean())
    count, place = connected_components(cdist(spots, spots) <= SAME_PLACE_KM)
    is_fitted = np.random.default_rng(seed).permutation(count)[place] < count / 2
    return rmse(mk.count_fit(town.fitted_to_counts(sites[is_fitted]), sites[~is_fitted]))


def counted_town(town, folder, seeds):
    sites, listed = usable_sites(town, folder)
    fit = mk.count_fit(town, sites)
    return {
        "sites": listed,
        "used %": 100 * len(sites) / listed,
        "flow / count %": 100 * fit["flow"].sum() / fit["count"].sum(),
        "RMSE %": 100 * rmse(fit),
        "left out %": 100 * np.mean([left_out_rmse(town, sites, seed) for seed in seeds] or np.nan),
        "empty %": 100 * (fit["flow"] < EMPTY * fit["count"]).mean(),
    }


def journeys(town, folder):
    """Modelled over real time: of the night's on empty roads, and of the peak's at equilibrium."""
    rides, network = pd.read_csv(folder / "journeys.csv"), town.network
    junctions = np.flatnonzero(network.through)
    latitude = rides["from_lat"].mean()
    tree = KDTree(in_km(*network.coordinates[junctions].T, latitude))
    (away, start), (short, end) = (
        tree.query(in_km(rides[f"{side}_lon"], rides[f"{side}_lat"], latitude))
        for side in ("from", "to")
    )
    rides = rides.assign(start=junctions[start], end=junctions[end])
    rides = rides[np.maximum(away, short) <= JUNCTION_KM]
    times = {"night": network.free_flow_time, "peak": mk.assign(town, gap=1e-4).times}
    rows = {}
    for period, some in rides.groupby("period"):
        blocks = RoadGraph(network, times[period]).times_from(some["start"].to_numpy())
        minutes = np.vstack([*blocks])[np.arange(len(some)), some["end"]]
        reached = np.isfinite(minutes)
        minutes, real = minutes[reached], some["minutes"][reached]
        rows[period] = {
            "journeys": reached.sum(),
            "ratio of the totals": minutes.sum() / real.sum(),
            "median ratio": np.median(minutes / real),
        }
    return pd.DataFrame(rows).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public benchmarks")
    parser.add_argument("--only", nargs="+", choices=POPULATIONS)
    parser.add_argument("--seeds", type=int, default=4, help="how many halves to fit")
    args = parser.parse_args()
    warnings.simplefilter("ignore", mk.InputWarning)
    rows = {}
    for name in args.only or POPULATIONS:
        folder, started = args.folder / "counted" / name, time.process_time()
        zones = folder / "zones.csv" if (folder / "zones.csv").exists() else None
        town = mk.load(folder / "map.osm.pbf", population=POPULATIONS[name], zones=zones)
        print(f"{name} loaded in {time.process_time() - started:.0f} s of CPU time", flush=True)
        if (folder / "journeys.csv").exists():
            print(journeys(town, folder).round(2).to_string())
        else:
            rows[name] = counted_town(town, folder, range(args.seeds))
    if rows:
        table = pd.DataFrame(rows).T
        table.loc["mean"] = table.mean()
        print(table.round(1).to_string())


if __name__ == "__main__":
    main()
