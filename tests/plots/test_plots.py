import io
import subprocess
import sys
from dataclasses import replace

import matplotlib
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import island, nasty, network
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import mndp_kit as mk
from mndp_kit.plots import layout, style
from mndp_kit.plots.canvas import Courses
from mndp_kit.plots.layout import geometry


def drawn(plot, *items, **options):
    ax = plot(*items, ax=Figure().add_subplot(), **options)
    ax.figure.savefig(io.BytesIO())
    return ax


def lines_in(ax, colour):
    return [
        segment
        for lines in ax.collections
        if hasattr(lines, "get_segments")
        and {to_hex(c) for c in lines.get_colors()} == {colour.lower()}
        for segment in lines.get_segments()
    ]


def test_map_marks_widened_built_and_rejected_links(sioux):
    ax = drawn(mk.plots.network, mk.evaluate(sioux, mk.Design([0, 0, 1, 0, 0], [2] * 3 + [0] * 7)))
    assert len(lines_in(ax, style.WIDEN)) == 3
    there, back, *rejected = lines_in(ax, style.BUILD)
    assert len(rejected) == 4 and np.linalg.norm(there[0] - back[1]) > 3


def test_trace_plots_the_runs_values(sioux):
    run = mk.ddia(sioux.with_budget(b1=2000, b2=2000), continuous="gradient")
    lines = {
        line.get_label(): list(line.get_ydata())
        for line in drawn(mk.plots.trace, run, best_known=60).lines
    }
    assert lines["widen (y)"] == run.trace["objective"][::2].tolist()
    assert lines["build (u)"] == run.trace["objective"][1::2].tolist()
    assert lines["best known 60"] == [60, 60]


@pytest.mark.parametrize("most", [2, 6, 20])
def test_spending_bars_add_up(sioux, most):
    result = mk.evaluate(sioux, mk.Design([1] * 5, [1] * 10))
    bars = drawn(mk.plots.spending, result, most=most).patches
    assert len(bars) <= most and sum(bar.get_width() for bar in bars) == pytest.approx(9000 + 346)


def test_names_are_not_typeset_and_settings_stay():
    before = dict(matplotlib.rcParams)
    problem = nasty().with_budget(9)
    result = mk.solve(problem)
    drawn(mk.plots.spending, result)
    drawn(mk.plots.flow_change, mk.assign(problem), result)
    drawn(mk.plots.splits, mk.sweep_splits(problem, 7, 7, workers=1))
    assert r"\$5 road\$" in [text.get_text() for text in drawn(mk.plots.network, result).texts]
    assert dict(matplotlib.rcParams) == before
    assert "<b>x</b>" not in problem._repr_html_() + result._repr_html_()


def test_sweep_plots_cope_with_failed_rows():
    problem, serial = island(), {"workers": 1}
    legend = drawn(mk.plots.budgets, mk.sweep_budgets(problem, [1, 3, 9], **serial)).get_legend()
    assert [text.get_text() for text in legend.texts] == [
        "ferry",
        "bridge",
        "1 failed: see the table",
    ]
    assert len(drawn(mk.plots.grid, mk.sweep_grid(problem, [1, 3], [0, 1], **serial)).texts) == 2
    assert len(drawn(mk.plots.projects, mk.sweep_projects(problem, **serial)).get_yticks()) == 3
    with pytest.raises(mk.InputError, match="'scale'"):
        mk.plots.demand(mk.sweep_budgets(problem, [3]))


def test_layout_unfolds_a_grid_repeatably():
    side = 20
    ends = [(n, n + 1) for n in range(side**2) if (n + 1) % side] + [
        (n, n + side) for n in range(side**2 - side)
    ]
    roads = network([(a, b, 1, 1, 1, 1) for a, b in ends], [(0, 1, 1)]).network
    points = geometry(roads).nodes
    lengths = np.linalg.norm(points[roads.tail] - points[roads.head], axis=1)
    apart = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(side**2)
    assert apart.min() > 0.3 * lengths.mean() and lengths.max() < 2 * lengths.mean()
    layout._layout.cache_clear()
    assert (geometry(roads).nodes == points).all()


def crosses_in(ax):
    """How many crosses there are of each fill."""
    marks = [c for c in ax.collections if c.get_zorder() == 4]
    return {to_hex(mark.get_facecolor()[0]).upper(): len(mark.get_offsets()) for mark in marks}


def test_maps_mark_upgrades_and_closures(sioux):
    problem = (
        sioux.with_upgrade("lane", [(3, 4), (4, 3)], cost=1, capacity=40)
        .with_closure("quiet", [(14, 15), (15, 14)])
        .with_closure("calm", [(21, 22)])
        .with_closed_links([(1, 2)])
    )
    offered = drawn(mk.plots.network, problem)
    assert crosses_in(offered) == {"#FFFFFF": 2, style.ROAD: 1}
    assert len(lines_in(offered, style.UPGRADE)) == 2
    result = mk.evaluate(problem, mk.Design([0] * 5 + [1, 1, 0]))
    chosen = drawn(mk.plots.network, result)
    assert crosses_in(chosen) == {style.CLOSE: 1, "#FFFFFF": 1, style.ROAD: 1}
    assert len(lines_in(chosen, style.UPGRADE)) == 2 and not lines_in(chosen, style.WIDEN)
    assert crosses_in(drawn(mk.plots.flow_change, mk.assign(sioux), result)) == {style.CLOSE: 2}


