"""The browser's code and styles as text, for a widget or an exported page."""

import json
import re
from html import escape
from pathlib import Path
from typing import Any

_FOLDER = Path(__file__).with_name("browser")
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; style-src 'unsafe-inline'; {allowed}">
<title>{title}</title>
<style>{style}</style>
{body}
</html>
"""


def page(title: str, allowed: str, style: str, body: str) -> bytes:
    """An HTML file that can load nothing beyond its own styles and what is `allowed`."""
    return _PAGE.format(title=escape(title), allowed=allowed, style=style, body=body).encode()


def read(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


def script_literal(value: Any) -> str:
    """JSON that cannot end the script element that holds it."""
    return json.dumps(value, allow_nan=False).replace("<", r"\u003c")


def linked(entry: str) -> str:
    """A module in which `entry` is the exports of that file, with all that it imports."""
    return f"{_loading(entry)}const entry = await loading;\n"


def widget_module(entry: str) -> str:
    """The same for anywidget, which gives up on a module that takes two seconds to be ready."""
    return f"{_loading(entry)}export default deferred(loading);\n"


def _loading(entry: str) -> str:
    sources: dict[str, str] = {}
    waiting = [entry]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = read(name)
            waiting += re.findall(r'from "\./([\w-]+\.js)";', sources[name])
    call = f"load({script_literal(sources)}, {script_literal(entry)})"
    return f"{read('loader.js')}\nconst loading = {call};\n"
