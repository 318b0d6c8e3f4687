"""Plots. Each takes a result or a table, and an optional `ax`, and returns matplotlib axes."""

import importlib
import re
from pathlib import Path
from typing import Any

# Plots load on first use, so that `style` and `layout` come without matplotlib. As at the top of
# the package, the stub says where each lives. A module may not share its name with a plot:
# importing it would hide the plot.
_STUB = Path(__file__).with_suffix(".pyi").read_text("utf-8")
_HOMES = {name: home for home, name in re.findall(r"^from (\S+) import (\w+)", _STUB, re.M)}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
