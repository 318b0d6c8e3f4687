"""Format 3: what is known of a town survives every stored form, and exports say what is owed."""

import json
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import ROOT
from pytest import approx
from samples import load, trips, village, whole_town

import mndp_kit as mk
from mndp_kit.editing.edits import with_town
from mndp_kit.io.read.files import File, read_file
from mndp_kit.scenario.files import read_scenario, scenario_bytes
from mndp_kit.solver.model.town import Shape

pytest.importorskip("osmium")

FORMS = ["problem", "problem.xlsx", "problem.zip", "problem.json"]
STORED = ROOT / "tests" / "formats" / "3"


@pytest.fixture(scope="module")
def town():
    return whole_town()


@pytest.mark.parametrize("form", FORMS)
def test_a_town_survives_exactly(tmp_path, town, form):
    long = Shape("layer", "line", np.random.default_rng(0).normal(size=(2, 1200, 2)), "=1+1")
    town = with_town(town, backdrop=(*town.town.backdrop, long, long))
    for problem in (town, load({"a.osm": village()}), mk.load("braess")):
        mk.save(problem, tmp_path / form)  # Nothing of the one before may stay.
        again = mk.load(tmp_path / form)
        assert again == problem and again.warnings == problem.warnings
    assert mk.load(mk.to_networkx(town)) == town


def test_files_of_format_3_still_open():
    result = mk.load_result(STORED / "result.json")
    problem, town = result.problem, result.problem.town
    assert all(mk.load(STORED / form) == problem for form in FORMS)
    assert result.objective == approx(mk.evaluate(problem, result.design).objective)
    assert problem.links.loc[0, ["name", "length"]].tolist() == ["High Street", approx(1.11195)]
    assert len(problem.caveats) == 2 and "OpenStreetMap" in problem.credit
    assert problem.zones["name"].tolist() == ["West End", "007"]
    assert (town.counts, town.set_trips) == (((1, 850, None), (3, 1200, 4)), ((4, 1, 300),))
    assert (town.zone_ids[0], town.assumptions[0]) == (("West", 1), ("population", 800, "given"))
    assert [len(part) for part in (town.backdrop, town.exits, town.activity)] == [2, 2, 1]


def test_the_user_s_own_trips_are_no_estimates():
    assert not mk.load(STORED / "problem", trips=trips((1, 4, 5))).estimated


def test_a_zone_whose_node_is_gone_is_named():
    files = {path.name: path.read_bytes() for path in (STORED / "problem").iterdir()}
    files["saved_zones.csv"] = files["saved_zones.csv"].replace(b"\n4,", b"\n44,")
    with pytest.raises(mk.InputError, match="(?s)saved_zones.csv.*lacks this node.*row 3: '44'"):
        mk.load(files)


def test_exports_have_names_credit_and_caveats(tmp_path, town):
    for name in ["a.csv", "a.xlsx", "a.geojson"]:
        mk.export(mk.assign(town), tmp_path / name)
    table = pd.read_csv(tmp_path / "a.csv")
    assert (table["name"][0], table["length (km)"][0]) == ("High Street", approx(1.11195))
    layer = json.loads((tmp_path / "a.geojson").read_text("utf-8"))
    assert layer.pop("features")[0]["properties"]["name"] == "High Street"
    about = [*openpyxl.load_workbook(tmp_path / "a.xlsx")["about"].values]
    for notes in map(str, (table.iloc[0, -1], layer, about)):
        assert "OpenStreetMap contributors" in notes and "trips are estimates" in notes


def test_a_stored_scenario_repeats_its_estimate_as_it_was_made():
    """It fits a town to a count, and then changes the population and the zones."""
    scenario = read_scenario(read_file(STORED / "estimated-scenario.json"))
    for each in (scenario, read_scenario(File("again.json", scenario_bytes(scenario)))):
        flows = each.problem.trips["trips"]
        # These are the figures of the release that wrote the file.
        assert (flows.sum(), (flows**2).sum()) == approx((5337.3313001, 431143.11158))
        assert mk.assign(each.problem).travel_time == approx(20903.020076)
    assert scenario.problem.with_assumptions(edition=None).has_background


def test_a_town_and_a_recommendation_of_format_4_open_whole():
    folder = ROOT / "tests" / "formats" / "4"
    town, plan = mk.load(folder / "town.zip"), mk.load_result(folder / "recommendation.json")
    assert plan.problem == town and len(town.warnings) == 2
    assert town.turns["time"].tolist() == [math.inf, 0.25]
    assert town.town.gateway_settings and town.town.unseen_flows and town.town.local_flows
    assert mk.evaluate(town).travel_time == pytest.approx(32265.507851)
    assert plan.objective == pytest.approx(28249.914473)
    assert plan.built == ("New bridge from Dyer Lane to Fisher Lane",)
