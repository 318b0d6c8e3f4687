"""Maps of real places."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import grid_town
from mapped import small_town
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from pytest import approx

import mndp_kit as mk
from mndp_kit.plots import maps, style
from mndp_kit.plots.layout import geometry
from mndp_kit.solver.model.network import CONNECTOR, Demand

TERMS = {"value_of_time": 12, "periods_per_year": 500, "years": 2, "discount_rate": 0.1}


def drawn(plot, *items, **options):
    ax = plot(*items, ax=Figure((8, 5)).add_axes((0, 0, 1, 1)), **options)
    ax.figure.savefig(io.BytesIO())
    return ax


def words(ax):
    return [text.get_text() for text in ax.texts]


def junctions(ax):
    """Where nodes 1 to 4 are drawn."""
    (discs,) = [each for each in ax.collections if each.get_zorder() == 5]
    return dict(zip(small_town().network.nodes, discs.get_offsets(), strict=True))


def colour_at(ax, point):
    (canvas := FigureCanvasAgg(ax.figure)).draw()
    x, y = ax.transData.transform(point).astype(int)
    return to_hex(np.asarray(canvas.buffer_rgba())[-y, x] / 255).upper()


def test_water_lies_where_it_is_and_keeps_its_island():
    ax = drawn(mk.plots.network, small_town())
    at = junctions(ax)
    per_metre = (at[4] - at[2])[0] / 3000
    assert (at[1] - at[2])[1] == approx(800 * per_metre)
    for metres, colour in (
        ((1600, -250), style.WATER),
        ((1800, -80), style.LAND),
        ((2500, 100), style.PARK),
    ):
        assert colour_at(ax, at[2] + per_metre * np.array(metres)) == colour


def test_the_scale_bar_is_as_long_as_it_says():
    problem = small_town()
    roads = replace(problem.network, length=np.array([1.077, 1.077, 2, 3.027]))
    for bounds, label, metres in (
        (None, "500 m", 500),
        ((5e5, 53e5, 5.01e5, 53.004e5), "100 m", 100),
    ):
        ax = drawn(mk.plots.network, replace(problem, network=roads), bounds=bounds)
        (bar,) = [line for line in ax.lines if line.get_gid() == "scale"]
        at = junctions(ax)
        assert label in words(ax)
        assert np.ptp(bar.get_xdata()) / (at[4] - at[2])[0] == approx(metres / 3000, 1e-3)


def test_degrees_are_drawn_true_to_shape(braess):
    """At 60° a degree of longitude is half as long, and here the map is 0.1° of latitude high."""
    roads = braess.network
    spots = np.array([(10, 59.95), (10.1, 59.95), (10, 60.05), (10.1, 60.05)])
    shape = geometry(replace(roads, coordinates=spots), "EPSG:4326")
    assert shape.nodes[3] == approx([0.5, 1]) and shape.km == approx(11.12, 1e-3)
    assert spots * shape.scale + shape.offset == approx(shape.nodes)
    assert geometry(roads).km is None


@pytest.mark.slow
def test_every_map_names_the_place_and_gives_credit():
    problem = small_town()
    result = mk.evaluate(problem, mk.Design([1]))
    for ax in (
        drawn(mk.plots.network, replace(problem, own_demand=Demand.none()), key=False),
        drawn(mk.plots.network, result),
        drawn(mk.plots.flow_change, mk.assign(problem), result),
        drawn(mk.plots.select_link, result, 3),
        drawn(maps.gains_by_node, result, np.array([7, -1, np.nan, 0]), "minutes"),
    ):
        assert {"High Street", "Millbrook", "Long Pond", r"\$chool\$"} <= {*words(ax)}
        assert "estimates" in (text := " ".join(words(ax))) and "© Mappers" in text


def test_every_chart_says_that_the_trips_are_estimates():
    problem = small_town()
    result, sweep = mk.solve(problem.with_budget(400)), mk.sweep_budgets(problem, [0, 9], workers=1)
    for plot, item in (
        (mk.plots.appraisal, mk.appraise(result, **TERMS)),
        (mk.plots.gains, mk.gains(result)),
        (mk.plots.skim, mk.skim(result)),
        (mk.plots.budgets, sweep),
        (mk.plots.spending, result),
        (mk.plots.trace, result),
    ):
        assert any("trips are estimates" in text for text in words(drawn(plot, item))), plot


def test_a_town_s_connectors_are_not_drawn():
    town = grid_town(widening=False)
    roads = town.network
    town = replace(town, network=replace(roads, road_type=(CONNECTOR,) * 10))
    for item in (town, mk.assign(town, gap=1e-3)):
        lines = drawn(mk.plots.network, item).collections[1]
        assert len(lines.get_segments()) == (roads.project < 0).sum() - 10


def test_bad_bounds_are_refused(braess):
    with pytest.raises(mk.InputError, match="left, bottom, right, top"):
        drawn(mk.plots.network, braess, bounds=(1, 0, 0, 1))


def test_the_peak_of_the_net_present_value_is_marked():
    problem = small_town().with_expandable([3], cost=0.5).with_decisions({"bypass": "skip"})
    ax = drawn(mk.plots.budgets, mk.sweep_budgets(problem, [0, 100, 250, 450], workers=1, **TERMS))
    (peak,) = [line for line in ax.lines if line.get_gid() == "peak"]
    assert peak.get_xdata() == [250] and "Peak at a budget of 250" in ax.get_title()


def test_the_band_of_a_count_fit_holds_the_good_counts():
    """Against a count of 100, GEH is 5 at flows of 55.9 and 156.6."""
    table = pd.DataFrame({"count": 100, "flow": [55, 57, 156, 158], "geh": [5.1, 4.9, 4.9, 5.1]})
    ax = drawn(mk.plots.count_fit, table.assign(name="Quay"))
    inside = ax.patches[0].get_path().contains_points(table[["count", "flow"]].to_numpy())
    assert inside.tolist() == [False, True, True, False] and ax.get_title().startswith("2 of 4")


def test_built_projects_are_named_on_request_where_they_lie(sioux):
    before, after = mk.evaluate(sioux), mk.evaluate(sioux, mk.Design([0, 0, 1, 0, 1]))
    assert not any("Road" in text.get_text() for text in mk.plots.network(after).texts)
    for ax in (
        mk.plots.network(after, names=True),
        mk.plots.flow_change(before, after, names=True),
    ):
        feet = {text.get_text(): text.xy for text in ax.texts if "Road" in text.get_text()}
        assert set(feet) == set(after.built) and feet["Road 11-15"][1] > feet["Road 13-14"][1]
