"""The page of named scenarios: keep them, return to them, and compare them."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

from mndp_kit.solver.model.checks import plain_text
from mndp_kit.widgets.controls import labelled, note, row
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.export.tables import comparison_html
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_NOW = "On screen"


class ComparePage(Page):
    css, needs = "compare", ("named",)
    _results: Any = None  # Until the named scenarios are solved again, their last results stay.
    _chosen = ""

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        kept, bare = dict(view.scenario.named), replace(view.scenario, named=())
        same = [name for name, each in kept.items() if each == bare]
        current = self._chosen if self._chosen in same else next(iter(same), "")
        # Typing a name is enough: it arrives with Enter, or on the way to the button.
        name = self.text("Name of the scenario", "", self._keep, placeholder="Name")
        keep = self.button(
            "Keep scenario", lambda: None if current else self._keep(""), css="primary"
        )
        if not kept or frame is None:
            return [row(name, keep), note("Keep this scenario, change something, and compare.")]
        names = {name: name for name in kept}
        self._results = frame.extras.get("named") or self._results or {}
        runs = [(name, self._results.get(name, "solving…")) for name in kept]
        runs += [] if current else [(_NOW, frame.shown)]
        show = self.menu("Show", ({} if current else {"": _NOW}) | names, current, self._return_to)
        forget = self.button("Forget it", partial(self._forget, current), disabled=not current)
        against = {"": "the unchanged map" if bare.plan.since else "doing nothing"} | names
        return [
            row(name, keep),
            labelled("Show", "", show, forget),
            labelled("Against", "", self.menu("Against", against, view.against, self._map_against)),
            comparison_html(runs, {_NOW: frame.view.scenario} | kept, frame),
        ]

    def _keep(self, name: str) -> None:
        """A name that is taken is given to the present scenario."""
        scenario, kept = self.store.scenario, dict(self.store.scenario.named)
        numbered = (f"Scenario {count}" for count in itertools.count(1))
        name = plain_text("The name", name) or next(n for n in numbered if n not in kept)
        kept[name], self._chosen = replace(scenario, named=()), name
        self.store.commit(replace(scenario, named=tuple(kept.items())))

    def _return_to(self, name: str) -> None:
        if name:
            kept, self._chosen = self.store.scenario.named, name
            self.store.commit(replace(dict(kept)[name], named=kept))

    def _forget(self, name: str) -> None:
        self.store.change(named=tuple(it for it in self.store.scenario.named if it[0] != name))

    def _map_against(self, name: str) -> None:
        paint = self.store.view.paint.replace("congestion", "change")
        self.store.look(against=name or None, paint=paint, pick=None)
