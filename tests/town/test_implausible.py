from dataclasses import replace

import pytest
from matplotlib.colors import to_hex
from river_town import XML, junction, town

import mndp_kit as mk
from mndp_kit.cli import main
from mndp_kit.editing.edits import find_links, with_town
from mndp_kit.plots.style import IMPLAUSIBLE
from mndp_kit.solver.model.town import Count
from mndp_kit.town.implausible import implausible_flows

BRIDGE = [(junction(0, 2), junction(0, 3))]


def causes(problem):
    found = implausible_flows(problem, mk.assign(problem, gap=1e-6).flows)
    return {each.link: f"{each.finding}: {each.cause}" for each in found}


@pytest.fixture(scope="module")
def quiet():
    return town().with_assumptions(trip_rate=0.03)


def test_a_quiet_town_and_a_given_table_of_trips_are_not_doubted(quiet):
    assert not causes(quiet)
    assert not causes(mk.load("sioux-falls"))  # Some of its links carry 2.5 times their capacity.


def test_a_road_at_twice_its_capacity_is_found_and_drawn(quiet):
    (link,) = find_links(quiet.network, BRIDGE)
    narrow = quiet.with_links(BRIDGE, capacity=mk.assign(quiet).flows[link] / 2)
    assert [*causes(narrow)] == [link] and "2.0 times its capacity" in causes(narrow)[link]
    for problem, is_marked in ((narrow, True), (quiet, False)):
        drawn = mk.plots.network(mk.assign(problem), key=False).collections
        colours = {to_hex(colour) for each in drawn for colour in each.get_edgecolor()}
        assert (IMPLAUSIBLE.lower() in colours) == is_marked


def test_a_gateways_traffic_on_a_side_street_is_found_sooner(quiet):
    (link,) = find_links(quiet.network, BRIDGE)
    full = quiet.with_assumptions(gateway_load=0.9, through_share=0.9)
    full = full.with_links(BRIDGE, capacity=mk.assign(full).flows[link] / 1.1)
    assert not causes(full)
    kinds = [*full.network.road_type]
    kinds[link] = "residential"
    lane = replace(full, network=replace(full.network, road_type=tuple(kinds)))
    assert "forced down a minor street" in causes(lane)[link]


@pytest.mark.parametrize(("factor", "is_missed"), [(1.5, False), (3, True), (0.2, True)])
def test_a_flow_far_from_its_count_is_found(quiet, factor, is_missed):
    (link,) = find_links(quiet.network, BRIDGE)
    count = Count(quiet.network.links[link], factor * mk.assign(quiet).flows[link])
    assert ("were counted" in causes(with_town(quiet, counts=(count,))).get(link, "")) == is_missed


def test_the_command_names_the_worst(tmp_path, capsys):
    (path := tmp_path / "lathe.osm").write_bytes(XML)
    assert main(["show", str(path), "--population", "60000"]) == 0
    assert "times its capacity: " in capsys.readouterr().out
