"""Does to a widget in this process what the browser would, and reads what it would be sent."""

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


def page(explorer, tab):
    explorer._tabs.tabs.value = tab
    return explorer._tabs.pages.get(tab)


def pick(explorer, kind, *items):
    explorer.wait()
    network = explorer.problem.network
    known = network.links if kind == "link" else network.nodes
    explorer._browser.set_state({"pick": {"kind": kind, "items": [*map(known.index, items)]}})
    return explorer._tabs.pages[kind]


def slide(slider, text):
    """Type into a slider's field."""
    slider._handle_custom_msg({"text": text}, [])


def upload(explorer, files):
    entries = [
        {"name": name, "type": "", "size": len(data), "content": memoryview(data)}
        for name, data in files.items()
    ]
    files_page = page(explorer, "Files")
    files_page.upload.set_state({"value": [entry | {"last_modified": 0} for entry in entries]})
    explorer.wait()
    return files_page
