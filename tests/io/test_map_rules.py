"""What a map says cars may do, what its junctions cost, and where its roads lead off it."""

import bz2
import gzip
import math
from itertools import pairwise

import pytest
from pytest import approx
from samples import load, osm, said, trips

import mndp_kit as mk
from mndp_kit.io import limits

pytest.importorskip("osmium")

KM = 0.111195  # in a thousandth of a degree on the equator
STREET, PRIMARY = {"highway": "residential"}, {"highway": "primary"}
TRIANGLE = {1: (0, 0), 2: (10, 0), 3: (5, 5), 4: (5, 0)}


def tagged(text, node, **tags):
    """Give a node of the map these tags."""
    start = text.index(f'<node id="{node}" ')
    inner = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    return text[:start] + text[start:].replace("/>", f">{inner}</node>", 1)


def triangle(**tags):
    """Test Road has the links 1 and 2, and the detour 3 and 4."""
    return osm(TRIANGLE, [([1, 4, 2], PRIMARY | tags), ([1, 3, 2], STREET)])


def ids(text):
    return load({"a.osm": text}).links["link"].tolist()


def route(problem, start, end):
    """The junctions on the trip's route; on all of them, if several are as quick."""
    routes = mk.assign(problem.with_trips(start, end, 1)).routes["nodes"]
    return [node for nodes in routes for node in nodes]


@pytest.mark.parametrize(
    ("tags", "links"),
    [
        ({"motor_vehicle:forward": "no"}, [2, 3, 4]),
        ({"vehicle:backward": "no", "motorcar": "yes"}, [1, 2, 3, 4]),
        ({"oneway:motor_vehicle": "yes"}, [1, 3, 4]),
        ({"oneway:bicycle": "yes"}, [1, 2, 3, 4]),
        ({"oneway": "yes", "oneway:motorcar": "no"}, [1, 2, 3, 4]),
        ({"oneway": "reversible"}, [2, 3]),
        ({"construction": "yes"}, [3, 4]),
        ({"construction": "minor"}, [1, 2, 3, 4]),
        ({"impassable": "yes"}, [3, 4]),
        ({"motor_vehicle": "official"}, [3, 4]),
        ({"access": "no", "motor_vehicle": "unknown"}, [3, 4]),
    ],
)
def test_a_closed_direction_leaves_a_gap_in_the_ids(tags, links):
    assert ids(triangle(**tags)) == links


@pytest.mark.parametrize(
    ("tags", "stops"),
    [
        ({"barrier": "bollard"}, True),
        ({"barrier": "jersey_barrier"}, True),
        ({"barrier": "gate", "access": "private"}, True),
        ({"barrier": "gate", "locked": "yes"}, True),
        ({"barrier": "bollard", "motorcar": "yes"}, False),
        ({"barrier": "gate"}, False),
        ({"barrier": "toll_booth"}, False),
    ],
)
def test_barriers_stop_cars(tags, stops):
    assert ids(tagged(triangle(), 4, **tags)) == ([3, 4] if stops else [1, 2, 3, 4])


def test_a_barrier_on_a_junction_closes_its_least_road():
    ways = [([1, 4, 2], PRIMARY), ([1, 3, 2], STREET), ([4, 3], STREET)]
    problem = load({"a.osm": tagged(osm(TRIANGLE, ways), 4, barrier="bollard")})
    assert route(problem, 1, 2) == [1, 4, 2] and len(route(problem, 4, 3)) == 3
    assert "barriers close 2 links" in said(problem)


@pytest.mark.parametrize(
    ("tags", "lanes"),
    [
        ({"lanes": "4", "lanes:psv": "2"}, [1, 1]),
        ({"lanes": "4", "lanes:forward": "2", "lanes:bus:forward": "1"}, [1, 2]),
        ({"lanes": "5", "lanes:forward": "3", "lanes:psv": "1"}, [2, 2]),
        ({"lanes": "4", "busway": "lane"}, [1, 1]),
        ({"lanes": "3", "oneway": "yes", "bus:lanes": "yes|yes|designated"}, [2]),
        ({"lanes": "3", "oneway": "yes", "access:lanes": "yes|yes|no"}, [2]),
        ({"highway": "trunk", "oneway": "yes"}, [2 * 1600 / 1100]),
    ],
)
def test_only_lanes_for_cars_count(tags, lanes):
    links = load({"a.osm": triangle(**tags)}).links.query("road_type != 'residential'")
    assert (links["capacity"] / 1100).tolist() == approx(lanes)


