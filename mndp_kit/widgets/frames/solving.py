"""What the explorer shows for a view and what its pages ask for, solved aside and cached."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mndp_kit.analysis.appraisal import Cases, appraisal
from mndp_kit.analysis.choices import route_choices
from mndp_kit.analysis.measures import busiest_period
from mndp_kit.analysis.values import link_values, project_values
from mndp_kit.analysis.winners import gains_by_origin
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import CancelledError, InputError
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.results import Assignment, Loaded, Result
from mndp_kit.solver.runtime.control import Control
from mndp_kit.solver.search.evaluator import controlled_evaluate
from mndp_kit.solver.solve import solve
from mndp_kit.solver.traffic.assignment import assign, cancel_check
from mndp_kit.solver.traffic.protocol import GAP
from mndp_kit.town.counts import count_fit
from mndp_kit.town.ideas.ranking import suggest
from mndp_kit.town.ranges import plan_ranges
from mndp_kit.widgets.frames.picked_trips import PickedTrips, picked_trips
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.messages import without_python
from mndp_kit.widgets.runner import Report

Value = TypeVar("Value")

_MOST_CACHED = 64
_CACHED_NUMBERS = 10_000_000
_REFERENCE_SECONDS = 5.0
_QUICK_SECONDS = 0.25
# From this many links, the last digits of an equilibrium take long and change no picture.
_CITY_LINKS, _ROUGH_GAP = 5000, 1e-4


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


@dataclass(frozen=True)
class Frame:
    view: View
    run: Result
    shown: Result  # the run's end, one of its steps, or the design made by hand
    nothing: Result | None  # None if doing nothing leaves trips without a route
    searching: bool = False  # `run` is only the best so far
    found: tuple[float, ...] = ()  # Z of each better design of a run that is searching
    best_known: float | None = None
    lower_bound: float | None = None  # proven for every design
    optimum: Assignment | None = None  # the system optimum of `shown`, if that is on the map
    before: Loaded | None = None  # what change and gains are measured from
    second_run: Result | None = None
    picked_trips: PickedTrips | None = None
    saving: Floats | None = None  # per link, what one more unit of capacity saves
    extras: Mapping[str, Any] = field(default_factory=dict)  # by their names in `_extra`

    @property
    def against(self) -> str:
        """The name of `before`."""
        is_nothing = self.before is None or self.before is self.nothing
        return self.view.against or ("doing nothing" if is_nothing else "the unchanged map")

    @property
    def period(self) -> str | None:
        """The one on the map. A mean of the periods would hide the peak's jams."""
        return self.view.period or busiest_period(self.shown)

    @cached_property
    def traffic(self) -> Loaded:
        """What is on the map."""
        return self.in_period(self.optimum or self.shown)

    @cached_property
    def gains(self) -> Floats | str:
        """What a trip from each node saves against `before` on the map, or why that is unknown."""
        try:
            return gains_by_origin(self.in_period(self.before), self.traffic) if self.before else ""
        except InputError as error:
            return without_python(error)

    def in_period(self, item: Any) -> Loaded:
        """A named scenario may lack the period, and is then taken whole."""
        has_it = self.period in item.problem.period_names
        found: Loaded = item.in_period(self.period) if has_it else item
        return found

    @property
    def last_step(self) -> int:
        return int(self.run.trace["step"].iloc[-1]) if len(self.run.trace) else 0


def builds(problem: Problem) -> str:
    """The verb for its projects. Nobody builds a closure."""
    return "chooses" if any(each.changes for each in problem.candidates) else "builds"


def has_choices(problem: Problem) -> bool:
    return bool(problem.candidates or len(problem.network.expandable))


