import numpy as np
import pandas as pd
import pytest
from pytest import approx
from river_town import spot, town
from samples import load, osm, trips

import mndp_kit as mk
from mndp_kit.loading import load_quietly


def flow(problem, tail, head):
    return mk.assign(problem).links.set_index(["from", "to"]).loc[(tail, head), "flow"]


def test_only_the_pairs_that_pass_a_count_change_and_they_change_alike():
    links = pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 4], "free_flow_time": 1, "capacity": 500})
    trips = pd.DataFrame({"origin": [1, 1, 3], "destination": [2, 3, 4], "trips": [100, 300, 50]})
    road = load_quietly(links, trips=trips, b=0.15, power=4)
    assert mk.count_fit(road, {(1, 2): 600})["geh"][0] == approx(80**0.5)
    fitted = road.fitted_to_counts({(1, 2): 600})
    assert fitted.trips["trips"].tolist() == approx([150, 450, 50])
    assert fitted.estimated and not road.estimated


def test_counts_improve_the_links_that_were_not_counted(sioux):
    truth = mk.assign(sioux).links.query("open")
    guess = sioux.with_gravity_trips(total=280)
    fitted = guess.fitted_to_counts(truth[::3][["link", "flow"]])
    others = truth.drop(truth.index[::3])[["link", "flow"]]
    before, after = (mk.count_fit(problem, others)["geh"].mean() for problem in (guess, fitted))
    assert after < 0.7 * before
    assert mk.count_fit(fitted)["geh"].max() < 5


def test_counts_by_position_find_the_road_and_its_direction():
    x, y = spot(0.05, 2.5)  # 15 m off the bridge
    table = pd.DataFrame({"lon": x, "lat": y, "count": 1000, "direction": ["N", "southbound", ""]})
    north, south = flow(town(), 102, 103), flow(town(), 103, 102)
    assert mk.count_fit(town(), table)["flow"].tolist() == approx([north, south, north + south])
    fitted = town().fitted_to_counts(table[2:].assign(count=2000))
    assert flow(fitted, 102, 103) + flow(fitted, 103, 102) == approx(2000, rel=1e-3)


def test_new_assumptions_keep_the_counts_and_growth_comes_on_top():
    fitted = town().with_trips("zone 1", "zone 2", 5).fitted_to_counts({(102, 103): 900})
    changed = fitted.with_assumptions(population=25_000, scale=2)
    assert flow(changed, 102, 103) == approx(1800, rel=1e-3)
    assert changed.trip_matrix.loc["zone 1", "zone 2"] == 5


def test_the_assumptions_give_the_total_after_the_fit():
    fitted = town().fitted_to_counts({(102, 103): 1000})
    for problem in (fitted, fitted.with_assumptions(trip_rate=0.2)):
        total = problem.assumptions.set_index("assumption")["value"]["total"]
        assert total == approx(problem.trips["trips"].sum())


def test_a_count_that_no_trip_passes_is_named(braess):
    one_way = braess.with_links([1], free_flow_time=500)
    with pytest.warns(mk.InputWarning, match="No trip uses Home → North"):
        one_way.fitted_to_counts({1: 100})


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({}, "empty"),
        ({(102, 103): -1}, r"(?s)0 or more.*\(102, 103\): -1"),
        ({"link": ["x"], "count": [1]}, "row 1: There is no link 'x'"),
        ({"x": [10.5], "y": [50], "count": [1]}, "(?s)no count fits a road.*off the map"),
        ({"x": [10], "y": [50], "count": [1], "direction": ["up"]}, "'up'"),
        ({"x": [10], "y": [50], "count": [np.nan]}, "row 1"),
        (pd.DataFrame({"link": [1], "cars": [1]}), "needs a column 'count'.*cars"),
    ],
)
def test_bad_counts_are_named(counts, message):
    with pytest.raises(mk.InputError, match=message):
        town().fitted_to_counts(counts)


MAIN_ROAD = [(100 + row, 101 + row) for row in range(5)]


