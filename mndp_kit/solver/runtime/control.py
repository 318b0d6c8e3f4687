"""Time limits, cancelling, Ctrl-C and progress reports."""

import functools
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import ParamSpec

from tqdm import tqdm

from mndp_kit.solver.model.checks import number, whole_number
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.runtime.interrupts import Watch, deferred_interrupts

Arguments = ParamSpec("Arguments")
Progress = bool | Callable[[str], None]

# Progress is reported at this interval. A run shorter than the second number shows no line.
_REPORT_SECONDS = 0.25
_QUIET_SECONDS = 2.0


class StopError(BaseException):
    """Unwinds a search. Its argument is the status to report.

    Like `KeyboardInterrupt`, it passes through an `except Exception` in a user's optimiser.
    """


class Control:
    """Decides when a search stops, and tells the user how it is going meanwhile."""

    def __init__(
        self,
        time_limit: float | None = None,
        cancel: threading.Event | None = None,
        progress: Progress = False,
        max_equilibria: int | None = None,
    ) -> None:
        """Start the clock. The arguments are those of `solve`."""
        if cancel is not None and not hasattr(cancel, "is_set"):
            raise InputError(f"cancel is {cancel!r}; give a threading.Event.")
        seconds = math.inf if time_limit is None else number("time_limit", time_limit)
        self.time_limit = None if time_limit is None else seconds
        self.max_equilibria = max_equilibria
        if max_equilibria is not None:
            self.max_equilibria = whole_number("max_equilibria", max_equilibria, least=1)
        self._started = self._reported = time.monotonic()
        self._deadline = self._started + seconds
        self._cancel, self._progress = cancel, progress
        self._bar: tqdm | None = None
        self._watch, self._reporting = Watch(), threading.Lock()
        self.status = "converged"
        self.has_design = False
        self.describe: Callable[[], str] = str

    def check(self) -> None:
        """Raise `StopError` if it is time to stop. Several threads may call this at once."""
        now = time.monotonic()
        if self._watch.interrupted or (self._cancel is not None and self._cancel.is_set()):
            raise StopError("cancelled")
        # The time limit waits for a first design, since there would be nothing to return.
        if now >= self._deadline and self.has_design:
            raise StopError("time limit")
        if self._is_due(now) and self._reporting.acquire(blocking=False):
            try:
                if self._is_due(now):
                    self._reported = now
                    self._report(now)
            finally:
                self._reporting.release()

    def _is_due(self, now: float) -> bool:
        return bool(self._progress) and now - self._reported > _REPORT_SECONDS

    def _report(self, now: float) -> None:
        if callable(self._progress):
            self._progress(self.describe())
        elif now - self._started > _QUIET_SECONDS:
            if self._bar is None:
                self._bar = tqdm(bar_format="{desc}", leave=False)
            self._bar.set_description_str(f"{now - self._started:.0f} s: {self.describe()}")

    @contextmanager
    def overtime(self, seconds: float) -> Iterator[None]:
        """Allow a stopped run so many more seconds, ignoring cancellation and Ctrl-C meanwhile."""
        saved = self._deadline, self._cancel, self._watch, self._progress
        self._deadline, self._cancel = time.monotonic() + seconds, None
        self._watch, self._progress = Watch(), False
        try:
            with suppress(StopError):
                yield
        finally:
            self._deadline, self._cancel, self._watch, self._progress = saved

    @contextmanager
    def running(self) -> Iterator[None]:
        """Turn a time-out, a cancellation or Ctrl-C into `status`."""
        try:
            with deferred_interrupts() as self._watch:
                try:
                    yield
                except StopError as stop:
                    self.status = stop.args[0]
            if self._watch.interrupted:
                raise KeyboardInterrupt
        except KeyboardInterrupt:
            if not self.has_design:
                raise
            self.status = "cancelled"
        finally:
            with self._reporting:
                if self._bar is not None:
                    self._bar.close()
                    self._bar = None


def survives_ctrl_c(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a solver so that Ctrl-C gives a "cancelled" result rather than an exception.

    `Control.running` covers only the search. This also covers the time before and after it, such as
    while the result is being put together.
    """

    @functools.wraps(method)
    def guarded(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        result = None
        try:
            with deferred_interrupts() as watch:
                result = method(*arguments, **options)
            if watch.interrupted:
                raise KeyboardInterrupt
            return result
        except KeyboardInterrupt:
            if result is None:
                raise
            return replace(result, status="cancelled")

    return guarded