@pytest.mark.parametrize(
    ("words", "speed"), [("DE:rural", 100), ("RU:urban", 60), ("GB:nsl_single", 96.6)]
)
def test_a_limit_in_words_is_that_of_its_country(words, speed):
    link = load({"a.osm": triangle(maxspeed=words)}).links.iloc[0]
    assert 60 * link["length"] / link["free_flow_time"] == approx(speed, rel=1e-4)


def test_only_the_newest_version_counts():
    text = triangle().replace('<way id="101">', '<way id="101" version="1">')
    assert ids(text.replace('version="1">', "action='delete' visible='true'>")) == [3, 4]
    gone = '<way id="101" version="2" visible="false"/></osm>'
    assert ids(text.replace("</osm>", gone)) == [3, 4]
    way = text[text.index('<way id="101"') : text.index('<way id="102"')]
    newer = way.replace('version="1"', 'version="2"').replace("primary", "tertiary")
    newer += '<node id="4" version="2" lon="8.005" lat="-0.012"/></osm>'
    link = load({"a.osm": text.replace("</osm>", newer)}).links.iloc[0]
    assert (link["link"], link["road_type"]) == (1, "tertiary")
    assert link["length"] == approx(26 * KM, rel=1e-4)


def test_ways_with_their_own_places_may_come_with_some_nodes():
    way = '<nd ref="1" lon="8" lat="0"/><nd ref="2" lon="8.01" lat="0"/>'
    text = osm({1: (0, 0)}, [], f'<way id="1">{way}<tag k="highway" v="primary"/></way>')
    assert ids(text) == [1, 2]


def test_files_that_broke_off_or_never_end_are_refused(monkeypatch):
    remark = "<remark> runtime error: Query timed out </remark></osm>"
    with pytest.raises(mk.InputError, match="incomplete.*Query timed out"):
        ids(triangle().replace("</osm>", remark))
    monkeypatch.setattr(limits, "FILE_BYTES", 50_000)
    padded = triangle().replace("</osm>", " " * 50_000 + "</osm>")
    with pytest.raises(mk.InputError, match="unpacks to over 50,000"):
        load({"a.osm.gz": gzip.compress(padded.encode())})


def test_packed_streams_and_many_comments_are_read():
    data = triangle().replace("<osm ", "<!-- a line -->\n" * 60 + "<osm ").encode()
    streams = b"".join(bz2.compress(data[at : at + 300]) for at in range(0, len(data), 300))
    assert len(load({"a.osm.bz2": streams}).links) == 4
    with pytest.raises(mk.InputError):  # Backtracking over the comments would never end.
        load({"a.xml": data.replace(b"<osm ", b"<other ")})


def test_the_credit_says_where_the_licence_is():
    assert "openstreetmap.org/copyright" in load({"a.osm": triangle()}).credit


# Junctions: 5 is the middle of a cross, and 6 lies 22 m before it on the way from 1.
CROSS = {1: (-5, 0), 2: (5, 0), 3: (0, -5), 4: (0, 5), 5: (0, 0), 6: (-0.2, 0)}


def cross(other=STREET):
    limit = {"maxspeed": "50"}
    return osm(CROSS, [([1, 6, 5, 2], PRIMARY | limit), ([3, 5, 4], other | limit)])


def seconds_lost(text, **options):
    links = load({"a.osm": text}, **options).links.set_index(["from", "to"])
    lost = (60 * (links["free_flow_time"] - 60 * links["length"] / 50)).round(2)
    return lost[lost > 0].to_dict()


def test_each_approach_pays_for_what_it_meets():
    giving_way = {(1, 5): 2.5, (2, 5): 2.5, (3, 5): 9, (4, 5): 9}
    assert seconds_lost(cross()) == giving_way
    assert seconds_lost(tagged(cross(), 6, highway="stop")) == giving_way | {(1, 5): 9}
    # The signal at 6 is for those who come to the junction, and not for those who leave it.
    assert seconds_lost(tagged(cross(), 6, highway="traffic_signals")) == giving_way | {(1, 5): 18}
    for text, seconds in [
        (tagged(cross(), 5, highway="traffic_signals"), 18),
        (tagged(cross(), 5, highway="mini_roundabout"), 6),
        (cross(PRIMARY), 18),
    ]:
        assert seconds_lost(text) == dict.fromkeys(giving_way, seconds)


