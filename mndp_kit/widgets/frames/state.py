"""What the user has set: a scenario with its history, and the way of looking at it."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from mndp_kit.analysis.methods import AnyMethod
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Scenario

_MOST_UNDONE = 200
_MOST_PROBLEMS = 12
# Changes of one slider that follow each other this closely are one drag, and are undone as one.
_DRAG_SECONDS = 1.0


class NewNode(NamedTuple):
    """A place on the drawn map, for a development or a node of a road that is being drawn."""

    x: float
    y: float
    link: int | None = None  # the position of the link that it lies on


class Pick(NamedTuple):
    """What is picked on the map, by id. With no items, it is a tool that waits for a click.

    A "link" is links to change, and "users" one whose trips are shown. A "pair" is one or two
    nodes, a "road" the nodes of one being drawn, and a "place" that of a development. An "area"
    becomes a "link" once it is drawn.
    """

    kind: str
    items: tuple[Any, ...] = ()

    def positions(self, problem: Problem) -> list[Any] | None:
        """None if the problem lacks one of the items. A new node stays as it is."""
        network = problem.network
        known = network.link_position if self.kind in ("link", "users") else network.node_position
        found = [item if isinstance(item, NewNode) else known.get(item) for item in self.items]
        return None if None in found else found


class View(NamedTuple):
    scenario: Scenario
    revision: int = 0  # counts every change but those of `step`
    step: int | None = None  # of the run; None is its end
    paint: str = "congestion"
    against: str | None = None  # the named scenario that changes are measured from
    period: str | None = None  # whose traffic is on the map; None for the busiest
    cooperative: bool = False  # show the system optimum's flows
    pick: Pick | None = None
    tab: str | None = None  # None for the one that suits the problem
    more: bool = False  # show every control, and the solver's words in a town too
    second_run: AnyMethod | None = None  # a method or a named scenario, to lay over the trace

    @property
    def is_town(self) -> bool:
        """Whether this is a real place for a planner, and no problem from a textbook."""
        base = self.scenario.base
        return base.estimated or not base.has_trips or any(base.network.street)


class Store:
    """Holds the one `view`, and calls `on_change` with each new one."""

    def __init__(self, scenario: Scenario, on_change: Callable[[View], None]) -> None:
        self.view = View(scenario, paint="change" if scenario.plan.since else "congestion")
        self._on_change = on_change
        self.past: list[Scenario] = []
        self.future: list[Scenario] = []
        # Where the user left each problem, oldest first.
        self.latest: dict[Problem, Scenario] = {scenario.base: scenario}
        self.originals = dict(self.latest)  # each problem as it was opened
        self._drag: tuple[str | None, float] = None, 0.0

    @property
    def scenario(self) -> Scenario:
        return self.view.scenario

    def change(self, drag: str | None = None, **settings: Any) -> None:
        self.commit(self.scenario.changed(**settings), drag)

    def commit(self, scenario: Scenario, drag: str | None = None, **looks: Any) -> None:
        """Make this the state. One that makes no problem raises, and leaves all as it was."""
        _ = scenario.problem
        if scenario != self.scenario or scenario.base.warnings != self.scenario.base.warnings:
            now, (last, then) = time.monotonic(), self._drag
            if drag is None or drag != last or now - then > _DRAG_SECONDS:
                # A copy lacks the original's cached problem, whose memory can then be freed.
                self.past = [*self.past[1 - _MOST_UNDONE :], replace(self.scenario)]
            self.future, self._drag = [], (drag, now)
        elif not looks:
            return
        self._move(scenario, **looks)

    def undo(self) -> None:
        self._travel(self.past, self.future)

    def redo(self) -> None:
        self._travel(self.future, self.past)

    def _travel(self, source: list[Scenario], target: list[Scenario]) -> None:
        if source:
            target.append(replace(self.scenario))
            self._drag = None, 0.0
            self._move(source.pop())

    def _move(self, scenario: Scenario, **looks: Any) -> None:
        if bool(scenario.plan.since) != bool(self.scenario.plan.since):
            looks = {"paint": "change" if scenario.plan.since else "congestion"} | looks
        view = self.view._replace(scenario=scenario, step=None, **looks)
        elsewhere = scenario.base != self.scenario.base
        if view.pick and (elsewhere or view.pick.positions(scenario.problem) is None):
            view = view._replace(pick=None)
        if view.period not in scenario.problem.period_names:
            view = view._replace(period=None)
        if view.against not in dict(scenario.named):
            view = view._replace(against=None)
        if view.second_run in dict(self.scenario.named).keys() - dict(scenario.named):
            view = view._replace(second_run=None)
        self.latest[scenario.base] = scenario
        if len(self.latest) > _MOST_PROBLEMS:
            del self.latest[next(base for base in self.latest if base != scenario.base)]
        self.originals.setdefault(scenario.base, scenario)
        self.originals = {base: it for base, it in self.originals.items() if base in self.latest}
        self._show(view._replace(revision=view.revision + 1))

    def look(self, **looks: Any) -> None:
        """Change how the scenario is shown. That is not undone."""
        view = self.view._replace(**looks)
        if view != self.view:
            self._show(view._replace(revision=view.revision + (set(looks) != {"step"})))

    def _show(self, view: View) -> None:
        self.view = view
        self._on_change(view)