def test_a_new_node_moves_no_other():
    before = network([(a, a + 1, 1, 1, 1, 1) for a in range(5)], [(0, 5, 1)])
    after = before.with_project(
        "loop", [(0, "J"), ("J", 5)], cost=1, free_flow_time=1, capacity=1, nodes={"J": (3, 4)}
    )
    old, new = (geometry(problem.network) for problem in (before, after))
    assert new.invented
    assert new.nodes[:6] - new.nodes[0] == pytest.approx(old.nodes - old.nodes[0], abs=0.03)
    drawn(mk.plots.flow_change, mk.assign(before), mk.assign(after, mk.Design([1])))


def test_bends_are_inside_the_frame(braess):
    roads = braess.network
    far = tuple(roads.coordinates.max(axis=0) + 50)
    shape = geometry(replace(roads, bends=((far,), *roads.bends[1:])))
    assert shape.start[:3].tolist() == [0, 3, 5] and shape.vertices[1].max() == 1
    assert (shape.vertices[[0, 2]] == shape.nodes[[roads.tail[0], roads.head[0]]]).all()


def test_a_curve_keeps_its_distance_round_a_corner():
    courses = Courses(np.array([(0, 0), (10, 0), (10, 30), (5, 5), (5, 9.0)]), np.array([0, 3, 5]))
    corner, straight = courses.shifted(np.array([0, 1]), np.array([1.0, 2.0]))
    assert corner == pytest.approx(np.array([(0, -1), (11, -1), (11, 30)]))
    assert straight == pytest.approx(np.array([(7, 5), (7, 9)]))
    assert np.hstack(courses.at([0], 0.5)) == pytest.approx(np.array([(10, 10, 0, 1)]))


def test_legends_name_algorithms_and_projects(braess):
    legend = drawn(mk.plots.convergence, mk.frank_wolfe(braess), mk.assign(braess)).get_legend()
    assert [text.get_text() for text in legend.texts] == ["Frank-Wolfe", "route-based Newton"]
    ax = drawn(mk.plots.projects, mk.sweep_projects(island(), workers=1), names=True)
    assert {text.get_text() for text in ax.get_yticklabels()} == {
        "ferry",
        "bridge",
        "ferry, bridge",
    }


def test_trace_shows_the_price_of_money(sioux):
    run = mk.ddia(sioux.with_budget(4000), continuous="gradient")
    assert len(drawn(mk.plots.trace, run).figure.axes) == 1
    priced = mk.ddia(sioux.with_budget(4000), priced=True)
    (prices,) = drawn(mk.plots.trace, priced).figure.axes[1].lines
    assert prices.get_ydata().tolist() == priced.trace["price"].dropna().tolist()


@pytest.mark.slow
def test_plots_of_answers_show_their_tables(sioux):
    result = mk.evaluate(sioux, mk.Design([0, 0, 1, 1, 0]))
    table = mk.gains(result)
    bars = [bar.get_width() for bar in drawn(mk.plots.gains, table, most=6).patches]
    assert bars == table["saving"].iloc[[0, 1, 2, -3, -2, -1]].tolist()
    terms = {"value_of_time": 9, "periods_per_year": 99, "years": 9, "discount_rate": 0}
    table = mk.appraise(result, **terms)
    bars = [bar.get_width() for bar in drawn(mk.plots.appraisal, table).patches]
    assert bars == [*table["cost"], *table["present_benefit"]]
    table = mk.skim(result)
    assert (drawn(mk.plots.skim, table).images[0].get_array() == table.to_numpy()).all()
    (links,) = [
        c for c in drawn(mk.plots.select_link, result, 9).collections if hasattr(c, "get_segments")
    ]
    coloured = [to_hex(colour) != style.FAINT.lower() for colour in links.get_colors()]
    assert sum(coloured) == len(mk.select_link(result, 9, by="link"))

    odd = mk.solve(nasty().with_budget(9))
    drawn(mk.plots.skim, mk.skim(odd))
    drawn(mk.plots.gains, mk.gains(odd))
    with pytest.warns(mk.InputWarning, match="cannot be turned into hours"):
        drawn(mk.plots.appraisal, mk.appraise(odd, **terms))
        drawn(mk.plots.appraisal, mk.appraise(island(), mk.Design([1, 0]), **terms))
    for plot in (mk.plots.skim, mk.plots.gains, mk.plots.appraisal):
        with pytest.raises(mk.InputError, match="This plot needs"):
            plot(result.links)


@pytest.mark.slow
def test_the_browser_gets_its_colours_without_matplotlib():
    code = """import json, sys
from mndp_kit.plots import layout, style
assert json.loads(json.dumps(style.palette()))["build"] == style.BUILD
assert "matplotlib" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_map_has_room_for_a_title(sioux):
    ax = mk.plots.network(sioux)
    title = ax.set_title("Sioux Falls")
    ax.figure.canvas.draw()
    assert title.get_window_extent().y1 <= ax.figure.bbox.y1
    matplotlib.pyplot.close(ax.figure)


def test_a_city_s_bands_are_narrower_than_its_busiest_road():
    roads = nx.grid_2d_graph(18, 18)
    nx.set_node_attributes(roads, {node: node for node in roads}, "pos")
    nx.set_edge_attributes(roads, 1, "free_flow_time")
    demand = pd.DataFrame({"origin": ["(0, 0)"], "destination": ["(0, 1)"], "trips": [9]})
    city = mk.load(roads, trips=demand, defaults={"capacity": 900}, b=0.15, power=4)
    city = city.with_expandable([("(9, 9)", "(9, 10)")], cost=1)
    ax = drawn(mk.plots.network, mk.assign(city, mk.Design(y=[900])))
    traffic, band = (max(c.get_linewidths()) for c in ax.collections if hasattr(c, "get_segments"))
    assert band < traffic
