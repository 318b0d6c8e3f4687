import json
import math
import threading

import numpy as np
import pandas as pd
import pytest
from builders import network
from pytest import approx
from river_town import XML, junction, spot, town

import mndp_kit as mk
from mndp_kit.cli import main
from mndp_kit.editing.edits import find_links
from mndp_kit.loading import load_quietly
from mndp_kit.town.ideas.rates import Prices


@pytest.fixture(scope="module")
def ideas():
    return mk.suggest(town(), count=10, rates={"widen": 1e6, "new": 5e6})


def test_each_saving_is_that_of_an_equilibrium(ideas):
    problem, today = town().with_ideas(ideas), mk.assign(town()).travel_time
    for place, saving in enumerate(ideas["saving"]):
        design = mk.Design(u=[n == place for n in range(len(ideas))])
        assert today - mk.assign(problem, design).travel_time == approx(saving, rel=1e-4)
    assert ideas.query("not doubtful")["saving_per_cost"].is_monotonic_decreasing and len(ideas) > 2


def test_a_town_with_one_bridge_wants_another(ideas):
    best = ideas.loc[ideas["saving"].idxmax()]
    assert best["kind"] == "new" and best["crosses_water"] and "Lathe" in best["remark"]
    assert {best["from"] % 10, best["to"] % 10} == {2, 3}
    assert 0.3 <= best["length"] < 0.5
    # The rate of a bridge was not given.
    assert best["placeholder"] and best["cost"] == approx(
        5e6 * (best["length"] + 0.2) + 0.06 * 40e6, 1e-3
    )


def test_a_street_is_one_idea_and_costs_its_length_and_its_bridge(ideas):
    (wider,) = ideas[ideas["idea"].str.startswith("Widen High Street")].itertuples()
    links = town().links.set_index("link").loc[list(wider.links)]
    assert set(links["name"]) == {"High Street"} and len(links) >= 2
    # Half as much again of the bridge over a river 60 m wide, at the placeholder of 40 million.
    assert wider.cost == approx(1e6 * links["length"].sum() / 2 + 0.5 * 0.06 * 40e6, rel=1e-3)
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
    assert mk.appraise(result)["saving"][0] >= ideas["saving"].max() * 0.999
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


def saving(problem, u):
    return mk.evaluate(problem).objective - mk.evaluate(problem, mk.Design(u)).objective


def turn(problem, kind, nodes):
    links = [problem.network.links[n] for n in find_links(problem.network, [nodes[:2], nodes[1:]])]
    return {"idea": f"{kind} {nodes}", "kind": kind, "cost": 1, "links": links}


@pytest.mark.parametrize("order", [1, -1])
def test_projects_that_change_turns_equal_the_changed_turns(order, tmp_path):
    """The two turns follow one another, so each project meets the other's copy of a link."""
    first, second = (9, 10, 15), (10, 15, 22)
    city = mk.load("sioux-falls").with_budget(1e6)
    city = city.with_turns({first: math.inf, (5, 9, 10): 0.02, (9, 10, 16): 0.01})
    ideas = [turn(city, "allow_turn", first), turn(city, "ban_turn", second)][::order]
    mk.save(city.with_ideas(ideas), tmp_path / "turns.zip")
    offered = mk.load(tmp_path / "turns.zip")
    for allow, ban in np.ndindex(2, 2):
        changed = city.with_turns({first: 0 if allow else math.inf, second: math.inf if ban else 0})
        design = mk.Design([0] * 5 + [allow, ban][::order])
        assert mk.evaluate(offered, design).objective == approx(mk.evaluate(changed).objective)


def test_a_ban_that_forces_a_detour_is_lifted():
    """10 trips take 2 by way of node 2, and 6 by way of node 4."""
    links = [(1, 2, 1), (2, 3, 1), (1, 4, 3), (4, 3, 3)]
    banned = network([(*link, 0, 1, 1) for link in links], [(1, 3, 10)])
    (idea,) = mk.suggest(banned.with_turns({(1, 2, 3): math.inf})).itertuples()
    assert (idea.kind, idea.links, idea.saving) == ("allow_turn", (1, 2), approx(40))


def test_a_turn_ban_undoes_the_paradox_of_braess(braess):
    links = braess.links.drop(columns=["project", "expansion_cost", "max_expansion"])
    nodes = pd.DataFrame({"node": braess.nodes["node"], "x": [0, 1, 1, 2], "y": [0, 0.5, -0.5, 0]})
    bans = mk.suggest(mk.load(links, nodes=nodes, trips=braess.trips), kinds="ban_turn")
    # The turn onto the short cut, or the one off it.
    assert all(5 in links for links in bans["links"])
    assert bans["saving"].tolist() == approx([3000 * (75 - 60)] * 2)