class FrameSolver:
    """Solves and remembers. One thread at a time may use it."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._time_limit = time_limit
        self._runs, self._designs, self._savings = Cache(), Cache(), Cache()
        self._optima, self._routes, self.extras = Cache(2), Cache(2), Cache(16)
        self._named: dict[Scenario, Result] = {}
        self._quick: Hashable = None
        self._stopped: tuple[Hashable, Result] | None = None

    def frame(
        self,
        view: View,
        cancel: threading.Event,
        on_progress: Callable[[str, Frame | None], None] = lambda *_: None,
    ) -> Frame:
        """`on_progress` hears of a long run, with its best design so far."""
        scenario, problem = view.scenario, view.scenario.problem
        if self._stopped is not None and self._stopped[0] != scenario.task:
            self._stopped = None
        # Each entry keeps its problem alive, so fewer fit when problems are large.
        numbers = len(problem.demand.trips) + 10 * len(problem.network.links)
        for cache in (self._runs, self._designs, self._savings):
            cache.size = min(max(_CACHED_NUMBERS // numbers, 4), _MOST_CACHED)
        nothing = self.nothing(problem, cancel) if has_choices(problem) else None
        best = nothing and replace(nothing, problem=problem)

        found: list[float] = []

        def keep(result: Result) -> None:
            nonlocal best
            best = result
            found.append(result.objective)

        def report(text: str) -> None:
            on_progress(text, None if best is None else _unfinished(view, best, nothing, found))

        run = self._run(scenario, cancel, report, keep)
        nothing = nothing if has_choices(problem) else run
        if run.status == "cancelled" and cancel.is_set():
            return replace(_unfinished(view, run, nothing), searching=False)
        frame = Frame(view, run, run, nothing, **self._standing(problem))
        if scenario.by_hand is not None:
            shown = self.evaluate(problem, scenario.by_hand, cancel)
            frame = replace(frame, view=view._replace(step=None), shown=shown)
        elif view.step is not None and view.step < frame.last_step:
            frame = replace(frame, shown=self.evaluate(problem, _design_at(run, view.step), cancel))
        elif view.step is not None:
            frame = replace(frame, view=view._replace(step=None))
        return self._looked_at(frame, cancel, lambda text: on_progress(text, None))

    def rough_frame(self, view: View, cancel: threading.Event) -> Frame | None:
        """A city's traffic with nothing done, to look at meanwhile. None for a smaller network."""
        problem = view.scenario.problem
        is_known = view.scenario.task in self._runs.values or self._stopped is not None
        if is_known or len(problem.network.links) < _CITY_LINKS:
            return None
        try:
            rough = controlled_evaluate(problem, None, Control(cancel=cancel), _ROUGH_GAP)
        except InputError:  # Some trips need a project.
            return None
        return _unfinished(view, rough, rough)

    def _run(
        self,
        scenario: Scenario,
        cancel: threading.Event,
        progress: Any = False,
        on_design: Callable[[Result], None] | None = None,
    ) -> Result:
        def run() -> Result:
            kind, started = (scenario.plan, scenario.method), time.monotonic()
            # Making a result of every better design would slow the quick runs of a drag.
            listener = None if kind == self._quick else on_design
            result = scenario.solve(
                time_limit=self._time_limit, cancel=cancel, progress=progress, on_design=listener
            )
            is_quick = result.status != "cancelled" and time.monotonic() - started < _QUICK_SECONDS
            self._quick = kind if is_quick else None
            return result

        if self._stopped is not None and self._stopped[0] == scenario.task:
            return self._stopped[1]
        return self._runs.get(scenario.task, run)

    def remember(self, scenario: Scenario, run: Result) -> None:
        """Take a run that was made elsewhere."""
        self._runs.get(scenario.task, lambda: run)

    def remember_proof(self, proof: Result) -> None:
        """Its bound holds even if it was cancelled."""
        key = proof.problem, "proof", proof.lower_bound
        self._runs.get(key, lambda: replace(proof, status="converged"))

    def settle_for(self, scenario: Scenario, run: Result) -> None:
        """Let a cancelled run stand until the settings change, so that it can be explored."""
        self._stopped = scenario.task, run

    def _looked_at(self, frame: Frame, cancel: threading.Event, report: Report) -> Frame:
        view, shown = frame.view, frame.shown
        optimum = self._optimum(shown, cancel) if view.cooperative else None
        named: dict[Any, Scenario] = dict(view.scenario.named)
        second = None
        before: Loaded | None = None if view.paint == "congestion" else frame.nothing
        if view.against is not None and view.paint != "congestion":
            before = self._result_of(named[view.against], cancel, report)
        elif view.against is None and (unchanged := view.scenario.unchanged) is not None:
            before = self.nothing(unchanged, cancel)
        if view.second_run is not None:
            other = named.get(view.second_run) or replace(view.scenario, method=view.second_run)
            second = self._run(other, cancel, lambda text: report(f"The second run: {text}"))
        found, traffic = None, replace(frame, optimum=optimum).traffic
        if view.pick and len(view.pick.items) == {"users": 1, "pair": 2}.get(view.pick.kind):
            try:
                routes = self._routes.get(
                    (traffic.problem, traffic.design, view.cooperative),
                    lambda: route_choices(traffic, check=cancel_check(cancel)),
                )
                found = picked_trips(traffic, routes, view.pick)
            except InputError as error:  # The design can be shown all the same.
                found = PickedTrips(np.zeros(len(traffic.flows)), without_python(error))
        saving = self._savings.values.get((shown.problem, shown.design))
        frame = replace(frame, optimum=optimum, before=before, picked_trips=found)
        frame = replace(frame, second_run=second)
        return frame if view.cooperative else replace(frame, saving=saving)

    def nothing(self, problem: Problem, cancel: threading.Event) -> Result | None:
        try:
            return self.evaluate(problem.with_budget(), None, cancel)
        except InputError:
            return None

    def with_saving(self, frame: Frame, cancel: threading.Event) -> Frame:
        problem, design = frame.shown.problem, frame.shown.design

        def saving() -> Floats:
            values = link_values(problem, design, cancel=cancel).set_index("link")
            per_link = values["saving_per_capacity"].reindex(problem.network.links)
            return np.asarray(per_link, dtype=float)

        if frame.saving is not None or frame.view.cooperative:
            return frame
        return replace(frame, saving=self._savings.get((problem, design), saving))

    def named_results(
        self, scenario: Scenario, cancel: threading.Event, report: Report
    ) -> dict[str, Result | str]:
        """Each named scenario's result, or its error."""
        self._named = {it: self._named[it] for _, it in scenario.named if it in self._named}
        results: dict[str, Result | str] = {}
        for name, each in scenario.named:
            try:
                results[name] = self._result_of(each, cancel, report)
            except InputError as error:
                results[name] = without_python(error)
        return results

    def with_reference(self, frame: Frame, cancel: threading.Event) -> Frame:
        """Give `solve` a few seconds to show how good the run on screen is."""
        problem = frame.run.problem
        if frame.best_known is not None or not has_choices(problem):
            return frame
        seconds = min(_REFERENCE_SECONDS, self._time_limit or _REFERENCE_SECONDS)
        self._runs.get(
            (problem, "reference", None),
            lambda: solve(problem, time_limit=seconds, cancel=cancel, progress=False),
        )
        return replace(frame, **self._standing(problem))

    def _standing(self, problem: Problem) -> dict[str, Any]:
        """The best Z and the best bound among the runs of a problem, once `solve` is one."""
        runs = [
            run
            for run in self._runs.values.values()
            if run.problem.budget == problem.budget and run.problem == problem
        ]
        if not any(run.method in ("solve", "prove", "recommend") for run in runs):
            return {}
        bound = max(run.lower_bound or 0.0 for run in runs)
        return {"best_known": min(run.objective for run in runs), "lower_bound": bound or None}

    def _result_of(self, scenario: Scenario, cancel: threading.Event, report: Report) -> Result:
        if scenario.by_hand is not None:
            return self.evaluate(scenario.problem, scenario.by_hand, cancel)
        result = self._named.get(scenario) or self._run(
            scenario, cancel, lambda text: report(f"A named scenario: {text}")
        )
        if result.status != "cancelled":
            self._named[scenario] = result
        elif cancel.is_set():
            raise CancelledError("Cancelled before the scenario to compare with was solved.")
        return result

    def evaluate(self, problem: Problem, design: Design | None, cancel: threading.Event) -> Result:
        return self._designs.get(
            (problem, design), lambda: controlled_evaluate(problem, design, Control(cancel=cancel))
        )

    def _optimum(self, result: Result, cancel: threading.Event) -> Assignment:
        return self._optima.get(
            (result.problem, result.design),
            lambda: assign(result.problem, result.design, system_optimal=True, cancel=cancel),
        )


