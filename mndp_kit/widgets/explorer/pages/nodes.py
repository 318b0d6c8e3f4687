"""The pages of picked nodes: the routes between two, and a road drawn through several."""

import itertools
from typing import Any

import ipywidgets as w

from mndp_kit.model.display import html_text
from mndp_kit.studies.scenario import edit
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import tidy
from mndp_kit.widgets.controls import named, note, number_field, row, stretch
from mndp_kit.widgets.explorer.pages import defaults
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View


def picked_trips_html(frame: Frame, view: View) -> str:
    if frame.picked_trips is None or frame.view.pick != view.pick:
        return note("This comes when the run has ended.")
    found = frame.picked_trips
    table = controls.table(found.header, found.rows) if found.rows else ""
    return f"<div>{html_text(found.summary)}</div>{table}{note(found.caveat)}"


class RoutesPage(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self.box = named(w.HTML(), "routes")

    def show(self, frame: Frame) -> None:
        pick = self.store.view.pick
        if pick is not None and len(pick.items) == 1:
            self.box.value = note(f"Click a second node to see the routes from {pick.items[0]}.")
        else:
            self.box.value = picked_trips_html(frame, self.store.view)


class RoadPage(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self._filled: object = None
        self._times: list[float] = []
        self._title, self._about = w.HTML(), w.HTML()
        self.name = w.Text(description="Project", layout=stretch())
        self.cost, self.time = number_field("Cost", "Cost"), number_field("Free-flow time", "Time")
        self.capacity = number_field("Capacity", "Capacity")
        self.both = controls.checkbox("Both directions", stretch(), value=True)
        self.add = self.actions.button("Add road", self._add, button_style="primary")
        rows = row(self.name), row(self.capacity), row(self.time), row(self.cost, self.both)
        self._form = w.VBox([*rows, row(self.add)])
        self.box = named(w.VBox([self._title, self._form, self._about]), "road")

    def _add(self) -> None:
        scenario, pick = self.store.scenario, self.store.view.pick
        if pick is None or len(pick.items) < 2:
            return
        times = [tidy(self.time.value * time / sum(self._times), 9) for time in self._times]
        values: dict[str, Any] = {
            "cost": self.cost.value,
            "free_flow_time": times if len(times) > 1 else self.time.value,
            "capacity": self.capacity.value,
        }
        if not self.both.value:
            values["two_way"] = False
        if self.name.value.strip() in scenario.problem.project_names:
            values["extend"] = True
        road = edit("with_project", self.name.value, list(itertools.pairwise(pick.items)), **values)
        self.store.commit(scenario.edited(road), pick=None)

    def sync(self, view: View) -> None:
        problem, pick = view.scenario.plan.problem, view.pick
        if pick is None or (pick, problem) == self._filled:
            return
        self._filled, units, is_road = (pick, problem), problem.units, len(pick.items) > 1
        self._title.value = f"<b>New road {html_text(' → '.join(map(str, pick.items)))}</b>"
        controls.set_visible(self._form, is_road)
        if not is_road:
            self._about.value = note("Click the nodes that it joins, in order, or search for them.")
            return
        self._times = defaults.road_times(problem, pick.positions(problem) or [])
        self.name.value = defaults.unused_name(f"Road {pick.items[0]}-{pick.items[-1]}", problem)
        self.time.description = controls.description(f"Time ({units.time})")
        self.time.value = tidy(sum(self._times), 2)
        self.cost.value = defaults.project_cost(problem)
        self.capacity.value = defaults.road_capacity(problem)
        self._about.value = note(
            f"In {units.flow}, {units.time} and {units.money}. The time is suggested from the "
            "length on the map. The solver decides whether the road is built."
        )