def test_a_one_way_street_gets_its_way_back():
    there, back = (junction(3, 2), junction(4, 2)), (junction(4, 2), junction(3, 2))
    one_way = town().without_links([back]).with_links([there], capacity=1400).with_budget(1e9)
    ideas = mk.suggest(one_way, kinds="two_way")
    links = mk.assign(one_way.with_ideas(ideas), mk.Design([1])).links.set_index(["from", "to"])
    assert links["capacity"][[there, back]].tolist() == [700, 700] and links["flow"][back] > 0
    assert ideas["saving"].tolist() == approx([saving(one_way.with_ideas(ideas), [1])], rel=1e-4)


def test_a_better_junction_shortens_only_the_queue():
    """A give-way of 9 s takes 81 s more at capacity, and 1.5 ** 2 times less once it is rebuilt."""
    idea = mk.suggest(town(), count=1, kinds="junction").iloc[0]
    roads = town().network
    links = find_links(roads, idea["links"])
    after = roads.delay_at_capacity[links] * (roads.capacity[links] / idea["capacity"]) ** 2
    assert 60 * (roads.delay_at_capacity[links] - after) == approx(81 * (1 - 1 / 2.25), rel=0.02)
    assert idea["cost"] == approx(3 * 0.15 * 2e6)


def test_an_idea_that_rests_on_an_implausible_flow_says_so_and_comes_last():
    narrow = town().with_links([(junction(0, 2), junction(0, 3))], capacity=300)
    ideas = mk.suggest(narrow)
    best = ideas.loc[ideas["saving_per_cost"].idxmax()]
    assert best["doubtful"] and "implausible flow: High Street" in best["remark"]
    assert ideas["doubtful"].is_monotonic_increasing and not ideas["doubtful"][0]
    assert "times its capacity" in ideas.attrs["note"]
    bridge = narrow.network.links[find_links(narrow.network, [(102, 103)])[0]]
    assert ideas["doubtful"][[bridge in links for links in ideas["links"]]].all()


def test_a_widening_costs_the_same_in_parts_and_from_b2(ideas):
    idea = ideas[ideas["idea"].str.startswith("Widen High Street")]
    links, prices = find_links(town().network, idea["links"].item()), Prices(town(), {"widen": 1e6})
    parts = [prices.widening(link, 0.25).cost for link in links[:, None]]
    assert 2 * sum(parts) == approx(idea["cost"].item())
    split = town().with_budget(b1=0, b2=idea["cost"].item()).with_ideas(idea)
    result = mk.evaluate(split, mk.Design(y=split.network.max_expansion[split.network.expandable]))
    assert (result.building_cost, result.widening_cost) == (0, approx(idea["cost"].item()))
    assert mk.evaluate(split).objective - result.objective == approx(idea["saving"].item(), 1e-4)


def with_tags(*lines):
    return load_quietly({"lathe.osm": XML.replace(b"</osm>", "".join(lines).encode() + b"</osm>")})


def test_two_tracks_side_by_side_cost_one_overpass():
    spots = [spot(column, row) for column in (3.5, 3.55) for row in (0, 2)]
    nodes = [f'<node id="{900 + n}" lon="{x}" lat="{y}"/>' for n, (x, y) in enumerate(spots)]
    rail = '<way id="{0}"><nd ref="{0}"/><nd ref="{1}"/><tag k="railway" v="rail"/></way>'
    prices = Prices(with_tags(*nodes, rail.format(900, 901), rail.format(902, 903)))
    price = prices.new_road(prices.plane([spot(3, 1.5), spot(4, 1.5)]), 0.3)
    assert price.cost == approx(0.5 * 5e6 + 0.1 * 40e6) and price.remark == "crosses a railway"


@pytest.mark.parametrize(("country", "money"), [("AT", "euros"), ("GB", "pounds"), ("JP", None)])
def test_a_maps_addresses_give_its_currency(country, money):
    tags = f'<tag k="shop" v="bakery"/><tag k="addr:country" v="{country}"/>'
    roads = with_tags(f'<node id="900" lon="10.001" lat="50.001">{tags}</node>')
    assert roads.units.money == (money or "money units")
