"""Mixed transportation network design: which roads to build and widen, on a budget.

The names in `__all__`, and those in `mndp_kit.plots` and `mndp_kit.paper`, are the public
interface. Every other module, and every name with a leading underscore, may change.
"""

import ast
import importlib
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

# A name's module is imported when the name is first used, so that a program loads only what it
# needs. The stub beside this file says where each name lives, for type checkers and for us alike.
_HOMES = {
    alias.name: statement.module or ""
    for statement in ast.parse(Path(__file__).with_suffix(".pyi").read_text("utf-8")).body
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mndp_kit' has no attribute {name!r}")
    if _HOMES[name] == __name__:
        return importlib.import_module(f"{__name__}.{name}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
