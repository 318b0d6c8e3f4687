import os
from pathlib import Path

import matplotlib
import pytest

import mndp_kit as mk

matplotlib.use("agg")


@pytest.fixture(scope="session")
def sioux():
    return mk.load("sioux-falls")


@pytest.fixture(scope="session")
def braess():
    return mk.load("braess")


@pytest.fixture(scope="session")
def public():
    """The folder of public benchmark networks, which is not part of the project."""
    beside = Path(__file__).parents[2] / "shared" / "benchmarks"
    folder = Path(os.environ.get("MNDP_BENCHMARKS", beside))
    if not folder.is_dir():
        pytest.skip("the public networks are absent; set MNDP_BENCHMARKS to their folder")
    return folder
