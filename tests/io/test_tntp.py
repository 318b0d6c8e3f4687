import pandas as pd
import pytest
from pytest import approx
from sample_tables import HEADER, NET
from sample_tables import TNTP_TRIPS as TRIPS
from samples import load, said

import mndp_kit as mk


def tntp(net=NET, trips=TRIPS, **options):
    return load({"a_net.tntp": net, "a_trips.tntp": trips}, **options)


def test_tntp_values():
    problem = tntp(toll_weight=0.02, distance_weight=0.5)
    assert problem.links["free_flow_time"].tolist() == [1, 8, 10]
    assert problem.links["delay_at_capacity"].tolist() == approx([0, 2.5, 1.05])
    assert problem.nodes["through"].tolist() == [False, False, True]
    (warning,) = tntp().warnings
    assert "has tolls (line 7)" in warning and "value_of_time" in warning


@pytest.mark.parametrize(
    "saved",
    [
        lambda t: t.replace(";", ""),
        lambda t: t.replace(" : ", " , ").replace("0;", "0 ;"),
        lambda t: t.replace("Origin 2\n", "Origin 2 ~ the docks\n~ 9 : 9;\n"),
        lambda t: t.replace("\t;", ";").replace(" : ", ":").replace("; ", ";"),
        lambda t: t.replace("\t", "  "),
        lambda t: t.replace("\t", "\t\t"),
        lambda t: t.replace("\t30\t", "\t\t"),
        lambda t: t.replace("\t30\t50", "\t\t50"),
        lambda t: t.replace("\t1\t;", "\t\t;", 1),
        lambda t: t.replace("METADATA>", "METADATA> done\nMade in 1999 by the planning office"),
        lambda t: t.replace(HEADER, ""),
        lambda t: t.replace(
            HEADER,
            "~ Init node Term node Capacity (veh/h) Length Free Flow Time "
            "B Power Speed limit Toll Type ;\n",
        ),
        lambda t: (
            t.replace("toll\ttype", "type\ttoll")
            .replace("0\t1\t;", "0\t0\t;")
            .replace("50\t0", "1\t50")
        ),
        lambda t: t.replace("Origin 2", "Origin 3\n\nOrigin 2"),
    ],
)
def test_tntp_variants(saved):
    assert tntp(saved(NET), saved(TRIPS), toll_weight=1) == tntp(toll_weight=1)


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (TRIPS, NET, "swapped"),
        (NET.replace("\t5\t", "\t\t"), TRIPS, "'free_flow_time'.*line 7: empty"),
        (NET.replace("\t5\t", "\t"), TRIPS, "10 fields.*line 7"),
        (NET.replace("toll", "lanes"), TRIPS, "no column 'toll'"),
        (NET, TRIPS.replace("10.0", ""), "line 4"),
        (NET, TRIPS.replace("Origin 1\n", ""), "line 3"),
        (NET, TRIPS.replace("; 2 : 10.0", ";\n\n2 : ten"), "line 6: 'ten'"),
        (NET, TRIPS + "3 : 5;", "no route"),
    ],
)
def test_tntp_faults(net, trips, message):
    with pytest.raises(mk.InputError, match=f"(?s){message}"):
        tntp(net, trips, toll_weight=1)


def test_declared_counts_that_disagree_warn():
    warnings = " ".join(
        tntp(NET.replace("LINKS> 3", "LINKS> 4"), TRIPS.replace("> 30", "> 31")).warnings
    )
    assert "LINKS> is 4" in warnings and "FLOW> is 31" in warnings


def test_capacity_per_lane_counts_its_lanes():
    net = NET.replace("<END", "<ORIGINAL HEADER>~ from to capacity (per lane)\n<END")
    net = net.replace("type", "lanes").replace("50\t1", "50\t3")
    assert tntp(net).links["capacity"].tolist() == [100, 600, 300]
    assert "not used: lanes" in said(tntp(NET.replace("type", "lanes")))


def test_cost_may_be_the_price_of_widening():
    net = NET.replace("toll", "cost")
    assert "columns={'cost': 'expansion_cost'}" in said(tntp(net))
    problem = tntp(net, columns={"cost": "expansion_cost"})
    assert problem.expandable_links == (2,) and problem.links["expansion_cost"][1] == 50
    assert problem.warnings == ()


@pytest.mark.parametrize("names", [("net_2031_04.tntp", "trips_2031_04.tntp"), ("b.txt", "a.txt")])
def test_contents_show_which_file_is_which(names):
    assert load(dict(zip(names, [NET, TRIPS], strict=True)), name="a") == tntp()


@pytest.mark.parametrize(
    ("folder", "options", "beckmann"),
    [
        ("tntp/SiouxFalls", {}, 4231335.287107),
        ("gmns/sioux-falls", {}, 4231335.287107),
        ("tntp/Anaheim", {}, 1286032.171096),
        ("tntp/Barcelona", {}, 1265654.922032),
        ("tntp/Chicago-Sketch", {"toll_weight": 0.02, "distance_weight": 0.04}, 17313018.738748),
    ],
)
def test_public_networks_match_their_best_known_values(public, folder, options, beckmann):
    assert mk.assign(mk.load(public / folder, **options)).beckmann == approx(beckmann, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["Berlin-Center", "Braess-Example", "Eastern-Massachusetts"])
def test_other_public_networks_solve(public, folder):
    assert mk.assign(mk.load(public / "tntp" / folder), gap=1e-4).gap <= 1e-4


def test_munich_gets_its_damaged_lines_named(public):
    with pytest.raises(mk.InputError) as error:
        mk.load(public / "tntp/Munich")
    for place in ["line 294: '0'", "line 1345: 'inf'", "line 1418: empty"]:
        assert place in str(error.value)


def test_design_instances_reach_the_enumerated_optimum(public):
    for case in pd.read_csv(public / "dndp/results.csv").dropna().itertuples():
        trips = public / "tntp/SiouxFalls/SiouxFalls_trips.tntp"
        problem = mk.load(public / f"dndp/{case.instance}.txt", trips=trips)
        best = mk.solve(
            problem.with_budget(problem.projects["cost"].sum() * case.budget_percent / 100)
        )
        assert (best.status, best.objective / 1000) == (
            "optimal",
            approx(case.enumerated_optimum, rel=1e-6),
        )
