"""The explorer's response and memory, and the speed of reading and drawing."""

import argparse
import gc
import statistics
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import compile_first, peak_megabytes, report, timed

import mndp_kit as mk
from mndp_kit.widgets.picture import MAP


def explorer(_):
    """500 new budgets, half split and half total, timed from the slider to the pictures."""
    widget, drawn = mk.Explorer(), threading.Event()
    widget.wait()
    bar, seconds, to_map, memory = widget._toolbar, [], [], {}
    show_map, show_trace = widget._map.show, widget._trace.show
    widget._map.show = lambda *png: (show_map(*png), to_map.append(time.perf_counter() - started))
    widget._trace.show = lambda *png: (show_trace(*png), drawn.set())  # the last of the three
    for count, total in enumerate(
        np.random.default_rng(0).permutation(np.arange(1000, 11000, 20)), 1
    ):
        with widget._lock:
            drawn.clear()
            started = time.perf_counter()
            if count == 251:
                bar.kind.value = "total"
            bar.total.value = total
        if not drawn.wait(30):
            raise SystemExit(widget.error)
        seconds.append(time.perf_counter() - started)
        if count % 100 == 0:
            gc.collect()
            memory[count] = round(peak_megabytes())
    for what, part in [("the new map and headline", to_map), ("all three pictures", seconds)]:
        report(f"budget change to {what}, median", statistics.median(part), 0.5)
        report("  95th percentile", np.percentile(part, 95), 0.5)
        print(f"  worst {max(part):.3f} s")
    print("peak memory in MB after so many changes:", memory)
    widget.close()


def drawing(folder):
    files = [folder / f"tntp/Chicago-Sketch/ChicagoSketch_{part}.tntp" for part in ("net", "trips")]
    flow = mk.assign(mk.load(files[0], trips=files[1]), gap=1e-3)
    seconds, _ = timed(MAP.render, partial(mk.plots.network, flow))
    report("lay out and draw 2,950 links with no coordinates", seconds, 1)


def reading(folder):
    """Chicago-Sketch's number of pairs, and ten times that, between nodes of Berlin-Center."""
    pairs = len(mk.load(folder / "tntp/Chicago-Sketch").trips)
    net = folder / "tntp/Berlin-Center/berlin-center_net.tntp"
    for count in (pairs, 10 * pairs):
        origin, destination = np.divmod(np.arange(count), 1000)
        trips = pd.DataFrame({"origin": origin + 1, "destination": destination + 1, "trips": 1.25})
        with tempfile.TemporaryDirectory() as scratch:
            trips.to_csv(Path(scratch, "trips.csv"), index=False)
            entries = trips.groupby("origin")["destination"]
            blocks = (f"Origin {o}\n" + "".join(f"{d} : 1.25;" for d in ds) for o, ds in entries)
            Path(scratch, "trips.tntp").write_text("\n".join(blocks))
            for name in ("trips.csv", "trips.tntp"):
                seconds, _ = timed(mk.load, net, trips=Path(scratch, name), drop_unroutable=True)
                print(f"load {count:,} pairs from {name}, with 28,376 links: {seconds:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public networks, with a tntp/ inside")
    parts = {part.__name__: part for part in (explorer, drawing, reading)}
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    compile_first()
    for name in args.parts:
        parts[name](args.folder)
