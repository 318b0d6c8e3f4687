"""Shared by the tests and the notebooks."""

import os
import signal
import sys

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from mndp_kit.solver.precompile import compile_solvers

# The tests keep the cores busy already, so a sweep starts workers only where one asks for them.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_figure_stays_open():
    matplotlib.use("agg")
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def pytest_sessionstart(session):
    # A shell starts background jobs with Ctrl-C ignored, and the tests press it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Compile now, or the first notebook would print the notice and fail its comparison.
    compile_solvers()
