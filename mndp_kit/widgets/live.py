"""Sliders over one figure, for lessons."""

import inspect
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from mndp_kit.solver.model.checks import sequence
from mndp_kit.solver.model.errors import ConvergenceError, InputError
from mndp_kit.widgets.base import BaseWidget
from mndp_kit.widgets.controls import slider_row
from mndp_kit.widgets.export.stills import FigureSize, make_room, still
from mndp_kit.widgets.frames.design_data import Headline
from mndp_kit.widgets.runner import Request

_SIZE = FigureSize(7.0, 4.0)


def live(draw: Callable[..., Any], **sliders: tuple[float, float, float]) -> BaseWidget:
    """Sliders over one matplotlib figure, which is redrawn while they move.

    Unlike `ipywidgets.interact`, this is safe on the threads where Jupyter runs callbacks.

    Parameters
    ----------
    draw : callable
        Called as ``draw(ax, **values)``. Text that it returns is the headline, and lines after the
        first are set smaller.
    **sliders : tuple of float
        For each argument of `draw`, its (lowest, highest, step). A slider starts at the default in
        the signature of `draw`, and gives whole numbers if all three are whole.

    Returns
    -------
    widget
        Shown when it ends a notebook's cell. It has `wait`, `error` and `close`, like `Explorer`.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> def draw(ax, power=4):
    ...     ax.plot([(x / 10) ** power for x in range(15)])
    ...     return f"Delay at power {power}"
    >>> lesson = mk.live(draw, power=(1, 8, 1))
    >>> lesson.wait(), lesson.error
    (True, None)
    """
    for name, limits in sliders.items():
        if len(sequence(name, limits)) != 3:
            raise InputError(f"{name} is {limits!r}; give (lowest, highest, step).")
    return Live(draw, sliders)


class Live(BaseWidget):
    def __init__(self, draw: Callable[..., Any], sliders: dict[str, Any]) -> None:
        super().__init__("figure")
        self._draw, self._sliders = draw, {}
        self._whole: set[str] = set()
        parameters = inspect.signature(draw).parameters
        defaults = {n: it.default for n, it in parameters.items() if it.default is not it.empty}
        for name, (lowest, highest, step) in sliders.items():
            if all(isinstance(limit, int) for limit in (lowest, highest, step)):
                self._whole.add(name)
            value = min(max(defaults.get(name, lowest), lowest), highest)
            limits = {"min": lowest, "max": highest, "step": step, "value": value}
            self._sliders[name] = self._actions.slider(
                partial(self._move, name), label=name.replace("_", " "), **limits
            )
        self.add_class("mndp-live")
        self.children = [slider_row(*self._sliders.values()), self._browser]
        self._refresh()

    def _move(self, name: str, value: float) -> None:
        slider, is_whole = self._sliders[name], name in self._whole
        if not slider.min <= value <= slider.max or (is_whole and value % 1):
            wanted = f"a {'whole ' if is_whole else ''}number from {slider.min:g} to {slider.max:g}"
            raise InputError(f"{slider.label} is {value:g}; give {wanted}.")
        with self._actions.quietly():
            slider.value = value
        self._refresh()

    def _explained(self, error: Exception) -> str:
        """The error is in the lesson's own code, so its author needs the traceback."""
        is_expected = isinstance(error, InputError | ConvergenceError)
        return str(error) if is_expected else "".join(traceback.format_exception(error)[::-1])

    def _refresh(self) -> None:
        values = {name: slider.value for name, slider in self._sliders.items()}
        values |= {name: round(values[name]) for name in self._whole}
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
