"""Making ipywidgets controls, and wiring them to actions."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import ipywidgets as w

from mndp_kit.model.display import html_text
from mndp_kit.widgets.amounts import on_steps, round_step, tidy
from mndp_kit.widgets.frames.headline import METHOD_NAMES

_DRAG_PAUSE_SECONDS = 0.02
_DRAG_SECONDS = 0.15  # Values that follow each other more closely come from a drag.


class Actions:
    """Runs the user's actions one at a time, and tells them from what the program sets."""

    def __init__(self, after: Callable[[Exception | None], None]) -> None:
        self.lock = threading.RLock()
        self._after, self._is_quiet = after, False

    def act(self, action: Callable[[], object]) -> None:
        with self.lock:
            if self._is_quiet:
                return
            try:
                action()
            except Exception as error:  # Jupyter would hide it in a log.
                self._after(error)
            else:
                self._after(None)

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Set controls without that counting as the user's doing."""
        with self.lock:
            before, self._is_quiet = self._is_quiet, True
            try:
                yield
            finally:
                self._is_quiet = before

    def watch(self, control: Any, action: Callable[[Any], object]) -> Any:
        """Call `action` with each value that the user gives the control."""

        def changed(change: Any) -> None:
            old, new = change["old"], change["new"]
            # A slider that is set to 4800 may answer with 4800.000000000001.
            if not (isinstance(new, float) and math.isclose(old, new, rel_tol=1e-12)):
                self.act(lambda: action(tidy(new) if isinstance(new, float) else new))

        control.observe(changed, "value")
        return control

    def button(
        self, text: str, action: Callable[[], object], tooltip: str = "", **more: Any
    ) -> Any:
        made = w.Button(description=text, tooltip=tooltip, layout=snug(), **more)
        made.on_click(lambda _: self.act(action))
        return made


class FloatSlider(w.FloatSlider):
    _moved_at = -math.inf

    def get_state(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        """The browser applies these key by key, and would fit an early value to the old range."""
        state = super().get_state(*arguments, **options)
        return dict(sorted(state.items(), key=lambda item: item[0] == "value"))

    def set_state(self, state: dict[str, Any]) -> None:
        """The browser holds back its next value until this returns, and then sends the newest.

        At the mouse's own rate, the messages of a drag would take half a core from the solver.
        """
        super().set_state(state)
        if time.monotonic() - self._moved_at < _DRAG_SECONDS:
            time.sleep(_DRAG_PAUSE_SECONDS)
        self._moved_at = time.monotonic()


def row(*children: Any, wrap: bool = False) -> Any:
    box = w.HBox(children).add_class("mndp-row")
    return box.add_class("mndp-wrap") if wrap else box


def fixed(ems: float) -> dict[str, str]:
    return {"width": f"{ems}em", "flex": "none"}


def snug() -> dict[str, str]:
    return {"width": "auto", "flex": "none"}


def stretch(share: float = 1) -> dict[str, str]:
    return {"width": "auto", "flex": f"{share} 1 0"}


def named(widget: Any, name: str) -> Any:
    """Give a widget the CSS class by which styles and browser tests find it."""
    return widget.add_class(f"mndp-{name}")


def method_menu(**options: Any) -> Any:
    methods = [(text, method) for method, text in METHOD_NAMES.items()]
    return named(
        w.Dropdown(options=methods, tooltip="Method", layout=fixed(12), **options), "method"
    )


def checkbox(text: str, layout: dict[str, str], tooltip: str | None = None, **more: Any) -> Any:
    return w.Checkbox(
        description=description(text), indent=False, layout=layout, tooltip=tooltip, **more
    )


def number_field(tooltip: str, text: str = "", layout: dict[str, str] | None = None) -> Any:
    return w.FloatText(description=text, tooltip=tooltip, layout=layout or stretch())


def description(text: object) -> str:
    """Jupyter typesets what stands between dollar signs in a description; it ignores this one."""
    return str(text).replace("$", "\N{FULLWIDTH DOLLAR SIGN}")


def finding(links: Iterable[int]) -> str:
    """An HTML attribute: pointing at its element finds these links on the map."""
    return f'data-links="{",".join(map(str, links))}"'


def note(text: object) -> str:
    return f'<div class="mndp-note">{html_text(text)}</div>'


def table(header: Sequence[str], rows: Iterable[tuple[Iterable[int], Sequence[object]]]) -> str:
    """HTML. Each row comes with the links that it stands for."""
    top = "".join(f"<th>{html_text(name)}</th>" for name in header)
    body = "".join(
        f"<tr {finding(links)}>{''.join(f'<td>{html_text(cell)}</td>' for cell in cells)}</tr>"
        for links, cells in rows
    )
    return f"<table><tr>{top}</tr>{body}</table>"


def set_visible(widget: Any, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def set_options(menu: Any, options: Sequence[Any]) -> None:
    if list(menu.options) != list(options):
        menu.options = options


def set_range(slider: Any, largest: float, *exact: float) -> None:
    """About a hundred round steps from 0 to at least `largest`, or finer ones that hit `exact`.

    The browser moves a value that lies between steps, and reports that as the user's doing. For
    the same reason, set a range and its value together, under `hold_sync`.
    """
    rough = round_step(largest / 130)
    finer = [10.0 ** (math.floor(math.log10(rough)) - digits) for digits in range(13)]
    step = next((step for step in (rough, *finer) if on_steps(step, *exact)), finer[-1])
    slider.step, slider.max = step, step * math.ceil(largest / step - 1e-9)
    slider.readout_format = f".{min(max(0, -math.floor(math.log10(step))), 6)}f"


def set_value(slider: Any, value: float) -> None:
    """Browsers send 4800.000000000001; answering with 4800 would pull back a slider in mid-drag."""
    if not math.isclose(slider.value, value, rel_tol=1e-11):
        slider.value = value


def close_all(widget: Any) -> None:
    """ipywidgets keeps every widget, layout and style alive until it is closed."""
    for child in getattr(widget, "children", ()):
        close_all(child)
    for part in (getattr(widget, "layout", None), getattr(widget, "style", None)):
        if part is not None:
            part.close()
    w.Widget.close(widget)


def replace_children(box: Any, children: list[Any]) -> None:
    old, box.children = box.children, children
    for child in old:
        close_all(child)
