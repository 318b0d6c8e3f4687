"""Background work in which only the newest request counts."""

import threading
from collections.abc import Callable
from typing import Any


class Request:
    def __init__(self, runner: "Runner", job: Callable[["Request"], None]) -> None:
        self.job, self._runner = job, runner
        self.cancel = threading.Event()

    def publish(self, show: Callable[..., None], *arguments: Any) -> None:
        """Call `show`, unless a newer request has come."""
        with self._runner.lock:
            if self._runner.newest is self:
                show(*arguments)

    @property
    def superseded(self) -> bool:
        return self._runner.newest is not self


class Runner:
    """Runs one job at a time on a thread that ends when there is nothing to do."""

    def __init__(
        self, lock: Any, on_error: Callable[[Exception], None], on_busy: Callable[[bool], None]
    ) -> None:
        self.lock, self._on_error, self._on_busy = lock, on_error, on_busy
        self.newest: Request | None = None
        self.idle = threading.Event()
        self.idle.set()

    def submit(self, job: Callable[[Request], None]) -> None:
        with self.lock:
            self.cancel()
            self.newest = Request(self, job)
            if self.idle.is_set():
                self.idle.clear()
                self._on_busy(True)
                threading.Thread(target=self._work, name="mndp-kit", daemon=True).start()

    def cancel(self) -> None:
        """Ask the newest job to stop. It may still publish what it has."""
        with self.lock:
            if self.newest is not None:
                self.newest.cancel.set()

    def abandon(self) -> None:
        with self.lock:
            self.cancel()
            self.newest = None

    def _work(self) -> None:
        done = None
        while True:
            with self.lock:
                request = self.newest
                if request is None or request is done:
                    self._on_busy(False)
                    self.idle.set()
                    return
            try:
                request.job(request)
            except Exception as error:  # Nobody else would ever see it.
                request.publish(self._on_error, error)
            done = request
