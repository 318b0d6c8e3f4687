"""Five places from a map to an exported page, and trips estimated from counts on Anaheim."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from timing import compile_first, peak_megabytes, report, timed

import mndp_kit as mk

# The file and a population to try. Then, from an independent reader: the km of all links, two
# junctions, and the km from the first to the second and back.
PLACES = {
    "krems": ("krems.osm.pbf", 25_000, 107.6, 538150, 271438913, 5.306, 3.642),
    "monaco": ("monaco.osm.gz", 38_000, 78.7, 21912099, 1079750450, 0.757, 0.900),
    "andorra": ("andorra.osm.pbf", 80_000, 746.2, 51110493, 53325709, 12.812, 9.875),
    "helsinki": ("helsinki.osm.pbf", 20_000, 27.2, 1372477605, 315280764, 0.771, 0.554),
    "campo-grande": ("campo-grande.osm.pbf", 400_000, 2580.7, 319155021, 1668054031, 5.177, 4.983),
}
TERMS = {"value_of_time": 15, "periods_per_year": 1000, "years": 30, "discount_rate": 0.04}


def place(name, folder, time_limit):
    file, population, *reference = PLACES[name]
    compile_first()
    loading, town = timed(mk.load, folder / "osm" / file, population=population)
    suggesting, ideas = timed(mk.suggest, town)
    report(f"{name}: file to ideas", loading + suggesting)
    report(f"{name}: memory until then", peak_megabytes(), "MB")
    report(f"{name}: largest error of three lengths", length_error(town, *reference), "%")

    problem, today = town.with_ideas(ideas), mk.assign(town, gap=1e-8)
    trips, links = town.trips["trips"].sum(), today.links
    print(
        f"  {len(town.zones)} zones, {trips:,.0f} trips of {today.travel_time / trips:.1f} minutes "
        f"and {today.vehicle_km / trips:.1f} km; "
        f"{links['length'][links['flow_to_capacity'] > 1].sum():.1f} km over capacity"
    )
    ends = [0, len(ideas) - 1]
    designs = (mk.Design(u=np.arange(len(ideas)) == row) for row in ends)
    exact = [today.travel_time - mk.assign(problem, d, gap=1e-8).travel_time for d in designs]
    errors = " and ".join(f"{error:.2%}" for error in abs(ideas["saving"][ends] / exact - 1))
    print(f"  {ideas['idea'][0]} saves {ideas['saving_share'][0]:.1%}")
    print(f"  the first and last savings are off by {errors}")

    solving, result = timed(mk.solve, problem, time_limit=time_limit, progress=False)
    appraising, appraisal = timed(mk.appraise, result, **TERMS)
    with tempfile.TemporaryDirectory() as temporary:
        page = Path(temporary) / "town.html"
        totals = [0, problem.budget.total / 2, problem.budget.total]
        options = {"totals": totals, "time_limit": time_limit, "progress": False}
        exporting, _ = timed(mk.export_html, problem, page, **options)
        megabytes = page.stat().st_size / 1e6
    print(
        f"  solved in {solving:.1f} s ({result.status}): {len(result.built)} of {len(ideas)} ideas "
        f"save {appraisal['saving'][0] / today.travel_time:.1%}; appraised in {appraising:.1f} s; "
        f"a page of {megabytes:.1f} MB in {exporting:.1f} s; {peak_megabytes():.0f} MB at most"
    )


def length_error(town, total, first, second, there, back):
    roads = town.links.query("road_type != 'connector'")
    graph = nx.from_pandas_edgelist(roads, "from", "to", "length", nx.MultiDiGraph)
    ways = (first, second), (second, first)
    core = graph.subgraph(max(nx.strongly_connected_components(graph), key=len))
    ours = [core.size("length"), *(nx.shortest_path_length(graph, *w, "length") for w in ways)]
    return 100 * np.abs(np.divide(ours, [total, there, back]) - 1).max()


def anaheim(folder):
    """Only the zones' totals, the mean trip time and the flows of every fifth link are known."""
    truth = mk.load(folder / "tntp" / "Anaheim")
    counts = mk.assign(truth).links[["link", "flow"]]
    counted, others = counts[::5], counts.drop(counts.index[::5])
    few = truth.with_demand(1e-6)
    mean_time = mk.assign(few).travel_time / few.trips["trips"].sum()
    rows = {}
    for label, given in [("default mean time", None), ("true mean time", mean_time)]:
        before = truth.with_gravity_trips(mean_time=given)
        for step, problem in [("gravity", before), ("fitted", before.fitted_to_counts(counted))]:
            fit = mk.count_fit(problem, others)
            error = np.sqrt(((fit["flow"] - fit["count"]) ** 2).mean()) / fit["count"].mean()
            rows[label, step] = {
                "other links: RMSE %": 100 * error,
                "other links: GEH < 5 %": 100 * (fit["geh"] < 5).mean(),
                "counted: GEH < 5 %": 100 * (mk.count_fit(problem, counted)["geh"] < 5).mean(),
            }
    print(pd.DataFrame(rows).T.round(1).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public benchmarks")
    parser.add_argument("--only", nargs="+", choices=[*PLACES, "anaheim"])
    parser.add_argument("--time-limit", type=float, default=30, help="seconds for each solve")
    args = parser.parse_args()
    names = args.only or [*PLACES, "anaheim"]
    if names == ["anaheim"]:
        anaheim(args.folder)
    elif len(names) == 1:
        place(names[0], args.folder, args.time_limit)
    else:  # A process for each, so that each has its own peak of memory.
        for name in names:
            flags = ["--only", name, "--time-limit", str(args.time_limit)]
            subprocess.run([sys.executable, __file__, args.folder, *flags], check=True)


if __name__ == "__main__":
    main()
