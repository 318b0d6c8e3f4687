"""The sweep explorer: watch Z fill in over the splits of a budget, and pick a point."""

import time
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from mndp_kit import plots
from mndp_kit.analysis.methods import AnyMethod, checked_method
from mndp_kit.analysis.sweeps import sweep_grid, sweep_splits
from mndp_kit.io.reading import PathLike
from mndp_kit.io.write.atomic import write_files
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Scenario, ample_budget, bundled
from mndp_kit.solver.model.checks import number, whole_number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import CancelledError, InputError, listed
from mndp_kit.solver.model.instance import checked_problem
from mndp_kit.solver.model.results import Result
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import in_words, tidy
from mndp_kit.widgets.base import BaseWidget
from mndp_kit.widgets.controls import HELP_BUTTON, Form, note, row, slider_row, tag
from mndp_kit.widgets.explorer.widget import Explorer, go_to
from mndp_kit.widgets.export.downloads import as_one_file, csv_files
from mndp_kit.widgets.export.stills import MAP, FigureSize, make_room, still
from mndp_kit.widgets.frames import map_data
from mndp_kit.widgets.frames.curves import stretches
from mndp_kit.widgets.frames.design_data import Headline, design_message, headline, method_menu
from mndp_kit.widgets.frames.help import HELP
from mndp_kit.widgets.frames.solving import Frame, FrameSolver, builds
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.runner import Request

_SPLITS = FigureSize(4.7, 4.4, left=0.85, bottom=1.5, right=0.25, top=0.35)
_REDRAW_SECONDS = 0.1


