"""Background work in which the newest request counts most."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

# A run that has been overtaken may still finish, and be shown, if it takes no longer than this.
# Otherwise a drag would show nothing until it ends.
_SHORT_SECONDS = 0.6


class Request(threading.Event):
    """One job. It is also the event that tells the job's solvers to stop."""

    def __init__(self, job: Callable[["Request"], None], aim: object, lock: Any) -> None:
        super().__init__()
        self.job, self.aim, self._lock = job, aim, lock
        self.started = math.inf
        self.overtaken = threading.Event()  # There is a newer request,
        self.obsolete = False  # and it has another aim.
        self.abandoned = False
        self._gives_way = False

    @property
    def cancelled(self) -> bool:
        """Whether the user asked it to stop."""
        return super().is_set()

    def is_set(self) -> bool:
        if self._gives_way:
            return self.cancelled or self.overtaken.is_set()
        is_late = self.obsolete and time.monotonic() - self.started > _SHORT_SECONDS
        return self.cancelled or is_late

    def give_way(self) -> None:
        """From here on, stop as soon as there is a newer request."""
        self._gives_way = True

    def publish(self, show: Callable[..., None], *arguments: Any) -> None:
        """Call `show`, in turn with the user's actions, unless the work has been abandoned."""
        with self._lock:
            if not self.abandoned:
                show(*arguments)


Report = Callable[[str], None]
Job = Callable[[Request, Report], None]
Maker = Callable[[Request, Report], tuple[str, bytes]]  # of a file's name and content


class Runner:
    """Runs one job at a time on a thread that ends when there is nothing to do."""

    def __init__(
        self, lock: Any, on_error: Callable[[Exception], None], on_idle: Callable[[], None]
    ) -> None:
        self._lock, self._on_error, self._on_idle = lock, on_error, on_idle
        self._running: Request | None = None
        self._waiting: Request | None = None
        self.idle = threading.Event()
        self.idle.set()

    def submit(self, job: Callable[[Request], None], aim: object = None) -> None:
        """A running job with the same `aim` may finish, since this one needs its result."""
        with self._lock:
            self._waiting = Request(job, aim, self._lock)
            if self._running is not None:
                self._running.obsolete = aim is None or aim != self._running.aim
                self._running.overtaken.set()
            if self.idle.is_set():
                self.idle.clear()
                threading.Thread(target=self._work, name="mndp-kit", daemon=True).start()

    def cancel(self) -> None:
        """Ask all work to stop. It may still publish what it has."""
        with self._lock:
            if self._running is not None:
                self._running.set()
            if self._waiting is not None and (self._running is None or self._running.obsolete):
                self._waiting.set()

    def abandon(self) -> None:
        """Stop all work, and hear no more of it."""
        with self._lock:
            self.cancel()
            self._waiting = None
            if self._running is not None:
                self._running.abandoned = True
                self._running.overtaken.set()

    def _work(self) -> None:
        while request := self._next():
            try:
                request.job(request)
            except Exception as error:  # Nobody else would ever see it.
                with self._lock:
                    if not request.overtaken.is_set():
                        self._on_error(error)

    def _next(self) -> Request | None:
        with self._lock:
            request = self._running = self._waiting
            self._waiting = None
            if request is None:
                try:
                    self._on_idle()
                finally:
                    self.idle.set()
            else:
                request.started = time.monotonic()
            return request
