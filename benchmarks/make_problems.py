"""Make cndp/*.zip, dndp/results.csv and cities/berlin-upgrades.zip from their public sources."""

import argparse
import ast
import re
from pathlib import Path

import cases
import numpy as np
import pandas as pd
import timing  # noqa: F401 (it silences warnings about the public files)

import mndp_kit as mk

# From Levin and Rey's experiment: a folder, the scale of its demand, sizes, and scales of cost.
LEVIN_REY = {
    "SF": ("SiouxFalls", 1, (10, 20), (1, 100)),
    "EM": ("EasternMassachusetts", 4, (10, 30), (1, 100)),
    "A": ("Anaheim", 4, (30, 60), (1, 100)),
    "BMC": ("BerlinMitteCenter", 4, (30, 60), (0.1, 1)),
}
# The links of Berlin-Center whose capacity an invented project may double.
BERLIN = [23602, 19431, 8114, 28247, 26408, 28287, 18897, 23024, 19436, 23086, 10999, 23796]
BERLIN += [23609, 8094, 23611]


def in_thousands(net, trips, demand):
    """A TNTP network with its flows in thousands, and its file's columns by position."""
    lines = (line.replace(";", "").split() for line in net.read_text().splitlines())
    rows = np.array([line[:11] for line in lines if line and line[0].isdigit()], dtype=float)
    links = pd.DataFrame(rows[:, :2].astype(int), columns=["from", "to"])
    links = links.assign(capacity=rows[:, 2] / 1000, free_flow_time=rows[:, 4])
    links = links.assign(b=rows[:, 5], power=rows[:, 6])
    pairs = [
        (int(block.split()[0]), int(destination), float(amount) * demand / 1000)
        for block in trips.read_text().split("Origin")[1:]
        for destination, amount in re.findall(r"(\d+)\s*:\s*([^;\s]+)", block)
    ]
    return links, pd.DataFrame(pairs, columns=["origin", "destination", "trips"]), rows


def continuous(problem, places, cost, power, most=None):
    """Z = T + the sum of cost × y ** power, over the links at these places in the file."""
    links = problem.links.iloc[places]
    limit = {} if most is None else {"max_expansion": (most * links["capacity"]).tolist()}
    problem = problem.with_expandable(links["link"].tolist(), cost=list(cost), **limit)
    return problem.with_costs(cost_weight=1, expansion_cost_power=power)


def levin_rey(_, clones):
    for short, (name, demand, sizes, scales) in LEVIN_REY.items():
        place = clones / "CNDP/data" / name
        for size in sizes:
            net = place / f"{short}_CNDP_{size}_1.txt"
            links, trips, rows = in_thousands(net, place / "trips.txt", demand)
            first_through = int(re.search(r"<FIRST THRU NODE>\s*(\d+)", net.read_text())[1])
            nodes = pd.DataFrame({"node": np.unique(links[["from", "to"]])})
            nodes["through"] = nodes["node"] >= first_through
            problem, places = mk.load(links, trips=trips, nodes=nodes), np.flatnonzero(rows[:, 10])
            for scale in scales:
                widened = continuous(problem, places, scale * rows[places, 10], 1, most=0.5)
                yield f"cndp/levin-rey-{short}-{size}-x{scale}.zip", widened


def guo(folder, clones):
    """Anaheim has the authors' own draws. They publish none for Chicago-Sketch."""
    place = clones / "2024.0737/data/TransportationNetworks/Anaheim"
    plan = np.loadtxt(place / "ep_CNDP_1.0_0.7_1_2.0_4.0.txt", delimiter=",")
    anaheim = mk.load(folder / "tntp/Anaheim")
    yield "cndp/guo-anaheim.zip", continuous(anaheim, plan[:, 0].astype(int) - 1, plan[:, 3], 2, 1)
    chicago, random = mk.load(folder / "tntp/Chicago-Sketch"), np.random.default_rng(42)
    places = np.flatnonzero(random.random(len(chicago.links)) < 0.7)
    costs = random.uniform(0.2, 0.4, len(places))
    yield "cndp/guo-chicago-x3.zip", continuous(chicago.with_demand(3), places, costs, 2, 1)


def li(_, clones):
    place = clones / "Differentiable-Bilevel-Programming"
    network = place / "network/bar"
    links, trips, rows = in_thousands(network / "bar_net.txt", network / "bar_trp.txt", 2)
    links["free_flow_time"] /= 60
    # Their code lists the links to widen, and prices each by its length.
    barcelona = (place / "cndp_load.py").read_text().split('NETWORK == "bar"')[1]
    places = ast.literal_eval(re.search(r"enh_link = (\[.*?\])", barcelona, re.S)[1])
    problem = continuous(mk.load(links, trips=trips), places, rows[places, 3], 2)
    yield "cndp/li-barcelona.zip", problem


def classics(*_):
    for level in "low", "high":
        yield f"cndp/harker-friesz-{level}.zip", mk.load(f"harker-friesz-{level}")
    yield "cndp/suwansirikul.zip", mk.load("sioux-falls-continuous")


def berlin(folder, _):
    problem = mk.load(folder / "tntp/Berlin-Center")
    capacity = problem.links.set_index("link")["capacity"]
    for number, link in enumerate(BERLIN):
        cost = 100 + 10 * number
        problem = problem.with_upgrade(f"U{number}", [link], cost=cost, capacity=2 * capacity[link])
    yield "cities/berlin-upgrades.zip", problem.with_budget(900)


def rey(folder, clones):
    """The tables in Rey's supplement, and the optimum of 10 candidates by enumeration."""
    from pypdf import PdfReader

    paper = clones / "DNDP/Paper/DNDP_Computational_Benchmarking_Supplementary_Material.pdf"
    pages = (page.extract_text() for page in PdfReader(paper).pages)
    rows = []
    for line in "\n".join(page for page in pages if "Instance B%" in page).splitlines():
        if re.fullmatch(r"SF DNDP \d+ \d+", line.strip()):
            instance = "_".join(line.split())
        elif re.fullmatch(r"\d\d( [\d.]+){10}", line.strip()):
            # Three methods each have a bound, a gap and a time. The last figure is the true T.
            percent, *methods, published = map(float, line.split())
            optimum = None
            if instance.startswith("SF_DNDP_10"):
                problem = cases.discrete(folder, instance, percent)
                best = mk.ddia(problem, discrete="enumeration", progress=False)
                optimum = round(best.objective / 1000, 3)
            rows.append((instance, int(percent), published, min(methods[2::3]), optimum))
    columns = "instance budget_percent published_travel_time published_seconds enumerated_optimum"
    yield "dndp/results.csv", pd.DataFrame(rows, columns=columns.split())


PARTS = {part.__name__: part for part in (levin_rey, guo, li, classics, berlin, rey)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public networks, with tntp/ and dndp/")
    parser.add_argument("clones", type=Path, help="holds a clone of each source's repository")
    parser.add_argument("--output", type=Path, help="by default, the folder of public networks")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    for part in args.parts:
        for name, made in PARTS[part](args.folder, args.clones):
            path = (args.output or args.folder) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            (mk.export if isinstance(made, pd.DataFrame) else mk.save)(made, path)
            print(path, flush=True)
