"""What the widgets share: background work, a headline that can show errors, and a still picture."""

import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as w

from mndp_kit.model.checks import number
from mndp_kit.model.display import html_text
from mndp_kit.model.errors import CancelledError, ConvergenceError, InputError
from mndp_kit.widgets.parts import button, close_all, named, stretch
from mndp_kit.widgets.runner import Runner

_STILL_SECONDS = 4.0


class Panel(w.VBox):
    def __init__(self) -> None:
        super().__init__()
        self.add_class("mndp")
        self._lock = threading.RLock()
        self._error: str | None = None
        self._syncing = False
        self._headline = named(w.HTML(), "headline")
        self._status = named(named(w.HTML(layout=stretch()), "line"), "status")
        self._cancel = button("Cancel", self.cancel, "Stop, and show what has been found")
        self._runner = Runner(self._lock, self._fail, self._set_busy)
        self._runners = [self._runner]
        self._say(
            "Starting…", "The very first run compiles the solver, which takes about 15 seconds."
        )

    @property
    def error(self) -> str | None:
        """The error on screen, if any."""
        return self._error

    def wait(self, timeout: float = 600) -> bool:
        """Block until the picture is up to date. False if `timeout` seconds pass first."""
        deadline = time.monotonic() + number("timeout", timeout)
        return all(r.idle.wait(max(deadline - time.monotonic(), 0)) for r in self._runners)

    def cancel(self) -> None:
        """Stop the run, and show what it has found."""
        self._runner.cancel()

    def close(self) -> None:
        """Stop working, and release every control."""
        for runner in getattr(self, "_runners", ()):
            runner.abandon()
        if self.comm is not None:
            close_all(self)

    def _watch(self, control: Any, action: Callable[[Any], None]) -> Any:
        """Call `action` with each value that the user gives the control."""
        control.observe(lambda change: self._act(lambda: action(change["new"])), "value")
        return control

    def _act(self, action: Callable[[], None]) -> None:
        with self._lock:
            if not self._syncing:
                try:
                    action()
                except Exception as error:  # Jupyter would hide it in a log.
                    self._fail(error, stale=False)

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Set controls without that counting as the user's doing."""
        with self._lock:
            before, self._syncing = self._syncing, True
            try:
                yield
            finally:
                self._syncing = before

    def _say(self, headline: str, detail: str = "") -> None:
        self._error = None
        self.remove_class("mndp-stale")
        self._headline.value = f"<b>{html_text(headline)}</b><div>{html_text(detail)}</div>"

    def _fail(self, error: Exception, stale: bool = True) -> None:
        """Show an error. `stale` pictures, which no longer match the controls, are dimmed."""
        expected = isinstance(error, InputError | ConvergenceError | CancelledError)
        text = str(error) if expected else "".join(traceback.format_exception(error)[::-1])
        self._error = text
        self._headline.value = f'<div class="mndp-error" role="alert">{html_text(text)}</div>'
        if stale:
            self.add_class("mndp-stale")

    def _report(self, text: str) -> None:
        self._status.value = html_text(text)

    def _set_busy(self, busy: bool) -> None:
        self._cancel.disabled = not busy
        self._report("Working…" if busy else "")

    def _still(self) -> bytes:
        """The current figures as one PNG; empty before there are any."""
        raise NotImplementedError

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, Any]:
        """The live widget, and a still picture for readers without a kernel."""
        self.wait(_STILL_SECONDS)
        bundle: dict[str, Any] = super()._repr_mimebundle_(**kwargs) or {}
        with self._lock:
            if still := self._still():
                bundle["image/png"] = still
        return bundle

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"
