"""The page of a picked link: whose trips use it, and what may be offered for it."""

from typing import Any

import ipywidgets as w
import numpy as np

from mndp_kit.scenario.state import Scenario, edit
from mndp_kit.solver.model.display import figure, html_text
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import plain_currency, tidy
from mndp_kit.widgets.controls import NumberField, named, row, set_visible, stretch
from mndp_kit.widgets.explorer.pages import defaults
from mndp_kit.widgets.explorer.pages.nodes import picked_trips_html
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.explorer.pages.widen import cost_formula, offer
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_USES = [
    ("Who uses it", "trips"),
    ("Widen", "widen"),
    ("Upgrade", "upgrade"),
    ("Closure", "close"),
    ("Toll", "toll"),
]


class LinkPage(Page):
    def __init__(self, context: PageContext) -> None:
        """Lay out the fields of every use of a link; `sync` shows those of the chosen one."""
        super().__init__(context)
        self._filled: object = None
        self._link = 0
        self._title, self._about, self.trips = w.HTML(), w.HTML(), w.HTML()
        self.use = named(w.ToggleButtons(options=_USES), "uses")
        self.actions.watch(self.use, lambda _: self.sync(self.store.view))
        self.name = w.Text(description="Project", layout=stretch())
        self.cost = NumberField("Cost", "Cost")
        self.capacity = NumberField("New capacity", "Capacity")
        self.time = NumberField("New free-flow time", "Time")
        self.limit = NumberField("Most capacity to add", "Add at most", is_optional=True)
        self.limit.placeholder = "no limit"
        self.both = controls.checkbox("Both directions", stretch(), value=True)
        self.offer = self.actions.button("Offer", self._offer, button_style="primary")
        self.toll = NumberField("Toll", "Toll")
        self.value_of_time = NumberField("Value of time", "Value of time")
        self.value_of_time.placeholder = "e.g. 12"
        self.charge = self.actions.button("Charge it now", self._charge, "Whatever is built")
        self._tolling = row(self.toll, self.value_of_time)
        self._name_row, self._values = row(self.name), w.VBox([row(self.capacity), row(self.time)])
        self._form = w.VBox(
            [
                self._name_row,
                self._values,
                self._tolling,
                row(self.cost, self.both),
                row(self.limit),
                row(self.offer, self.charge),
                self._about,
            ]
        )
        self.box = named(w.VBox([self._title, row(self.use), self._form, self.trips]), "link")

    def _links(self) -> list[int]:
        """The picked link, and if asked for, its way back."""
        network, link = self.store.scenario.problem.network, self._link
        back = (network.tail == network.head[link]) & (network.head == network.tail[link])
        back &= network.project == network.project[link]
        return list(dict.fromkeys([link, *np.flatnonzero(back & self.both.value)[:1].tolist()]))

    def _with_value_of_time(self) -> Scenario:
        """Drivers heed no toll without one."""
        scenario, value = self.store.scenario, self.value_of_time.number
        if value == scenario.problem.value_of_time:
            return scenario
        return scenario.edited(edit("with_costs", value_of_time=value))

    def _charge(self) -> None:
        links = self.store.scenario.problem.network.links
        toll = edit("with_links", [links[link] for link in self._links()], toll=self.toll.number)
        self.store.commit(self._with_value_of_time().edited(toll), pick=None)

    def _offer(self) -> None:
        scenario, links = self.store.scenario, self._links()
        network = scenario.problem.network
        ids = [network.links[link] for link in links]
        if self.use.value == "widen":
            limit = np.inf if self.limit.given is None else self.limit.number
            edits = [offer(scenario.plan.problem, link, self.cost.number, limit) for link in links]
            barred = tuple(link for link in scenario.not_widened if link not in ids)
            self.store.commit(scenario.edited(*edits, not_widened=barred), pick=None)
            return
        values: dict[str, Any] = {"cost": self.cost.number}
        if self.use.value == "upgrade":
            # A field that the user has not changed leaves each direction with its own value.
            for name, field in (("capacity", self.capacity), ("free_flow_time", self.time)):
                if field.number != tidy(getattr(network, name)[self._link], 6):
                    values[name] = field.number
        if self.use.value == "toll":
            scenario, values["toll"] = self._with_value_of_time(), self.toll.number
        if self.name.value.strip() in scenario.problem.project_names:
            values["extend"] = True
        method = "with_closure" if self.use.value == "close" else "with_upgrade"
        self.offer_candidates(scenario.edited(edit(method, self.name.value, ids, **values)))

    def sync(self, view: View) -> None:
        """Fill the form for the picked link. Only another link, problem or use refills it."""
        problem, use = view.scenario.plan.problem, self.use.value
        form = view.pick, problem, use
        if view.pick is None or form == self._filled:
            return
        self._filled, network, units = form, problem.network, problem.units
        link = self._link = network.link_position[view.pick.items[0]]
        title = network.link_name(link)
        if not network.street[link]:
            title += f" · link {network.links[link]}"
        self._title.value = f"<b {controls.finding([link])}>{html_text(title)}</b>"
        set_visible(self.trips, use == "trips")
        set_visible(self._form, use != "trips")
        set_visible(self._name_row, use != "widen")
        set_visible(self._values, use == "upgrade")
        set_visible(self._tolling, use == "toll")
        set_visible(self.limit, use == "widen")
        set_visible(self.charge, use == "toll")
        self.toll.show(float(network.toll[link]) or 1.0)
        self.value_of_time.show(problem.value_of_time)
        ends = int(network.tail[link]), int(network.head[link])
        road = network.street[link] or "-".join(map(network.node_name, ends))
        self.name.value = defaults.unused_name(f"{use.capitalize()} {road}", problem)
        self.capacity.show(tidy(1.5 * network.capacity[link], 3))
        self.time.description = controls.description(f"Time ({units.time})")
        self.time.show(tidy(network.free_flow_time[link], 6))
        cost, source = defaults.project_cost(view.scenario, "widen", float(network.length[link]))
        self.cost.show(0.0 if use in ("close", "toll") else cost)
        about = (
            f"In {units.flow}, {units.time} and {units.money}. {source}" if use == "upgrade" else ""
        )
        about += (
            "The solver decides whether it is done. An existing project's name adds it to that."
        )
        if use == "widen":
            cost, limit, source = defaults.widening_offer(view.scenario, link)
            self.cost.show(cost)
            self.limit.show(limit if limit < np.inf else None)
            about = (
                f"It takes {figure(network.capacity[link])} {units.flow} now. The solver may add "
                f"y more, for {cost_formula(problem)} {units.money}. {source}"
            )
        if use == "toll":
            about = (
                f"The toll, and the value of an hour, are in {plain_currency(units)}. Charge it "
                "now (0 ends a toll), or offer it as a project on which the solver decides."
            )
        noun = {"widen": "widening", "close": "closure"}.get(use, use)
        self.offer.description, self._about.value = f"Offer this {noun}", controls.note(about)

    def show(self, frame: Frame) -> None:
        self.trips.value = picked_trips_html(frame, self.store.view)
