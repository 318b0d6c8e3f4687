"""Lesson 9's city, and the folders that lessons write to."""

import runpy
from pathlib import Path

import pandas as pd
import pytest
import shapely
from builders import ROOT

from mndp_kit.course import averwick
from mndp_kit.course.folders import lesson_folder

STORED = ROOT / "data" / "averwick"


def test_the_generator_draws_the_stored_city(tmp_path):
    runpy.run_path(str(ROOT / "data" / "make_averwick.py"))["make"](tmp_path)
    for name in ("places.csv", "trips.csv"):
        assert (tmp_path / name).read_text() == (STORED / name).read_text()
    for layer in ("roads", "river"):
        drawn, stored = (averwick.read_layer(f / "map.gpkg", layer) for f in (tmp_path, STORED))
        pd.testing.assert_frame_equal(drawn, stored)


def test_only_the_three_bridges_cross_the_river():
    roads, river = (averwick.read_layer(STORED / "map.gpkg", name) for name in ("roads", "river"))
    wet = roads["link"][shapely.intersects(roads["geometry"], river["geometry"][0])]
    assert sorted(wet) == ["Abbey Bridge", "Old Bridge", "West Viaduct"]


def test_the_files_land_beside_the_notebook_and_edits_are_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    averwick.copy_files()
    (tmp_path / "averwick" / "trips.csv").write_text("my edits")
    assert (averwick.copy_files() / "trips.csv").read_text() == "my edits"
    assert (tmp_path / "averwick" / "map.gpkg").read_bytes() == (STORED / "map.gpkg").read_bytes()


@pytest.mark.parametrize("start", [ROOT, ROOT / "notebooks"], ids=["root", "notebooks"])
def test_the_original_notebooks_write_outside_the_project(start, monkeypatch):
    monkeypatch.chdir(start)
    folder = lesson_folder("town")
    assert folder == Path("town") and folder.is_dir()
    assert not folder.resolve().is_relative_to(ROOT)
