"""The page of named scenarios: keep them, return to them, and compare them."""

import itertools
from dataclasses import replace

import ipywidgets as w

from mndp_kit.solver.model.checks import plain_text
from mndp_kit.solver.model.results import Result
from mndp_kit.widgets import controls
from mndp_kit.widgets.controls import named, note, row, stretch
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.export.tables import comparison_html
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_NOW = "On screen"


class ComparePage(Page):
    needs = ("named",)

    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self._results: dict[str, Result | str] = {}
        self._chosen: str | None = None
        watch, button = self.actions.watch, self.actions.button
        # Typing a name is enough: it arrives with Enter, or on the way to the button.
        self.name = w.Text(placeholder="Name", continuous_update=False, layout=stretch())
        self.name.tooltip = "Name of the scenario"
        watch(self.name, lambda name: self._keep() if name else None)
        self.keep = button("Keep scenario", self._keep, button_style="primary")
        self.shown = watch(w.Dropdown(description="Show", layout=stretch()), self._return_to)
        self.forget = button("", self._forget, "Forget this scenario", icon="trash")
        self.against = w.Dropdown(description="Against", layout=stretch())
        watch(self.against, self._map_against)
        self._menus = w.VBox([row(self.shown, self.forget), row(self.against)])
        self.table = w.HTML()
        self.box = named(w.VBox([row(self.name, self.keep), self._menus, self.table]), "compare")

    def _keep(self) -> None:
        """A name that is taken is given to the present scenario."""
        scenario, kept = self.store.scenario, dict(self.store.scenario.named)
        if self.shown.value and not self.name.value:
            return
        numbered = (f"Scenario {count}" for count in itertools.count(1))
        name = plain_text("The name", self.name.value) or next(n for n in numbered if n not in kept)
        kept[name], self._chosen, self.name.value = replace(scenario, named=()), name, ""
        self.store.commit(replace(scenario, named=tuple(kept.items())))

    def _return_to(self, name: str) -> None:
        if name:
            kept, self._chosen = self.store.scenario.named, name
            self.store.commit(replace(dict(kept)[name], named=kept))

    def _forget(self) -> None:
        kept = self.store.scenario.named
        self.store.change(named=tuple(pair for pair in kept if pair[0] != self.shown.value))

    def _map_against(self, name: str) -> None:
        paint = self.store.view.paint.replace("congestion", "change")
        self.store.look(against=name or None, paint=paint, pick=None)

    def sync(self, view: View) -> None:
        kept, bare = dict(view.scenario.named), replace(view.scenario, named=())
        same = [name for name, each in kept.items() if each == bare]
        current = self._chosen if self._chosen in same else next(iter(same), "")
        names = [(name, name) for name in kept]
        controls.set_options(self.shown, names if current else [(_NOW, ""), *names])
        controls.set_options(self.against, [("doing nothing", ""), *names])
        self.shown.value, self.against.value = current, view.against or ""
        self.forget.disabled = not current
        controls.set_visible(self._menus, bool(kept))

    def show(self, frame: Frame) -> None:
        kept = dict(frame.view.scenario.named)
        if not kept:
            self._results = {}
            self.table.value = note("Keep this scenario, change something, and compare the two.")
            return
        # Until the named scenarios are solved again, their last results are shown.
        self._results = frame.extras.get("named") or self._results
        runs = [(name, self._results.get(name, "solving…")) for name in kept]
        if not self.shown.value:
            runs.append((_NOW, frame.shown))
        self.table.value = comparison_html(runs, {_NOW: frame.view.scenario} | kept, frame)
