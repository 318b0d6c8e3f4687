"""The explorer's page for pinning a run and comparing the next with it."""

from typing import TYPE_CHECKING

import ipywidgets as w
import pandas as pd

from mndp_kit.model.display import figure, html_text
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.results import Result
from mndp_kit.widgets import parts

if TYPE_CHECKING:
    from mndp_kit.widgets.explorer import Explorer

_MEASURES = {
    "Z": "objective",
    "travel time": "travel_time",
    "building": "building_cost",
    "widening": "widening_cost",
}


def comparison(pinned: Result, current: Result) -> pd.DataFrame:
    units = current.problem.units
    rows = [
        (name, getattr(pinned, field), getattr(current, field), unit)
        for (name, field), unit in zip(
            _MEASURES.items(), [units.travel_time] * 2 + [units.money] * 2, strict=True
        )
    ]
    table = pd.DataFrame(rows, columns=["measure", "pinned", "now", "unit"])
    table.insert(3, "change", table["now"] - table["pinned"])
    return table


class ComparePage:
    def __init__(self, explorer: "Explorer") -> None:
        self._explorer = explorer
        self.pinned: Result | None = None
        self.pin = parts.button("Pin this run", lambda: explorer._act(self._pin))
        self.on_map = parts.checkbox("Map the change in flow", parts.stretch())
        explorer._watch(self.on_map, lambda _: explorer._refresh())
        self.table = w.HTML()
        self.box = parts.named(w.VBox([parts.row(self.pin, self.on_map), self.table]), "compare")
        self.unpin()

    def _pin(self) -> None:
        if (frame := self._explorer._frame) is None:
            raise InputError("There is no run to pin yet; wait for the picture.")
        self.pinned, self.on_map.disabled = frame.shown, False
        self._explorer._refresh()

    def unpin(self) -> None:
        self.pinned, self.on_map.value, self.on_map.disabled = None, False, True
        self.table.value = "Pin the run on screen, then change something to compare."

    def show(self, current: Result) -> None:
        if self.pinned is None:
            return
        runs = self.pinned, current
        rows = [
            [name, figure(before, 5), figure(now, 5), _signed(change, before)]
            for name, before, now, change, _ in comparison(*runs).itertuples(index=False)
        ]
        rows.append(["built", *(listed(run.built, 3) or "nothing" for run in runs), ""])
        budgets = [run.problem.budget.arguments for run in runs]
        rows.append(["budget", *(figure(sum(b.values())) if b else "none" for b in budgets), ""])
        if any("b1" in budget for budget in budgets):
            rows.append(["b1", *(figure(b["b1"]) if "b1" in b else "any" for b in budgets), ""])
        body = "".join(
            f"<tr><th>{name}</th>{''.join(f'<td>{html_text(cell)}</td>' for cell in cells)}</tr>"
            for name, *cells in rows
        )
        header = "<tr><th></th><th>pinned</th><th>now</th><th>change</th></tr>"
        self.table.value = f"<table>{header}{body}</table>"


def _signed(change: float, size: float) -> str:
    return "0" if abs(change) <= 1e-7 * size else "+" * (change > 0) + figure(change, 4)
