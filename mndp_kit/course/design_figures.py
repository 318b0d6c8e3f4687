"""The figures of lessons 3, 4, 5 and 8, which are about designs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes

from mndp_kit.course.traffic_figures import finish
from mndp_kit.plots.charts import axes
from mndp_kit.plots.style import BUILD, FAINT, INK, MORE, MUTED, WIDEN
from mndp_kit.problem import Problem
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.search.evaluator import evaluate

_Z = "Z (thousand vehicles × hours)"
PAPERS_SPLITS = [0, 1500, 2000, 2500, 3000, 3500, 4000]  # the b1 of its Table 13


def short(built: Sequence[str]) -> str:
    return " + ".join(name.removeprefix("Road ") for name in built) or "nothing"


def two_valleys(town: Problem) -> None:
    ax, ys = axes(None), range(0, 3501, 50)
    for u, colour, name in ((0, WIDEN, "no bypass (u = 0)"), (1, BUILD, "bypass (u = 1)")):
        z = [evaluate(town, Design([u], [y])).objective for y in ys]
        ax.plot(ys, z, color=colour, label=name)
        words, mark = ("the best design", "*") if u else ("where DDIA stops", "o")
        ax.plot(ys[z.index(min(z))], min(z), mark, color=colour, ms=12, label=words)
    title = "River Town has two valleys"
    finish(ax, title, "widening y (vehicles)", "Z (vehicles × minutes)")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def landscape(problem: Problem, path: Sequence[Design]) -> None:
    """Contours of Z over two y, for the first and the last u of the path."""
    figure, panels = pyplot.subplots(1, 2, figsize=(9, 4.4), sharey=True, layout="constrained")
    across, up = np.linspace(0, 6, 19), np.linspace(0, 8, 21)
    for ax, u, step in zip(panels, (path[0].u, path[-1].u), (1, 3), strict=True):
        z = np.array([[evaluate(problem, Design(u, (a, b))).objective for a in across] for b in up])
        levels = np.ceil(z.min()) + np.array([0, 2, 5, 10, 20])
        ax.clabel(ax.contour(across, up, z, levels, colors=MUTED, linewidths=0.8), fmt="%.0f")
        ax.plot([], [], color=MUTED, lw=0.8, label=f"equal Z ({problem.units.travel_time})")
        y = np.array([design.y for design in path if design.u == u])
        ax.plot(*y.T, ".-", color=WIDEN, label="the search")
        ax.plot(*y[0], "s", color=BUILD, ms=9, label="its start")
        ax.plot(*y[-1], "*", color=MORE, ms=15, label="its end")
        built = [name for name, chosen in zip(problem.project_names, u, strict=True) if chosen]
        ax.set(title=f"Step {step}, with {short(built)} built", xlabel="widening of link 1 (trips)")
        ax.set(xlim=(-0.3, 6), ylim=(-0.3, 8))
    panels[0].set_ylabel("widening of link 3 (trips)")
    figure.suptitle("Z over two widenings, and the path of Hooke-Jeeves")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def trap(runs: Sequence[Result]) -> None:
    """An arrow for each run of DDIA, from its first step to its last."""
    ax = axes(None, 8, 4.8)
    paths = [run.trace[["building_cost", "objective"]].to_numpy()[[0, -1]] for run in runs]
    starts, ends = np.array(paths).transpose(1, 0, 2)
    for start, end in paths:
        if not np.allclose(start, end):
            arrow = {"arrowstyle": "-|>", "color": FAINT, "shrinkA": 4, "shrinkB": 7}
            ax.annotate("", end, start, arrowprops=arrow, zorder=1)
    ax.plot(*starts.T, "o", color=BUILD, label="a start, with its best widening")
    ax.plot(*ends.T, "o", color=MORE, ms=12, mfc="none", mew=1.5, label="where a run ends")
    best = min(runs, key=lambda run: run.objective)
    ax.axvspan(-150, best.building_cost - 40, color=MORE, alpha=0.08, lw=0, label="the trap")
    spot = (best.building_cost, best.objective)
    ax.annotate(f"best: {best.built[0]}", spot, (0, -19), textcoords="offset points")
    ax.set_xlim(left=-150)
    ax.margins(y=0.12)
    title = "DDIA can move left, but never right"
    finish(ax, title, "money spent on building, D (thousand dollars)", _Z, "lower left")


def saw(curve: pd.Series, total: int) -> None:
    ax, grid, best = axes(None, 8, 4.4), curve.loc[PAPERS_SPLITS], curve.idxmin()
    ax.plot(curve, color=BUILD, lw=2, label="the best Z found for each split")
    ax.plot(grid, "s:", color=MORE, lw=1, label="the paper's seven splits")
    name = f"the minimum, at {best:,.0f}/{total - float(best):,.0f}"
    ax.plot(best, curve.min(), "*", color=INK, ms=15, label=name)
    x = "money for building, b1 (thousand dollars); the rest is for widening"
    finish(ax, f"Splitting a budget of {total:,}", x, _Z, "upper right")


def bounds(ax: Axes, choices: pd.DataFrame, incumbent: float) -> None:
    """Each choice of projects, from its lower bound to the best Z found for it."""
    rows = choices.sort_values("lower_bound", ascending=False).reset_index()
    alive = rows["lower_bound"] < incumbent
    for kept, colour, name in ((alive, BUILD, "still possible"), (~alive, FAINT, "ruled out")):
        part = rows[kept]
        ax.hlines(part.index, part["lower_bound"], part["objective"], colour, lw=6, label=name)
    ax.axvline(incumbent, color=MORE, ls="--", label="incumbent")
    ax.set_xlim(right=rows["objective"].max() + 5.5)  # room for the legend
    finish(ax, "From lower bound to best design found", _Z, "", "upper right")
    ax.set_yticks(rows.index, [short(built) for built in rows["built"]], size=9)
