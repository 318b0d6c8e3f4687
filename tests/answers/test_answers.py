import json
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import island, nasty, network, random_problem
from pytest import approx

import mndp_kit as mk
from mndp_kit.answers import appraise, gains, select_link, skim, terms, times
from mndp_kit.cli import main

TERMS = {"value_of_time": 12, "periods_per_year": 500, "years": 2, "discount_rate": 0.1}
ANNUITY = 1 / 1.1 + 1 / 1.21
UNITS = {"time": "minutes", "flow": "vehicles", "money": "thousand euros"}
SOME = mk.Design([0, 0, 1, 1, 0], [1] * 10)


def feeder(**units):
    """1 and 2 share the road 3 → 4, which takes 10 + flow / 100; a bypass from 1 takes 14.

    Without the bypass they take 21 and 22. With it, 1's 600 all leave: 14 and 16.
    """
    links = [
        (1, 3, 1, 0, 1, 1),
        (2, 3, 2, 0, 1, 1),
        (3, 4, 10, 1, 100, 1, {"expansion_cost": 0.5}),
        (1, 4, 14, 0, 1, 1, {"project": "bypass", "expansion_cost": 2}),
    ]
    return network(links, [(1, 4, 600), (2, 4, 400)], {"bypass": 300}, units=UNITS | units)


def quickest_by_networkx(loaded, origin):
    nodes = loaded.problem.nodes
    barred = set(nodes["node"][~nodes["through"]]) - {origin}
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(nodes["node"])
    for row in loaded.links.query("open").to_dict("records"):
        if row["from"] not in barred:
            graph.add_edge(row["from"], row["to"], weight=row["time"])
    return nx.single_source_dijkstra_path_length(graph, origin)


@pytest.mark.parametrize("seed", range(12))
def test_skim_agrees_with_networkx(seed, monkeypatch):
    monkeypatch.setattr("mndp_kit.model.graph._CELLS_AT_ONCE", 10)
    problem = random_problem(seed, widening=False)
    loaded = mk.assign(problem, mk.Design([1] * len(problem.project_names)))
    table = skim(loaded, zones=range(5))
    for origin in range(5):
        expected = quickest_by_networkx(loaded, origin)
        assert table.loc[origin].tolist() == approx([expected.get(n, math.inf) for n in range(5)])
    trips = problem.trips.itertuples()
    assert times.pair_times(loaded) == approx([table.loc[t.origin, t.destination] for t in trips])


def test_skim_passes_through_no_zone_and_covers_those_without_trips():
    ends = [
        ("a", "z", 0),
        ("z", "b", 1),
        ("a", "n", 5),
        ("n", "b", 0),
        ("n", "b", 3),
        ("b", "a", 2),
    ]
    nodes = pd.DataFrame({"node": [*"abzn"], "through": [True, True, False, True]})
    table = skim(network([(*end, 0, 1, 1) for end in ends], [("a", "b", 1)], nodes=nodes))
    assert table.loc[[*"abz"], [*"abz"]].to_numpy().tolist() == [[0, 5, 0], [2, 0, 2], [3, 1, 0]]
    assert table.shape == (3, 3)


def test_skim_of_a_city_with_zones(public):
    loaded = mk.assign(mk.load(next(public.rglob("Anaheim_net.tntp")).parent), gap=1e-6)
    table, expected = skim(loaded), quickest_by_networkx(loaded, 7)
    assert table.shape == (38, 38)
    assert table.loc[7].tolist() == approx([expected[zone] for zone in table.columns])


def test_skim_follows_the_design():
    problem = feeder().with_upgrade("fast", [(2, 3)], cost=1, free_flow_time=0.5)
    assert skim(problem)[4].tolist() == approx([21, 22, 0])
    assert skim(problem, mk.Design([1, 1]))[4].tolist() == approx([14, 14.5, 0])
    assert skim(problem, mk.Design([0, 1]), free_flow=True)[4].tolist() == [11, 10.5, 0]
    assert skim(problem).loc[4, 1] == math.inf


