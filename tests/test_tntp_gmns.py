import numpy as np
import pandas as pd
import pytest
from pytest import approx

import mndp_kit as mk

HEADER = (
    "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\ttype\t;\n"
)
NET = f"""<NUMBER OF NODES> 3
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<END OF METADATA>
{HEADER}\t1\t3\t100\t2\t0\t0.15\t4\t30\t0\t1\t;
\t3\t2\t200\t4\t5\t0.5\t2\t30\t50\t1\t;
\t2\t1\t300\t6\t7\t0.15\t4\t30\t0\t1\t;
"""
TRIPS = "<TOTAL OD FLOW> 30\n<END OF METADATA>\nOrigin 1\n 1 : 0; 2 : 10.0;\nOrigin 2\n 1 : 20;\n"


def load(files, **options):
    return mk.load({name: text.encode() for name, text in files.items()}, **options)


def tntp(net=NET, trips=TRIPS, **options):
    return load({"a_net.tntp": net, "a_trips.tntp": trips}, **options)


def test_tntp_values():
    problem = tntp(toll_weight=0.02, distance_weight=0.5)
    assert problem.links["free_flow_time"].tolist() == [1, 8, 10]
    assert problem.links["delay_at_capacity"].tolist() == approx([0, 2.5, 1.05])
    assert problem.nodes["through"].tolist() == [False, False, True]
    assert tntp().warnings == ()


@pytest.mark.parametrize(
    "saved",
    [
        lambda t: t.replace(";", ""),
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


GMNS = {
    "node.csv": "node_id,zone_id,x_coord,y_coord\na,2,0,0\nb,,1,0\nc,1,2,0\n",
    "link.csv": "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity\n"
    "ab,a,b,FALSE,1000,30,2,900\nbc,b,c,false,3000,60,1,700\n",
    "demand.csv": "o_zone_id,d_zone_id,volume\n1,2,100\n",
    "config.csv": "dataset_name,long_length,speed\nTown,m,kph\n",
}


def test_gmns_lanes_directions_units_and_zones():
    problem = load(GMNS)
    assert problem.links["capacity"].tolist() == [1800, 700, 1800, 700]
    assert problem.links["free_flow_time"].tolist() == approx([2, 3, 2, 3])
    assert problem.trips.to_numpy().tolist() == [["c", "a", 100]]
    assert mk.assign(problem).flows.tolist() == [0, 0, 100, 100]
    assert (problem.name, problem.units.time) == ("Town", "minutes")


@pytest.mark.parametrize(
    "names", ["VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_beta1", "vdf_FFTT,vdf_cap,Vdf_Alpha,VDF_BETA"]
)
def test_path4gmns_columns_count_where_filled(names):
    header, first, second = GMNS["link.csv"].splitlines()
    links = load(GMNS | {"link.csv": f"{header},{names}\n{first},9,50,2,3\n{second},,,,\n"}).links
    law = links[["free_flow_time", "capacity", "delay_at_capacity", "power"]].to_numpy()
    assert law[:2] == approx(np.array([[9, 50, 18, 3], [3, 700, 0.45, 4]]))


def test_gmns_zone_of_several_nodes_uses_the_nearest():
    problem = load(GMNS | {"node.csv": GMNS["node.csv"].replace("b,,", "b,2,")})
    assert mk.assign(problem).travel_time == approx(300, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("config.csv", "kph", "knots", "'knots'"),
        ("link.csv", ",2,900", ",,900", "'lanes'.*row 2: empty"),
        ("demand.csv", "1,2,", "1,a,", "1 → a"),
    ],
)
def test_gmns_faults(name, old, new, message):
    with pytest.raises(mk.InputError, match=f"(?s){message}"):
        load(GMNS | {name: GMNS[name].replace(old, new)})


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
