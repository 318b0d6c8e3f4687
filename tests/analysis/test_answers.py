import json
import math
import threading

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import island, nasty, network, random_problem
from mapped import small_town
from pytest import approx

import mndp_kit as mk
from mndp_kit.analysis import multiples
from mndp_kit.analysis.appraisal import appraise
from mndp_kit.analysis.choices import select_link
from mndp_kit.analysis.measures import pair_costs
from mndp_kit.analysis.winners import gains, skim
from mndp_kit.cli import main
from mndp_kit.editing.edits import with_town
from mndp_kit.solver.model.town import ZoneId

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
    monkeypatch.setattr("mndp_kit.solver.model.graph._CELLS_AT_ONCE", 10)
    problem = random_problem(seed, widening=False)
    loaded = mk.assign(problem, mk.Design([1] * len(problem.project_names)))
    table = skim(loaded, zones=range(5))
    for origin in range(5):
        expected = quickest_by_networkx(loaded, origin)
        assert table.loc[origin].tolist() == approx([expected.get(n, math.inf) for n in range(5)])
    trips = problem.trips.itertuples()
    expected = [quickest_by_networkx(loaded, t.origin)[t.destination] for t in trips]
    assert pair_costs(loaded).costs == approx(expected)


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
            assert table["share_of_selected"].tolist() == approx(table["flow"] / flow, 1e-6)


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
    "unit",
    [
        *["EUR m", "$m", "euros (000s)", "Mio. Euro", "TEUR", "ten million $", "$B", "bn SEK"],
        *["tkr", "mln zł", "万元", "億円", "млн", "€'000", "lakh rupees", "thousand kSEK"],
        *["euros per year (millions)", "mSEK", "Billionen Euro", "MM USD", "thousand millions"],
    ],
)
def test_an_unclear_multiple_is_never_guessed(unit):
    with pytest.raises(mk.InputError, match="how many"):
        multiples.multiple(unit, "money")


@pytest.mark.parametrize(
    ("unit", "scale"),
    [
        *{"MSEK": 1e6, "kSEK": 1e3, "Mkr": 1e6, "miljoen euro": 1e6, "K$": 1e3, "MXN": 1}.items(),
        *{"KRW": 1, "kr": 1, "US dollars (2020 prices)": 1, "million doubloons": 1e6}.items(),
        *{"plain doubloons": 1, "money units": 1, "millions d'euros": 1e6, "MMXN": 1e6}.items(),
    ],
)
def test_a_unit_of_money_that_is_certain(unit, scale):
    assert multiples.multiple(unit, "money")[0] == scale


def test_units_of_flow_are_judged_alike():
    assert multiples.multiple("duizend voertuigen", "flow")[0] == 1000
    assert multiples.multiple("Kfz/h", "flow")[0] == 1
    for unit in ("Tsd. Kfz", "vehicles per hour (thousands)", "千台"):
        with pytest.raises(mk.InputError, match="how many"):
            multiples.multiple(unit, "flow")


def dual_carriageway(money, cost):
    road = network(
        [("A", "B", 10, 10, 1000, 1)], [("A", "B", 1000)], units=UNITS | {"money": money}
    )
    return road.with_upgrade("Dual", [1], cost=cost, capacity=2000)


def test_millions_of_kronor_are_not_taken_for_kronor():
    terms = TERMS | {"years": 30, "discount_rate": 0.04}
    table = appraise(dual_carriageway("MSEK", 10), mk.Design([1]), **terms)
    assert table["benefit_cost_ratio"][0] == approx(0.8646, abs=1e-4)
    assert table["remark"][0] == "does not pay: it returns 0.86 for each 1 spent"


def test_a_baseline_keeps_its_own_roads_and_costs():
    problem = dual_carriageway("euros", 10)
    result = mk.evaluate(problem, mk.Design([1]))
    table = appraise(result, baseline=mk.evaluate(problem.with_links([1], capacity=500)))
    assert table["saving"].tolist() == approx([15_000, 5_000])
    assert "another problem" in table["remark"][0]
    cheaper = mk.evaluate(problem.with_project_cost("Dual", 4), mk.Design([1]))
    assert appraise(result, baseline=cheaper)["cost"].tolist() == [6]
    assert appraise(result, baseline=mk.evaluate(problem.with_budget(3)))["remark"][0] == ""


@pytest.mark.parametrize("rate", [0, 0.1])
def test_upkeep_and_construction_agree_with_a_cash_flow(rate):
    more = {"years": 3, "discount_rate": rate, "upkeep": 0.02, "construction_years": 2}
    row = appraise(feeder(), mk.Design([1]), **TERMS | more).iloc[0]
    costs, benefits = [150, 150, 0, 6, 6, 6], [0, 0, 0, 660, 660, 660]
    cost, benefit = np.array([costs, benefits]) @ (1.0 + rate) ** -np.arange(6)
    assert row[["cost", "present_cost", "npv"]].tolist() == approx([300, cost, benefit - cost])
    assert row["benefit_cost_ratio"] == approx(benefit / cost) and row["upkeep"] == 0.02


