"""A slider with a field for its number, and room for a curve above it."""

from collections.abc import Callable
from typing import Any

import anywidget
import traitlets

from mndp_kit.widgets import assets
from mndp_kit.widgets.amounts import round_step, tidy

_MOST_STEPS = 130


class Slider(anywidget.AnyWidget):
    """The handle moves in steps, but `value` may be any number. browser/slider.js draws it."""

    _esm = assets.widget_module("slider.js")

    name = traitlets.Unicode().tag(sync=True)  # for the explorer, which follows the handle
    label = traitlets.Unicode().tag(sync=True)
    unit = traitlets.Unicode().tag(sync=True)
    value = traitlets.Float(0.0).tag(sync=True, echo_update=False)
    min = traitlets.Float(0.0).tag(sync=True)
    max = traitlets.Float(1.0).tag(sync=True)
    step = traitlets.Float(0.01).tag(sync=True)
    disabled = traitlets.Bool(False).tag(sync=True)
    continuous = traitlets.Bool(True).tag(sync=True)  # whether a drag reports before it ends
    curve: Any = traitlets.Any(None, allow_none=True).tag(sync=True)

    def on_typed(self, react: Callable[[str], object]) -> None:
        """Pass on typed text. The field then shows `value` again, whether that changed or not."""

        def receive(_: Any, message: dict[str, Any], __: Any) -> None:
            react(str(message["text"]))
            self.send({})

        self.on_msg(receive)

    def reach(self, largest: float) -> None:
        """Give it about a hundred round steps, up to at least `largest`."""
        step = round_step(largest / _MOST_STEPS)
        with self.hold_sync():
            self.step, self.max = step, tidy(step * -(-tidy(largest / step) // 1))