def test_a_roundabout_delays_those_who_enter_it():
    spots = {1: (-5, 0), 2: (5, 0), 3: (-1, 0), 4: (0, -1), 5: (1, 0), 6: (0, 1)}
    road = PRIMARY | {"maxspeed": "50"}
    ways = [([3, 4, 5, 6, 3], road | {"junction": "roundabout"}), ([1, 3], road), ([2, 5], road)]
    assert seconds_lost(osm(spots, ways)) == {(1, 3): 6, (2, 5): 6}
    assert load({"a.osm": osm(spots, ways)}).links["capacity"].tolist() == [2200] * 2 + [1100] * 4


def test_a_full_trunk_road_loses_more_of_its_speed():
    def b(road, **options):
        link = load({"a.osm": triangle(highway=road)}, **options).links.iloc[0]
        return link["delay_at_capacity"] / link["free_flow_time"]

    assert [b("primary"), b("trunk"), b("trunk", b=0.3)] == approx([0.15, 0.8, 0.3])


def test_delays_grow_with_traffic_and_can_be_changed():
    own = {"*": {"priority_delay": 0, "queue_factor": 3}, "residential": {"give_way_delay": 30}}
    assert seconds_lost(cross(), road_types=own) == {(3, 5): 30, (4, 5): 30}
    full = load({"a.osm": cross()}, road_types=own, trips=trips((3, 5, 500)))
    assert "nothing to apply" not in said(full)
    assert mk.assign(full).travel_time / 500 == approx(1.15 * 5 * KM * 60 / 50 + 1.5, rel=1e-4)


# Turns: three streets run east, 1-2-3, 4-5-6 and 7-8-9, and three north. Each block is a way.
GRID = {3 * row + column + 1: (4 * column, 3 * row) for row in range(3) for column in range(3)}
BLOCKS = [(n, n + 1) for n in GRID if n % 3] + [(n, n + 3) for n in GRID if n < 7]


def grid(*restrictions, access_only=()):
    def way(ends):
        return 101 + BLOCKS.index(tuple(sorted(ends)))

    ways = [
        (
            ends,
            STREET
            | {"name": str(ends)}
            | ({"access": "destination"} if ends in access_only else {}),
        )
        for ends in BLOCKS
    ]
    more = ""
    for number, (nodes, tags) in enumerate(restrictions, 1):
        steps = [way(ends) for ends in pairwise(nodes)]
        members = [("way", steps[0], "from"), ("way", steps[-1], "to")]
        members += [("way", step, "via") for step in steps[1:-1]] or [("node", nodes[1], "via")]
        more += f'<relation id="{number}">'
        more += "".join(
            f'<member type="{t}" ref="{ref}" role="{role}"/>' for t, ref, role in members
        )
        more += "".join(
            f'<tag k="{k}" v="{v}"/>' for k, v in ({"type": "restriction"} | tags).items()
        )
        more += "</relation>"
    return load({"a.osm": osm(GRID, ways, more)})


def can_drive(problem, *nodes):
    """Whether a car may pass these junctions in a row, on any links or copies of them."""
    network = problem.network
    banned = {turn[:3] for turn in network.turns if turn.time == math.inf}
    paths = [[nodes[0]]]
    for node in nodes[1:]:
        steps = [[node], *([each, node] for each in network.nodes if isinstance(each, str))]
        paths = [path + step for path in paths for step in steps]
        paths = [p for p in paths if {*pairwise(p)} <= network.joined]
    return any(banned.isdisjoint(zip(p, p[1:], p[2:], strict=False)) for p in paths)


@pytest.mark.parametrize(
    ("tags", "ends"),
    [
        ({"restriction": "no_left_turn"}, {8}),
        ({"restriction": "only_left_turn"}, {2, 4, 6}),
        ({"restriction": "no_left_turn", "except": "bus;bicycle"}, {8}),
        ({"restriction": "no_left_turn", "except": "psv;motorcar"}, set()),
        ({"restriction:motorcar": "no_left_turn"}, {8}),
        ({"restriction:hgv": "no_left_turn"}, set()),
        ({"type": "restriction:hgv", "restriction": "no_left_turn"}, set()),
        ({"restriction:conditional": "no_left_turn @ (07:00-09:00)"}, set()),
    ],
)
def test_restrictions_at_a_junction(tags, ends):
    problem = grid(((4, 5, 8), tags))
    assert {*problem.network.turns} == {(4, 5, end, math.inf) for end in ends}
    assert ("was not applied" in said(problem)) == ("restriction:conditional" in tags)


