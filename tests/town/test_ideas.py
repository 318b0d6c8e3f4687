import json
import threading

import pandas as pd
import pytest
from builders import network
from pytest import approx
from river_town import XML, town

import mndp_kit as mk
from mndp_kit.cli import main


@pytest.fixture(scope="module")
def ideas():
    return mk.suggest(town(), count=6, rates={"widen": 10, "new": 100})


def test_each_saving_is_that_of_an_equilibrium(ideas):
    problem, today = town().with_ideas(ideas), mk.assign(town()).travel_time
    for place, saving in enumerate(ideas["saving"]):
        design = mk.Design(u=[n == place for n in range(len(ideas))])
        assert today - mk.assign(problem, design).travel_time == approx(saving, rel=1e-4)
    assert ideas["saving"].is_monotonic_decreasing and len(ideas) > 2


def test_a_town_with_one_bridge_wants_another(ideas):
    best = ideas.iloc[0]
    assert best["kind"] == "new" and best["crosses_water"] and "Lathe" in best["remark"]
    assert {best["from"] % 10, best["to"] % 10} == {2, 3}
    assert 0.3 <= best["length"] < 0.5
    # The rate of a bridge was not given.
    assert best["placeholder"] and best["cost"] > 100 * best["length"]


def test_a_street_is_one_idea_and_costs_its_length_and_its_bridge(ideas):
    (wider,) = ideas[ideas["idea"].str.startswith("Widen High Street")].itertuples()
    links = town().links.set_index("link").loc[list(wider.links)]
    assert set(links["name"]) == {"High Street"} and len(links) >= 2
    # Half as much again of the bridge over a river 60 m wide, at the placeholder of 40 million.
    assert wider.cost == approx(10 * links["length"].sum() / 2 + 0.5 * 0.06 * 40e6, rel=1e-3)
    assert wider.placeholder and wider.remark == "includes 60 m of bridge"
    assert list(wider.capacity) == approx((1.5 * links["capacity"]).tolist())


def test_the_closure_in_the_paradox_of_braess_is_found(braess):
    links = braess.links.drop(columns=["project", "expansion_cost", "max_expansion"])
    (closure,) = mk.suggest(mk.load(links, trips=braess.trips), kinds="close").itertuples()
    assert closure.links == (5,)
    assert closure.saving == approx(3000 * (75 - 60))


def test_ideas_go_to_a_design_and_an_appraisal_with_their_caveats(ideas):
    problem = town().with_ideas(ideas)
    result = mk.solve(problem)
    assert result.built and result.within_budget and len(result.built) < len(ideas)
    assert mk.appraise(result)["saving"][0] >= ideas["saving"][0] * 0.999
    assert "placeholder" in repr(result) and "estimates" in repr(result) and "× km" in repr(result)
    links = result.links
    assert result.vehicle_km == approx((links["flow"] * links["length"]).sum())
    for name in problem.project_names:
        problem = problem.with_project_cost(name, 1)
    assert "placeholder" not in repr(mk.evaluate(problem, result.design))


def test_ideas_pass_through_json_and_are_not_offered_twice(ideas):
    rows = json.loads(ideas.to_json(orient="records", double_precision=15))
    problem = town().with_budget(7).with_ideas(rows)
    assert problem.project_names == tuple(ideas["idea"]) and problem.budget.total == 7
    again = mk.suggest(problem, count=4)
    assert not {*again["idea"]} & {*ideas["idea"]}
    assert not {*zip(again["from"], again["to"], strict=True)} & {
        *ideas.query("kind == 'new'")[["from", "to"]].itertuples(index=False, name=None)
    }


def test_nothing_to_suggest_is_an_empty_table(braess):
    none = mk.suggest(braess, kinds="close")
    assert none.empty and braess.with_ideas(none) == braess


def test_suggest_can_be_cancelled():
    cancel = threading.Event()
    with pytest.raises(mk.CancelledError):
        mk.suggest(town(), cancel=cancel, progress=lambda text: "Trying" in text and cancel.set())


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p: mk.suggest(p, rates={"tunnel": 1}), "'bridge'"),
        (lambda p: mk.suggest(p, rates=5), "dict"),
        (lambda p: mk.suggest(p, kinds=["narrow"]), "'widen'"),
        (lambda p: p.with_ideas("Widen it"), "table of mndp_kit.suggest"),
        (lambda p: p.with_ideas(pd.DataFrame({"kind": ["close"]})), "lack the column"),
    ],
)
def test_bad_arguments_for_ideas(braess, mistake, message):
    with pytest.raises(mk.InputError, match=message):
        mistake(braess)


def test_the_command_saves_a_problem_to_solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lathe.osm").write_bytes(XML)
    line = "suggest lathe.osm --population 20000 --zones 12 --trip-rate 0.15 --count 3"
    assert main([*line.split(), "--save", "town.zip", "-o", "ideas.csv"]) == 0
    printed = capsys.readouterr().out
    assert "crosses water (Lathe)" in printed and "OpenStreetMap" in printed
    assert "estimates" in (tmp_path / "ideas.csv").read_text("utf-8")
    assert main(["solve", "town.zip", "--json"]) == 0
    solved = json.loads(capsys.readouterr().out)
    assert solved["built"] and len(solved["u"]) == 3 and len(solved["caveats"]) == 2


def test_an_idea_widens_a_widened_road_by_its_share_once():
    """40 trips take 1 + 40 / capacity. Widened by 10 it is 20, and half as much again is 30."""
    road = network([(1, 2, 1, 1, 10, 1, {"expansion_cost": 1})], [(1, 2, 40)]).with_budget(100)
    ideas = mk.suggest(road, mk.Design(y=[10]), kinds="widen")
    assert ideas["saving"].tolist() == pytest.approx([80 - 160 / 3])
    assert mk.assign(road.with_ideas(ideas), mk.Design([1], [10])).links["capacity"][0] == 30