def solver_knowing(frame: Frame | None) -> FrameSolver:
    """A solver for another thread, which need not repeat this frame's run."""
    solver = FrameSolver()
    if frame is not None and not frame.searching:
        solver.remember(frame.view.scenario, frame.run)
        if frame.run.status == "cancelled":
            solver.settle_for(frame.view.scenario, frame.run)
    return solver


def _unfinished(
    view: View, best: Result, nothing: Result | None, found: Iterable[float] = ()
) -> Frame:
    """A design from a run that has not ended, without all that would take more equilibria."""
    scenario = replace(view.scenario, by_hand=None)
    view = view._replace(scenario=scenario, step=None, against=None, cooperative=False)
    return Frame(view, best, best, nothing, searching=True, found=tuple(found), before=nothing)


def _design_at(run: Result, step: int) -> Design:
    rows = run.trace[run.trace["step"] == step]
    if len(rows):
        return Design(rows["u"].iloc[0], rows["y"].iloc[0])
    return Design(run.settings["start"])


def idea_basis(scenario: Scenario) -> tuple[Problem, float, Any]:
    """All that ideas depend on. The list stays the same while its own ideas are taken on."""
    plan = scenario.plan
    return plan.before_ideas or plan.problem, scenario.demand_scale, scenario.rates


