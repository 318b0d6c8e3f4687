"""Equilibrium assignment beside tap-b and AequilibraE, on one core each."""

import argparse
import os
import re
import statistics
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import compile_first, peak_megabytes, report, timed, use_one_core

import mndp_kit as mk

# Weights of toll and distance, and the best known Beckmann value (Transportation Networks).
NETWORKS = {
    "SiouxFalls": (0, 0, 4231335.287107),
    "Anaheim": (0, 0, 1286032.171096),
    "Barcelona": (0, 0, 1265654.922032),
    "Chicago-Sketch": (0.02, 0.04, 17313018.738748),
}


def agree(name, value, reference, tolerance):
    if abs(value / reference - 1) > tolerance:
        raise SystemExit(f"{name} has a Beckmann value of {value}, not {reference}")


def tap_b(binary, folder, toll, distance):
    """Its own clock, which leaves out reading, setting up and measuring the gap, and its value."""
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        weights = f"<TOLL FACTOR> {toll}\n<DISTANCE FACTOR> {distance}\n"
        (work / "net").write_text(weights + next(folder.glob("*_net.tntp")).read_text())
        (work / "trips").write_text(next(folder.glob("*_trips.tntp")).read_text())
        (work / "settings").write_text(
            "<NETWORK FILE> net\n<TRIPS FILE> trips\n<FILE PATH> ./\n<CONVERGENCE GAP> 1e-10\n"
        )
        command = [binary.resolve(), "settings"]
        log = subprocess.run(command, cwd=work, capture_output=True, text=True, check=True).stdout
    beckmann, seconds = re.findall(r"obj ([\d.]+), time ([\d.]+)", log)[-1]
    return float(seconds), float(beckmann)


def aequilibrae(problem):
    """Seconds in biconjugate Frank-Wolfe to a gap of 1e-6, and the Beckmann value of its flows."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    links, nodes, trips = problem.links, problem.nodes, problem.trip_matrix
    zones = np.union1d(trips.index, nodes["node"][~nodes["through"]]).astype(np.int64)
    # No trip can use a link into a dead end, but it would drive through Barcelona's node 1008.
    links = links[links["to"].isin(links["from"]) | links["to"].isin(zones)]
    # It refuses free-flow times of 0 and powers below 1; these stand-ins change no link's time.
    time = links["free_flow_time"].clip(lower=1e-9)
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": links["link"],
            "a_node": links["from"],
            "b_node": links["to"],
            "direction": 1,
            "time": time,
            "capacity": links["capacity"],
            "b": links["delay_at_capacity"] / time,
            "power": links["power"].clip(lower=1),
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(not nodes["through"].all())
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:] = zones
    matrix.matrices[:, :, 0] = trips.reindex(index=zones, columns=zones, fill_value=0).to_numpy()
    matrix.computational_view(["trips"])
    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("cars", graph, matrix)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(1)
    assignment.max_iter, assignment.rgap_target = 20_000, 1e-6
    seconds, _ = timed(assignment.execute)
    flows = assignment.results()["PCE_tot"].reindex(links["link"]).fillna(0).to_numpy()
    delays = links["delay_at_capacity"] * (flows / links["capacity"]) ** links["power"]
    return seconds, (flows * (links["free_flow_time"] + delays / (links["power"] + 1))).sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public networks, with a tntp/ inside")
    parser.add_argument("--tap-b", type=Path, help="the binary of tap-b's serial build")
    parser.add_argument("--aequilibrae", action="store_true", help="needs the benchmark extra")
    parser.add_argument("--networks", nargs="+", default=[*NETWORKS, "Berlin-Center"])
    args = parser.parse_args()
    use_one_core()
    compile_first()
    if "Berlin-Center" in args.networks:
        seconds, _ = timed(mk.assign, mk.load(args.folder / "tntp/Berlin-Center"), gap=1e-6)
        report(f"Berlin-Center, gap 1e-6, in {seconds:.1f} s: memory", peak_megabytes(), "MB")
    for name in filter(NETWORKS.get, args.networks):
        (toll, distance, best_known), folder = NETWORKS[name], args.folder / "tntp" / name
        problem = mk.load(folder, toll_weight=toll, distance_weight=distance)
        tight, flow = timed(mk.assign, problem, gap=1e-10, repeats=7)
        agree(name, flow.beckmann, best_known, 1e-9)
        loose, flow = timed(mk.assign, problem, gap=1e-6, repeats=7)
        agree(name, flow.beckmann, best_known, 1e-5)
        print(f"{name}: {tight:.4f} s to 1e-10, {loose:.4f} s to 1e-6")
        if args.tap_b:
            runs = [tap_b(args.tap_b, folder, toll, distance) for _ in range(5)]
            agree(f"tap-b on {name}", runs[0][1], best_known, 1e-9)
            theirs = statistics.median(seconds for seconds, _ in runs)
            report(f"  share of tap-b's {theirs:.3f} s", tight / theirs, "")
        if args.aequilibrae:
            theirs, beckmann = aequilibrae(problem)
            report(f"  share of AequilibraE's {theirs:.2f} s", 100 * loose / theirs, "%")
            agree(f"AequilibraE on {name}", beckmann, best_known, 1e-5)


if __name__ == "__main__":
    main()
