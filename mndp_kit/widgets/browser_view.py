"""The one widget that the browser draws itself: headline, map and charts."""

from collections.abc import Callable
from typing import Any

import anywidget
import traitlets

from mndp_kit.widgets import assets


class BrowserView(anywidget.AnyWidget):
    """browser/types.js describes the traits, and browser/views.js the kinds."""

    _esm = assets.linked("widget.js") + "export default entry.default;\n"
    _css = assets.read("style.css")

    kind = traitlets.Unicode().tag(sync=True)
    map: Any = traitlets.Any(None).tag(sync=True)
    design: Any = traitlets.Any(None).tag(sync=True)
    steps: Any = traitlets.List().tag(sync=True)
    decisions: Any = traitlets.Dict().tag(sync=True)
    pick: Any = traitlets.Dict().tag(sync=True, echo_update=False)
    charts: Any = traitlets.Dict().tag(sync=True)
    status: Any = traitlets.Dict().tag(sync=True)

    def show(self, **traits: Any) -> None:
        """Send those of these traits that have changed, in one message."""
        with self.hold_sync():
            for name, value in traits.items():
                if value is not getattr(self, name):
                    setattr(self, name, value)

    def listen(self, receive: Callable[[dict[str, Any]], None] = lambda _: None) -> None:
        """Pass on the browser's messages, and answer when it asks whether Python is there."""
        self.on_msg(lambda _, message, __: receive(message) if "kind" in message else self.send({}))

    def download(self, name: str, data: bytes) -> None:
        self.send({"download": name}, [data])
