import numpy as np
import pandas as pd
import pytest
from pytest import approx
from river_town import XML, roads, town

import mndp_kit as mk
from mndp_kit.loading import load_quietly

# From AequilibraE 1.7.2's GravityApplication (EXPO, beta 0.17, balanced to 1e-12), on five zones
# along one road, with no trips within a zone.
PLACES = [0, 3, 7, 12, 20]
ORIGINS, DESTINATIONS = [400, 250, 100, 150, 300], [100, 300, 350, 250, 200]
MEAN_TIME = 8.01138992023262
MATRIX = [
    [0.0, 205.49721, 113.91389, 36.35995, 44.22896],
    [67.15089, 0.0, 107.08871, 34.18143, 41.57896],
    [12.08809, 34.77594, 0.0, 23.97379, 29.16219],
    [6.43886, 18.52379, 40.00746, 0.0, 85.02989],
    [14.32216, 41.20307, 88.98993, 155.48484, 0.0],
]


def one_road(**totals):
    links = {"from": [1, 2, 3, 4], "to": [2, 3, 4, 5], "free_flow_time": np.diff(PLACES)}
    road = load_quietly(pd.DataFrame(links).assign(capacity=1e3), two_way=True, b=0.15, power=4)
    totals = totals or {"origins": ORIGINS, "destinations": DESTINATIONS}
    return road.with_zones({"node": [1, 2, 3, 4, 5], **totals})


def total(problem):
    return problem.trips["trips"].sum()


def mean_on_empty_roads(problem):
    few = problem.with_demand(1e-6)
    return mk.assign(few).travel_time / total(few)


def test_the_matrix_is_that_of_aequilibrae():
    estimate = one_road().with_gravity_trips(mean_time=MEAN_TIME)
    assert estimate.trip_matrix.to_numpy() == approx(np.array(MATRIX), abs=1e-4)


@pytest.mark.parametrize("mean_time", [3.3, 3.5])
def test_a_town_meets_its_total_and_mean_time(mean_time):
    estimate = town().with_gravity_trips(total=3750, mean_time=mean_time)
    assert total(estimate) == approx(3750)
    assert mean_on_empty_roads(estimate) == approx(mean_time)
    zones = estimate.zones.query("not gateway")
    people, jobs = (zones[size] / zones[size].sum() for size in ("population", "jobs"))
    for trips, back in (("trips_from", 0.4), ("trips_to", 0.6)):  # Trips run both ways.
        rates = zones[trips] / ((1 - back) * people + back * jobs)
        assert rates.min() == approx(rates.max(), rel=1e-6)


def test_the_stated_assumptions_are_the_ones_used():
    changed = town().with_assumptions(trip_rate=0.1, gateway_load=0.5, through_share=0.4)
    trips = changed.trips
    leaves, arrives = (trips[end].str.startswith("gateway") for end in ("origin", "destination"))
    capacity = changed.links.query("name == 'High Street'")["capacity"].max()
    assert trips["trips"][~leaves & ~arrives].sum() == approx(2000)
    assert trips["trips"][leaves].sum() == approx(2 * 0.5 * capacity)
    assert trips["trips"][leaves & arrives].sum() == approx(2 * 0.5 * 0.4 * capacity)
    table = changed.assumptions.set_index("assumption")
    assert table.loc["mean_time", "value"] == approx(mean_on_empty_roads(changed))
    assert table.loc[["trip_rate", "total"], "source"].tolist() == ["given", "derived"]
    assert changed.with_assumptions(trip_rate=None, gateway_load=None, through_share=None) == town()


def test_a_zone_that_outweighs_the_rest_keeps_trips_to_itself():
    estimate = one_road(origins=[900, 25, 25, 25, 25], destinations=[800, 50, 50, 50, 50])
    matrix = estimate.with_gravity_trips().trip_matrix
    assert matrix.sum(axis=1).tolist() == approx([900, 25, 25, 25, 25])
    assert matrix.sum(axis=0).tolist() == approx([800, 50, 50, 50, 50])


def test_new_assumptions_keep_edits_and_projects():
    edited = (
        town()
        .with_upgrade("Wider", [(102, 103)], cost=5, capacity=4000)
        .with_project("Bridge", [(152, 153)], cost=9, free_flow_time=0.5, capacity=900)
        .with_links([(111, 112)], capacity=77)
        .with_trips(111, 154, 40)
        .with_demand(2)
    )
    assert edited.with_assumptions().trips["trips"].tolist() == approx(
        edited.trips["trips"].tolist()
    )
    changed = edited.with_assumptions(population=30_000, zones=7)
    assert changed.zones["population"].sum() == approx(30_000) and len(changed.zones) == 7 + 2
    assert changed.projects.equals(edited.projects) and changed.changes.equals(edited.changes)
    assert (changed.links["capacity"] == 77).sum() == 1
    assert changed.trip_matrix.loc[111, 154] == 80
    plain = town().with_assumptions(population=30_000, zones=7)
    assert total(changed) == approx(2 * total(plain) + 80)


@pytest.mark.parametrize("name", ["town.zip", "town.json", "town.xlsx"])
def test_a_saved_estimate_stays_one_and_can_be_changed(tmp_path, name):
    mk.save(town(), tmp_path / name)
    again = load_quietly(tmp_path / name, population=10_000)
    assert total(again) == approx(total(town().with_assumptions(population=10_000)))
    assert "estimate" in repr(again) and "estimate" in repr(mk.assign(again))


def test_load_is_the_separate_steps():
    assert roads().with_zones(12, population=20_000).with_gravity_trips() == town()


def test_time_that_the_map_has_no_room_for_goes_on_the_connectors():
    with pytest.warns(mk.InputWarning, match="put on the connectors"):
        long = town().with_gravity_trips(total=3750, mean_time=8)
    assert mean_on_empty_roads(long) == approx(8)
    again = long.with_assumptions(total=None, mean_time=None)
    assert again.assumptions["value"].tolist() == approx(town().assumptions["value"].tolist())
    assert mk.assign(again).travel_time == approx(mk.assign(town()).travel_time)


def test_a_long_mean_time_is_doubted():
    with pytest.warns(mk.InputWarning, match="prefer far"):
        assert mean_on_empty_roads(one_road().with_gravity_trips(mean_time=11)) == approx(11)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: mk.assign(roads()), "population="),
        (lambda: mk.suggest(roads().with_zones(4)), "with_gravity_trips"),
        (lambda: roads().with_gravity_trips(), "with_zones"),
        (lambda: roads().with_zones(4).with_gravity_trips(), "how many trips"),
        (lambda: one_road().with_gravity_trips(mean_time=1), "nearest .* about 6"),
        (lambda: one_road().with_gravity_trips(mean_time=100), "nearest .* about 1"),
        (
            lambda: one_road().with_closed_links([(4, 5)]).with_gravity_trips(),
            "zones to the others: 5",
        ),
        (lambda: town().with_assumptions(through_share=30), "0.3 for 30%"),
        (lambda: town().with_assumptions(people=3), "'population'"),
        (lambda: load_quietly({"lathe.osm": XML}, population=-1), "population is -1"),
        (lambda: mk.load("braess", population=100), "comes with trips"),
        (lambda: mk.load("braess").with_assumptions(population=100), "trips of its own"),
    ],
)
def test_mistakes_get_a_remedy(mistake, message):
    with pytest.raises(mk.InputError, match=message):
        mistake()
