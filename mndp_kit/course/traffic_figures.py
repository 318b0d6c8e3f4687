"""The figures of lessons 2 and 6, which are about equilibrium."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mndp_kit.plots.charts import axes, chart
from mndp_kit.plots.style import BUILD, INK, MORE, MUTED, WIDEN
from mndp_kit.problem import Problem
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.traffic.assignment import assign


def finish(ax: Axes, title: str, x: str, y: str, legend: str = "best") -> None:
    chart(ax, x, y)
    ax.set_title(title)
    ax.legend(loc=legend, edgecolor="none", framealpha=0.9)  # type: ignore[call-overload]


def two_routes(ax: Axes, on_bridge: float) -> None:
    """The lines are drawn only as far as the slider has come, so that the crossing is a find."""
    x = np.array([on_bridge, 3000])
    line: dict[str, Any] = {"marker": "o", "markevery": [0], "markersize": 9, "clip_on": False}
    ax.plot(x, 10 + x / 100, color=MORE, label="bridge", **line)
    ax.plot(x, 25 + (3000 - x) / 200, color=BUILD, label="ring road, with the others", **line)
    ax.plot([on_bridge] * 2, [0, 42], color=INK, ls=":", label="your split")
    ax.set(xlim=(-50, 3050), ylim=(0, 56))
    finish(ax, "Time by each route", "drivers on the bridge", "time (minutes)", "upper center")


def braess_diagram() -> None:
    ax = axes(None, 6.5, 3.6)
    at = {"Home": (0, 0), "North": (2, 1), "South": (2, -1), "Work": (4, 0)}
    kinds = {
        "narrow road": (MORE, "-", "5 + x/100", [("Home", "North"), ("South", "Work")]),
        "wide road": (MUTED, "-", "40", [("North", "Work"), ("Home", "South")]),
        "proposed shortcut": (BUILD, "--", "5", [("North", "South")]),
    }
    for kind, (colour, dashes, time, links) in kinds.items():
        ax.plot([], [], color=colour, ls=dashes, lw=2, label=kind)
        for tail, head in links:
            arrow = {"arrowstyle": "-|>", "color": colour, "ls": dashes, "lw": 2}
            ax.annotate("", at[head], at[tail], arrowprops=arrow | {"shrinkA": 24, "shrinkB": 24})
            x, y = np.add(at[tail], at[head]) / 2
            box = {"fc": "white", "ec": "none"}
            ax.text(x, y, f"t = {time}", color=colour, size=12, ha="center", va="center", bbox=box)
    for name, (x, y) in at.items():
        ax.text(x, y, name, ha="center", va="center", bbox={"boxstyle": "circle", "fc": "white"})
    ax.set(xlim=(-0.4, 4.6), ylim=(-1.4, 1.4))
    ax.set_title("Braess's network: time t in minutes, at a flow of x vehicles")
    ax.set_axis_off()
    ax.legend(loc="lower right", frameon=False)


def paradox(braess: Problem) -> None:
    ax, drivers = axes(None), np.arange(250, 7501, 250)

    def times(u: int, planned: bool = False) -> list[float]:
        towns = {q: braess.with_demand(q / 3000) for q in drivers}
        flows = {q: assign(town, Design([u]), system_optimal=planned) for q, town in towns.items()}
        return [flow.travel_time / q for q, flow in flows.items()]

    without, with_it = times(0), times(1)
    ax.plot(drivers, without, color=MUTED, lw=2.5, label="without the shortcut")
    ax.plot(drivers, with_it, color=BUILD, lw=2, label="with the shortcut")
    ax.plot(drivers, times(1, True), color=WIDEN, ls="--", label="with it, at the system optimum")
    worse = np.maximum(with_it, without)
    ax.fill_between(drivers, without, worse, color=MORE, alpha=0.2, lw=0, label="the paradox")
    finish(ax, "Where the shortcut does harm", "drivers Q", "average trip (minutes)", "lower right")


def printed_errors(tables: Mapping[int, pd.DataFrame]) -> None:
    ax = axes(None)
    for name, numbers, colour, marker in (
        ("six-node", range(4, 6), MORE, "s"),
        ("Sioux Falls", range(6, 14), BUILD, "o"),
    ):
        rows = pd.concat({number: tables[number] for number in numbers})
        error = 100 * (rows["printed"] / rows["converged"] - 1)
        ax.plot(rows.index.get_level_values(0), error, marker, color=colour, mfc="none", label=name)
    ax.axhline(0, color=INK, lw=1)
    ax.set_xticks(list(tables))
    title = "How far each printed Z is from the converged Z"
    finish(ax, title, "table of the paper", "printed minus converged (%)", "lower right")


def stopping(ax: Axes, z: pd.Series, stop: int, printed: float, converged: float) -> None:
    ax.plot(z[20:], color=BUILD, label="Frank-Wolfe")
    ax.plot(stop, z[stop], "o", color=BUILD, ms=9, label="where you stop")
    ax.axhline(printed, color=MORE, ls=":", label="printed")
    ax.axhline(converged, color=INK, ls="--", label="converged")
    title = "One design, many values of Z"
    finish(ax, title, "iterations", "Z (thousand vehicles × hours)", "upper right")
