"""Solving along the budget's sliders while they rest, so that the browser can follow them."""

import itertools
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.errors import CancelledError
from mndp_kit.solver.model.results import Result
from mndp_kit.widgets.controls import Slider
from mndp_kit.widgets.frames.curves import FEWEST_POINTS, Axis, Curve, slider_values, without_budget
from mndp_kit.widgets.frames.design_data import design_message
from mndp_kit.widgets.frames.map_data import Message
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.runner import Request, Runner

# A curve stops at this many links times points (some 40 MB), or after this much solving.
_MOST_LINK_POINTS = 500_000
_MOST_SECONDS = 60.0
_SEND_SECONDS = 0.25
_IDS = itertools.count(1)


@dataclass
class _Work:
    curve: Curve
    seconds: float = 0.0
    # The browser caches designs under this id. Another colouring or period needs a new one.
    id: int = field(default_factory=lambda: next(_IDS))
    sent: set[float] = field(default_factory=set)


class SolveAhead:
    """`follow`, `resume` and `resend` are called under the widget's lock."""

    def __init__(
        self, lock: Any, sliders: Mapping[str, Slider], send: Callable[[Message], None]
    ) -> None:
        self._sliders, self._send = sliders, send
        self._works: dict[str, _Work] = {}
        self._look: object = None
        self._rest: tuple[Frame, Message] | None = None
        self._is_watched = False
        self.runner = Runner(lock, _log, lambda: None)

    def follow(self, view: View, axes: list[Axis]) -> None:
        """Stop at once, and forget the curves that the new settings have outdated."""
        self.runner.abandon()
        self._rest, before, shared = None, self._ids, without_budget(view.scenario)
        rival = dict(view.scenario.named).get(view.against or "")
        look = (
            view.more,
            view.paint,
            view.period,
            view.against,
            rival,
            _is_plain(view),
            view.scenario.terms,
        )
        works = {}
        for axis in axes:
            work = self._works.get(axis.name)
            if work is None or (work.curve.axis, work.curve.scenario) != (axis, shared):
                work = _Work(Curve(shared, axis))
                self._sliders[axis.name].curve = {"title": "", "points": [], "stretches": []}
            works[axis.name] = work if look == self._look else _Work(work.curve, work.seconds)
        for name in self._sliders.keys() - works:
            self._sliders[name].curve = None
        self._works, self._look = works, look
        if self._ids != before:
            self._send({"ids": self._ids, "designs": []})

    def resume(self, frame: Frame, roads: Message) -> None:
        """The controls rest on this frame. Nothing is solved for a widget that nobody sees."""
        self._rest = frame, roads
        if self._is_watched and self._works:
            self.runner.submit(partial(self._fill, list(self._works.values()), frame, roads))

    def resend(self) -> None:
        """A new browser has none of the designs."""
        self._is_watched = True
        self.runner.abandon()
        self._works = {name: _Work(it.curve, it.seconds) for name, it in self._works.items()}
        if self._rest is not None:
            self.resume(*self._rest)

    @property
    def curves(self) -> list[Curve]:
        return [work.curve for work in self._works.values()]

    def run_of(self, scenario: Scenario) -> Result | None:
        values, shared = slider_values(scenario.budget), without_budget(scenario)
        for curve in self.curves:
            run = curve.runs.get(values[curve.axis.name] or 0.0)
            if run and run.problem.budget == scenario.budget and curve.scenario == shared:
                return run
        return None

    @property
    def _ids(self) -> dict[str, int]:
        return {name: work.id for name, work in self._works.items()}

    def _fill(self, works: list[_Work], frame: Frame, roads: Message, request: Request) -> None:
        request.give_way()
        most = _MOST_LINK_POINTS // len(frame.run.flows)
        values, sent_at = slider_values(frame.run.problem.budget), 0.0
        for work in works:
            request.publish(_keep, work, values[work.curve.axis.name], frame.run)
        waiting = list(works)
        with suppress(CancelledError):
            while waiting and not request.is_set():
                work, started = waiting.pop(0), time.monotonic()
                count, value = len(work.curve.runs), work.curve.next_value()
                is_spent = count >= most or work.seconds > _MOST_SECONDS
                if value is None or (is_spent and count >= FEWEST_POINTS):
                    continue
                run = work.curve.solve(value, request)
                request.publish(_keep, work, value, run)
                work.seconds += time.monotonic() - started
                waiting.append(work)
                if time.monotonic() - sent_at > _SEND_SECONDS:
                    self._flush(works, frame, roads, request)
                    sent_at = time.monotonic()
            self._flush(works, frame, roads, request)

    def _flush(self, works: list[_Work], rest: Frame, roads: Message, request: Request) -> None:
        for work in works:
            designs = []
            for value, run in work.curve.solved if _is_plain(rest.view) else ():
                if request.is_set():
                    return
                if value not in work.sent:
                    there = replace(work.curve.at(value), terms=rest.view.scenario.terms)
                    view = rest.view._replace(scenario=there, step=None)
                    frame = Frame(view, run, run, rest.nothing, before=rest.before)
                    designs.append(design_message(frame, roads) | {"curve": work.id, "x": value})
            request.publish(self._show, work, work.curve.message(rest), designs)

    def _show(self, work: _Work, curve: Message, designs: list[Message]) -> None:
        if designs:
            work.sent.update(design["x"] for design in designs)
            self._send({"ids": self._ids, "designs": designs})
        self._sliders[work.curve.axis.name].curve = curve


def _keep(work: _Work, value: float, run: Result | None) -> None:
    if run is None or run.status != "cancelled":
        # A new dictionary, since other threads may be reading the old one.
        work.curve.runs = {value: run} | work.curve.runs


def _is_plain(view: View) -> bool:
    """Whether the run alone makes the picture, with no further equilibrium."""
    return not (view.pick or view.cooperative or view.second_run or view.scenario.by_hand)


def _log(error: Exception) -> None:
    """The user has not asked for this work, so its failure is no error on screen."""
    logging.getLogger("mndp_kit").error("Solving ahead failed", exc_info=error)
