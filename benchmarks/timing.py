"""Shared by the benchmarks."""

import os
import statistics
import time
import warnings

import mndp_kit as mk

warnings.simplefilter("ignore", mk.InputWarning)


def use_one_core():
    """Pin this process, and those it starts, to one core where the system can."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def compile_first():
    braess = mk.load("braess")
    mk.solve(braess)
    mk.solve(braess.without_expandable())  # A discrete problem has loops of its own.


def timed(function, *arguments, repeats=1, **options):
    """The median seconds of a call, and its result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = function(*arguments, **options)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), result


def report(work, measured, unit="s"):
    print(f"{work:64} {measured:9.3f} {unit}", flush=True)


def peak_megabytes():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
