"""The page of the traffic model: periods, the value of time, and how drivers respond."""

import math
from functools import partial
from typing import Any

from mndp_kit.scenario.state import unused_name
from mndp_kit.solver.model.checks import plain_text
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.amounts import plain_currency
from mndp_kit.widgets.controls import Markup, labelled, note, row
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

# Each setting's label, and what it means in the problem's units.
_SETTINGS = {
    "elasticity": ("Elasticity", "At −0.5, a trip that gets 10% cheaper is made 5% more often"),
    "dispersion": ("Dispersion", "How well drivers tell routes apart, per unit of {time}"),
    "value_of_time": ("Value of time", "What an hour is worth against a toll, in {money}"),
}


class TrafficPage(Page):
    css = "traffic"

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        problem = view.scenario.plan.problem
        units = {"time": f"time ({problem.units.time})", "money": plain_currency(problem.units)}
        parts = [note("Left empty, the trips are fixed and every driver takes the best route.")]
        for name, (label, meaning) in _SETTINGS.items():
            value, action = getattr(problem, name) or None, partial(self._set, name)
            about = meaning.format(**units)
            parts.append(self.field(label, value, action, about=about, placeholder="none"))
        about = (
            "One plan serves all periods. Each has the trips times its scale, and counts in Z by "
            "its weight: its hours, or the chance of that future."
        )
        new = self.text("New period", placeholder="Such as Night")
        periods = map(self._period, problem.period_names)
        return [
            *parts,
            labelled("Periods", about),
            *periods,
            row(new, self.button("Add period", self._add)),
        ]

    def _period(self, name: str) -> Markup:
        scales, weights = self._table("scale"), self._table("weight")
        scale = self.number(
            f"Scale of {name}", scales[name], lambda it: self._rescale(scales | {name: it})
        )

        def weigh(weight: float) -> None:
            self.edit("with_periods", weights=weights | {name: weight})

        others = {each: value for each, value in scales.items() if each != name}
        return labelled(
            name,
            "",
            *(() if math.isnan(scales[name]) else ("scale", scale)),
            *("weight", self.number(f"Weight of {name}", weights[name], weigh)),
            self.button(f"Delete {name}", partial(self._rescale, others), "✕"),
        )

    def _set(self, name: str, value: float | None) -> None:
        if name != "value_of_time":
            # Only one of the two can be in use, so clearing it resets both.
            self.edit("with_drivers", **({} if value is None else {name: value}))
        elif value is None:
            raise InputError("A value of time can be changed, but only Undo takes it away.")
        else:
            self.edit("with_costs", value_of_time=value)

    def _table(self, column: str) -> dict[str, float]:
        periods = self.store.scenario.plan.problem.periods
        return dict(zip(periods["period"], periods[column].astype(float).tolist(), strict=True))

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
        name = plain_text("The period's name", self.typed.pop("New period", ""))
        if name in scales:
            raise InputError(f"There is already a period named {name}; choose another name.")
        self._rescale(scales | {name or unused_name(f"Period {len(scales) + 1}", scales): 0.5})