@pytest.mark.parametrize("nodes", [(1, 2, 5, 6), (1, 2, 5, 8, 9)])
@pytest.mark.parametrize("kind", ["no", "only"])
def test_a_restriction_by_way_of_a_road_binds_only_those_who_come_its_way(kind, nodes):
    problem = grid(
        (nodes, {"restriction": f"{kind}_right_turn"}), ((2, 5, 4), {"restriction": "no_left_turn"})
    )
    assert "not applied" not in said(problem)
    other = (*nodes[:-1], {6: 8, 9: 7}[nodes[-1]])
    assert can_drive(problem, *nodes) == (kind == "only")
    assert can_drive(problem, *other) == (kind == "no")
    assert can_drive(problem, 3, *nodes[1:]) and can_drive(problem, 3, *other[1:])
    assert not can_drive(problem, 1, 2, 5, 4) and not can_drive(problem, 3, 2, 5, 4)
    plain, columns = grid(), ["link", "from", "to", "free_flow_time"]
    assert (
        problem.links[columns][:24].to_numpy().tolist() == plain.links[columns].to_numpy().tolist()
    )
    times = (mk.assign(each.with_trips(1, 5, 1)).travel_time for each in (problem, plain))
    assert next(times) == approx(next(times))


def test_a_restriction_that_would_strand_a_street_is_lifted_and_counted():
    spots = {1: (0, 0), 2: (5, 0), 3: (10, 0), 4: (5, 5), 5: (5, -5)}
    ways = [([1, 2], PRIMARY | {"oneway": "yes"}), ([2, 3, 5, 1], PRIMARY | {"oneway": "yes"})]
    ban = '<member type="way" ref="101" role="from"/><member type="node" ref="2" role="via"/>'
    ban += '<member type="way" ref="103" role="to"/><tag k="type" v="restriction"/>'
    ban = f'<relation id="1">{ban}<tag k="restriction" v="no_left_turn"/></relation>'
    problem = load({"a.osm": osm(spots, [*ways, ([2, 4], STREET)], ban)})
    assert route(problem, 1, 4) == [1, 2, 4] and "1 turn restriction was not" in said(problem)


def test_a_street_for_access_takes_no_through_traffic():
    assert route(grid(), 4, 6) == [4, 5, 6]
    problem = grid(access_only=[(4, 5), (5, 6), (2, 5), (5, 8)])
    for start in {*GRID} - {5}:
        assert route(problem, start, 5)[-1] == 5 and route(problem, 5, start)[0] == 5
        assert not any(5 in route(problem, start, end) for end in {*GRID} - {5, start})


def test_a_map_of_nothing_but_streets_for_access_can_be_driven():
    problem = grid(access_only=BLOCKS)
    assert all(route(problem, start, 10 - start) for start in {*GRID} - {5})


# Edges: a small town beside a motorway whose carriageways never meet.
def test_a_motorway_runs_to_the_edge_both_ways_and_is_numbered_after_the_town():
    spots = {1: (0, 0), 2: (5, 0), 3: (5, 5), 4: (0, 5), 11: (-30, 8), 12: (2, 8), 13: (30, 8)}
    spots |= {21: (30, 9), 22: (3, 9), 23: (-30, 9)}
    motorway, ramp = {"highway": "motorway"}, {"highway": "motorway_link", "oneway": "yes"}
    ways = [([11, 12, 13], motorway), ([21, 22, 23], motorway), ([12, 3], ramp), ([4, 22], ramp)]
    town = load({"a.osm": osm(spots, [*ways, ([1, 2, 3, 4, 1], STREET)])}, population=3000)
    links = mk.assign(town).links.merge(town.links[["link", "road_type"]])
    fast = links.query("road_type == 'motorway'")
    assert len(fast) == 4 and fast["flow"].min() > 1500
    assert fast["link"].min() > links.query("road_type == 'residential'")["link"].max()
    inner = town.zones.query("not gateway")
    assert links.query("road_type == 'motorway_link'")["flow"].max() < inner["trips_to"].sum() / 2


def exits(spots, ways):
    return {each.node for each in load({"a.osm": osm(spots, ways)}).town.exits}


def test_a_ferry_s_ramp_and_a_gap_are_no_exits():
    spots = {1: (-20, 0), 2: (0, 0), 3: (8, 0), 4: (10, 0), 5: (18, 0), 6: (40, 0), 7: (9, -9)}
    trunk = {"highway": "trunk"}
    ways = [([1, 2, 3], trunk), ([4, 5, 6], trunk), ([2, 7, 5], STREET)]
    assert exits(spots, ways) == {1, 6}
    spots |= {8: (41, 0), 9: (90, 0)}
    assert exits(spots, [*ways, ([8, 9], {"route": "ferry"})]) == {1}
