"""Reading speed, refusals and memory at the limits, and saves that are killed. Needs Linux."""

import argparse
import itertools
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import report, timed

import mndp_kit as mk

CAP = 4_000_000 * 1024
HEADER = "from,to,free_flow_time,capacity,b,power\n"
LOAD = """
import json, resource, sys, time, warnings
import mndp_kit as mk
warnings.simplefilter("ignore")
started = time.perf_counter()
try:
    outcome = mk.load(sys.argv[1], trips=sys.argv[2] or None) and "loaded"
except mk.InputError as error:
    outcome = str(error)
seconds = time.perf_counter() - started
status = open("/proc/self/status").read()
print(json.dumps([seconds, int(status.split("VmHWM:")[1].split()[0]) / 1e6, outcome]))
"""


def write_trips(path, zones, origins=None, zero_rows=False):
    """Trips from the first `origins` zones to all, in the form that the file's name asks for."""
    ids = range(1, zones + 1)
    # Few values repeat, as in a real matrix; repeats would make reading look cheaper.
    values = [f"{value:.4f}" for value in np.random.default_rng(0).uniform(0.01, 99, 200_003)]
    pool = itertools.cycle(values)
    if path.suffix == ".omx":
        import h5py

        with h5py.File(path, "w") as store:
            store["data/cars"], store["lookup/zones"] = np.ones((zones, zones)), [*ids]
        return path
    with path.open("w") as file:
        if path.stem == "matrix":
            file.write(f"zone,{','.join(map(str, ids))}\n")
        elif path.suffix == ".csv":
            file.write("origin,destination,trips\n")
        for origin in range(1, (origins or zones) + 1):
            row = [*zip(ids, pool, strict=False)]
            if path.stem == "matrix":
                file.write(f"{origin},{','.join([trips for _, trips in row])}\n")
            elif path.suffix == ".tntp":
                file.write(f"Origin {origin}\n{''.join([f'{d} : {t};' for d, t in row])}\n")
            else:
                file.write("".join([f"{origin},{d},{trips}\n" for d, trips in row]))
                file.write("".join([f"{origin},{d},0\n" for d in ids]) if zero_rows else "")
    return path


def write_ring(path, links):
    rows = (f"{n},{n % links + 1},{1 + n / links},1e9,0.15,4\n" for n in range(1, links + 1))
    path.write_text(HEADER + "".join(rows))
    return path


def reading(folder, scratch):
    """Chicago-Sketch's number of pairs, and ten times that."""
    for name in [
        "tntp/SiouxFalls",
        "tntp/Chicago-Sketch",
        "tntp/Berlin-Center",
        "gmns/sioux-falls",
    ]:
        print(f"load {name}: {timed(mk.load, folder / name, repeats=5)[0]:.3f} s")
    origins = round(len(mk.load(folder / "tntp/Chicago-Sketch").trips) / 1000)
    net = write_ring(scratch / "links.csv", 1000)
    for name in ["trips.csv", "trips.tntp"]:
        seconds = [
            timed(mk.load, net, trips=write_trips(scratch / name, 1000, count), repeats=3)[0]
            for count in (origins, 10 * origins)
        ]
        print(f"load {origins},000 pairs from {name}: {seconds[0]:.2f} s")
        report(f"  ten times as many, in {seconds[1]:.2f} s, take", seconds[1] / seconds[0], "×")


def maps(folder, _):
    """OpenStreetMap's own files, with their surroundings."""
    for path in sorted((folder / "osm").iterdir()):
        seconds, gigabytes, outcome = capped(path)
        if outcome != "loaded":
            raise SystemExit(f"{path.name}: {outcome:.500}")
        report(f"reading {path.name}, {gigabytes:.1f} GB", seconds, "s")


def capped(links, trips=""):
    """Seconds, peak gigabytes and outcome of a load in a new process with 4 GB of addresses."""
    child = subprocess.run(
        [sys.executable, "-c", LOAD, links, trips],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(child.stdout)


def refusals(_, scratch):
    ring, few = write_ring(scratch / "ring.csv", 2300), write_trips(scratch / "few.csv", 2)

    def repeated(name, header, row, count):
        (scratch / name).write_text(header + row * count)
        return scratch / name

    cases = {
        "9 million links": lambda: (
            repeated("a.csv", HEADER, "11,22,1.5,10,0.15,4\n", 9 * 10**6),
            few,
        ),
        "9 million links in TNTP": lambda: (
            repeated("a.tntp", "", "1 2 9 1 1 1 4;\n", 9 * 10**6),
            few,
        ),
        "10,000,001 rows of trips": lambda: (
            ring,
            repeated("a.csv", "o,d,trips\n", "101,202,5.5\n", 10**7 + 1),
        ),
        "a matrix of 5,000 zones": lambda: (ring, write_trips(scratch / "matrix.csv", 5000)),
        **{
            f"5.3 million pairs in {name}": lambda name=name: (
                ring,
                write_trips(scratch / name, 2300),
            )
            for name in ["a.csv", "a.tntp", "a.omx"]
        },
    }
    for what, files in cases.items():
        seconds, _, outcome = capped(*files())
        if "over the limit" not in outcome:
            raise SystemExit(f"{what}: {outcome:.500}")
        report(f"refuse {what}", seconds)


def memory(_, scratch):
    """The most that the limits allow, against the figure in docs/formats/limits.md."""
    links = write_ring(scratch / "ring.csv", 500_000)
    for name, zero_rows in [("a.csv", True), ("a.tntp", False), ("matrix.csv", False)]:
        trips = write_trips(scratch / name, 2236, zero_rows=zero_rows)
        seconds, gigabytes, outcome = capped(links, trips)
        if outcome != "loaded":
            raise SystemExit(f"{name}: {outcome:.500}")
        report(f"500,000 links, 5 million pairs in {name}, {seconds:.0f} s", gigabytes, "GB")


def kills(_, scratch):
    """A process saves two problems in turn over one folder, until SIGKILL at a random moment."""
    mk.template(scratch / "town")
    problems, whole, cut_short = [mk.load(scratch / "town"), mk.load("braess")], 0, 0
    for seconds in np.random.default_rng(0).uniform(0.005, 0.1, 200):
        mk.save(problems[0], scratch / "town")
        if not (child := os.fork()):
            try:
                for problem in itertools.cycle(problems[::-1]):
                    mk.save(problem, scratch / "town")
            finally:
                os._exit(1)
        time.sleep(seconds)
        os.kill(child, signal.SIGKILL)
        if os.waitpid(child, 0)[1] != signal.SIGKILL:
            raise SystemExit("The saving process failed by itself.")
        found = mk.load(scratch / "town")
        whole += found in problems
        cut_short += bool(found.warnings)
    report(f"mixed folders after 200 kills, {cut_short} of them amid the swap", 200 - whole, "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public networks, with tntp/, gmns/ and osm/")
    parts = {part.__name__: part for part in (reading, maps, refusals, memory, kills)}
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    for name in args.parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](args.folder, Path(scratch))