class SweepExplorer(BaseWidget):
    """Z against b1 for one total, and over a grid of b1 and b2.

    Click a point to see its network, and open it in an `Explorer` to work on it.

    Parameters
    ----------
    problem : Problem, optional
        By default, Sioux Falls with a budget of 4000.
    total : float, optional
        The money to split. By default, the problem's budget.
    steps : int or None, default 8
        The number of equal steps in b1. None takes every sum of project costs.
    method : {"gradient", "priced", "ddia", "solve"} or callable, default "gradient"
        As in `Explorer`. Every budget here is split, so none of them is trapped by a total.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> sweep = mk.SweepExplorer(mk.load("braess"), 1000, steps=4)
    >>> sweep.wait(), sweep.splits["b1"].tolist()
    (True, [0.0, 250.0, 500.0, 750.0, 1000.0])
    """

    def __init__(
        self,
        problem: Problem | None = None,
        total: float | None = None,
        *,
        steps: int | None = 8,
        method: AnyMethod = "gradient",
    ) -> None:
        problem = bundled("sioux-falls").with_budget(4000) if problem is None else problem
        ample = ample_budget(checked_problem(problem))
        if total is None:
            total = sum(problem.budget.arguments.values()) or tidy(0.36 * ample, 1)
        total, method = number("total", total, strict=True), checked_method(method)
        counts = sorted({4, 8, 16, 4 if steps is None else whole_number("steps", steps, least=1)})
        super().__init__("sweep")
        self._problem, self._solver = problem, FrameSolver()
        self._tables: dict[str, pd.DataFrame] = {}
        self._result: Result | None = None
        self._picked: tuple[str, int] | None = None  # by the user
        self._mapped: tuple[str, int] | None = None
        self._explorer: Explorer | None = None
        self._settings: dict[str, Any] = {"steps": steps or 0, "method": method}
        self._methods = method_menu(method)
        self._resolutions = {count: f"{count} steps" for count in counts} | {0: "Every cost sum"}
        look = {"name": "total", "label": "Total", "unit": problem.units.money, "continuous": False}
        self._total = self._actions.slider(self._set_total, value=total, **look)
        self._total.reach(max(ample, 1.25 * total))
        self._total.min = min(self._total.step, total)
        self._back = w.Button(description="Back to the sweep", layout={"width": "max-content"})
        self._back.on_click(lambda _: self._close_point())
        self._parts, self._forms = [slider_row(self._total), self._browser], [Form()]
        self._browser.show(guide={"help": HELP})
        self._close_point()
        self._actions.act(self._start)

    def _toolbar(self) -> str:
        form, steps, method = self._forms[0], *self._settings.values()
        return row(
            form.menu("Resolution", self._resolutions, steps, lambda it: self._start(steps=it)),
            form.menu("Method", self._methods, method, lambda it: self._start(method=it)),
            tag("span", css="gap"),
            form.button("Open in the explorer", self._open_point, css="open"),
            form.button("Export", self._download_all, css="save"),
            HELP_BUTTON,
        )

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

    @property
    def explorer(self) -> Explorer | None:
        """The explorer in which a point has been opened, or None."""
        return self._explorer

    def export(self, folder: PathLike) -> None:
        """Write the two tables (CSV), and the curve and the map (PNG and SVG), to a folder.

        Parameters
        ----------
        folder : path
            Made if need be. Its other files are left alone.

        Examples
        --------
        >>> import mndp_kit as mk, os, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     mk.SweepExplorer(mk.load("braess"), 1000, steps=2).export(folder)
        ...     sorted(os.listdir(folder))[:3]
        ['grid.csv', 'network.png', 'network.svg']
        """
        self.wait()
        write_files(Path(folder).expanduser(), self._files())

    def _files(self) -> dict[str, bytes]:
        result, tables = self._result, self._tables
        if result is None or "splits" not in tables:
            raise InputError("There is nothing to export yet; wait for a point to be solved.")
        files = csv_files(tables, self._problem, self._problem.caveats)
        curve = partial(plots.splits, tables["splits"])
        for kind in ("png", "svg"):
            files[f"splits.{kind}"] = _SPLITS.render(curve, kind)[0]
            files[f"network.{kind}"] = MAP.render(partial(plots.network, result), kind)[0]
        return files

    def _download_all(self) -> None:
        self._download_later(lambda *_: as_one_file(self._files(), "sweep.zip"))

    def _open_point(self) -> None:
        """The explorer takes the sweep's place, and keeps its edits for the next point."""
        if self._result is None:
            raise InputError("No point has been solved yet.")
        if self._explorer is None:
            self._explorer = Explorer(self._result.problem, method=self._settings["method"])
        else:
            go_to(self._explorer, self._result.problem, self._settings["method"])
        self.remove_class("mndp-wide").remove_class("mndp-sweep")
        self.children = [self._back, self._explorer]

    def _close_point(self) -> None:
        self.add_class("mndp-wide").add_class("mndp-sweep")
        self.children = self._parts

    def _on_close(self) -> None:
        if self._explorer is not None:
            self._explorer.close()
        for part in (self._back, *self._parts):
            controls.close_all(part)

    def _set_total(self, total: float) -> None:
        total = number("The total", total, strict=True)
        with self._actions.quietly(), self._total.hold_sync():
            if total > self._total.max:
                self._total.reach(1.25 * total)
            self._total.min, self._total.value = min(self._total.step, total), total
        self._start()

    def _start(self, **settings: Any) -> None:
        self._settings |= settings
        self._browser.show(panels={"html": {"top": self._toolbar(), "page": ""}})
        self._tables, self._picked, self._mapped = {}, None, None
        self._side_runner.abandon()
        self._runner.abandon()
        self._submit(partial(self._sweep, tidy(self._total.value), *self._settings.values()))

    def _sweep(self, total: float, steps: int, method: str, request: Request) -> None:
        """Sweep the splits and then the grid in the background, drawing the points as they end."""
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

    def _receive(self, message: dict[str, Any]) -> None:
        kind, point = message["kind"], message["row"]
        if kind in self._tables and pd.notna(self._tables[kind]["objective"].get(point)):
            self._picked = kind, point
            self._redraw()

    def _redraw(self) -> None:
        """The map shows the user's pick, or else the best split so far."""
        z = self._tables["splits"]["objective"]
        chosen = self._picked or (("splits", int(z.idxmin())) if z.notna().any() else None)
        kind, point = chosen or ("", None)
        curve = _curve(self._tables["splits"], self._problem)
        panels = {"top": self._toolbar(), "page": self._grid(point if kind == "grid" else None)}
        charts = {"splits": curve, "ringed": point if kind == "splits" else None}
        self._show_status(charts=charts, panels={"html": panels})
        if chosen is not None and chosen != self._mapped:
            self._mapped = chosen
            self._side_runner.submit(partial(self._map, self._tables[chosen[0]].iloc[chosen[1]]))

    def _grid(self, chosen: int | None) -> str:
        """A button for each pair of budgets, the deeper in colour the lower its Z."""
        if (table := self.grid) is None or (z := table["objective"]).isna().all():
            return ""
        # Long numbers would not fit a cell, so they are written in thousands or millions.
        unit = 1000 ** int(np.log10(z.max()) // 3) if z.max() >= 1e4 else 1
        depths = (z.max() - z) / (z.max() - z.min() or 1)
        cells: list[str] = []
        columns = table["b1"].unique()
        for b2 in table["b2"].unique():
            line = [tag("span", in_words(b2))]
            for point in table.index[table["b2"] == b2]:
                name = _point_text(table.loc[point], self._problem)
                pick = partial(self._receive, {"kind": "grid", "row": point})
                face, style = figure(z[point] / unit, 4), f"--depth:{depths[point]:.2f}"
                cell = self._forms[0].toggle(name, point == chosen, pick, face=face, style=style)
                line.append(cell if pd.notna(z[point]) else tag("span", css="unsolved"))
            cells[:0] = line
        cells += [tag("span"), *(tag("span", in_words(b1)) for b1 in columns)]
        title = tag("b", "Z for other budgets" + (f", × {unit:,}" if unit > 1 else ""))
        body = tag("div", *cells, css="cells", style=f"--columns:{len(columns)}")
        return tag("div", title, body, note("across: b1, to build · up: b2, to widen"), css="grid")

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


def _point_text(point: Any, problem: Problem) -> str:
    """A row of a sweep in words: its budgets, its Z, and what it builds."""
    text = f"{_split(point['b1'], point['b2'])}: Z = {figure(point['objective'], 5)}"
    if not problem.project_names or pd.isna(point["objective"]):
        return text
    built = listed(list(compress(problem.project_names, point["u"])), 4) or "nothing"
    return f"{text}, {builds(problem)} {built}"


def _curve(table: pd.DataFrame, problem: Problem) -> map_data.Message:
    points = []
    for point in table.to_dict("records"):
        z = None if pd.isna(point["objective"]) else point["objective"]
        points.append({"x": point["b1"], "z": z, "text": _point_text(point, problem)})
    solved = table[table["objective"].notna()]
    return {
        "title": f"Z by split ({problem.units.travel_time})",
        "points": points,
        "across": f"b1, for building ({problem.units.money})",
        "stretches": stretches(problem, dict(zip(solved["b1"].tolist(), solved["u"], strict=True))),
    }
