"""The sweep explorer: watch Z fill in over the splits of a budget, and pick a point."""

import time
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mndp_kit import plots
from mndp_kit.model.checks import number, one_of, whole_number
from mndp_kit.model.design import Design
from mndp_kit.model.display import figure
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.problem import Problem, checked_problem
from mndp_kit.model.results import Result
from mndp_kit.solvers.control import Control
from mndp_kit.solvers.evaluator import controlled_evaluate
from mndp_kit.studies.methods import METHODS
from mndp_kit.studies.scenario import bundled
from mndp_kit.studies.sweeps import sweep_grid, sweep_splits
from mndp_kit.widgets import parts
from mndp_kit.widgets.base import Panel
from mndp_kit.widgets.parts import fixed, named
from mndp_kit.widgets.picture import MAP, Picture, Sheet, collage, make_room
from mndp_kit.widgets.runner import Request, Runner

_SHEETS = {
    "splits": Sheet(4.7, 3.1, left=0.85, bottom=1.25, right=0.25, top=0.28),
    "grid": Sheet(4.7, 2.45, left=0.85, bottom=0.52, right=0.25, top=0.28),
}
_REDRAW_SECONDS = 0.4


class SweepExplorer(Panel):
    """Z against b1 for one total, and over a grid of b1 and b2. Click a point to see its network.

    `steps` is the number of equal steps in b1; None takes every sum of project costs.
    """

    def __init__(
        self,
        problem: Problem | None = None,
        total: float | None = None,
        *,
        steps: int | None = 8,
        method: str = "gradient",
    ) -> None:
        problem = bundled("sioux-falls").with_budget(4000) if problem is None else problem
        ample = parts.ample_budget(checked_problem(problem))
        if total is None:
            total = sum(problem.budget.arguments.values()) or float(f"{0.36 * ample:.1g}")
        total, method = number("total", total, strict=True), one_of("method", method, METHODS)
        counts = sorted({4, 8, 16, 4 if steps is None else whole_number("steps", steps, least=1)})
        super().__init__()
        self._problem = problem
        self._tables: dict[str, pd.DataFrame] = {}
        self._result: Result | None = None
        self._picked: tuple[str, int] | None = None
        self._picker = Runner(self._lock, self._fail, lambda _: None)
        self._runners.append(self._picker)
        self._total = w.FloatSlider(
            description="Total", continuous_update=False, layout=parts.stretch()
        )
        parts.set_range(named(self._total, "total"), max(ample, 1.25 * total), total)
        self._total.min, self._total.value = min(self._total.step, total), total
        resolutions = [*((f"{count} steps", count) for count in counts), ("Every cost sum", 0)]
        self._steps = w.Dropdown(options=resolutions, value=steps or 0, layout=fixed(150))
        self._method = w.Dropdown(options=parts.METHOD_NAMES, value=method, layout=fixed(160))
        for control in (self._total, self._steps, self._method):
            self._watch(control, lambda _: self._start())
        self._charts = {
            kind: named(Picture(sheet, f"Z over the {kind}", partial(self._click, kind)), kind)
            for kind, sheet in _SHEETS.items()
        }
        self._map = named(Picture(MAP, "The network at the chosen point"), "map")
        money = w.Label(parts.description(problem.units.money), layout={"flex": "none"})
        left = parts.column(_SHEETS["grid"].width, *self._charts.values())
        right = parts.column(
            MAP.width, self._headline, self._map, parts.row(self._status, self._cancel)
        )
        self.children = [
            parts.row(self._total, money, self._steps, self._method),
            w.HBox([left, right]),
        ]
        self._start()

    @property
    def splits(self) -> pd.DataFrame | None:
        """The table behind the curve, as far as it has filled in."""
        return self._tables.get("splits")

    @property
    def grid(self) -> pd.DataFrame | None:
        """The table behind the heat map, as far as it has filled in."""
        return self._tables.get("grid")

    @property
    def result(self) -> Result | None:
        """The design on the map."""
        return self._result

    def _start(self) -> None:
        self._tables, self._picked = {}, None
        self._picker.abandon()
        self.add_class("mndp-stale")
        settings = round(self._total.value, 10), self._steps.value, self._method.value
        self._runner.submit(partial(self._sweep, *settings))

    def _sweep(self, total: float, steps: int, method: str, request: Request) -> None:
        amounts = np.linspace(0, total, min(max(steps // 2, 4), 8) + 1)
        sweeps: dict[str, Any] = {
            "splits": partial(sweep_splits, self._problem, total, total / steps if steps else None),
            "grid": partial(sweep_grid, self._problem, amounts, amounts),
        }
        blank = _SHEETS["grid"].render(lambda ax: ax.set_axis_off())[0]
        request.publish(self._charts["grid"].show, blank)
        drawn = 0.0

        def fill_in(kind: str, table: pd.DataFrame, final: bool = False) -> None:
            nonlocal drawn
            done = int((table["status"] != "cancelled").sum())
            request.publish(self._report, f"{kind.capitalize()}: {done} of {len(table)} points")
            if final or time.monotonic() - drawn > _REDRAW_SECONDS:
                request.publish(self._take, kind, table)
                drawn = time.monotonic()

        for kind, sweep in sweeps.items():
            table = sweep(method=method, cancel=request.cancel, progress=partial(fill_in, kind))
            fill_in(kind, table, final=True)
            if request.cancel.is_set():
                return
            if kind == "splits" and (table["status"] == "failed").all():
                raise InputError(table["error"].iloc[0])

    def _take(self, kind: str, table: pd.DataFrame) -> None:
        self._tables = {**self._tables, kind: table}
        self._redraw()

    def _click(self, kind: str, row: str) -> None:
        with self._lock:
            if kind in self._tables and pd.notna(self._tables[kind]["objective"].get(int(row))):
                self._picked = kind, int(row)
                self._redraw()

    def _redraw(self) -> None:
        self._picker.submit(partial(self._draw, self._tables, self._picked))

    def _draw(
        self, tables: dict[str, pd.DataFrame], picked: tuple[str, int] | None, request: Request
    ) -> None:
        if tables["splits"]["objective"].isna().all():
            if (tables["splits"]["status"] == "cancelled").all():
                request.publish(self._say, "Cancelled", "No point had finished.")
            return
        kind, row = picked or ("splits", int(tables["splits"]["objective"].idxmin()))
        for name, table in tables.items():
            if table["objective"].notna().any():
                chart = partial(_chart, name, table, row if name == kind else None)
                request.publish(self._charts[name].show, *_SHEETS[name].render(chart))
        point = tables[kind].iloc[row]
        problem = self._problem.with_budget(b1=point["b1"], b2=point["b2"])
        design, shown = Design(point["u"], point["y"]), self._result
        if shown is None or (shown.problem, shown.design) != (problem, design):
            shown = controlled_evaluate(problem, design, Control(cancel=request.cancel))
            request.publish(self._show, shown, MAP.render(partial(plots.network, shown))[0])
        split = f"b1 = {figure(point['b1'])}, b2 = {figure(point['b2'])}"
        detail = (
            f"Builds {listed(shown.built, 3) or 'nothing'} · click any point to see its network"
        )
        request.publish(self._say, f"{split}: Z = {figure(point['objective'], 5)}", detail)

    def _show(self, result: Result, png: bytes) -> None:
        self._result = result
        self._map.show(png)

    def _still(self) -> bytes:
        charts = [chart.png for chart in self._charts.values()]
        return self._map.png and collage(charts, [self._map.png])


def _chart(kind: str, table: pd.DataFrame, picked: int | None, ax: Axes) -> list[dict[str, Any]]:
    """Draw a sweep, ring the picked row, and return a clickable spot for each solved one."""
    if kind == "splits":
        plots.splits(table, ax)
        ax.set_ylabel("Z")
        places = table[["b1", "objective"]].to_numpy(dtype=float)
    else:
        plots.grid(table, ax)
        ax.set_ylabel("b2, for widening")
        places = table[["b1", "b2"]].rank(method="dense").to_numpy() - 1
    make_room(ax)
    if picked is not None and kind == "splits":
        ax.plot(*places[picked], "o", ms=18, mfc="none", mec="black", mew=2, clip_on=False)
    elif picked is not None:
        ax.plot(
            *(places[picked] + 0.47 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])).T,
            "#D55E00",
            lw=3,
        )
    ax.get_ylim()  # Settles the automatic limits, on which the transform depends.
    shares = (ax.transData + ax.figure.transFigure.inverted()).transform(places)
    return [
        {
            "id": str(row),
            "title": f"b1 = {figure(b1)}, b2 = {figure(b2)}: Z = {figure(z, 5)}",
            "badge": "",
            "at": [float(shares[row, 0]), float(1 - shares[row, 1])],
            "lines": [],
        }
        for row, (b1, b2, z) in enumerate(table[["b1", "b2", "objective"]].to_numpy(dtype=float))
        if np.isfinite(z)
    ]
