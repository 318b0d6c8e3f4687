"""What the explorer shows for given settings, computed off the main thread and cached."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from matplotlib.axes import Axes

from mndp_kit import plots
from mndp_kit.model.design import Design
from mndp_kit.model.display import figure
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.problem import Problem
from mndp_kit.model.results import Result
from mndp_kit.plots.maps import Spot, draw_network
from mndp_kit.solvers.control import Control
from mndp_kit.solvers.evaluator import controlled_evaluate
from mndp_kit.solvers.search import solve
from mndp_kit.studies.scenario import Scenario
from mndp_kit.widgets.picture import MAP, Sheet, make_room
from mndp_kit.widgets.runner import Request

Value = TypeVar("Value")

TRACE = Sheet(4.0, 2.25, left=0.8, bottom=0.3, right=0.08, top=0.3)
MONEY = Sheet(4.0, 1.95, left=1.85, bottom=0.02, right=0.02, top=0.3)

_MOST_CACHED = 64
_CACHED_NUMBERS = 20_000_000
_REFERENCE_SECONDS = 5.0
_BADGES = {"free": "?", "build": "✓", "skip": "✕"}
DECISION_NAMES = {"free": "solver decides", "build": "forced in", "skip": "ruled out"}


class Cache:
    """Forgets the least recently used values."""

    def __init__(self, size: int = _MOST_CACHED) -> None:
        self.size = size
        self.values: OrderedDict[Hashable, Any] = OrderedDict()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        value: Value = self.values.pop(key) if key in self.values else make()
        if getattr(value, "status", None) != "cancelled":
            self.values[key] = value
        while len(self.values) > self.size:
            self.values.popitem(last=False)
        return value


class View(NamedTuple):
    scenario: Scenario
    step: int | None = None  # of the trace; None is the end
    compared: Result | None = None  # map the change in flow since this run


@dataclass(frozen=True)
class Frame:
    view: View
    run: Result
    shown: Result  # the run's end, one of its steps, or the design made by hand
    nothing: Result | None  # None if doing nothing leaves trips without a route
    best_known: float | None

    @property
    def last_step(self) -> int:
        return int(self.run.trace["step"].max()) if len(self.run.trace) else 0

    def draw_map(self, ax: Axes) -> list[Spot]:
        if self.view.compared is None:
            return draw_network(self.shown, ax)
        plots.flow_change(self.view.compared, self.shown, ax)
        return []

    def draw_trace(self, ax: Axes) -> None:
        plots.trace(self.run, ax, best_known=self.best_known, step=self.view.step)
        # Level text reads better from afar, and long units would not fit upright.
        ax.set_title(f"{ax.get_ylabel()} by step", size=11, weight="bold", x=0.4, y=1.0)
        ax.set(xlabel="", ylabel="")
        make_room(ax)

    def draw_money(self, ax: Axes) -> None:
        plots.spending(self.shown, ax, most=6)
        ax.title.set_x(0.08)

    def figures(self) -> dict[str, tuple[Sheet, Callable[[Axes], Any]]]:
        return {
            "network": (MAP, self.draw_map),
            "trace": (TRACE, self.draw_trace),
            "spending": (MONEY, self.draw_money),
        }

    def headline(self) -> tuple[str, str]:
        shown, units = self.shown, self.shown.problem.units
        time = f"{figure(shown.travel_time, 5)} {units.travel_time}"
        if self.nothing is None or not self.nothing.travel_time:
            title = f"Total travel time {time}"
        else:
            saved = self.nothing.travel_time - shown.travel_time
            share = saved / self.nothing.travel_time
            amount = f"{figure(abs(saved), 4)} {units.travel_time} ({abs(share):.1%})"
            title = f"{'Saves' if share > 0 else 'Loses'} {amount} against doing nothing"
            if abs(share) < 1e-7:
                title = f"Saves nothing: travel time stays at {time}"
        parts = [f"Z = {figure(shown.objective, 5)}"]
        if self.view.scenario.by_hand is not None:
            parts[0] = f"Your design: {parts[0]}"
            parts.append(f"the solver's is {figure(self.run.objective, 5)}")
        elif self.run.status == "cancelled":
            parts[0] = f"Cancelled. Best so far: {parts[0]}"
        if not shown.within_budget:
            parts.append("OVER BUDGET")
        elif self.best_known:
            above = shown.objective / self.best_known - 1
            parts.append(
                f"{above:.1%} above the best known" if above >= 5e-4 else "matches the best known"
            )
        spent = f"{figure(shown.building_cost + shown.widening_cost, 4)} {units.money}"
        parts += [f"spends {spent}", f"builds {listed(shown.built, 4) or 'nothing'}"]
        return title, " · ".join(parts)

    def caption(self) -> str:
        """What the step on screen did."""
        if self.view.scenario.by_hand is not None:
            return "your design"
        if self.view.step is None:
            return "proven optimal" if self.run.status == "optimal" else "the end"
        if self.view.step == 0:
            return "the start"
        kind = self.run.trace.set_index("step")["kind"][self.view.step]
        return "widen, u fixed" if kind == "continuous" else "choose projects"


class Studio:
    """Solves and draws. Only the runner's thread uses it."""

    def __init__(self) -> None:
        self._runs, self._designs = Cache(), Cache()
        self._maps, self._traces, self._bars = Cache(), Cache(), Cache()

    def frame(self, view: View, request: Request, report: Callable[[str], None]) -> Frame:
        scenario, problem = view.scenario, view.scenario.problem
        # Each entry keeps its problem alive, so fewer fit when problems are large.
        numbers = len(problem._demand.trips) + 10 * len(problem._network.links)
        for cache in vars(self).values():
            cache.size = min(max(_CACHED_NUMBERS // numbers, 2), _MOST_CACHED)
        try:
            nothing = self._evaluate(problem.with_budget(), None, request)
        except InputError:
            nothing = None
        start = scenario.start_u and tuple(scenario.start_u)
        run = self._runs.get(
            (problem, scenario.method, start),
            lambda: scenario.solve(cancel=request.cancel, progress=report),
        )
        frame = Frame(view, run, run, nothing, self._best_known(problem))
        if view.step is not None and view.step >= frame.last_step:
            frame = replace(frame, view=view._replace(step=None))
        if run.status == "cancelled":
            return replace(frame, view=View(replace(scenario, by_hand=None), None, view.compared))
        if scenario.by_hand is not None:
            return replace(frame, shown=self._evaluate(problem, scenario.by_hand, request))
        if frame.view.step is not None:
            design = _design_at(run, frame.view.step)
            return replace(frame, shown=self._evaluate(problem, design, request))
        return frame

    def with_reference(self, frame: Frame, request: Request) -> Frame:
        """Give `solve` a few seconds to show how good the run on screen is."""
        problem = frame.run.problem
        if (problem, "solve", None) not in self._runs.values:
            self._runs.get(
                (problem, "reference", None),
                lambda: solve(
                    problem, time_limit=_REFERENCE_SECONDS, cancel=request.cancel, progress=False
                ),
            )
        return replace(frame, best_known=self._best_known(problem))

    def _best_known(self, problem: Problem) -> float | None:
        runs = [run for run in self._runs.values.values() if run.problem == problem]
        has_reference = any(run.method == "solve" for run in runs)
        return min(run.objective for run in runs) if has_reference else None

    def _evaluate(self, problem: Problem, design: Design | None, request: Request) -> Result:
        return self._designs.get(
            (problem, design),
            lambda: controlled_evaluate(problem, design, Control(cancel=request.cancel)),
        )

    def network(self, frame: Frame) -> tuple[bytes, list[dict[str, Any]]]:
        key = frame.shown, frame.view.compared
        png, spots = self._maps.get(key, lambda: MAP.render(frame.draw_map))
        return png, _clickable(frame.shown.problem, spots)

    def trace(self, frame: Frame) -> tuple[bytes, None]:
        key = frame.run, frame.best_known, frame.view.step
        return self._traces.get(key, lambda: TRACE.render(frame.draw_trace))

    def spending(self, frame: Frame) -> tuple[bytes, None]:
        return self._bars.get(frame.shown, lambda: MONEY.render(frame.draw_money))


def _design_at(run: Result, step: int) -> Design:
    rows = run.trace[run.trace["step"] == step]
    if len(rows):
        return Design(rows["u"].iloc[0], rows["y"].iloc[0])
    return Design(run.settings["start"])


def _clickable(problem: Problem, spots: list[Spot]) -> list[dict[str, Any]]:
    merged: dict[int, dict[str, Any]] = {}
    for place, (x1, y1), (x2, y2) in spots:
        name, cost, decision = problem._projects[place]
        # Off centre, so that crossing roads, and a road's two directions, keep their badges apart.
        at = [x1 + 0.42 * (x2 - x1), 1 - y1 - 0.42 * (y2 - y1)]
        title = f"{name}, cost {figure(cost)}: {DECISION_NAMES[decision]}. Click to change."
        first = {"id": name, "title": title, "badge": _BADGES[decision], "at": at, "lines": []}
        merged.setdefault(place, first)["lines"].append([x1, 1 - y1, x2, 1 - y2])
    return list(merged.values())