def _extra(
    name: str, solver: FrameSolver, report: Report, frame: Frame, cancel: threading.Event
) -> Any:
    """Work out, or recall, what a page names in its `needs`."""
    scenario, problem, design = frame.view.scenario, frame.shown.problem, frame.shown.design
    cached, key = solver.extras.get, (name, problem, design)
    terms = scenario.appraisal_terms if name == "appraisal" else None
    match name:
        case "named":
            return solver.named_results(scenario, cancel, report)
        case "worth":
            return cached(key, lambda: project_values(problem, design, cancel=cancel))
        case "appraisal" if scenario.method == "recommend":
            return cached((key, terms), lambda: plan_ranges(problem, design, terms, None, cancel))
        case "appraisal":
            return appraisal(Cases(GAP, cancel, cached(key, dict)), problem, design, terms)
        case "counts":
            today = (scenario.plan.unchanged or scenario.plan).problem
            return cached((name, today), lambda: count_fit(today)) if today.town.counts else ""
        case "ideas":
            roads, scale, rates = basis = idea_basis(scenario)
            return cached(basis, lambda: _ideas(roads.with_demand(scale), rates, cancel, report))
    raise KeyError(name)


def _ideas(roads: Problem, rates: Any, cancel: threading.Event, say: Report) -> Any:
    say("Looking for ideas…")
    found = suggest(roads, rates=dict(rates) or None, cancel=cancel, progress=say)
    say("")
    return found


def with_extra(
    name: str, solver: FrameSolver, report: Report, frame: Frame, cancel: threading.Event
) -> Frame:
    """One that cannot be worked out is a sentence that says why."""
    try:
        value = _extra(name, solver, report, frame, cancel)
    except InputError as error:
        value = without_python(error)
    return replace(frame, extras={**frame.extras, name: value})
