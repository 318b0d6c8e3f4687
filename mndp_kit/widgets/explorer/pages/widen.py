"""The page of the links that may be widened."""

import math
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np

from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Edit, edit
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.display import html_text
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets import controls
from mndp_kit.widgets.controls import fixed, named, note, stretch
from mndp_kit.widgets.explorer.pages.defaults import widening_offer
from mndp_kit.widgets.explorer.pages.page import Listing, Page, PageContext
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_BUSIEST = 10


def offer(problem: Problem, link: int, cost: float, limit: float) -> Edit:
    most = {"max_expansion": limit} if limit < math.inf else {}
    return edit("with_expandable", [problem.network.links[link]], cost=cost, **most)


def cost_formula(problem: Problem) -> str:
    power = problem.expansion_cost_power
    return "cost\N{NBSP}×\N{NBSP}y" + {1.0: "", 2.0: "²", 3.0: "³"}.get(power, f"^{power:g}")


class WidenPage(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self.links, self._about = Listing(self, self._link), w.HTML()
        self._frame: Frame | None = None
        self.busiest = self.actions.button(f"Offer {_BUSIEST} of the fullest links", self._offer)
        parts = [self._about, controls.row(self.busiest), self.links.box]
        self.box = named(w.VBox(parts), "widening")

    def _offer(self) -> None:
        scenario, frame = self.store.scenario, self._frame
        if frame is None or frame.view.scenario.plan != scenario.plan:
            raise InputError("The traffic is not worked out yet; press again once it is.")
        problem, traffic = scenario.plan.problem, frame.traffic
        network = problem.network
        capacity = problem.roads(traffic.design.u).capacity
        is_new = np.isnan(network.expansion_cost) & (network.project < 0) & ~network.connector
        load = traffic.flows / capacity * (is_new & (network.delay_at_capacity > 0))
        links = [link for link in np.argsort(-load, kind="stable")[:_BUSIEST] if load[link] > 0]
        if not links:
            raise InputError("Every link on which traffic is delayed is on offer already.")
        edits = [offer(problem, link, *widening_offer(scenario, link)[:2]) for link in links]
        self.store.commit(scenario.edited(*edits))
        self.context.notify(
            "Their costs are placeholders, by the rate under Ideas or like those of other links. "
            "Type your own, or click a link to set its limit too."
        )

    def show(self, frame: Frame) -> None:
        self._frame = frame

    def _link(self, link: Label) -> list[Any]:
        network = self.store.scenario.plan.problem.network
        position = network.link_position[link]
        name = network.link_name(position)
        allowed = controls.checkbox("", fixed(1.5), f"Let {name} be widened")
        text = f'<div class="mndp-name" {controls.finding([position])}>{html_text(name)}</div>'
        cost = controls.NumberField(f"Cost of widening {name}", "cost", fixed(9))
        self.actions.watch(allowed, partial(self._allow, link))
        self.actions.watch(cost, partial(self._price, position))
        return [allowed, w.HTML(text, layout=stretch()), cost]

    def _allow(self, link: Label, allowed: bool) -> None:
        others = set(self.store.scenario.not_widened) - {link}
        barred = others if allowed else others | {link}
        self.store.change(not_widened=tuple(sorted(barred, key=repr)))

    def _price(self, link: int, cost: float) -> None:
        scenario = self.store.scenario
        limit = widening_offer(scenario, link)[1]
        self.store.commit(scenario.edited(offer(scenario.plan.problem, link, cost, limit)))

    def sync(self, view: View) -> None:
        problem = view.scenario.plan.problem
        network = problem.network
        names = {network.links[link]: network.link_name(link) for link in network.expandable}
        self.links.show(names, (problem.name, network.links))
        for link, (allowed, _, cost) in self.links.rows.items():
            allowed.value = link not in view.scenario.not_widened
            cost.show(network.expansion_cost[network.link_position[link]])
        price = f"{cost_formula(problem)} {problem.units.money}"
        about = f"A ticked link may get y more capacity, for {price}. " if names else ""
        self._about.value = note(f"{about}Click a link on the map to offer it for widening.")