def test_counts_that_are_all_higher_raise_the_trips_that_pass_none_of_them():
    fitted = town().fitted_to_counts({link: 1.5 * flow(town(), *link) for link in MAIN_ROAD})
    growth = fitted.trips["trips"] / town().trips["trips"]
    assert growth.median() == approx(1.5, rel=0.05) and growth.min() > 1.2
    assert fitted.network.background.sum() == approx(
        1.5 * town().network.background.sum(), rel=0.05
    )


def test_a_fit_leads_with_its_error_on_counts_that_it_did_not_see(tmp_path):
    links = pd.DataFrame({"from": [1, 3], "to": [2, 4], "free_flow_time": 1, "capacity": 500})
    trips = pd.DataFrame({"origin": [1, 3], "destination": [2, 4], "trips": 100})
    # The two roads share no trips, so neither count says anything about the other.
    fitted = load_quietly(links, trips=trips, b=0.15, power=4).fitted_to_counts({1: 400, 2: 400})
    mk.save(fitted, tmp_path / "fitted.zip")
    for problem in (
        fitted,
        load_quietly(tmp_path / "fitted.zip"),
        fitted.fitted_to_counts({1: 400}),
    ):
        fit = mk.count_fit(problem)
        assert fit["flow"].tolist() == approx([400, 400])
        assert fit["unseen_flow"].tolist() == approx([100, 100])
        assert fit.attrs["note"].startswith("Counts that the fit did not see are missed by 75%")
        assert "missed by 75%" in repr(problem) and "missed by 75%" in problem.caveats[0]


def test_a_count_too_small_for_a_motorway_goes_to_its_slip_road():
    spots = {1: (-30, 0), 2: (0, 0), 3: (30, 0), 4: (5, -0.3), 5: (5, -5), 6: (9, -5)}
    ways = [([1, 2, 3], {"highway": "motorway", "ref": "M1", "name": "Main line"})]
    ways += [
        ([2, 4, 5], {"highway": "motorway_link", "name": "Exit"}),
        ([5, 6], {"highway": "road"}),
    ]
    road = load({"a.osm": osm(spots, ways)}, trips=trips((1, 3, 2000), (1, 6, 100)))
    sites = pd.DataFrame({"site": [1, 2], "lon": [8.004, 8.005], "lat": 0.0, "count": [2000, 100]})
    assert mk.count_fit(road, sites.assign(road="M1", direction="E"))["flow"].tolist() == [
        2000,
        100,
    ]


def test_the_unseen_flow_is_that_of_a_fit_to_the_other_counts():
    counts = dict(zip(MAIN_ROAD, [700, 500, 900, 600, 400], strict=True))
    unseen = mk.count_fit(town().fitted_to_counts(counts))["unseen_flow"]
    for row, link in enumerate(counts):
        others = town().fitted_to_counts({k: count for k, count in counts.items() if k != link})
        assert unseen[row] == approx(flow(others, *link), rel=0.1)
    assert (abs(unseen / [*counts.values()] - 1) > 0.2).sum() >= 3


def busiest_flows(count):
    links = mk.assign(town()).links[~town().network.connector]
    return links.nlargest(count, "flow").set_index("link")["flow"]


def test_counts_that_agree_scale_the_whole_town_beyond_the_limit_for_one_pair():
    fitted = town().fitted_to_counts((busiest_flows(20) / 2).to_dict())
    assert fitted.trips["trips"].sum() == approx(town().trips["trips"].sum() / 2, rel=0.1)


def test_many_counts_outvote_one_that_is_far_too_low_or_too_high():
    counts = busiest_flows(20).to_dict()
    first, second, *_ = counts
    with pytest.warns(mk.InputWarning, match="under a quarter .* left out"):
        fitted = town().fitted_to_counts(counts | {first: counts[first] / 20})
    assert fitted.trips["trips"].to_numpy() == approx(town().trips["trips"].to_numpy(), rel=1e-3)
    fitted = town().fitted_to_counts(counts | {second: counts[second] * 5})
    change = fitted.trips["trips"] / town().trips["trips"]
    assert 1.5 <= change.max() / change.min() <= 1.5**2 * (1 + 1e-9)