def test_a_design_that_pays_says_which_part_does_not(tmp_path):
    mk.template(tmp_path / "town")
    best = mk.evaluate(mk.load(tmp_path / "town"), mk.Design([1, 1, 1, 0, 1, 0], [900] * 7 + [0]))
    table = appraise(best, **TERMS | {"years": 30, "discount_rate": 0.04})
    assert table["benefit_cost_ratio"][0] > 3 and "All widening" in table["remark"][0]
    assert "does not pay: it returns 0.11" in table["remark"].iloc[-1]
    assert "without 'All widening'" in table.attrs["note"]


@pytest.mark.parametrize(("added", "pays"), [(400, True), (600, False)])
def test_widening_that_pays_on_average_may_not_at_the_margin(added, pays):
    """T = 10⁶ / (100 + y) + a constant, at 0.17 a unit; widening costs 0.5. It pays to y = 489."""
    table = appraise(feeder(), mk.Design([0], [added, 0]), **TERMS)
    assert (table["npv"] > 0).all()
    assert ("the last 10%" not in table["remark"].iloc[-1]) == pays


def test_a_budget_sweep_finds_the_peak_of_the_net_present_value():
    problem = feeder().with_decisions({"bypass": "skip"})
    table = mk.sweep_budgets(problem, [0, 100, 250, 450], workers=1, **TERMS)
    saved = np.array([0, 1e4 - 1e6 / 300, 1e4 - 1e6 / 600, 1e4 - 1e6 / 1000])
    assert table["npv"].tolist() == approx(saved * 0.1 * ANNUITY - table["total"], 1e-5)
    assert table["npv"].idxmax() == 2 and "npv" not in mk.sweep_budgets(problem, [0], workers=1)


def test_tables_name_streets_and_say_what_is_estimated():
    problem = small_town()
    result = mk.evaluate(problem, mk.Design([1]))
    table = appraise(result, **TERMS)
    assert table.loc[0, ["vehicle_km_before", "vehicle_km_after"]].tolist() == approx([3000, 3600])
    assert "estimates" in table["remark"][0] and "placeholder" in table["remark"][1]
    assert gains(result)["origin_name"].tolist() == ["Mill Lane", "Quay"]
    assert select_link(result, 3, by="link")["name"].tolist() == ["Quay", "High Street"]
    sweep = mk.sweep_budgets(problem, [0], workers=1)
    assert sweep["vehicle_km"].tolist() == approx([3000])
    for each in (table, gains(result), skim(result), select_link(result, 3), sweep):
        assert "trips are estimates" in each.attrs["note"] and each.attrs["credit"] == "© Mappers"


def test_a_skim_is_by_zone_and_has_those_without_trips():
    roads = network([(11, 12, 10, 0, 1, 1), (12, 13, 5, 0, 1, 1)], [(11, 12, 1000)])
    problem = with_town(roads, zone_ids=tuple(ZoneId(zone, 10 + zone) for zone in (1, 2, 3)))
    assert skim(problem).loc[1].to_dict() == {1: 0, 2: 10, 3: 15}
    assert skim(problem, zones=[11, 13]).loc[11, 13] == 15
    assert gains(problem, problem)["origin_name"].tolist() == ["zone 1"]


def test_an_unknown_unit_of_time_is_priced_as_it_is_with_a_warning():
    with pytest.warns(mk.InputWarning, match="euros per trip and unit of time"):
        table = appraise(feeder(time="ticks"), mk.Design([1]), **TERMS | {"discount_rate": 0})
    assert table["present_benefit"][0] == approx(6600 * 12 * 500 / 1000 * 2)
    assert table.attrs["units"]["time_after"] == "ticks per trip"


def test_an_appraisal_can_be_cancelled(sioux):
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(mk.CancelledError):
        appraise(sioux, SOME, cancel=cancel)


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
        (lambda p: appraise(mk.evaluate(p), baseline=mk.evaluate(p.with_demand(2))), "same trips"),
        (lambda p: appraise(mk.evaluate(p), baseline=mk.evaluate(feeder(money="€"))), "same units"),
        (lambda p: appraise(mk.evaluate(p), baseline=mk.assign(p, system_optimal=True)), "optimum"),
        (lambda p: appraise(mk.evaluate(p), **TERMS, upkeep=2), "give 0.02"),
        (lambda p: appraise(mk.evaluate(p), **TERMS, construction_years=0.5), "whole number"),
        (lambda p: appraise(mk.evaluate(p), upkeep=0.01), "lacks value_of_time"),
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
