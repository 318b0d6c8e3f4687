"""Ctrl-C at a moment of our choosing.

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
    """Whether an interrupt has come. Any thread may ask."""

    def __init__(self) -> None:
        self.interrupted = False
        self.raised = False  # If so, any exception may be the KeyboardInterrupt in disguise.
        self.defers = True
        self.undo = ExitStack()

    def install(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(earlier := signal.getsignal(number)):
                self.undo.callback(signal.signal, number, earlier)
                signal.signal(number, partial(self._handle, earlier))
        self.undo.callback(_watches.clear)  # Undone first, while interrupts are still held back.
        _watches.append(self)

    def _handle(self, earlier: Callable[..., Any], *signal_and_frame: Any) -> None:
        # A program's own handler keeps its say: only what it would raise is held back.
        try:
            earlier(*signal_and_frame)
        except KeyboardInterrupt:
            is_first, self.interrupted = not self.interrupted, True
            if not (is_first and self.defers):
                self.raised = True
                self.undo.close()  # The exception may strike the very code that would do this.
                raise


_watches: list[Watch] = []  # the main thread's, while it has one


@contextmanager
def _watching(defers: bool) -> Iterator[Watch]:
    if threading.current_thread() is not threading.main_thread():
        yield Watch()  # Signals go to the main thread, and are meant for what it is doing.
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
    """The first Ctrl-C only sets `interrupted`, and the caller must act on it. A second raises.

    Ask once more after the block, since one may come as it ends. Blocks within a block share its
    watch.
    """
    with _watching(defers=True) as watch:
        yield watch


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    """Ctrl-C ends this block, or decorated function, with a KeyboardInterrupt and nothing else."""
    with _watching(defers=False) as watch:
        if watch.interrupted:
            raise KeyboardInterrupt
        yield
    if watch.interrupted:  # Only here has the watch ended, and heard all that it will.
        raise KeyboardInterrupt
