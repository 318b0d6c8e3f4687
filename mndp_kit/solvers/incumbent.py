"""The best design of a run, with its equilibrium converged."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from mndp_kit.model.errors import InputError
from mndp_kit.model.results import Result
from mndp_kit.runtime.control import Control, StopError
from mndp_kit.solvers.evaluator import Evaluator, Point

OnDesign = Callable[[Result], None] | None
Call = tuple[str, dict[str, Any]]  # the function and the settings of a run

# Converging a loose design takes a few iterations, so it waits until this many have passed.
_ITERATIONS_BETWEEN = 24
_GRACE = 0.03  # of the time limit


class Incumbent:
    """Tells `log`, and the user's `on_design`, of each better design."""

    def __init__(
        self, evaluator: Evaluator, call: Call, log: Callable[[Point], None], on_design: OnDesign
    ) -> None:
        if on_design is not None and not callable(on_design):
            raise InputError(f"on_design is {on_design!r}; give a function that takes a Result.")
        self._evaluator, self._log, self._on_design = evaluator, log, on_design
        self.best: Point | None = None
        self.objective = math.inf
        self._pending: Point | None = None
        self._confirmed_at = 0
        tables = ("trace", "history", "starts") if on_design else ()
        self._fields: dict[str, Any] = {name: pd.DataFrame() for name in tables}
        self._fields |= {"method": call[0], "settings": call[1], "status": "running"}

    def take(self, point: Point) -> None:
        """Make a converged point the best."""
        self.best, self.objective = point, point.objective
        self._evaluator.control.has_design = True
        self._log(point)
        if self._on_design is not None:
            self._on_design(self._evaluator.result(point, **self._fields))

    def offer(self, point: Point | None) -> None:
        """Take a converged point if it is better."""
        if point is not None and (self.best is None or point.beats(self.best)):
            self.take(point)

    def propose(self, point: Point) -> None:
        """Hold on to a loose point that looks better, and converge it before long."""
        rival = self._pending or self.best
        if rival is None or point.beats(rival):
            self._pending, self._evaluator.control.has_design = point, True
            if rival and self._evaluator.iterations - self._confirmed_at > _ITERATIONS_BETWEEN:
                self.confirm()

    def confirm(self) -> None:
        if self._pending is not None:
            # No time limit may cut short the only design that there is to return.
            self._evaluator.control.has_design = self.best is not None
            self.offer(self._evaluator.sharpened(self._pending, insist=self.best is None))
            self._pending, self._confirmed_at = None, self._evaluator.iterations

    def finish(self) -> Point | None:
        """The best point, once the run has ended. A loose design gets a moment to converge."""
        evaluator = self._evaluator
        if self.best is None and not evaluator.control.has_design:
            return None
        grace = Control(_GRACE * (evaluator.control.time_limit or 0.0))
        grace.has_design, evaluator.engine.check = self.best is not None, grace.check
        with suppress(StopError):
            self.confirm()
        return self.best