def test_gains_by_hand():
    table = gains(feeder(), mk.Design([1]))
    expected = [[1, 4, 600, 21, 14, 7, 4200], [2, 4, 400, 22, 16, 6, 2400]]
    assert table.to_numpy() == approx(np.array(expected))
    by_end = gains(mk.evaluate(feeder(), mk.Design([1])), by="destination")
    assert by_end.to_numpy() == approx(np.array([[4, 1000, 21.4, 14.8, 6.6, 6600]]))


def test_everyone_loses_by_braess_road(braess):
    assert gains(braess, mk.Design([1]))["saving_per_trip"].tolist() == approx([-15])


@pytest.mark.parametrize("by", ["pair", "origin", "destination"])
def test_gains_add_up_to_the_change_in_travel_time(sioux, by):
    before = mk.evaluate(sioux)
    for after in (
        mk.evaluate(sioux, SOME),
        mk.evaluate(sioux, SOME, gap=1e-3),
        mk.assign(sioux, system_optimal=True),
        mk.frank_wolfe(sioux, SOME, iterations=5),
        mk.assign(sioux.without_links([(1, 2)])),
    ):
        table = gains(before, after, by=by)
        assert table["saving"].sum() == approx(before.travel_time - after.travel_time, 1e-9)
        assert table["saving"].is_monotonic_decreasing


def test_gains_of_a_system_optimum_use_the_routes_taken():
    """The optimum sends 150 of 1's trips by a bypass of 28; the rest take 1 + 18.5."""
    problem = feeder().with_links([(1, 4)], free_flow_time=28)
    optimum = mk.assign(problem, mk.Design([1]), system_optimal=True)
    after = gains(optimum).set_index("origin")["time_after"]
    assert [after[1], after[2]] == approx([(150 * 28 + 450 * 19.5) / 600, 20.5])


def test_gains_match_pairs_by_name():
    rows = [("a", "b", 1, 0, 1, 1), ("b", "c", 5, 0, 1, 1)]
    trips = [("a", "b", 1), ("b", "c", 2)]
    nodes = pd.DataFrame({"node": [*"cba"]})
    faster = network([("b", "c", 2, 0, 1, 1), rows[0]], trips[::-1], nodes=nodes)
    table = gains(network(rows, trips), faster)
    assert table[["origin", "saving"]].to_numpy().tolist() == [["b", 6], ["a", 0]]


def test_select_link_by_hand():
    """With a bypass of 17, the shared road settles at 600: 2's 400, and 200 from 1."""
    problem, design = feeder().with_links([(1, 4)], free_flow_time=17), mk.Design([1])
    expected = np.array([[2, 4, 400, 400, 1, 2 / 3], [1, 4, 600, 200, 1 / 3, 1 / 3]])
    for item in (mk.assign(problem, design), mk.evaluate(problem, design)):
        for link in (3, (3, 4), [3, (1, 3)]):
            assert select_link(item, link).to_numpy() == approx(expected)
    table = select_link(problem, (1, 3), design, by="link")
    assert sorted(table[["link", "total_flow", "flow"]].round().to_numpy().tolist()) == [
        [1, 200, 200],
        [3, 600, 200],
    ]
    assert "need not be unique" in table.attrs["note"]
    assert select_link(problem, (1, 4)).empty


@pytest.mark.parametrize("by", ["pair", "origin", "destination"])
def test_select_link_adds_up_to_the_links_flow(sioux, by):
    for item in (mk.evaluate(sioux, SOME), mk.assign(sioux, system_optimal=True)):
        for link, flow in item.links[["link", "flow"]].to_numpy()[::17]:
            table = select_link(item, link, by=by)
            assert table["flow"].sum() == approx(flow, 1e-6)
            assert table["share_of_trips"].between(0, 1 + 1e-9).all()


