"""The sweep explorer: watch Z fill in over the splits of a budget, and pick a point."""

import time
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from mndp_kit import plots
from mndp_kit.model.checks import number, one_of, whole_number
from mndp_kit.model.design import Design
from mndp_kit.model.display import figure
from mndp_kit.model.errors import CancelledError, InputError
from mndp_kit.model.problem import Problem, checked_problem
from mndp_kit.model.results import Result
from mndp_kit.studies.methods import METHODS
from mndp_kit.studies.scenario import Scenario, ample_budget, bundled
from mndp_kit.studies.sweeps import sweep_grid, sweep_splits
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import tidy
from mndp_kit.widgets.base import BaseWidget
from mndp_kit.widgets.controls import fixed, named
from mndp_kit.widgets.export.stills import MAP, FigureSize, make_room, still
from mndp_kit.widgets.frames import map_data
from mndp_kit.widgets.frames.design_data import design_message
from mndp_kit.widgets.frames.headline import Headline, headline
from mndp_kit.widgets.frames.solving import Frame, FrameSolver
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.runner import Request

_SPLITS = FigureSize(4.7, 4.4, left=0.85, bottom=1.5, right=0.25, top=0.35)
_REDRAW_SECONDS = 0.1


class SweepExplorer(BaseWidget):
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
        ample = ample_budget(checked_problem(problem))
        if total is None:
            total = sum(problem.budget.arguments.values()) or tidy(0.36 * ample, 1)
        total, method = number("total", total, strict=True), one_of("method", method, METHODS)
        counts = sorted({4, 8, 16, 4 if steps is None else whole_number("steps", steps, least=1)})
        super().__init__("sweep")
        self._problem, self._solver = problem, FrameSolver()
        self._tables: dict[str, pd.DataFrame] = {}
        self._result: Result | None = None
        self._picked: tuple[str, int] | None = None  # by the user
        self._mapped: tuple[str, int] | None = None
        self._total = w.FloatSlider(
            description="Total", continuous_update=False, layout=controls.stretch()
        )
        controls.set_range(named(self._total, "total"), max(ample, 1.25 * total), total)
        self._total.min, self._total.value = min(self._total.step, total), total
        resolutions = [*((f"{count} steps", count) for count in counts), ("Every cost sum", 0)]
        self._steps = w.Dropdown(
            options=resolutions, value=steps or 0, tooltip="Steps in b1", layout=fixed(11)
        )
        self._method = controls.method_menu(value=method)
        for control in (self._total, self._steps, self._method):
            self._actions.watch(control, lambda _: self._start())
        money = w.Label(controls.description(problem.units.money), layout=controls.snug())
        top = controls.row(self._total, money, self._steps, self._method, self._cancel)
        self.add_class("mndp-wide").add_class("mndp-sweep")
        self.children = [named(top, "top"), self._browser]
        self._browser.listen(lambda message: self._actions.act(lambda: self._click(**message)))
        self._actions.act(self._start)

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
        self._tables, self._picked, self._mapped = {}, None, None
        self._side_runner.abandon()
        self._runner.abandon()
        settings = tidy(self._total.value), self._steps.value, self._method.value
        self._submit(partial(self._sweep, *settings))

    def _sweep(self, total: float, steps: int, method: str, request: Request) -> None:
        if self._browser.map is None:
            marks = map_data.decisions(self._problem)
            self._browser.show(map=map_data.map_message(self._problem), decisions=marks)
            self._compile(request)
        amounts = np.linspace(0, total, min(max(steps // 2, 4), 8) + 1)
        sweeps: dict[str, Any] = {
            "splits": partial(sweep_splits, self._problem, total, total / steps if steps else None),
            "grid": partial(sweep_grid, self._problem, amounts, amounts),
        }
        drawn = 0.0

        def fill_in(kind: str, table: pd.DataFrame, final: bool = False) -> None:
            nonlocal drawn
            if final or time.monotonic() - drawn > _REDRAW_SECONDS:
                request.publish(self._take, kind, table)
                drawn = time.monotonic()

        for kind, sweep in sweeps.items():
            request.publish(self._report, f"Sweeping the {kind}…")
            table = sweep(method=method, cancel=request, progress=partial(fill_in, kind))
            fill_in(kind, table, final=True)
            if kind == "splits" and (table["status"] == "failed").all():
                raise InputError(table["error"].iloc[0])
            if request.is_set():
                if self._mapped is None:
                    raise CancelledError("Cancelled before any point had finished.")
                return

    def _take(self, kind: str, table: pd.DataFrame) -> None:
        is_done = table["status"] != "cancelled"
        self._tables = {
            **self._tables,
            kind: table.assign(objective=table["objective"].where(is_done)),
        }
        done = int(is_done.sum())
        self._progress = f"Sweeping the {kind}: {done} of {len(table)} points"
        self._redraw()

    def _click(self, kind: str, row: int) -> None:
        if kind in self._tables and pd.notna(self._tables[kind]["objective"].get(row)):
            self._picked = kind, row
            self._redraw()

    def _redraw(self) -> None:
        """The map shows the user's pick, or else the best split so far."""
        z = self._tables["splits"]["objective"]
        chosen = self._picked or (("splits", int(z.idxmin())) if z.notna().any() else None)
        charts = {kind: _CHARTS[kind](table, self._problem) for kind, table in self._tables.items()}
        self._show_status(charts=charts | {"ringed": dict([chosen] if chosen else [])})
        if chosen is not None and chosen != self._mapped:
            self._mapped = chosen
            self._side_runner.submit(partial(self._map, self._tables[chosen[0]].iloc[chosen[1]]))

    def _map(self, point: Any, request: Request) -> None:
        problem = self._problem.with_budget(b1=point["b1"], b2=point["b2"])
        shown = self._solver.evaluate(problem, Design(point["u"], point["y"]), request)
        nothing = self._solver.nothing(problem, request)
        frame = Frame(View(Scenario.of(problem)), shown, shown, nothing)
        drawn = design_message(self._solver.with_saving(frame, request), self._browser.map)
        drawn["headline"] = headline(frame, f"with {_split(point['b1'], point['b2'])}")._asdict()
        request.publish(self._show, shown, drawn)

    def _show(self, shown: Result, drawn: map_data.Message) -> None:
        self._result = shown
        self._present(self._progress, design=drawn)

    def _still(self) -> bytes:
        result, table, drawn = self._result, self.splits, self._browser.design
        if result is None or table is None or table["objective"].isna().all():
            return b""
        curve = _SPLITS.render(lambda ax: make_room(plots.splits(table, ax)))[0]
        network = MAP.render(partial(plots.network, result))[0]
        return still(Headline(**drawn["headline"]), [network], [curve])


def _split(b1: float, b2: float) -> str:
    return f"b1 = {figure(b1)}, b2 = {figure(b2)}"


def _curve(table: pd.DataFrame, problem: Problem) -> map_data.Message:
    rows = table[["b1", "b2", "objective"]].to_numpy(dtype=float).tolist()
    points = [
        {"x": b1, "z": None if np.isnan(z) else z, "text": f"{_split(b1, b2)}: Z = {figure(z, 5)}"}
        for b1, b2, z in rows
    ]
    across = f"b1, for building ({problem.units.money})"
    return {
        "title": f"Z by split ({problem.units.travel_time})",
        "points": points,
        "across": across,
    }


def _grid(table: pd.DataFrame, problem: Problem) -> map_data.Message:
    z = [None if np.isnan(each) else each for each in table["objective"].astype(float).tolist()]
    amounts = {name: table[name].unique().tolist() for name in ("b1", "b2")}
    return {"title": "Z for other budgets", "z": z, **amounts}


_CHARTS = {"splits": _curve, "grid": _grid}
