"""What every page is given, and a list of controls for pages to share."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import ipywidgets as w

from mndp_kit.scenario.state import Scenario, edit
from mndp_kit.solver.model.design import Budget
from mndp_kit.widgets import controls
from mndp_kit.widgets.controls import Actions
from mndp_kit.widgets.frames.solving import Frame, has_choices
from mndp_kit.widgets.frames.state import Store, View
from mndp_kit.widgets.runner import Job

_ROWS = 20


class PageContext(NamedTuple):
    store: Store
    actions: Actions
    download: Callable[[str, bytes], None]
    aside: Callable[[Job], None]  # runs a job, which may report its progress, beside the solver
    notify: Callable[[str], None]  # says what an action did beyond what was asked
    extent: Callable[[], list[float]]  # the part of the map that is in view; empty for all of it


class Page:
    """Only the page that is open hears of views and frames."""

    box: Any
    needs: tuple[str, ...] = ()  # what it wants in `Frame.extras`

    def __init__(self, context: PageContext) -> None:
        self.context, self.store, self.actions = context, context.store, context.actions

    def sync(self, view: View) -> None:
        """Make the controls agree with the settings."""

    def show(self, frame: Frame) -> None:
        """Show what was computed."""

    def receive(self, item: str) -> None:
        """Act on a `controls.action_button` of the page."""

    def offer_candidates(self, scenario: Scenario, budget: float = 0.0) -> None:
        """The first projects of a town get a budget: at least `budget`, and enough for any one.

        With none, Z would add their cost to one period's travel time, and nothing would pay.
        """
        problem, costs = self.store.scenario.problem, scenario.problem.costs
        is_unpriced = scenario.budget.kind == "none" and problem.cost_weight == 1
        if is_unpriced and not has_choices(problem) and costs.any():
            scenario = scenario.changed(budget=Budget(max(budget, float(costs.max()))))
        self.store.commit(scenario, pick=None)

    def edit(self, method: str, *arguments: Any, **keywords: Any) -> None:
        """Call one of `scenario.EDITS` on the problem."""
        self.store.commit(self.store.scenario.edited(edit(method, *arguments, **keywords)))


class Listing:
    """A row of controls per item, a few at a time, because each control is slow to create."""

    def __init__(self, page: Page, make_row: Callable[[Any], list[Any]]) -> None:
        self._page, self._make_row = page, make_row
        self._first = 0
        self._listed: object = None
        self.rows: dict[Any, list[Any]] = {}
        actions = page.actions
        self.filter = w.Text(placeholder="Filter", tooltip="Filter", layout=controls.stretch())
        actions.watch(self.filter, lambda _: self._turn(-self._first))
        self._count = w.Label(layout=controls.snug())
        self._back = actions.button("", lambda: self._turn(-_ROWS), "Previous", icon="angle-left")
        self._on = actions.button("", lambda: self._turn(_ROWS), "Next", icon="angle-right")
        self._pager = controls.row(self.filter, self._back, self._count, self._on)
        self._list = w.VBox()
        self.box = w.VBox([self._pager, self._list])

    def _turn(self, rows: int) -> None:
        self._first += rows
        with self._page.actions.quietly():
            self._page.sync(self._page.store.view)

    def show(self, names: Mapping[Any, str], context: Hashable) -> None:
        """Fill `rows` for these items. They are made afresh when the `context` changes."""
        is_long, sought = len(names) > _ROWS, self.filter.value.strip().casefold()
        items = [item for item, name in names.items() if not is_long or sought in name.casefold()]
        first = self._first = min(self._first, max(len(items) - 1, 0) // _ROWS * _ROWS)
        shown = items[first : first + _ROWS]
        controls.set_visible(self._pager, is_long)
        self._count.value = f"{first + bool(shown)} to {first + len(shown)} of {len(items):,}"
        self._back.disabled, self._on.disabled = first == 0, first + _ROWS >= len(items)
        if (shown, context) != self._listed:
            self._listed = shown, context
            self.rows = {item: self._make_row(item) for item in shown}
            rows = [controls.row(*each) for each in self.rows.values()]
            controls.replace_children(self._list, rows)