def test_appraisal_by_hand():
    table = appraise(feeder(), mk.Design([1], [100, 0]), **TERMS).set_index("name")
    # With both, the road takes 13 and carries 600. Widening alone gives 16 and 17.
    after = 600 * 14 + 400 * 15
    savings = np.array([21_400, 600 * 16 + 400 * 17, 14_800]) - after
    benefits = savings / 60 * 12 * 500 / 1000 * ANNUITY
    assert table.index.tolist() == ["Whole design", "bypass", "All widening"]
    assert table["cost"].tolist() == [350, 300, 50]
    assert table["time_before"].tolist() == approx([21.4, 16.4, 14.8])
    assert table["time_after"].tolist() == approx([14.4] * 3)
    assert table["npv"].tolist() == approx(benefits - [350, 300, 50])
    assert table["benefit_cost_ratio"].tolist() == approx(benefits / [350, 300, 50])
    assert table.attrs["units"]["value_of_time"] == "euros per trip-hour"
    assert "worth 0.1 thousand euros a year" in table.attrs["note"]


@pytest.mark.parametrize(
    ("units", "minutes", "factor"),
    [
        ({"time": "hours"}, 60, 60),
        ({"time": "s"}, 1 / 60, 1 / 60),
        ({"flow": "thousand vehicles"}, 1, 1000),
        ({"flow": "1,000 pcu per 15 minutes"}, 1, 1000),
        ({"money": "2024 dollars"}, 1, 1000),
        ({"money": "Millions of euros"}, 1, 0.001),
        ({"money": "M€", "flow": "kveh/h"}, 1, 1),
    ],
)
def test_appraisal_converts_units(units, minutes, factor):
    row = appraise(feeder(**units), mk.Design([1]), **TERMS).iloc[0]
    assert (row["time_before"], row["yearly_benefit"]) == approx((21.4 * minutes, 660 * factor))


@pytest.mark.parametrize(
    "unit", ["EUR m", "$m", "euros (000s)", "Mio. Euro", "TEUR", "ten million $"]
)
def test_an_unclear_multiple_is_never_guessed(unit):
    with pytest.raises(mk.InputError, match="how many"):
        terms.multiple(unit, "money")


def test_an_unknown_unit_of_time_is_priced_as_it_is_with_a_warning():
    with pytest.warns(mk.InputWarning, match="euros per trip and unit of time"):
        table = appraise(feeder(time="ticks"), mk.Design([1]), **TERMS | {"discount_rate": 0})
    assert table["present_benefit"][0] == approx(6600 * 12 * 500 / 1000 * 2)
    assert table.attrs["units"]["time_after"] == "ticks per trip"


def test_no_terms_no_money():
    table = appraise(mk.evaluate(feeder(), mk.Design([1])))
    assert "npv" not in table and table["saving"].tolist() == approx([6600, 6600])


def test_a_project_takes_with_it_what_requires_it_and_its_widening():
    problem = feeder().with_closure("quiet", [(1, 3)]).with_rules(requires={"quiet": ["bypass"]})
    problem = problem.with_project_cost("quiet", 7)
    table = appraise(problem, mk.Design([1, 1], [0, 10]), **TERMS).set_index("name")
    assert table["cost"].tolist() == [327, 327, 7, 20]
    assert table["saving"].tolist() == approx([6600, 6600, 0, 0])
    assert "requires it: quiet" in table["remark"]["bypass"]
    assert "widening" in table["remark"]["bypass"]


def test_free_and_indispensable_projects():
    problem = feeder().with_closure("quiet", [(1, 3)])
    table = appraise(problem, mk.Design([1, 1]), **TERMS).set_index("name")
    assert table.loc["bypass", ["saving", "npv", "benefit_cost_ratio"]].isna().all()
    assert "no route" in table["remark"]["bypass"] and table["npv"]["Whole design"] > 0
    assert table["npv"]["quiet"] == 0 and math.isnan(table["benefit_cost_ratio"]["quiet"])


