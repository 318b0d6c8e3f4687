"""Does to a widget in this process what the browser would, and reads what it would be sent."""

from html.parser import HTMLParser

import numpy as np


def settled(widget):
    assert widget.wait(240)
    assert widget.error is None, widget.error
    return getattr(widget, "result", None)


def said(widget):
    return " | ".join(widget._browser.design["headline"].values())


def drawn(widget, name):
    return np.frombuffer(widget._browser.design[name], "<f4")


def send(widget, **message):
    widget._browser._handle_custom_msg(message, [])


def panel(widget, name="page"):
    """The HTML of the open page, or of a bar."""
    return widget._browser.panels["html"][name]


class _Controls(HTMLParser):
    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if "data-name" in given and "hidden" not in given:
            self.last = self.found[given["data-name"]] = given
        elif tag == "option" and "selected" in given:
            self.last["value"] = given["value"]


def controls(widget, name=None):
    """The attributes of each control that Python has written, by the control's name."""
    parser, panels = _Controls(), widget._browser.panels["html"]
    parser.found = {}
    parser.feed(panels[name] if name else "".join(panels.values()))
    return parser.found


def value(widget, name):
    return controls(widget)[name]["value"]


def use(widget, name, value=None):
    """Press a button, or give a field, a tick or a menu this value."""
    assert "disabled" not in controls(widget)[name]
    send(widget, kind="control", name=name, value=value)


def fill(widget, values):
    for name, text in values.items():
        use(widget, name, text)


def page(explorer, tab):
    if tab not in controls(explorer, "tabs"):
        use(explorer, "More")
    use(explorer, tab)


def pick(explorer, kind, *items):
    explorer.wait()
    network = explorer.problem.network
    known = network.nodes if kind in ("pair", "road") else network.links
    explorer._browser.set_state({"pick": {"kind": kind, "items": [*map(known.index, items)]}})


def slide(slider, text):
    """Type into a slider's field."""
    slider._handle_custom_msg({"text": text}, [])


def upload(explorer, files):
    page(explorer, "Files")
    message = {"kind": "control", "name": "Open files", "value": list(files)}
    explorer._browser._handle_custom_msg(message, [*map(memoryview, files.values())])
    explorer.wait()
