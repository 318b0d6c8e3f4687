"""The page of a picked link: whose trips use it, and what may be offered for it."""

from typing import Any

import ipywidgets as w
import numpy as np

from mndp_kit.model.display import html_text
from mndp_kit.model.problem import instance_of
from mndp_kit.studies.scenario import edit
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import tidy
from mndp_kit.widgets.controls import named, number_field, row, set_visible, stretch
from mndp_kit.widgets.explorer.pages import defaults
from mndp_kit.widgets.explorer.pages.nodes import picked_trips_html
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.explorer.pages.widen import cost_formula, repriced
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_USES = [("Who uses it", "trips"), ("Widen", "widen"), ("Upgrade", "upgrade"), ("Closure", "close")]


class LinkPage(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self._filled: object = None
        self._link = 0
        self._title, self._about, self.trips = w.HTML(), w.HTML(), w.HTML()
        self.use = named(w.ToggleButtons(options=_USES), "uses")
        self.actions.watch(self.use, lambda _: self.sync(self.store.view))
        self.name = w.Text(description="Project", layout=stretch())
        self.cost = number_field("Cost", "Cost")
        self.capacity = number_field("New capacity", "Capacity")
        self.time = number_field("New free-flow time", "Time")
        self.both = controls.checkbox("Both directions", stretch(), value=True)
        self.offer = self.actions.button("Offer", self._offer, button_style="primary")
        self._name_row, self._values = row(self.name), w.VBox([row(self.capacity), row(self.time)])
        self._form = w.VBox(
            [self._name_row, self._values, row(self.cost, self.both), row(self.offer), self._about]
        )
        self.box = named(w.VBox([self._title, row(self.use), self._form, self.trips]), "link")

    def _links(self) -> list[int]:
        """The picked link, and if asked for, its way back."""
        network, link = instance_of(self.store.scenario.problem).network, self._link
        back = (network.tail == network.head[link]) & (network.head == network.tail[link])
        back &= network.project == network.project[link]
        return list(dict.fromkeys([link, *np.flatnonzero(back & self.both.value)[:1].tolist()]))

    def _offer(self) -> None:
        scenario, links = self.store.scenario, self._links()
        network = instance_of(scenario.problem).network
        ids = [network.links[link] for link in links]
        if self.use.value == "widen":
            edits = repriced(scenario.plan.problem, links, self.cost.value)
            barred = tuple(link for link in scenario.not_widened if link not in ids)
            self.store.commit(scenario.edited(*edits, not_widened=barred), pick=None)
            return
        values: dict[str, Any] = {"cost": self.cost.value}
        if self.use.value == "upgrade":
            # A value that is left as it is stays each direction's own.
            for name, field in (("capacity", self.capacity), ("free_flow_time", self.time)):
                if field.value != tidy(getattr(network, name)[self._link], 6):
                    values[name] = field.value
        if self.name.value.strip() in scenario.problem.project_names:
            values["extend"] = True
        method = "with_upgrade" if self.use.value == "upgrade" else "with_closure"
        self.store.commit(scenario.edited(edit(method, self.name.value, ids, **values)), pick=None)

    def sync(self, view: View) -> None:
        problem, use = view.scenario.plan.problem, self.use.value
        form = view.pick, problem, use
        if view.pick is None or form == self._filled:
            return
        self._filled, network, units = form, instance_of(problem).network, problem.units
        link = self._link = network.link_position[view.pick.items[0]]
        title = f"{network.link_name(link)} · link {network.links[link]}"
        self._title.value = f"<b>{html_text(title)}</b>"
        set_visible(self.trips, use == "trips")
        set_visible(self._form, use != "trips")
        set_visible(self._name_row, use != "widen")
        set_visible(self._values, use == "upgrade")
        road = f"{network.nodes[network.tail[link]]}-{network.nodes[network.head[link]]}"
        self.name.value = defaults.unused_name(f"{use.capitalize()} {road}", problem)
        self.capacity.value = tidy(1.5 * network.capacity[link], 3)
        self.time.description = controls.description(f"Time ({units.time})")
        self.time.value = tidy(network.free_flow_time[link], 6)
        self.cost.value = 0.0 if use == "close" else defaults.project_cost(problem)
        about = f"In {units.flow}, {units.time} and {units.money}. " * (use == "upgrade")
        about += (
            "The solver decides whether it is done. An existing project's name adds it to that."
        )
        if use == "widen":
            cost = network.expansion_cost[link]
            self.cost.value = defaults.widening_cost(problem, link) if np.isnan(cost) else cost
            about = f"The solver may add y {units.flow}, for {cost_formula(problem)} {units.money}."
        noun = {"widen": "widening", "close": "closure"}.get(use, use)
        self.offer.description, self._about.value = f"Offer this {noun}", controls.note(about)

    def show(self, frame: Frame) -> None:
        self.trips.value = picked_trips_html(frame, self.store.view)
