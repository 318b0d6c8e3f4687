"""Periods, background flow, tolls and drivers' behaviour, in files."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import ROOT
from pytest import approx
from samples import BPR, load, omx, said, trips

import mndp_kit as mk

FORMS = ["problem", "problem.xlsx", "problem.zip", "problem.json"]
LINKS = "from,to,free_flow_time,capacity,toll,background\n1,2,5,900,2,300\n2,1,5,900,,\n"
BY_PERIOD = "origin,destination,trips,period\n1,2,100,AM\n1,2,30,PM\n2,1,80,PM\n"
AM, PM = trips((1, 2, 100.0)), trips((1, 2, 30.0), (2, 1, 80.0))
FILES = {"links.csv": LINKS, "trips.csv": BY_PERIOD}


def everything():
    braess = mk.load("braess")
    periods = {"AM": 1, 2040: braess.with_demand(1.2), "=Night": 0.4}
    problem = braess.with_periods(periods, [2, 3, 8]).with_links([1], background=200, toll=0.5)
    problem = problem.with_upgrade("Cordon", [2], cost=10, toll=1).with_costs(value_of_time=20)
    return problem.with_upgrade("Free", [1], cost=0, toll=0).with_drivers(elasticity=-0.5)


def totals(problem):
    return problem.periods[["period", "weight", "trips"]].to_numpy().tolist()


@pytest.mark.parametrize("form", FORMS)
def test_every_model_survives_exactly(tmp_path, form):
    logit = everything().with_drivers(elasticity=0, dispersion=3).with_periods({"Low": 0.8})
    for problem in (everything(), logit, mk.load("braess")):  # Nothing of the one before may stay.
        mk.save(problem, tmp_path / form)
        again = mk.load(tmp_path / form)
        assert again == problem and again.warnings == problem.warnings
        assert mk.load(mk.to_networkx(problem)) == problem


def test_a_result_keeps_each_periods_traffic(tmp_path):
    result = mk.evaluate(everything(), mk.Design([1, 1, 0]))
    mk.save(result, tmp_path / "run.json")
    again = mk.load_result(tmp_path / "run.json")
    assert again.objective == result.objective and again.trips_added == result.trips_added != 0
    assert again.in_period("2040").links.equals(result.in_period("2040").links)
    document = json.loads((tmp_path / "run.json").read_text())
    document["by_period"].pop()
    (tmp_path / "run.json").write_text(json.dumps(document))
    with pytest.raises(mk.InputError, match="traffic of 2 periods"):
        mk.load_result(tmp_path / "run.json")
    mk.export(result, tmp_path / "run.xlsx")
    assert len(pd.read_excel(tmp_path / "run.xlsx", "links by period")) == 3 * 5


def test_stored_files_with_every_model_still_open():
    stored = ROOT / "tests" / "formats" / "3" / "traffic"
    result = mk.load_result(stored / "result.json")
    assert all(mk.load(stored / form) == result.problem == everything() for form in FORMS)
    assert result.objective == approx(mk.evaluate(result.problem, result.design).objective)


def test_columns_that_used_to_be_ignored_count_only_when_asked_for():
    problem = load(FILES, **BPR, units={"time": "minutes"})
    assert problem.trips["trips"].tolist() == [130, 80] and not problem.period_names
    assert "background" not in problem.links and problem.links["toll"].tolist() == [2, 0]
    for remedy in ("periods=True", "columns={'background': 'background'}", "value_of_time"):
        assert remedy in said(problem)
    asked = load(FILES, **BPR, periods={"AM": 2, "PM": 3}, background=True)
    assert totals(asked) == [["AM", 2, 100], ["PM", 3, 110]]
    assert asked.links["background"].tolist() == [300, 0]
    table = pd.concat([AM.assign(period="AM"), PM.assign(period="PM")])
    assert totals(problem.with_periods({"PM": table})) == [["PM", 1, 110]]
    assert "toll" not in load(FILES, **BPR, toll_weight=0.5).links  # The times hold it already.


def test_periods_come_from_a_column_files_sheets_or_matrices(tmp_path):
    pytest.importorskip("h5py")
    links = pd.DataFrame({"from": [1, 2], "to": [2, 1], "free_flow_time": 5, "capacity": 900})
    for name, sheets in (
        ("whole.xlsx", {"links": links, "trips AM": AM, "PM_trips": PM}),
        ("trips.xlsx", {"AM": AM, "PM": PM}),
    ):
        with pd.ExcelWriter(tmp_path / name) as writer:
            for title, table in sheets.items():
                table.to_excel(writer, sheet_name=title, index=False)
    matrices = {"AM": np.array([[0, 100], [0, 0]]), "PM": np.array([[0, 30], [80, 0]])}
    of_files = {"trips_AM.csv": AM.to_csv(index=False), "trips_PM.csv": PM.to_csv(index=False)}
    for periods, weights in ((True, (1, 1)), ({"AM": 2, "PM": 3}, (2, 3))):
        options = BPR | {"periods": periods}
        for problem in (
            load(FILES, **options),
            load({"links.csv": LINKS, **of_files}, **options),
            load({"links.csv": LINKS, "a.omx": omx(matrices, {"zone": [1, 2]})}, **options),
            mk.load(tmp_path / "whole.xlsx", **options),
            mk.load(links, trips=tmp_path / "trips.xlsx", **options),
        ):
            assert totals(problem) == [["AM", weights[0], 100], ["PM", weights[1], 110]]
            assert problem.in_period("PM").trips.equals(PM)
    with pytest.raises(mk.InputError, match="periods=True"):
        mk.load(links, trips=tmp_path / "trips.xlsx", **BPR)


@pytest.mark.parametrize(
    ("files", "periods", "message"),
    [
        ({}, {"AM": 1, "Noon": 1}, "'Noon' has no trips; the trips have AM, PM"),
        ({"trips.csv": BY_PERIOD + "2,1,5,\n"}, True, "name the period of these trips"),
        ({"periods.csv": "period,weight\nAM,2\n"}, True, "the table of periods lacks PM"),
        ({"periods.csv": "period,weight\nAM,0\nPM,1\n"}, True, "above 0"),
        ({"trips.csv": AM.to_csv(index=False)}, True, "no column 'period'"),
    ],
)
def test_periods_that_do_not_fit_are_refused(files, periods, message):
    with pytest.raises(mk.InputError, match=message):
        load(FILES | files, **BPR, periods=periods)


def test_the_template_has_a_place_for_each(tmp_path):
    mk.template(tmp_path)
    assert mk.load(tmp_path).warnings == () and not mk.load(tmp_path).period_names
    links = pd.read_csv(tmp_path / "links.csv")
    links.loc[0, ["background", "toll"]] = 40, 2
    links.to_csv(tmp_path / "links.csv", index=False)
    with (tmp_path / "periods.csv").open("a") as file:
        file.write("Peak,4,1\nNight,8,0.4\n")
    settings = tmp_path / "problem.toml"
    settings.write_text(settings.read_text().replace("# value_of_time =", "value_of_time = 12"))
    problem = mk.load(tmp_path)
    assert problem.links.loc[0, ["background", "toll"]].tolist() == [40, 2]
    assert problem.period_names == ("Peak", "Night") and problem.value_of_time == 12


@pytest.mark.parametrize(
    ("header", "money", "toll"),
    [("toll (cents)", "euros", 1), ("Toll [pence]", "pounds", 1), ("toll (cents)", "cents", 100)],
)
def test_a_toll_in_cents_is_converted(header, money, toll):
    links = f"from,to,free_flow_time,b,power,capacity,{header}\nA,B,10,0,1,9,100\nA,B,20,0,1,9,0"
    files = {"links.csv": links.encode(), "trips.csv": b"origin,destination,trips\nA,B,1000"}
    problem = mk.load(files, units={"money": money, "time": "minutes"})
    assert problem.links["toll"].tolist() == [toll, 0]
    flows = mk.assign(problem.with_costs(value_of_time=12 * toll)).flows
    assert flows.tolist() == [1000, 0]


def test_a_total_among_the_periods_is_left_out_or_doubted():
    links = b"from,to,free_flow_time,b,power,capacity\nA,B,10,0,1,9"
    files = {"links.csv": links, "trips.csv": b"origin,destination,trips\nA,B,10"}
    periods = b"period,weight,scale\nMorning,2,1\nNight,8,0.4\nTotal,10,0.4"
    problem = mk.load(files | {"periods.csv": periods}, periods=True)
    assert list(problem.period_names) == ["Morning", "Night"]
    trips = b"origin,destination,period,trips\nA,B,AM,1\nA,B,PM,2\nA,B,Total,3"
    with pytest.warns(mk.InputWarning, match="'Total' seems to add up"):
        mk.load(files | {"trips.csv": trips}, periods=True)
