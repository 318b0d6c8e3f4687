"""Speeds, lanes, junctions and developments, against values worked out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
import river_town
from builders import network
from pytest import approx

import mndp_kit as mk
from mndp_kit.editing.edits import CutOffError
from mndp_kit.solver.model.errors import Message
from mndp_kit.town.streets import running_against, way_back

pytest.importorskip("osmium")


def column(problem, links, name):
    return problem.links.set_index("link").loc[links, name].to_numpy()


def test_a_street_has_both_directions_and_a_wrong_name_gets_the_right_one():
    town = river_town.roads()
    rows = town.links.set_index("link").loc[town.links_of("high street")]
    ends = set(zip(rows["from"], rows["to"], strict=True))
    assert {(102, 103), (103, 102)} <= ends == {pair[::-1] for pair in ends}
    with pytest.raises(mk.InputError, match="did you mean High Street"):
        town.links_of("Hihg Street")


def test_a_new_speed_keeps_the_time_at_the_junctions(tmp_path):
    town = river_town.roads()
    street = town.links_of("High Street")
    free = dict.fromkeys(["priority_delay", "give_way_delay", "signal_delay"], 0)
    bare = mk.load({"lathe.osm": river_town.XML}, road_types=free)
    waiting = column(town, street, "free_flow_time") - column(bare, street, "free_flow_time")
    assert waiting.max() > 0
    mk.save(town, tmp_path / "town.json")
    slow = mk.load(tmp_path / "town.json").with_links(street, free_speed=80)
    slow = slow.with_links(street, free_speed=30)
    expected = 2 * column(town, street, "length") + waiting
    assert column(slow, street, "free_flow_time") == approx(expected)
    offered = town.with_upgrade("Slow", street, cost=1, free_speed=30)
    assert offered.changes["free_flow_time"].tolist() == approx(expected)


def test_a_lane_keeps_its_capacity():
    links = pd.DataFrame({"from": [1], "to": [2], "free_flow_time": 1, "capacity": 800, "lanes": 2})
    road = mk.load(links.assign(b=0.15, power=4), capacity_per_lane=True)
    assert column(road.with_links([1], lanes=3).with_links([1], lanes=1), [1], "capacity") == 800
    assert road.with_upgrade("Wide", [1], cost=1, lanes=3).changes["capacity"].tolist() == [2400]
    town = river_town.roads()
    street = town.links_of("High Street")
    wide = town.with_links(street, lanes=2)
    assert column(wide, street, "capacity") == approx(2 * column(town, street, "capacity"))


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"lanes": 2}, "lanes is unknown for 1 → 2"),
        ({"free_speed": 30}, "length or the unit of time is unknown"),
        ({"lanes": 0}, "lanes is 0"),
        ({"lanes": 2, "capacity": 9}, "Both lanes and capacity"),
    ],
)
def test_speeds_and_lanes_are_never_guessed(values, complaint):
    with pytest.raises(mk.InputError, match=complaint):
        network([(1, 2, 1, 1, 1, 1)], [(1, 2, 1)]).with_links([1], **values)


def test_a_junction_changes_no_time_with_turns_upgrades_and_widening(sioux):
    city = sioux.with_turns({(9, 10, 16): math.inf, (10, 16, 18): 0.02})
    city = city.with_upgrade("Fast", [(10, 16)], cost=1, free_flow_time=0.01)
    ends = city.nodes.set_index("node").loc[[10, 16], ["x", "y"]].to_numpy()
    split = city.with_junction("Mill", (0.75 * ends[0] + 0.25 * ends[1]).tolist(), (10, 16))
    times = split.links.set_index(["from", "to"])["free_flow_time"]
    assert times["Mill", 16] == approx(3 * times[10, "Mill"]) == times[16, "Mill"]
    assert len(split.expandable_links) == len(city.expandable_links) + 2
    for design in (None, mk.Design([0, 0, 0, 0, 0, 1])):
        whole = mk.evaluate(city, design).travel_time
        assert mk.evaluate(split, design).travel_time == approx(whole, rel=1e-6)


def test_a_development_adds_its_trips_and_changes_no_other(tmp_path):
    town = river_town.town()
    grown = town.with_development(river_town.spot(1.2, 1.2), people=4600)
    before, after = town.trip_matrix, grown.trip_matrix
    assert after.loc[before.index, before.columns].equals(before)
    assert after.loc["Development 1"].sum() == approx(0.6 * 0.15 * 4600)
    assert after["Development 1"].sum() == approx(0.4 * 0.15 * 4600)
    again = grown.with_assumptions(population=30_000).trip_matrix
    assert again.loc["Development 1"].sum() == approx(0.6 * 0.15 * 4600)
    works = town.with_development(river_town.spot(1.2, 1.2), jobs=500).trip_matrix
    assert works["Development 1"].sum() == approx(1.5 * works.loc["Development 1"].sum())
    mk.save(grown, tmp_path / "grown.json")
    assert mk.load(tmp_path / "grown.json") == grown
    with pytest.raises(mk.InputError, match="far from the nearest junction"):
        town.with_development((0, 0), people=1)


def test_a_closure_names_the_smaller_side_that_it_cuts_off():
    links = [(a, b, 1, 1, 1, 1) for pair in ("AB", "BC", "CD", "DE") for a, b in (pair, pair[::-1])]
    trips = [(a, b, 1.23456) for a in "ABCDE" for b in "ABCDE" if a != b]
    with pytest.raises(CutOffError) as refused:
        network(links, trips).with_closed_links([("C", "D"), ("D", "C")])
    assert refused.value.nodes == ("D", "E")
    assert Message.of(refused.value).plain.startswith("That would cut off D, E: 14.8 ")


def test_the_other_carriageway_is_found_and_a_bent_street_is_followed():
    places = {1: (0, 0), 2: (1, 0), 3: (1, 0.02), 4: (0, 0.02), 5: (1, 0.5), 6: (0, 0.5)}
    nodes = pd.DataFrame([(node, *xy) for node, xy in places.items()], columns=["node", "x", "y"])
    ends = [(1, 2), (3, 4), (5, 6), (2, 5), (5, 2), (6, 5), (2, 1)]
    links = pd.DataFrame(ends, columns=["from", "to"]).assign(name="Bridge", free_flow_time=1)
    lengths = [float(np.hypot(*np.subtract(places[a], places[b]))) for a, b in ends]
    links = links.assign(capacity=9, b=1, power=1, length_km=lengths)
    divided = mk.load(links[:3], nodes=nodes)
    assert [way_back(divided, link) for link in range(3)] == [[1], [0], []]
    bent = mk.load(links, nodes=nodes).network
    assert sorted(running_against(bent, [0, 2, 3, 4, 5, 6])) == [4, 5, 6]
