"""What the widgets share: background work, its progress and errors, and a still picture."""

import logging
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import anywidget
import ipywidgets as w
import traitlets
from numba.core import event

from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.errors import CancelledError, ConvergenceError, InputError
from mndp_kit.solver.precompile import compile_solvers
from mndp_kit.widgets import assets
from mndp_kit.widgets.controls import Actions, Form, close_all, descendants
from mndp_kit.widgets.messages import without_python
from mndp_kit.widgets.runner import Job, Maker, Request, Runner


class BrowserView(anywidget.AnyWidget):
    """browser/types.js describes the traits, and browser/views.js the kinds."""

    _esm = assets.widget_module("widget.js")
    _css = assets.read("style.css")

    kind = traitlets.Unicode().tag(sync=True)
    map: Any = traitlets.Any(None).tag(sync=True)
    design: Any = traitlets.Any(None).tag(sync=True)
    decisions: Any = traitlets.Dict().tag(sync=True)
    pick: Any = traitlets.Dict().tag(sync=True, echo_update=False)
    charts: Any = traitlets.Dict().tag(sync=True)
    ahead: Any = traitlets.Dict().tag(sync=True)
    guide: Any = traitlets.Dict().tag(sync=True)
    panels: Any = traitlets.Dict().tag(sync=True)
    notice = traitlets.Unicode().tag(sync=True)
    extent: Any = traitlets.List().tag(sync=True, echo_update=False)  # empty unless zoomed
    polls = traitlets.Bool(False).tag(sync=True)
    status: Any = traitlets.Dict().tag(sync=True)

    def show(self, **traits: Any) -> None:
        """Send those of these traits that have changed, in one message."""
        with self.hold_sync():
            for name, value in traits.items():
                if value is not getattr(self, name):
                    setattr(self, name, value)

    def download(self, name: str, data: bytes) -> None:
        self.send({"download": name}, [data])


_STILL_SECONDS = 4.0
# Quicker work is not announced, which spares a drag both flicker and messages.
_NOTICEABLE_SECONDS = 0.35


class _OnCompile(event.Listener):
    """numba sends no event when it loads from its cache."""

    def __init__(self, react: Callable[[], None]) -> None:
        self._react = react

    def on_start(self, event: Any) -> None:
        self._react()

    def on_end(self, event: Any) -> None:
        pass


