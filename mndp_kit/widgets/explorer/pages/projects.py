"""The pages of what may be done: ideas, projects, links to widen, and a design made by hand."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.analysis.measures import money_left
from mndp_kit.io.documents import plain
from mndp_kit.plots.layout import project_links
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import IDEA_KINDS, Edit, Scenario, edit
from mndp_kit.solver.model.checks import Label, number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.projects import RULES, Rule
from mndp_kit.town.ideas.idea import first_budget
from mndp_kit.town.ideas.rates import placeholder_rates
from mndp_kit.widgets import amounts, controls
from mndp_kit.widgets.amounts import money_text, tidy
from mndp_kit.widgets.controls import Markup, finding, labelled, note
from mndp_kit.widgets.explorer.pages.defaults import widening_offer
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.frames.solving import Frame, idea_basis
from mndp_kit.widgets.frames.state import View

_RATES = {"widen": "Widening", "new": "A new road", "bridge": "A bridge, extra", "close": "Closing"}


class IdeasPage(Page):
    css, needs = "ideas", ("ideas",)
    _found: tuple[Any, Any] = None, None  # the last ideas, and the `idea_basis` that they are for

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        if frame is not None and "ideas" in frame.extras:
            self._found = frame.extras["ideas"], idea_basis(frame.view.scenario)
        found, problem = self._found[0], view.scenario.problem
        if self._found[1] != idea_basis(view.scenario):
            found = "Looking for ideas…" if problem.has_trips else "Ideas need trips."
        if isinstance(found, str) or not len(found):
            message = found if isinstance(found, str) else "No idea saves any time here."
            return [note(message), self._rates(view.scenario)]
        ideas = plain(found.to_dict("records"))
        budget = tidy(first_budget([idea["cost"] for idea in ideas]))
        new = [idea for idea in ideas if idea["idea"] not in problem.project_names]
        add_all = self.button("Add them all", partial(self._add, new, budget), hidden=not new)
        is_guess = any(idea["placeholder"] for idea in ideas)
        return [
            labelled("Ideas, best first", "* A placeholder cost" if is_guess else "", add_all),
            controls.table(
                ["idea", "saves, costs", ""], [self._row(it, problem, budget) for it in ideas]
            ),
            note("Each saving is that of the idea by itself, from a full equilibrium."),
            self._rates(view.scenario),
        ]

    def _row(self, idea: dict[str, Any], problem: Problem, budget: float) -> controls.Row:
        network, name, km = problem.network, idea["idea"], idea["length"] or 0
        length = f"{figure(km, 2)} km" if km >= 1 else f"{figure(tidy(1000 * km, 2))} m"
        cost = money_text(tidy(idea["cost"], 2), problem.units)
        saving = amounts.hours_text(tidy(idea["saving"], 3), problem.units)
        add = self.button(f"Add {name}", partial(self._add, [idea], budget), "Add")
        cells = [
            controls.with_note(
                name, " · ".join(filter(None, [length if km else "", idea["remark"]]))
            ),
            controls.with_note(saving, f"{cost}*" if idea["placeholder"] else cost),
            "added" if name in problem.project_names else add,
        ]
        links = [network.link_position[link] for link in idea["links"]]
        ends = [] if links else [network.node_position[idea[end]] for end in ("from", "to")]
        return controls.Row(cells, links, ends)

    def _add(self, ideas: list[dict[str, Any]], budget: float) -> None:
        self.offer(self.store.scenario.edited(edit("with_ideas", ideas)), budget, "Ideas")

    def _rates(self, scenario: Scenario) -> Markup:
        own, money = dict(scenario.rates), scenario.base.units.money
        usual = {
            k: amounts.field_text(tidy(v, 3))
            for k, v in placeholder_rates(scenario.problem).items()
        }
        fields = (
            self.field(
                _RATES[k], own.get(k), partial(self._set_rate, k), unit=money, placeholder=usual[k]
            )
            for k in IDEA_KINDS
        )
        about = note("Ideas that you have added keep theirs, which you can change under Projects.")
        return controls.folded("Your own costs per km", *fields, about)

    def _set_rate(self, kind: str, rate: float | None) -> None:
        rates = {name: value for name, value in self.store.scenario.rates if name != kind}
        rates |= {} if rate is None else {kind: number("The cost per km", rate)}
        self.store.change(rates=tuple(sorted(rates.items())))


_DECISIONS = {"free": "solver", "build": "✓ in", "skip": "✕ out"}


class ProjectsPage(Page):
    css, needs = "projects", ("worth",)

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        problem = view.scenario.problem
        names = {name: name for name in problem.project_names}
        if not names:
            return [note("There are no projects. Add an idea, draw a road, or change a street.")]
        rules = {rule: str(rule) for rule in problem.project_rules}
        return [
            *self.listing("projects", names, partial(self._project, _worth(frame))),
            note(f"Costs are in {problem.units.money}. DDIA starts with the ticked projects."),
            *self.listing("rules", rules, self._rule),
            note(listed(problem.logic.describe_implied(), separator=". ")),
            self._new_rule(names) if len(names) > 1 else "",
        ]

    def _project(self, worth: dict[str, str], name: str) -> Markup:
        scenario, problem = self.store.scenario, self.store.scenario.problem
        project = problem.candidates[place := problem.project_names.index(name)]
        is_free = project.decision == "free"
        price = partial(self.edit, "with_project_cost", name)

        def decide(chosen: str) -> None:
            self.store.commit(scenario.deciding(name, chosen))

        return labelled(
            name,
            worth.get(name, "") + (" · placeholder cost" if project.placeholder else ""),
            self.number(f"Cost of {name}", project.cost, price, problem.units.money),
            self.menu(f"Decision on {name}", _DECISIONS, project.decision, decide),
            self.tick(
                f"Start DDIA with {name}",
                name in scenario.start if is_free else project.decision == "build",
                lambda _: self.store.change(start=tuple(sorted({*scenario.start} ^ {name}))),
                disabled=not scenario.call.takes_start or not is_free,
            ),
            self.button(f"Delete {name}", partial(self._delete, name), "✕"),
            **finding(project_links(problem, place)),
        )

    def _delete(self, name: str) -> None:
        rules = self.store.scenario.problem.project_rules
        self.edit("without_project", name)
        if lost := [f"“{rule}”" for rule in rules if name in (rule.project, rule.other)]:
            which = f"rule{'s' if len(lost) > 1 else ''} {listed(lost, 5)}"
            self.context.notify(f"Deleting {name} also deleted the {which}. Undo brings all back.")

    def _rule(self, rule: Rule) -> Markup:
        delete = partial(self.edit, "without_rules", **_arguments(rule))
        return labelled(rule, "", self.button(f"Delete the rule {rule}", delete, "✕"))

    def _new_rule(self, names: dict[str, str]) -> Markup:
        menus, chosen = [], []
        parts = (
            ("Project", names, 0),
            ("Rule", {it: it for it in RULES}, 0),
            ("Other project", names, 1),
        )
        for label, options, usual in parts:
            chosen.append(options.get(self.text_in(label)) or list(options)[usual])
            menus.append(self.menu(label, options, chosen[-1]))
        add = partial(self.edit, "with_rules", **_arguments(Rule(*chosen)))
        return controls.row(*menus, self.button("Add rule", add))


def _worth(frame: Frame | None) -> dict[str, str]:
    """For each project, whether it is built and what it saves."""
    if frame is None:
        return {}
    shown, values = frame.shown, frame.extras.get("worth")
    worth = {
        it: "Built" if it in shown.built else "Not built" for it in shown.problem.project_names
    }
    for each in values.to_dict("records") if isinstance(values, pd.DataFrame) else ():
        effect = amounts.saving_text(
            each["saving"], shown.problem.units, not each["built"], shown.problem.meaningful_digits
        )
        worth[each["project"]] += f" · {effect}"
    return worth


def _arguments(rule: Rule) -> dict[str, Any]:
    if rule.kind == "requires":
        return {"requires": {rule.project: [rule.other]}}
    return {"excludes": [(rule.project, rule.other)]}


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


class HandPage(Page):
    css = "hand"
    _last: Scenario | None = None  # Its design comes back when the box is ticked again.

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        """A tick for each project, and a slider for each link that may be widened."""
        scenario, problem = view.scenario, view.scenario.problem
        network, design = problem.network, self._design()
        u = dict(zip(problem.project_names, design.u, strict=True))
        y = dict(zip(problem.expandable_links, design.y, strict=True))

        def project(name: str) -> Markup:
            def build(built: bool) -> None:
                self.store.commit(scenario.by_names(u | {name: int(built)}, y))

            cost = money_text(problem.costs[problem.project_names.index(name)], problem.units)
            return labelled(
                f"{name} · {cost}", "", self.tick(f"Build {name}", bool(u[name]), build)
            )

        def widening(link: Label) -> Markup:
            at = network.link_position[link]
            limit = float(network.max_expansion[at])

            def widen(added: float) -> None:
                if not 0 <= (added := float(added)) <= limit:
                    most = f" and at most {figure(limit)}" if limit < math.inf else ""
                    raise InputError(
                        f"The added capacity is {figure(added)}; give at least 0{most}."
                    )
                self.store.commit(scenario.by_names(u, y | {link: added}), f"widen {link!r}")

            most = max(min(limit, 4 * float(network.capacity[at])), y[link])
            track = {"type": "range", "max": most, "step": amounts.round_step((most or 1) / 130)}
            slider = self.control("input", f"Widen link {link}", widen, **track, value=y[link])
            field = self.number(f"Capacity added to link {link}", y[link], widen)
            return labelled(network.link_name(at), "", slider, field, **finding([at]))

        own = self.tick(
            "Show my own design",
            scenario.by_hand is not None,
            lambda is_on: self.store.change(by_hand=design if is_on else None),
        )
        copy = self.button("Copy the solver's", partial(self._copy, frame))
        links = {network.links[link]: network.link_name(link) for link in network.expandable}
        return [
            controls.row(controls.tag("label", own, "Show my own design"), copy),
            note(_money_note(frame)),
            *self.listing("projects", {name: name for name in u}, project),
            note(f"Added capacity ({problem.units.flow})" if links else ""),
            *self.listing("links", links, widening),
        ]

    def _design(self) -> Design:
        scenario, last = self.store.scenario, self._last
        if scenario.by_hand is not None:
            self._last = scenario
        elif last is not None and last.base == scenario.base:
            scenario = last.with_plan(scenario.plan, not_widened=scenario.not_widened)
        return scenario.by_hand or scenario.problem.completed(Design(scenario.problem.logic.forced))

    def _copy(self, frame: Frame | None) -> None:
        """Widenings are rounded down, to round numbers that stay within the budget."""
        if frame is None or (run := frame.run).problem != self.store.scenario.problem:
            return
        network = run.problem.network
        steps = 10.0 ** np.floor(np.log10(network.capacity[network.expandable]) - 2)
        y = map(tidy, steps * np.floor(run.design.y / steps))
        self.store.change(by_hand=Design(run.design.u, y))


def _money_note(frame: Frame | None) -> str:
    if frame is None or frame.view.scenario.by_hand is None:
        return "Tick a project or move a slider to begin."
    match [money_text(left, frame.shown.problem.units) for left in money_left(frame.shown)]:
        case [to_build, to_widen]:
            return f"Money left: {to_build} to build, {to_widen} to widen"
        case [left]:
            return f"Money left: {left}"
    return "There is no budget: what you spend counts in Z."
