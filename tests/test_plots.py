import io

import matplotlib
import numpy as np
import pytest
from builders import island, nasty, network
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import mndp_kit as mk
from mndp_kit.plots import style
from mndp_kit.plots.layout import positions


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
    roads = network([(a, b, 1, 1, 1, 1) for a, b in ends], [(0, 1, 1)])._network
    points = positions(roads)
    lengths = np.linalg.norm(points[roads.tail] - points[roads.head], axis=1)
    apart = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(side**2)
    assert apart.min() > 0.3 * lengths.mean() and lengths.max() < 2 * lengths.mean()
    mk.plots.layout._layout.cache_clear()
    assert (positions(roads) == points).all()
