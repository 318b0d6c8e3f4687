"""The explorer as `mndp app` shows it: filling the window, and keeping its user's work."""

import pickle
from functools import partial
from pathlib import Path
from typing import Any

from ipywidgets import VBox

from mndp_kit.scenario.session import Session, Work
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.explorer.widget import Explorer
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.runner import Request, Runner

_PAUSE_SECONDS = 0.1  # A drag is written once, when it ends.


class App(Explorer):
    def __init__(self, session: Session) -> None:
        works, notice = session.restore()
        self._session, self._saved = session, works[-1].latest
        super().__init__(works[-1].latest)  # type: ignore[arg-type]
        self.add_class("mndp-app")
        with self._actions.lock:
            self._writer = Runner(self._actions.lock, self._warn, lambda: None)
            self._store.latest = {work.latest.base: work.latest for work in works}
            self._seen = dict(self._store.latest)
            self._store.originals = {work.latest.base: work.original for work in works}
            self._sync()
            self._notify(notice)

    def _update(self, view: View) -> None:
        super()._update(view)
        if view.scenario != self._saved:
            self._saved, store = view.scenario, self._store
            works = [Work(store.originals[base], it) for base, it in store.latest.items()]
            self._writer.submit(partial(self._write, works, view))

    def _write(self, works: list[Work], view: View, request: Request) -> None:
        if not request.overtaken.wait(_PAUSE_SECONDS):
            self._session.save(works, view.scenario, self._seen)
            self._seen = {work.latest.base: work.latest for work in works}

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, Any]:
        """A browser is waiting, and has no use for a still picture."""
        return dict(VBox._repr_mimebundle_(self, **kwargs) or {})

    def _warn(self, error: Exception) -> None:
        why = error if isinstance(error, InputError | OSError) else self._explained(error)
        self._notify(f"Your work is not being kept, so press Save scenario under Files. {why}")


def opened(path: str) -> App:
    """From the file in which the server handed its session over."""
    return App(pickle.loads(Path(path).read_bytes()))
