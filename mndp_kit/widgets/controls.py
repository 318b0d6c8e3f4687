"""Sliders, and controls as HTML, which browser/panels.js shows and reports back on by name."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any, NamedTuple

import anywidget
import ipywidgets as w
import traitlets

from mndp_kit.solver.model.checks import one_of
from mndp_kit.solver.model.display import html_text
from mndp_kit.widgets import assets
from mndp_kit.widgets.amounts import field_text, round_step, tidy, typed_number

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


Action = Callable[[Any], object]
Options = Mapping[Any, str]  # a menu's values, and the text of each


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
        """Set sliders without that counting as the user's doing."""
        with self.lock:
            before, self._is_quiet = self._is_quiet, True
            try:
                yield
            finally:
                self._is_quiet = before

    def slider(self, action: Action, **traits: Any) -> Slider:
        """A slider that calls `action` with each value that the user drags to or types."""
        made = Slider(**traits)
        made.on_typed(
            lambda text: self.act(lambda: action(typed_number(made.label, text, made.unit)))
        )
        made.observe(lambda _: self.act(lambda: action(tidy(made.value))), "value")
        made.add_class(f"mndp-{made.name or 'own'}")
        return made


class Markup(str):
    """Text that is HTML already."""


def tag(name: str, *content: object, **attributes: object) -> Markup:
    """An element. Content is escaped unless it is `Markup`, and `css="x"` is the class mndp-x."""
    if css := attributes.pop("css", ""):
        attributes["class"] = " ".join(f"mndp-{each}" for each in str(css).split())
    given = "".join(
        f' {key.replace("_", "-")}="{"" if value is True else escape(str(value))}"'
        for key, value in attributes.items()
        if value is not False and value is not None
    )
    inner = "".join(it if isinstance(it, Markup) else html_text(it) for it in content)
    return Markup(f"<{name}{given}>" + ("" if name == "input" else f"{inner}</{name}>"))


class Form:
    """Writes controls, and keeps what each does under its name, which is unique in the form.

    A form is written anew whenever anything changes, so no control has a state of its own to be
    kept in step. A field without an action keeps what is typed, for a button to `read`.
    """

    def __init__(self) -> None:
        self.actions: dict[str, Action] = {}
        self.typed: dict[str, str] = {}
        self._filled: dict[str, str] = {}

    def control(
        self, element: str, name: str, action: Action, /, *inner: Any, **more: Any
    ) -> Markup:
        self.actions[name] = action
        return tag(element, *inner, data_name=name, aria_label=name, title=name, **more)

    def button(
        self, name: str, action: Callable[[], object], face: str = "", **more: Any
    ) -> Markup:
        more["css"] = f"button {more.get('css', '')}"
        return self.control("button", name, lambda _: action(), face or name, **more)

    def toggle(self, name: str, is_on: bool, action: Callable[[], object], **more: Any) -> Markup:
        return self.button(name, action, aria_pressed=str(is_on).lower(), **more)

    def tick(self, name: str, is_on: bool, action: Action, **more: Any) -> Markup:
        return self.control("input", name, action, type="checkbox", checked=is_on, **more)

    def menu(self, name: str, options: Options, value: Any, action: Action | None = None) -> Markup:
        """Its CSS class follows from its name. One with no options is hidden."""
        keys, act = {str(key): key for key in options}, action or self._keeper(name)
        items = [tag("option", options[v], value=k, selected=v == value) for k, v in keys.items()]

        def choose(key: str) -> object:
            return act(keys[one_of(name, key, list(keys))])

        css = name.lower().replace(" ", "-")
        return self.control("select", name, choose, *items, css=css, hidden=not options)

    def _keeper(self, name: str) -> Action:
        return lambda text: self.typed.update({name: text})

    def text(self, name: str, value: str = "", action: Action | None = None, **more: Any) -> Markup:
        self._filled[name] = value
        action = action or self._keeper(name)
        return self.control("input", name, action, type="text", value=self.text_in(name), **more)

    def number(
        self,
        name: str,
        value: float | None,
        action: Action | None = None,
        unit: str = "",
        **more: Any,
    ) -> Markup:
        """A text field, because a browser's own for numbers silently drops commas and spaces.

        One with a `placeholder` may be left empty, which `action` hears as None.
        """

        def parsed(text: str) -> object:
            is_empty = "placeholder" in more and not text.strip()
            return action and action(None if is_empty else typed_number(name, text, unit))

        text = "" if value is None else field_text(value)
        return self.text(name, text, action and parsed, css="number", **more)

    def field(self, name: str, *given: Any, about: str = "", **more: Any) -> Markup:
        """A `number` in a row with its name."""
        return labelled(name, about or more.get("unit", ""), self.number(name, *given, **more))

    def text_in(self, name: str) -> str:
        return self.typed.get(name, self._filled.get(name, ""))

    def read(self, name: str, unit: str = "", empty: float | None = None) -> float:
        text = self.text_in(name)
        return typed_number(name, text, unit) if text.strip() or empty is None else empty


# The browser handles these two by itself.
HELP_BUTTON = tag(
    "button", "?", css="button help", data_action="help", title="Explain the controls"
)
TOUR_BUTTON = tag("button", "Tour", css="button guides", data_action="tour", title="Take the tour")


def row(*content: object) -> Markup:
    return tag("div", *content, css="row")


def labelled(text: object, below: object, *controls: object, **more: Any) -> Markup:
    return tag("div", tag("span", with_note(text, below)), *controls, css="field", **more)


def folded(title: str, *content: object, **more: Any) -> Markup:
    return tag("details", tag("summary", title), *content, **more)


def note(text: object) -> Markup:
    return tag("div", text, css="note")


def with_note(text: object, below: object) -> Markup:
    return Markup(html_text(text) + note(below))


class Row(NamedTuple):
    """Pointing at a row finds its links and nodes on the map, and a click zooms to them."""

    cells: Sequence[object]
    links: Sequence[int] = ()
    nodes: Sequence[int] = ()


def finding(links: Iterable[int], nodes: Iterable[int] = ()) -> dict[str, Any]:
    """The attributes that tie an element to these positions on the map."""
    on_links, at_nodes = (",".join(map(str, each)) for each in (links, nodes))
    attributes = {"data_links": on_links, "data_nodes": at_nodes, "tabindex": 0}
    return attributes if on_links or at_nodes else {}


def table(header: Sequence[str], rows: Iterable[Row]) -> Markup:
    top = tag("tr", *(tag("th", name) for name in header))
    body = (tag("tr", *(tag("td", it) for it in cells), **finding(*at)) for cells, *at in rows)
    return tag("table", top, *body)


def slider_row(*sliders: Slider) -> Any:
    return w.HBox(sliders).add_class("mndp-sliders")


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