def test_a_baseline_stands_in_where_doing_nothing_strands_trips():
    bridge = mk.Design([0, 1])
    assert appraise(island(), bridge)["time_before"].tolist() == [math.inf] * 2
    table = appraise(island(), bridge, baseline=mk.evaluate(island(), mk.Design([1, 0])))
    assert table.loc[0, ["cost", "saving"]].tolist() == approx([3, 16])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: appraise(p), "nothing to appraise"),
        (lambda p: appraise(mk.evaluate(p), years=9), "lacks value_of_time.*euros per trip-hour"),
        (lambda p: appraise(mk.evaluate(p), **TERMS | {"discount_rate": 4}), "give 0.04"),
        (lambda p: appraise(mk.evaluate(p), **TERMS | {"years": 2.5}), "years is 2.5"),
        (lambda p: appraise(mk.evaluate(p), **TERMS | {"value_of_time": -1}), "time is -1"),
        (lambda p: appraise(mk.assign(p, system_optimal=True)), "system optimum"),
        (lambda p: appraise(mk.evaluate(p), baseline=mk.evaluate(nasty())), "other projects"),
        (lambda p: gains(p), "nothing to compare"),
        (lambda p: gains(mk.Design(), mk.Design()), "nothing to compare"),
        (lambda p: gains(p, p.with_demand(2)), "1 → 4 has 1200 trips on one side and 600"),
        (lambda p: gains(p, p.with_trips(1, 4, 0)), "600 trips on one side and 0"),
        (lambda p: gains(p, feeder(time="hours")), "same units"),
        (lambda p: gains(p, p, by="zone"), "'pair', 'origin'"),
        (lambda p: skim("braess"), "give a result"),
        (lambda p: skim(p, zones=[9]), "no node 9"),
        (lambda p: skim(mk.assign(p), mk.Design([1])), "design of its own"),
        (lambda p: select_link(p, 9), "no link 9"),
        (lambda p: select_link(p, []), "No link is selected"),
        (lambda p: select_link(island(), 1), "no route"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(mk.InputError, match=message):
        call(feeder())


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_every_answer_exports_with_its_units(tmp_path, suffix):
    result, path = mk.evaluate(feeder(), mk.Design([1])), tmp_path / f"answer.{suffix}"
    for table, header, first in (
        (skim(result), "4 (minutes)", 14),
        (gains(result), "saving (vehicles × minutes)", 4200),
        (select_link(result, 3), "flow (vehicles)", 400),
        (appraise(result, **TERMS), "value_of_time (euros per trip-hour)", 12),
    ):
        mk.export(table, path)
        read = pd.read_csv(path) if suffix == "csv" else pd.read_excel(path)
        assert len(read) == len(table) and read[header][0] == approx(first)


def test_the_commands(tmp_path, monkeypatch, capsys):
    def mndp(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()[bool(status)]

    monkeypatch.chdir(tmp_path)
    mk.save(feeder(), "town.json")
    mndp("solve town.json --b1 300 --b2 0 --save run.json")
    flags = "--value-of-time 12 --periods-per-year 500 --years 2 --discount-rate 0.1"
    for source in ("run.json", "town.json --build bypass", "town.json --u 1"):
        row = json.loads(mndp(f"appraise {source} {flags} --json"))["rows"][0]
        assert row["npv"] == approx(660 * ANNUITY - 300)
    assert "12 euros per trip-hour" in mndp(f"appraise run.json {flags} -o worth.xlsx")
    assert "give --value-of-time" in mndp("appraise run.json")
    assert "-4,200" in mndp("gains town.json --u 0 --baseline run.json --by origin")
    assert json.loads(mndp("skim run.json --json"))["times"][0] == [0, None, 14]
    assert "minutes" in mndp("skim town.json --free-flow --among 1 4")
    assert "need not be unique" in mndp("select-link run.json --between 3 4")
    assert len(mndp("select-link town.json --link 3 --csv").splitlines()) == 3
    assert "has no design" in mndp("appraise town.json", status=2)
    assert "not a project" in mndp("gains town.json --build tunnel", status=2)


def test_unaffected_pairs_save_exactly_nothing(tmp_path):
    mk.template(tmp_path / "town")
    town = mk.load(tmp_path / "town")
    idle = town.with_trips("Works", "Docks", 1)
    table = gains(mk.assign(idle, gap=1e-10), mk.assign(idle, gap=1e-13))
    assert (table["time_before"] != table["time_after"]).any() and not table["saving"].any()
