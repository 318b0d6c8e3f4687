"""The page for a design made by hand."""

import math
from functools import partial
from typing import Any

import numpy as np

from mndp_kit.analysis.measures import money_left
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.amounts import money_text, round_step, tidy
from mndp_kit.widgets.controls import Markup, finding, labelled, note, row, tag
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View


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
            track = {"type": "range", "max": most, "step": round_step((most or 1) / 130)}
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
            row(tag("label", own, "Show my own design"), copy),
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
