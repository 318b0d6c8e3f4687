"""The page of the links that may be widened."""

import math
from functools import partial
from typing import Any

import ipywidgets as w

from mndp_kit.model.checks import Label
from mndp_kit.model.display import html_text
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.studies.scenario import Edit, edit
from mndp_kit.widgets import controls
from mndp_kit.widgets.controls import fixed, named, note, stretch
from mndp_kit.widgets.explorer.pages.page import Listing, Page, PageContext
from mndp_kit.widgets.frames.state import View


def repriced(problem: Problem, links: list[int], cost: float) -> list[Edit]:
    """Edits that let these links be widened at this cost, within the limits that they have."""
    network = instance_of(problem).network
    edits = []
    for link in links:
        limit = float(network.max_expansion[link])
        most = {"max_expansion": limit} if limit < math.inf else {}
        edits.append(edit("with_expandable", [network.links[link]], cost=cost, **most))
    return edits


def cost_formula(problem: Problem) -> str:
    power = problem.expansion_cost_power
    return "cost\N{NBSP}×\N{NBSP}y" + {1.0: "", 2.0: "²", 3.0: "³"}.get(power, f"^{power:g}")


class WidenPage(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self.links, self._about = Listing(self, self._link), w.HTML()
        self.box = named(w.VBox([self._about, self.links.box]), "widening")

    def _link(self, link: Label) -> list[Any]:
        network = instance_of(self.store.scenario.plan.problem).network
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
        self.store.commit(scenario.edited(*repriced(scenario.plan.problem, [link], cost)))

    def sync(self, view: View) -> None:
        problem = view.scenario.plan.problem
        network = instance_of(problem).network
        names = {network.links[link]: network.link_name(link) for link in network.expandable}
        self.links.show(names, (problem.name, network.links))
        for link, (allowed, _, cost) in self.links.rows.items():
            allowed.value = link not in view.scenario.not_widened
            cost.show(network.expansion_cost[network.link_position[link]])
        price = f"{cost_formula(problem)} {problem.units.money}"
        about = f"A ticked link may get y more capacity, for {price}. " * bool(names)
        self._about.value = note(f"{about}Click a link on the map to offer it for widening.")
