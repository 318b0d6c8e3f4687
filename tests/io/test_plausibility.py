"""Sound cells that add up to an unsound problem."""

import inspect
import json
import re

import pytest
from pytest import approx
from samples import BPR, geojson, gmns, load, said

import mndp_kit as mk
from mndp_kit.cli import main
from mndp_kit.io.read.options import OPTIONS
from mndp_kit.io.read.settings import TABLES
from mndp_kit.io.warnings.plausibility import is_slowed

DOUBTS = re.compile(
    "typical link|disagree|more than a lane|far beyond|differ only in case"
    "|same road|seem to be in|does not end|the point was|another table"
)
ROAD = "length,free_speed,lanes,capacity"
IN_MILES = "long_length,speed\nmile,mph\n"


def nodes(x, y):
    return (
        f"node_id,zone_id,x_coord,y_coord\n1,1,{x},{y}\n3,3,{x},{y + (2640 if y > 90 else 0.009)}\n"
    )


def plain(rows, header="free_flow_time,capacity"):
    return {"links.csv": f"from,to,{header}\n{rows}\n", "trips.csv": "o,d,trips\n1,3,100\n"}


@pytest.mark.parametrize(
    ("files", "doubt", "option"),
    [
        (
            gmns(f"{ROAD}\n1,1,3,2640,30,1,900", nodes(0, 100), IN_MILES),
            "takes 88 hours.*feet.*length_unit='ft'",
            {"length_unit": "ft"},
        ),
        (gmns(f"{ROAD}\n1,1,3,1700,51,1,900"), "hours.*length_unit='m'", {"length_unit": "m"}),
        (
            gmns(f"{ROAD}\n1,1,3,1,30,1,900", nodes(8, 50), IN_MILES),
            "disagree with the coordinates.*length_unit='km'",
            {"length_unit": "km"},
        ),
        (
            gmns(f"{ROAD}\n1,1,3,1,30,1,900", config="long_length,speed\nm,kph\n"),
            "0.12 seconds.*length_unit='km'",
            {"length_unit": "km"},
        ),
        (
            gmns(f"{ROAD}\n1,1,3,1,30,3,5400"),
            "5,400 vehicles per lane.*capacity_per_lane=False",
            {"capacity_per_lane": False},
        ),
        (
            plain("1,3,300,900", "free_flow_time (min),capacity"),
            "takes 5 hours.*'seconds'",
            {"units": {"time": "seconds"}},
        ),
        (
            plain("1,3,5,10,4", "free_flow_time,capacity,lanes"),
            "far beyond capacity, about 10 times",
            {"capacity_per_lane": True},
        ),
    ],
)
def test_a_doubt_comes_first_and_its_option_settles_it(files, doubt, option):
    assert re.search(doubt, load(files, **BPR).warnings[0])
    assert not DOUBTS.search(said(load(files, **BPR, **option)))


def test_names_that_differ_only_in_case():
    files = plain("1,Pinner,2,900\npinner,3,2,900\n1,3,20,900")
    assert "'Pinner' and 'pinner'" in said(load(files, **BPR))
    with pytest.raises(mk.InputError, match="(?s)no route.*'Pinner' and 'pinner'"):
        load(plain("1,Pinner,2,900\npinner,3,2,900"), **BPR)


def test_a_day_s_trips_on_an_hour_s_capacity(sioux):
    daily = sioux.with_demand(10).trips
    assert "far beyond" in said(mk.load(sioux.links, trips=daily, projects=sioux.projects))


def test_a_capacity_of_0_closes_a_link():
    problem = load(plain("1,3,5,0\n1,3,8,900"), **BPR)
    assert mk.assign(problem).flows.tolist() == [0, 100] and "closes 1 link" in said(problem)


def test_bundled_problems_raise_no_doubt():
    assert [mk.load(name).warnings for name in ["six-node", "sioux-falls", "braess"]] == [()] * 3


@pytest.mark.slow
def test_sound_public_networks_raise_no_doubt(public):
    options = {
        "asu-path4gmns": {"defaults": {"capacity": 900}},
        "asu-osm2gmns": {"drop_unroutable": True},
        "lima": {"length_unit": "ft"},
    }
    for folder in {*public.glob("tntp/*"), *public.glob("gmns/*")} - {public / "tntp/Munich"}:
        assert not DOUBTS.search(said(mk.load(folder, **options.get(folder.name, {}))))
    for path in public.glob("dndp-large/*/*_10_1.txt"):
        assert not DOUBTS.search(said(mk.load(path, trips=path.with_name("trips.txt"))))


def test_messages_give_the_flags_and_the_flags_work(tmp_path, capsys):
    links = f"{ROAD},link_type\n1,1,2,1000,60,2,,main\n2,2,3,1000,60,2,,side"
    for name, text in gmns(links, config="long_length\nm\n").items():
        (tmp_path / name).write_text(text)
    assert main(["show", str(tmp_path)]) == 2
    message = capsys.readouterr().err
    assert "[--speed-unit km/h]" in message and "[--defaults main:capacity=900]" in message
    flags = "--speed-unit km/h --no-capacity-per-lane --defaults capacity=50 main:capacity=100"
    assert main(["assign", str(tmp_path), *flags.split(), "--json"]) == 0
    total = json.loads(capsys.readouterr().out)["travel_time"]
    assert total == approx(100 * (1 + 0.15 + 1 + 0.15 * 2**4))


def test_every_option_of_load_is_described():
    others = {"source", "backdrop", "population", "counts", "assumptions", *TABLES}
    keywords = {*inspect.signature(mk.load).parameters} - others
    assert keywords == {option.name for option in OPTIONS}
    defaults = next(option for option in OPTIONS if option.name == "defaults")
    assert defaults.parse(defaults.example)["capacity"] == {"*": 900, "primary": 1800}


