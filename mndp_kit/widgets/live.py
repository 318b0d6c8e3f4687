"""Sliders over one figure, for lessons."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from mndp_kit.model.checks import sequence
from mndp_kit.model.errors import InputError
from mndp_kit.widgets.base import BaseWidget
from mndp_kit.widgets.controls import row, stretch
from mndp_kit.widgets.export.stills import FigureSize, make_room, still
from mndp_kit.widgets.frames.headline import Headline
from mndp_kit.widgets.runner import Request

_SIZE = FigureSize(7.0, 4.0)


def live(draw: Callable[..., Any], **sliders: tuple[float, float, float]) -> BaseWidget:
    """Call `draw(ax, **values)` whenever a slider moves; text that it returns is the headline.

    Each slider is (lowest, highest, step), and starts at the default in `draw`'s signature. Unlike
    `ipywidgets.interact`, this is safe on the threads where Jupyter runs callbacks.
    """
    for name, limits in sliders.items():
        if len(sequence(name, limits)) != 3:
            raise InputError(f"{name} is {limits!r}; give (lowest, highest, step).")
    return Live(draw, sliders)


class Live(BaseWidget):
    def __init__(self, draw: Callable[..., Any], sliders: dict[str, Any]) -> None:
        super().__init__("figure")
        self._draw, self._sliders = draw, {}
        defaults = {
            n: p.default
            for n, p in inspect.signature(draw).parameters.items()
            if p.default is not p.empty
        }
        for name, (lowest, highest, step) in sliders.items():
            is_whole = all(isinstance(limit, int) for limit in (lowest, highest, step))
            slider = (w.IntSlider if is_whole else w.FloatSlider)(
                defaults.get(name, lowest),
                min=lowest,
                max=highest,
                step=step,
                description=name.replace("_", " "),
                layout=stretch(),
            )
            self._sliders[name] = self._actions.watch(slider, lambda _: self._refresh())
        self.add_class("mndp-live")
        self._browser.listen()
        self.children = [row(*self._sliders.values()), self._browser]
        self._refresh()

    def _refresh(self) -> None:
        values = {name: slider.value for name, slider in self._sliders.items()}
        self._submit(partial(self._produce, values))

    def _produce(self, values: dict[str, float], request: Request) -> None:
        def fitted(ax: Any) -> Any:
            words = self._draw(ax, **values)
            # A chart needs room for its labels; a map (no axis, a fixed shape) does not.
            if ax.axison or ax.get_aspect() == "auto":
                left = 0.13 if ax.axison else 0.3
                ax.set_position((left, 0.14, 0.98 - left, 0.78))
                make_room(ax)
            return words

        png, words = _SIZE.render(fitted)
        title, _, detail = (words if isinstance(words, str) else "").partition("\n")
        shown = {"png": png, "headline": Headline(title, detail=detail)._asdict()}
        request.publish(
            lambda: self._present(more_to_come=request.overtaken.is_set(), design=shown)
        )

    def _still(self) -> bytes:
        shown = self._browser.design
        return still(Headline(**shown["headline"]), [shown["png"]]) if shown else b""
