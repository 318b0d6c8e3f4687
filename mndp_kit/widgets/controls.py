"""Making ipywidgets controls, and wiring them to actions."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any, NamedTuple

import ipywidgets as w

from mndp_kit.solver.model.display import html_text
from mndp_kit.widgets.amounts import field_text, tidy, typed_number
from mndp_kit.widgets.frames.headline import METHOD_NAMES, method_name
from mndp_kit.widgets.slider import Slider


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
        if isinstance(control, Slider):
            control.on_typed(
                lambda text: self.act(lambda: action(typed_number(control.label, text)))
            )

        def value() -> Any:
            if isinstance(control, NumberField):
                return control.given if control.is_optional else control.number
            return tidy(control.value) if isinstance(control, Slider) else control.value

        control.observe(lambda _: self.act(lambda: action(value())), "value")
        return control

    def button(
        self, text: str, action: Callable[[], object], tooltip: str = "", **more: Any
    ) -> Any:
        made = w.Button(description=text, tooltip=tooltip, layout=snug(), **more)
        made.on_click(lambda _: self.act(action))
        return made


class NumberField(w.Text):
    """Text, because a browser's own number field silently drops commas and spaces."""

    def __init__(
        self, name: str, text: str = "", layout: Any = None, *, is_optional: bool = False
    ) -> None:
        look = {"description": description(text), "tooltip": name, "layout": layout or stretch()}
        super().__init__(continuous_update=False, placeholder="", **look)
        self.name, self.is_optional = name, is_optional
        named(self, "number")

    @property
    def number(self) -> float:
        return typed_number(self.name, self.value)

    @property
    def given(self) -> float | None:
        return self.number if self.value.strip() else None

    def show(self, number: float | None) -> None:
        self.value = "" if number is None else field_text(number)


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


def method_menu(first: Any, **options: Any) -> Any:
    """Our methods, and also the `first` to be shown if that is a user's function."""
    methods = [(method_name(method), method) for method in dict.fromkeys([*METHOD_NAMES, first])]
    return named(
        w.Dropdown(options=methods, tooltip="Method", layout=fixed(10.5), **options), "method"
    )


def checkbox(text: str, layout: dict[str, str], tooltip: str | None = None, **more: Any) -> Any:
    return w.Checkbox(
        description=description(text), indent=False, layout=layout, tooltip=tooltip, **more
    )


def description(text: object) -> str:
    """Jupyter typesets what stands between dollar signs in a description; it ignores this one."""
    return str(text).replace("$", "\N{FULLWIDTH DOLLAR SIGN}")


class Markup(str):
    """A table's cell that is HTML already."""


class Row(NamedTuple):
    """Pointing at a row finds its links and nodes on the map, and a click zooms to them."""

    cells: Sequence[object]
    links: Sequence[int] = ()
    nodes: Sequence[int] = ()


def finding(links: Iterable[int], nodes: Iterable[int] = ()) -> str:
    """The HTML attributes that tie an element to these positions on the map."""
    on_links, at_nodes = (",".join(map(str, each)) for each in (links, nodes))
    attributes = f'data-links="{on_links}" data-nodes="{at_nodes}" tabindex="0"'
    return attributes if on_links or at_nodes else ""


def action_button(text: str, action: str, tooltip: str, item: object = "") -> Markup:
    """A button within HTML. The browser handles it, or passes it to the open page's `receive`."""
    data = f'data-action="{action}" data-item="{escape(str(item))}" title="{escape(tooltip)}"'
    return Markup(f'<button type="button" class="mndp-button" {data}>{html_text(text)}</button>')


def with_note(text: object, below: object) -> Markup:
    return Markup(html_text(text) + note(below))


def note(text: object) -> str:
    return f'<div class="mndp-note">{html_text(text)}</div>'


def table(header: Sequence[str], rows: Iterable[Row]) -> str:
    def cell(content: object) -> str:
        return f"<td>{content if isinstance(content, Markup) else html_text(content)}</td>"

    top = "".join(f"<th>{html_text(name)}</th>" for name in header)
    body = "".join(
        f"<tr {finding(row.links, row.nodes)}>{''.join(map(cell, row.cells))}</tr>" for row in rows
    )
    return f"<table><tr>{top}</tr>{body}</table>"


def set_visible(widget: Any, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def set_options(menu: Any, options: Sequence[Any]) -> None:
    if list(menu.options) != list(options):
        menu.options = options


def descendants(widget: Any) -> Iterator[Any]:
    """A widget, and all that it holds."""
    for child in getattr(widget, "children", ()):
        yield from descendants(child)
    parts = getattr(widget, "layout", None), getattr(widget, "style", None), widget
    yield from (part for part in parts if part is not None)


def close_all(widget: Any) -> None:
    """ipywidgets keeps every widget, layout and style alive until it is closed."""
    for part in descendants(widget):
        w.Widget.close(part)


def replace_children(box: Any, children: list[Any]) -> None:
    old, box.children = box.children, children
    for child in old:
        close_all(child)