@pytest.mark.parametrize(
    "option",
    [
        {"defaults": {"speed": 30}},
        {"defaults": {"lanes": 0}},
        {"defaults": 900},
        {"length_unit": "furlong"},
        {"capacity_per_lane": "no"},
    ],
)
def test_wrong_options_are_refused(option):
    with pytest.raises(mk.InputError, match="default|length_unit|capacity_per_lane"):
        mk.load("braess", **option)


@pytest.mark.parametrize("city", ["Barcelona", "BerlinMitteCenter", "EasternMassachusetts"])
def test_a_jam_on_a_city_s_main_roads(public, city):
    path = next(public.glob(f"dndp-large/{city}/*_10_1.txt"))
    sound = mk.load(path, trips=path.with_name("trips.txt"))
    tables = {"nodes": sound.nodes, "projects": sound.projects}
    daily = mk.load(sound.links, trips=sound.with_demand(10).trips, **tables)
    assert "as read, before any scaling, the demand is far beyond" in daily.warnings[0]


@pytest.mark.parametrize(("other_capacity", "is_jammed"), [(0, True), (1000, False)])
def test_a_bottleneck_is_a_jam_only_with_no_way_round(other_capacity, is_jammed):
    rows = f"1,2,5,100\n2,4,1,10\n2,4,2,{other_capacity}\n4,3,5,100"
    network = (problem := load(plain(rows), **BPR)).network
    assert is_slowed(network, problem.demand, 15) == is_jammed
    assert (mk.assign(problem).travel_time > 15 * 1100) == is_jammed


def with_headers(time="", capacity="", trips="", cost="", new_time="", **options):
    files = plain("1,3,2,900", f"free_flow_time{time},capacity{capacity}") | {
        "trips.csv": f"o,d,trips{trips}\n1,3,100\n",
        "projects.csv": f"project,cost{cost}\nFast,5\n",
        "changes.csv": f"project,link,free_flow_time{new_time}\nFast,1,90\n",
    }
    return load(files, **BPR, **options)


def test_headers_name_the_units_and_other_times_are_converted():
    problem = with_headers(" (min)", " (1000 veh/h)", " [thousands]", " (k€)", " (s)")
    assert problem.units.flow == "thousand trips" and "units={'time': 'min'}" in said(problem)
    assert problem.units.money == "k€" and not DOUBTS.search(said(problem))
    assert problem.changes["free_flow_time"].tolist() == [1.5] and "converted to" in said(problem)
    assert "taken as it stands" in said(with_headers(new_time=" (s)"))
    delays = plain("1,3,2,30,900", "free_flow_time (min),delay_at_capacity (s),capacity")
    assert load(delays, power=4).links["delay_at_capacity"].tolist() == [0.5]


@pytest.mark.parametrize(
    "headers",
    [
        {"trips": " (thousands)"},
        {"trips": " ('000)"},
        {"trips": " (per day)", "capacity": " (veh/h)"},
        {"cost": " (million euros)", "units": {"money": "thousand euros"}},
        {"cost": " (€)", "units": {"money": "thousand euros"}},
        {"time": " (s)", "units": {"time": "minutes"}},
    ],
)
def test_units_that_disagree_are_doubted(headers):
    assert "not converted" in with_headers(**headers).warnings[0]


SPOTS = {1: [8.0, 50.0], 2: [8.01, 50.0], 3: [8.01, 50.01], 4: [8.03, 50.01]}
STREETS = [(1, 2), (2, 3), (1, 3), (3, 4)]


def layer(streets=STREETS, backwards=(), **cells):
    features = []
    for row, (tail, head) in enumerate(streets):
        line = [SPOTS[tail], SPOTS[head]][:: -1 if row in backwards else 1]
        usual = {"from": tail, "to": head, "speed_kph": 50, "capacity": "900"}
        features.append((line, usual | {name: column[row] for name, column in cells.items()}))
    files = {"roads.geojson": geojson(features), "trips.csv": "o,d,trips\n1,4,100\n"}
    return load(files, two_way=True)


@pytest.mark.parametrize("backwards", [(0,), (1,), (3,), (0, 2), (0, 1, 2)])
def test_lines_drawn_backwards_move_no_node(backwards):
    problem, usual = layer(backwards=backwards), layer()
    assert problem.nodes[["x", "y"]].to_numpy().tolist() == [*SPOTS.values()]
    assert problem.links.equals(usual.links) and not DOUBTS.search(said(problem))


def test_slips_in_a_layer_are_doubted():
    assert "does not end where" in layer(to=[2, 3, 3, 4], **{"from": [1, 2, 1, 2]}).warnings[0]
    assert "same road" in layer([*STREETS, (2, 1)]).warnings[0]
    assert "decimal=','" in layer(capacity=["900", "1.200", "900", "600"]).warnings[0]


@pytest.mark.parametrize("cells", [{"ONE_WAY": "YNNN"}, {"TwoWay": [False, True, True, True]}])
def test_other_names_for_one_way_streets(cells):
    assert len(layer(**cells).links) == 7


def test_two_tables_in_a_file_and_a_row_of_totals():
    roads = plain("1,3,2,900\n3,1,2,900")
    stacked = roads | {"trips.csv": "AM\n,1,3\n1,0,5\n3,6,0\nPM\n,1,3\n1,0,7\n3,8,0\n"}
    assert "another table" in load(stacked, **BPR).warnings[0]
    with pytest.raises(mk.InputError, match="'Total' only adds up"):
        load(roads | {"trips.csv": ",1,3,Total\n1,0,5,5\n3,6,0,6\nTotal,6,5,11\n"}, **BPR)
