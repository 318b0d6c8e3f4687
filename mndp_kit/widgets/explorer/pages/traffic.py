"""The page of the traffic model: periods, the value of time, and how drivers respond."""

import math
from functools import partial
from typing import Any

import ipywidgets as w

from mndp_kit.solver.model.checks import plain_text
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import plain_currency
from mndp_kit.widgets.controls import NumberField, fixed, named, note, row, stretch, with_note
from mndp_kit.widgets.explorer.pages.page import Listing, Page, PageContext
from mndp_kit.widgets.frames.state import View

# Each setting's label, and what it means in the problem's units.
_SETTINGS = {
    "elasticity": ("Elasticity", "At −0.5, a trip that gets 10% cheaper is made 5% more often"),
    "dispersion": ("Dispersion", "How well drivers tell routes apart, per unit of {time}"),
    "value_of_time": ("Value of time", "What an hour is worth against a toll, in {money}"),
}


class TrafficPage(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self.fields, self._labels = {}, {}
        for name, (label, _) in _SETTINGS.items():
            field = NumberField(label, layout=fixed(5.5), is_optional=True)
            field.placeholder = "none"
            self.fields[name] = self.actions.watch(field, partial(self._set, name))
            self._labels[name] = w.HTML(layout=stretch())
        self.periods = Listing(self, self._period)
        self.name = w.Text(placeholder="Such as Night", tooltip="New period", layout=stretch())
        self.add = self.actions.button("Add period", self._add)
        about = note(
            "One plan serves all periods. Each has the trips times its scale, and counts in Z by "
            "its weight: its hours, or the chance of that future."
        )
        parts = [
            w.HTML(note("Left empty, the trips are fixed and every driver takes the best route.")),
            *(row(self._labels[name], self.fields[name]) for name in _SETTINGS),
            w.HTML(f"<b>Periods</b>{about}"),
            self.periods.box,
            row(self.name, self.add),
        ]
        self.box = named(w.VBox(parts), "traffic")

    def _set(self, name: str, value: float | None) -> None:
        if name != "value_of_time":
            # Only one of the two can be in use, so clearing it resets both.
            self.edit("with_drivers", **({} if value is None else {name: value}))
        elif value is None:
            raise InputError("A value of time can be changed, but only Undo takes it away.")
        else:
            self.edit("with_costs", value_of_time=value)

    def _table(self, column: str) -> dict[str, float]:
        table = self.store.scenario.plan.problem.periods
        return dict(zip(table["period"], table[column].astype(float).tolist(), strict=True))

    def _rescale(self, scales: dict[str, float]) -> None:
        if any(map(math.isnan, scales.values())):
            raise InputError(
                "Some periods have trips of their own, so only weights can be changed here. Add "
                "or remove periods in the problem's files."
            )
        weights = {name: self._table("weight").get(name, 1.0) for name in scales}
        self.edit("with_periods", *([scales, weights] if scales else []))

    def _add(self) -> None:
        scales = self._table("scale") or {"As given": 1.0}
        name = plain_text("The period's name", self.name.value) or f"Period {len(scales) + 1}"
        if name in scales:
            raise InputError(f"There is already a period named {name}; choose another name.")
        self._rescale(scales | {name: 0.5})
        self.name.value = ""

    def _remove(self, name: str) -> None:
        self._rescale({each: scale for each, scale in self._table("scale").items() if each != name})

    def _weigh(self, name: str, weight: float) -> None:
        self.edit("with_periods", weights=self._table("weight") | {name: weight})

    def _period(self, name: str) -> list[Any]:
        scale = NumberField(f"Scale of {name}", "scale", fixed(6.6))
        weight = NumberField(f"Weight of {name}", "weight", fixed(7.2))
        self.actions.watch(scale, lambda value: self._rescale(self._table("scale") | {name: value}))
        self.actions.watch(weight, partial(self._weigh, name))
        remove = self.actions.button(
            "", partial(self._remove, name), f"Delete {name}", icon="trash"
        )
        return [w.HTML(with_note(name, ""), layout=stretch()), scale, weight, remove]

    def sync(self, view: View) -> None:
        problem = view.scenario.plan.problem
        units = {"time": f"time ({problem.units.time})", "money": plain_currency(problem.units)}
        for name, (label, meaning) in _SETTINGS.items():
            self._labels[name].value = with_note(label, meaning.format(**units))
            self.fields[name].show(getattr(problem, name) or None)
        scales, weights = self._table("scale"), self._table("weight")
        self.periods.show({name: name for name in scales}, None)
        for name, (_, scale, weight, _) in self.periods.rows.items():
            controls.set_visible(scale, not math.isnan(scales[name]))
            scale.show(None if math.isnan(scales[name]) else scales[name])
            weight.show(weights[name])
