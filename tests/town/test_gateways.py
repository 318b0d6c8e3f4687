"""Traffic from beyond the map, and the ends of trips on side streets."""

import numpy as np
import pytest
from pytest import approx
from river_town import XML, town
from samples import load, osm

import mndp_kit as mk
from mndp_kit.loading import load_quietly
from mndp_kit.town.gateways import _through_trips


def star(kinds, population=50_000):
    """Roads from a ring of streets to the west, the east, and a little north of east."""
    spots = {1: (-5, 0), 2: (5, 0), 3: (5, 5), 4: (-5, 5), 11: (-40, 0), 12: (40, 0), 13: (40, 9)}
    spots |= {5: (0, -5)}
    roads = [[11, 1], [12, 2], [13, 3]]
    ways = [
        (ends, {"highway": kind, "oneway": "no"}) for ends, kind in zip(roads, kinds, strict=True)
    ]
    ways += [([1, 2, 3, 4, 1], {"highway": "tertiary"}), ([1, 5, 2], {"highway": "residential"})]
    return load({"a.osm": osm(spots, ways)}, population=population)


WEST, EAST, NEAR_EAST = (f"gateway {n}" for n in (1, 2, 3))


def traffic(problem, gateway):
    return problem.zones.set_index("zone").loc[gateway, ["trips_from", "trips_to"]].sum()


def test_through_trips_cross_the_map():
    matrix = star(["primary"] * 3).trip_matrix
    assert matrix.loc[EAST, WEST] > 10 * matrix.loc[EAST, NEAR_EAST]
    assert matrix.loc[WEST, EAST] + matrix.loc[WEST, NEAR_EAST] == approx(
        0.3 * 0.3 * 1100, rel=0.02
    )


def test_through_trips_go_to_the_far_side_even_if_the_near_one_is_as_direct():
    spots = np.array([(-10.0, 0.0), (10.0, 0.0), (10.0, 3.0)])
    times = np.linalg.norm(spots[:, None] - spots, axis=2)
    through = _through_trips(spots, times, np.array([200.0, 100, 100]), np.array([200.0, 100, 100]))
    assert through[1, 0] > 95 and through[1, 2] < 5


def test_a_gateway_s_traffic_follows_its_kind_of_road():
    problem = star(["motorway", "motorway", "secondary"])
    assert traffic(problem, WEST) == approx(2 * 0.54 * 4000)
    assert traffic(problem, NEAR_EAST) == approx(2 * 0.3 * 900 / 4)
    assert problem.trip_matrix.loc[WEST, EAST] == approx(0.7 * 0.54 * 4000, rel=0.03)
    village = star(["motorway", "motorway", "secondary"], population=1000)
    assert traffic(village, WEST) == approx(traffic(problem, WEST), rel=0.02)
    assert village.zones.query("not gateway")["trips_to"].sum() <= 1.5 * 150 + 1e-6


@pytest.mark.parametrize("name", ["town.zip", "town.json", "town.xlsx"])
def test_a_gateway_can_be_changed_or_removed_for_good(tmp_path, name):
    plain = star(["primary"] * 3)
    changed = plain.with_gateway(WEST, traffic=1000, through_share=0).with_gateway(EAST, traffic=0)
    mk.save(changed, tmp_path / name)
    again = load_quietly(tmp_path / name).with_assumptions(population=9000, zones=3)
    for problem in (changed, again):
        assert (traffic(problem, WEST), traffic(problem, EAST)) == (approx(1000), 0)
        assert problem.trip_matrix.loc[WEST, NEAR_EAST] == 0
    by_name = plain.zones.set_index("zone")["name"][EAST]
    assert changed.with_gateway(WEST).with_gateway(by_name) == plain


def test_bad_gateways_are_named():
    with pytest.raises(mk.InputError, match="gateway 1"):
        town().with_gateway("gateway 7", traffic=5)
    with pytest.raises(mk.InputError, match="traffic is -5"):
        town().with_gateway("gateway 1", traffic=-5)
    with pytest.raises(mk.InputError, match="no gateways"):
        mk.load("braess").with_gateway("gateway 1", traffic=5)


def test_a_dead_end_carries_the_trips_of_its_own_homes():
    spots = {1: (0, 0), 2: (3, 0), 3: (60, 0), 4: (63, 0), 5: (0, 3), 6: (63, 3)}
    street = {"highway": "residential"}
    ways = [([1, 2], street), ([2, 3], {"highway": "tertiary"}), ([3, 4], street)]
    ways += [([1, 5], street | {"name": "West Close"}), ([4, 6], street | {"name": "East Close"})]
    problem = load({"a.osm": osm(spots, ways)}, population=1000, zones=2)
    flows = mk.assign(problem).links.set_index(["from", "to"])["flow"]
    # Each village makes 75 trips. Its streets are alike, and the tertiary road has 0.3 of their
    # homes along 0.4 km. A junction has half of the homes on each of its streets.
    share = 1 / (4 + 0.3 * 0.4 / (3 * 0.111195))
    assert flows[[(5, 1), (1, 5), (4, 6)]].tolist() == approx([75 * share] * 3, rel=0.02)
    assert flows[1, 2] == approx(3 * 75 * share, rel=0.02)


def test_side_streets_follow_the_trips_and_leave_the_user_s_background_alone(tmp_path):
    local = town().network.background
    assert (mk.assign(town()).flows[~town().network.connector] > 0).mean() > 0.9
    assert town().with_demand(2).network.background == approx(2 * local)
    assert town().with_assumptions(scale=2).network.background == approx(2 * local)
    buses = load_quietly({"lathe.osm": XML}).with_links([(111, 112)], background=7)
    mk.save(buses.with_assumptions(population=5000), tmp_path / "town.zip")
    again = load_quietly(tmp_path / "town.zip").with_assumptions(population=20_000, zones=12)
    assert again.network.background == approx(
        local + np.pad(buses.network.background, (0, len(local) - len(buses.links)))
    )
    assert again.with_zones(4).network.background.sum() == approx(7)


def test_north_americans_drive_more():
    def rate(longitude, latitude):
        moved = XML.replace(b'lon="10.', b'lon="%d.' % longitude).replace(
            b'lon="9.', b'lon="%d.' % (longitude + 1)
        )
        moved = moved.replace(b'lat="50.', b'lat="%d.' % latitude).replace(
            b'lat="49.', b'lat="%d.' % (latitude - 1)
        )
        problem = load_quietly({"lathe.osm": moved}, population=20_000, zones=4)
        return problem.assumptions.set_index("assumption")["value"]["trip_rate"]

    assert [rate(-121, 38), rate(-73, 45), rate(-103, 20), rate(-54, 5)] == [0.25, 0.25, 0.15, 0.15]
