"""The pages of picked nodes: the routes between two, and a road drawn through several."""

import itertools
from typing import Any

import ipywidgets as w

from mndp_kit.problem import Problem
from mndp_kit.scenario.state import edit
from mndp_kit.solver.model.display import html_text
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import tidy
from mndp_kit.widgets.controls import NumberField, Row, named, note, row, stretch
from mndp_kit.widgets.explorer.pages import defaults
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import NewNode, Pick, View


def picked_trips_html(frame: Frame, view: View) -> str:
    if frame.picked_trips is None or frame.view.pick != view.pick:
        return note("This comes when the run has ended.")
    found = frame.picked_trips
    table = controls.table(found.header, itertools.starmap(Row, found.rows)) if found.rows else ""
    return f"<div>{html_text(found.summary)}</div>{table}{note(found.caveat)}"


def _names(problem: Problem, pick: Pick) -> list[str]:
    network = problem.network
    return [
        "a new node" if isinstance(node, NewNode) else network.node_name(node)
        for node in pick.positions(problem) or []
    ]


def _is_road(pick: Pick) -> bool:
    """One that ends at a new node would lead nowhere."""
    return len(pick.items) > 1 and not isinstance(pick.items[-1], NewNode)


class RoutesPage(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self.box = named(w.HTML(), "routes")

    def show(self, frame: Frame) -> None:
        pick = self.store.view.pick
        if pick is not None and len(pick.items) == 1:
            origin = _names(self.store.scenario.problem, pick)[0]
            self.box.value = note(f"Click a second node to see the routes from {origin}.")
        else:
            self.box.value = picked_trips_html(frame, self.store.view)


class RoadPage(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self._filled: object = None
        self._times: list[float] = []
        self._lengths: list[float] = []
        self._title, self._about = w.HTML(), w.HTML()
        self.name = w.Text(description="Project", layout=stretch())
        self.cost, self.time = NumberField("Cost", "Cost"), NumberField("Free-flow time", "Time")
        self.capacity = NumberField("Capacity", "Capacity")
        self.both = controls.checkbox("Both directions", stretch(), value=True)
        self.add = self.actions.button("Add road", self._add, button_style="primary")
        rows = row(self.name), row(self.capacity), row(self.time), row(self.cost, self.both)
        self._form = w.VBox([*rows, row(self.add)])
        self.box = named(w.VBox([self._title, self._form, self._about]), "road")

    def _add(self) -> None:
        scenario, pick = self.store.scenario, self.store.view.pick
        if pick is None or not _is_road(pick):
            return
        times = [tidy(self.time.number * time / sum(self._times), 9) for time in self._times]
        values: dict[str, Any] = {
            "cost": self.cost.number,
            "free_flow_time": times if len(times) > 1 else self.time.number,
            "capacity": self.capacity.number,
        }
        if self._lengths:
            values["length"] = self._lengths
        if not self.both.value:
            values["two_way"] = False
        if self.name.value.strip() in scenario.problem.project_names:
            values["extend"] = True
        nodes, new = defaults.with_new_nodes(scenario.plan.problem, pick.items)
        values |= {"nodes": new} if new else {}
        road = edit("with_project", self.name.value, list(itertools.pairwise(nodes)), **values)
        self.offer_candidates(scenario.edited(road))

    def sync(self, view: View) -> None:
        problem, pick = view.scenario.plan.problem, view.pick
        if pick is None or (pick, problem) == self._filled:
            return
        self._filled, units, is_road = (pick, problem), problem.units, _is_road(pick)
        names = _names(problem, pick)
        self._title.value = f"<b>New road {html_text(' → '.join(names))}</b>"
        controls.set_visible(self._form, is_road)
        if not is_road:
            self._about.value = note(
                "Click the nodes that it joins, in order, or search for them. On the way, a click "
                "on empty ground places a new node."
            )
            return
        self._times, self._lengths = defaults.road_parts(problem, pick.positions(problem) or [])
        cost, source = defaults.project_cost(view.scenario, "new", sum(self._lengths))
        self.name.value = defaults.unused_name(f"Road {names[0]}-{names[-1]}", problem)
        self.time.description = controls.description(f"Time ({units.time})")
        self.time.show(tidy(sum(self._times), 2))
        self.cost.show(cost)
        self.capacity.show(defaults.road_capacity(problem))
        self._about.value = note(
            f"In {units.flow}, {units.time} and {units.money}. {source}The time is suggested "
            "from the length on the map. The solver decides whether the road is built."
        )
