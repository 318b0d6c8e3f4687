"""The page of the links that may be widened."""

import math
from functools import partial
from typing import Any

import numpy as np

from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Edit, edit
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.controls import Markup, finding, labelled, note
from mndp_kit.widgets.explorer.pages.defaults import widening_offer
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_FULLEST = 10


def widenable(problem: Problem, link: int, cost: float, limit: float) -> Edit:
    most = {"max_expansion": limit} if limit < math.inf else {}
    return edit("with_expandable", [problem.network.links[link]], cost=cost, **most)


def cost_formula(problem: Problem) -> str:
    power = problem.expansion_cost_power
    raised = {1.0: "", 2.0: "²", 3.0: "³"}.get(power, f"^{power:g}")
    return f"cost\N{NBSP}×\N{NBSP}y{raised} {problem.units.money}"


class WidenPage(Page):
    css = "widening"

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        problem = view.scenario.plan.problem
        names = {link: problem.network.link_name(link) for link in problem.network.expandable}
        about = f"A ticked link may get y more capacity, for {cost_formula(problem)}. "
        return [
            note(f"{about if names else ''}Click a link on the map to offer it for widening."),
            self.button(f"Offer {_FULLEST} of the fullest links", partial(self._offer, frame)),
            *self.listing("links", names, self._link),
        ]

    def _link(self, link: int) -> Markup:
        scenario, problem = self.store.scenario, self.store.scenario.plan.problem
        network, barred = problem.network, set(scenario.not_widened)
        name = network.links[link]

        def allow(_: bool) -> None:
            self.store.change(not_widened=tuple(sorted(barred ^ {name}, key=repr)))

        def price(cost: float) -> None:
            limit = float(network.max_expansion[link])
            self.store.commit(scenario.edited(widenable(problem, link, cost, limit)))

        cost = self.number(f"Cost of widening link {name}", network.expansion_cost[link], price)
        allowed = self.tick(f"Let link {name} be widened", name not in barred, allow)
        return labelled(network.link_name(link), "", "cost", cost, allowed, **finding([link]))

    def _offer(self, frame: Frame | None) -> None:
        scenario = self.store.scenario
        if frame is None or frame.view.scenario.plan != scenario.plan:
            raise InputError("The traffic is not worked out yet; press again once it is.")
        problem, traffic = scenario.plan.problem, frame.traffic
        network = problem.network
        capacity = problem.roads(traffic.design.u).capacity
        is_new = np.isnan(network.expansion_cost) & (network.project < 0) & ~network.connector
        load = traffic.flows / capacity * (is_new & (network.delay_at_capacity > 0))
        links = [link for link in np.argsort(-load, kind="stable")[:_FULLEST] if load[link] > 0]
        if not links:
            raise InputError("Every link on which traffic is delayed is on offer already.")
        edits = [widenable(problem, link, *widening_offer(scenario, link)[:2]) for link in links]
        self.store.commit(scenario.edited(*edits))
        self.context.notify(
            "Their costs are placeholders, by the rate under Ideas or like those of other links. "
            "Type your own, or click a link to set its limit too."
        )