class BaseWidget(w.VBox):
    def __init__(self, kind: str) -> None:
        super().__init__()
        self.add_class("mndp")
        self._actions = Actions(self._acted)
        self._browser = BrowserView(kind=kind, polls=_drops_messages_of_threads())
        self._browser.on_msg(lambda _, message, buffers: self._hear(message, buffers))
        self._unpolled: list[tuple[str, bytes]] | None = None  # downloads; None if nothing is new
        self._forms: list[Form] = []  # those on screen
        self._runner = Runner(self._actions.lock, self._fail, self._rest)
        self._side_runner = Runner(self._actions.lock, self._acted, self._rest_aside)
        self._refusal: str | None = None  # of the last action, which changed nothing
        self._failure: str | None = None  # of the run for the present settings
        self._progress = self._side_progress = ""
        self._is_outdated = False
        self._timer: threading.Timer | None = None

    @property
    def error(self) -> str | None:
        """The error on screen, or None."""
        return self._refusal or self._failure

    def wait(self, timeout: float = 600) -> bool:
        """Block until the picture is up to date.

        Parameters
        ----------
        timeout : float, default 600
            The most seconds to wait.

        Returns
        -------
        bool
            False if the time ran out first.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> explorer = mk.Explorer("braess")
        >>> explorer.wait()
        True
        """
        deadline = time.monotonic() + number("timeout", timeout)
        runners = self._side_runner, self._runner
        while not all(runner.idle.is_set() for runner in runners):
            if not all(r.idle.wait(max(deadline - time.monotonic(), 0)) for r in runners):
                return False
        return True

    def cancel(self) -> None:
        """Stop the run, and show what it has found.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> explorer = mk.Explorer("braess")
        >>> explorer.cancel()
        >>> explorer.wait()
        True
        """
        self._runner.cancel()
        self._side_runner.cancel()

    def close(self) -> None:
        """Stop working, and release every control.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> mk.Explorer("braess").close()
        """
        if self.comm is not None and hasattr(self, "_timer"):
            with self._actions.lock:
                self._runner.abandon()
                self._side_runner.abandon()
                self._stop_timer()
                self._on_close()
                close_all(self)

    def _hear(self, message: dict[str, Any], buffers: list[Any]) -> None:
        """A message with no kind asks whether Python is there."""
        if message.get("kind") == "shown":
            with self._actions.lock:
                self._on_shown()
        elif message.get("kind") == "cancel":
            self.cancel()
        elif message.get("kind") == "control":
            value = message["value"]  # With buffers, it is the names of uploaded files.
            value = dict(zip(value, map(bytes, buffers), strict=True)) if buffers else value
            self._actions.act(lambda: self._use(message["name"], value))
        elif "kind" in message:
            self._actions.act(lambda: self._receive(message))
        else:
            self._browser.send({})
            self._send_again()

    def _use(self, name: str, value: Any) -> None:
        actions = {key: action for form in self._forms for key, action in form.actions.items()}
        if name not in actions:
            raise InputError(f"“{name}” is no longer on screen.")
        actions[name](value)

    def _on_close(self) -> None:
        """Stop any other work."""

    def _on_shown(self) -> None:
        """A browser has begun to show the widget."""

    def _receive(self, message: dict[str, Any]) -> None:
        """Act on a message from the browser."""

    def _send_again(self) -> None:
        """Where the browser has to poll, repeat from this thread what the others have sent."""
        with self._actions.lock:
            downloads, self._unpolled = self._unpolled, None
            if self._browser.polls and downloads is not None:
                for widget in descendants(self):
                    widget.send_state([key for key in widget.keys if key not in ("_esm", "_css")])
                for file in downloads:
                    self._browser.download(*file)

    def _download(self, name: str, data: bytes) -> None:
        if self._browser.polls:
            self._unpolled = [*(self._unpolled or ()), (name, data)]
        else:
            self._browser.download(name, data)

    def _aside(self, job: Job) -> None:
        """Run a job, which may report its progress, beside the solver."""

        def work(request: Request) -> None:
            request.give_way()
            job(request, partial(request.publish, self._report_aside))

        self._side_runner.submit(work)

    def _download_later(self, make: Maker) -> None:
        """Make a file beside the solver, and send it."""
        self._aside(lambda request, report: request.publish(self._download, *make(request, report)))

    def _submit(self, job: Callable[[Request], None], aim: object = None) -> None:
        self._runner.submit(job, aim)
        self._expect_design()

    def _expect_design(self) -> None:
        if self._timer is None and not self._is_outdated:
            self._timer = threading.Timer(_NOTICEABLE_SECONDS, self._notice_delay)
            self._timer.daemon = True
            self._timer.start()

    def _stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _notice_delay(self) -> None:
        with self._actions.lock:
            if self._timer is threading.current_thread():
                self._timer, self._is_outdated, self._failure = None, True, None
                self._report(self._progress or "Working…")

    def _compile(self, request: Request) -> None:
        """Say that the solver is being compiled, if and only while it is."""
        text = "Compiling the solver, once: about 15 seconds"
        listener = _OnCompile(lambda: request.publish(self._report, text))
        with event.install_listener("numba:compile", listener):
            compile_solvers()
        if self._progress == text:
            request.publish(self._report, "Working…")

    def _report(self, text: str) -> None:
        self._progress = text
        self._show_status()

    def _report_aside(self, text: str) -> None:
        self._side_progress = text
        self._show_status()

    def _present(self, progress: str = "", *, more_to_come: bool = False, **traits: Any) -> None:
        """Send a picture. With `more_to_come`, it is already that of earlier settings."""
        self._failure, self._progress, self._is_outdated = None, progress, False
        self._stop_timer()
        self._show_status(**traits)
        if more_to_come:
            self._expect_design()

    def _show_status(self, **traits: Any) -> None:
        text = self._side_progress or self._progress
        outdated = self._is_outdated or self._failure is not None
        status = {"text": text, "outdated": outdated, "error": self.error}
        self._browser.show(status=status, **traits)
        self._unpolled = self._unpolled or []

    def _acted(self, error: Exception | None) -> None:
        if error is not None or self._refusal is not None:
            why = None if error is None else self._explained(error)
            self._refusal = why and f"Nothing was changed. {why}"
            self._show_status()

    def _fail(self, error: Exception) -> None:
        self._failure = self._explained(error)
        self._show_status()

    def _explained(self, error: Exception) -> str:
        if isinstance(error, InputError | ConvergenceError | CancelledError):
            return without_python(error)
        logging.getLogger("mndp_kit").error("A widget failed", exc_info=error)
        return f"Something went wrong inside mndp-kit ({error}). Undo goes back; the log says more."

    def _rest(self) -> None:
        self._stop_timer()
        self._is_outdated = False
        if self.comm is not None:
            self._report("")

    def _rest_aside(self) -> None:
        if self.comm is not None:
            self._report_aside("")

    def _still(self) -> bytes:
        """What is on screen as one PNG; empty before there is a picture."""
        raise NotImplementedError

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, Any]:
        """The live widget, and a still picture for readers without a kernel."""
        self.wait(_STILL_SECONDS)
        bundle: dict[str, Any] = super()._repr_mimebundle_(**kwargs) or {}
        if still := self._still():
            bundle["image/png"] = still
        return bundle

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def _drops_messages_of_threads() -> bool:
    """Colab passes on only what is sent while it runs a cell, or handles a widget's message."""
    return "google.colab" in sys.modules
