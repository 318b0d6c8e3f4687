"""The page of the assumptions behind estimated trips, and of their fit to counts."""

import math
from functools import partial
from typing import Any

from mndp_kit.editing.assumptions import SETTABLE
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import edit
from mndp_kit.solver.model.display import figure
from mndp_kit.widgets.amounts import tidy
from mndp_kit.widgets.controls import Markup, Row, note, table
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_SOURCES = {"given": "yours", "default": "a default", "derived": "worked out"}


class TripsPage(Page):
    css, needs = "trips", ("counts",)

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        plan = view.scenario.plan
        problem = (plan.unchanged or plan).problem
        if not problem.has_trips:
            return [
                note("These roads have no trips. Say how many people live here to estimate them."),
                self.field("Population", None, placeholder="e.g. 25,000"),
                self.button("Estimate trips", self._begin, css="primary"),
            ]
        parts = _fit(frame.extras.get("counts", ""), view.scenario.problem) if frame else []
        total = f"{figure(problem.demand.trips.sum(), 4)} {problem.units.flow}"
        if not problem.town.has_gravity_trips:
            return [*parts, note(f"The {total} rest on no assumptions made here.")]
        parts.append(note(f"{total} are estimated from these. Clear a field for its default."))
        for each in problem.assumptions.to_dict("records"):
            name, source = each["assumption"], _SOURCES.get(each["source"], each["source"])
            value = each["value"] if source == "yours" else tidy(each["value"], 3)
            about = " · ".join(filter(None, [each["unit"], source]))
            look: dict[str, Any] = {
                "about": about,
                "placeholder": "",
                "disabled": name not in SETTABLE,
            }
            parts.append(self.field(each["meaning"], value, partial(self._assume, name), **look))
        return parts

    def _begin(self) -> None:
        self._assume("population", self.read("Population"), tab=None)

    def _assume(self, name: str, value: float | None, **looks: Any) -> None:
        value = int(value) if value is not None and value % 1 == 0 else value
        self.edit_slowly(edit("with_assumptions", **{name: value}), **looks)


def _fit(fit: Any, problem: Problem) -> list[Markup]:
    """Show the table of `count_fit`."""
    if isinstance(fit, str):
        return [note(fit)]
    position, rows = problem.network.link_position, []
    for each in fit.to_dict("records"):
        flows = (each[key] for key in ("count", "flow", "unseen_flow"))
        cells = [each["name"], *("" if math.isnan(it) else figure(it, 3) for it in flows)]
        rows.append(Row(cells, [position[each["link"]]] if each["link"] in position else []))
    return [note(fit.attrs["note"]), table(["where", "count", "model", "without it"], rows)]
