"""What every page is given, and the edits that pages share."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from mndp_kit.scenario.state import Edit, Plan, Scenario, edit
from mndp_kit.solver.model.design import Budget
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.controls import Actions, Form, labelled
from mndp_kit.widgets.frames.solving import Frame, has_choices
from mndp_kit.widgets.frames.state import Store, View
from mndp_kit.widgets.runner import Job, Maker, Report, Request

_MOST_ROWS = 50


class PageContext(NamedTuple):
    store: Store
    actions: Actions
    download: Callable[[Maker], None]
    aside: Callable[[Job], None]  # runs a job, which may report its progress, beside the solver
    notify: Callable[[str], None]  # says what an action did beyond what was asked
    extent: Callable[[], list[float]]  # the part of the map that is in view; empty for all of it


class Page(Form):
    css = ""  # its name in frames/help.py
    needs: tuple[str, ...] = ()  # what it wants in `Frame.extras`

    def __init__(self, context: PageContext) -> None:
        super().__init__()
        self.context, self.store = context, context.store
        self._pending: list[Edit] = []

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        """Its text and controls. The frame is the last one solved, so it may lag the view."""
        raise NotImplementedError

    def edit(self, method: str, *arguments: Any, **keywords: Any) -> None:
        """Call one of `scenario.EDITS` on the problem."""
        self.store.commit(self.store.scenario.edited(edit(method, *arguments, **keywords)))

    def edit_slowly(self, step: Edit, **looks: Any) -> None:
        """Make an edit that estimates trips, and so takes seconds on a city, in the background.

        One that is made meanwhile starts the work again, with both.
        """
        self._pending.append(step)
        plan, steps = self.store.scenario.plan, list(self._pending)

        def take(edited: Plan) -> None:
            if self.store.scenario.plan != plan:
                raise InputError(
                    "The roads were edited during the estimate; give the number again."
                )
            self.store.commit(self.store.scenario.with_plan(edited), **looks)

        def job(request: Request, report: Report) -> None:
            report("Estimating the trips…")
            try:
                edited = plan.then(*steps)
            finally:
                if not request.overtaken.is_set():
                    request.publish(self._pending.clear)
            if not request.is_set():
                request.publish(self.context.actions.act, partial(take, edited))

        self.context.aside(job)

    def offer(self, scenario: Scenario, budget: float = 0.0, tab: str = "Projects") -> None:
        """Commit new candidates. A town's first get at least `budget`, and enough for any one.

        With no budget, Z would add their cost to one period's travel time, and nothing would pay.
        """
        problem, costs = self.store.scenario.problem, scenario.problem.costs
        is_unpriced = scenario.budget.kind == "none" and problem.cost_weight == 1
        if is_unpriced and not has_choices(problem) and costs.any():
            scenario = scenario.changed(budget=Budget(max(budget, float(costs.max()))))
        self.typed.clear()
        scenario = scenario if has_choices(problem) else scenario.advised()
        self.store.commit(scenario, pick=None, tab=tab)

    def listing(self, kind: str, names: Mapping[Any, str], row: Callable[[Any], Any]) -> list[Any]:
        """A row for each item. A long list shows its first rows, and has a filter for the rest."""
        if len(names) <= _MOST_ROWS:
            return [*map(row, names)]
        sought = self.text_in(f"Filter the {kind}").strip().casefold()
        items = [item for item, name in names.items() if sought in name.casefold()]
        count = f"{min(len(items), _MOST_ROWS)} of {len(names):,} {kind}"
        search = self.text(f"Filter the {kind}", placeholder="Filter")
        return [labelled(count, "", search), *map(row, items[:_MOST_ROWS])]
