"""Defers Ctrl-C to a point at which it is safe to stop.

Python raises KeyboardInterrupt wherever it happens to be. As a compiled loop returns, that turns
into a SystemError; in a finaliser it vanishes; and between two assignments it loses a design.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any


class Watch:
    """Signal handlers that record an interrupt in `interrupted`, which any thread may read.

    While `defers` is set, the first interrupt is only recorded. Any other raises as usual.
    """

    def __init__(self) -> None:
        self.interrupted = False
        # Whether a KeyboardInterrupt was let through. Other code may turn it into another
        # exception, which `_watching` then turns back.
        self.raised = False
        self.defers = True
        self.undo = ExitStack()

    def install(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(earlier := signal.getsignal(number)):
                self.undo.callback(signal.signal, number, earlier)
                signal.signal(number, partial(self._handle, earlier))
        # Callbacks run in reverse, so the list is cleared while our handlers are still in place.
        self.undo.callback(_watches.clear)
        _watches.append(self)

    def _handle(self, earlier: Callable[..., Any], *signal_and_frame: Any) -> None:
        """Call the `earlier` handler, which may be the user's, and defer its KeyboardInterrupt."""
        try:
            earlier(*signal_and_frame)
        except KeyboardInterrupt:
            is_first, self.interrupted = not self.interrupted, True
            if not (is_first and self.defers):
                self.raised = True
                # Restore the handlers now: the exception could interrupt the `finally` meant to do
                # it.
                self.undo.close()
                raise


_watches: list[Watch] = []  # the main thread's active watch, or nothing


@contextmanager
def _watching(defers: bool) -> Iterator[Watch]:
    """Yield the active watch, set to defer or not. The outermost block installs the handlers."""
    if threading.current_thread() is not threading.main_thread():
        yield Watch()  # Only the main thread gets signals, so this watch is never triggered.
        return
    is_outermost = not _watches
    watch = Watch() if is_outermost else _watches[0]
    outer_defers = watch.defers
    try:
        if is_outermost:
            watch.install()
        watch.defers = defers
        yield watch
    except Exception:
        if watch.raised:
            raise KeyboardInterrupt from None
        raise
    finally:
        watch.defers = outer_defers
        if is_outermost:
            watch.undo.close()


@contextmanager
def deferred_interrupts() -> Iterator[Watch]:
    """Within the block, the first Ctrl-C only sets the watch's `interrupted`; a second raises.

    The caller must poll that flag, and once more after the block, since an interrupt may come just
    as it ends. Nested blocks share one watch.
    """
    with _watching(defers=True) as watch:
        yield watch


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    """Let Ctrl-C end the block or decorated function at once, always as a KeyboardInterrupt."""
    with _watching(defers=False) as watch:
        if watch.interrupted:
            raise KeyboardInterrupt
        yield
    if watch.interrupted:  # Catch an interrupt that came while the block was ending.
        raise KeyboardInterrupt
