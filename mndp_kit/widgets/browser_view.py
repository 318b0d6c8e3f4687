"""The one widget that the browser draws itself: headline, map and charts."""

from typing import Any

import anywidget
import traitlets

from mndp_kit.widgets import assets


class BrowserView(anywidget.AnyWidget):
    """browser/types.js describes the traits, and browser/views.js the kinds."""

    _esm = assets.widget_module("widget.js")
    _css = assets.read("style.css")

    kind = traitlets.Unicode().tag(sync=True)
    map: Any = traitlets.Any(None).tag(sync=True)
    design: Any = traitlets.Any(None).tag(sync=True)
    steps: Any = traitlets.List().tag(sync=True)
    decisions: Any = traitlets.Dict().tag(sync=True)
    pick: Any = traitlets.Dict().tag(sync=True, echo_update=False)
    charts: Any = traitlets.Dict().tag(sync=True)
    ahead: Any = traitlets.Dict().tag(sync=True)
    guide: Any = traitlets.Dict().tag(sync=True)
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
