"""Errors and warnings for someone who sees no Python: remedies name controls, and never calls."""

from typing import Any

from mndp_kit.io.read.options import OPTIONS
from mndp_kit.io.read.report import respelled
from mndp_kit.solver.model.errors import Message

_LABELS = {option.name: option.label for option in OPTIONS}


def without_python(said: str | Exception) -> str:
    """The plain form of a message, with each reading option named as on the Files page."""
    plain = Message.of(said).plain
    text = respelled(plain, _control)
    return text if text == plain else f"{text} (See Files, How to read the files.)"


def _control(option: str, value: Any, keyword: str) -> str:
    if option not in _LABELS:
        return f"a file of the {option}"
    label = f"“{_LABELS[option]}”"
    return label if value is ... else f"{label} as {_typed(value, option)}"


def _typed(value: Any, option: str = "") -> str:
    """What to type into an option's field."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return ", ".join(map(_typed, value))
    if not isinstance(value, dict):
        return "…" if value is ... else str(value)
    if option == "road_types":  # by road and then by column, where defaults has the reverse
        return ", ".join(f"{road}:{_typed(row)}" for road, row in value.items())
    return ", ".join(
        f"{road}{':' if road else ''}{key}={_typed(each)}"
        for key, entry in value.items()
        for road, each in (entry.items() if isinstance(entry, dict) else [("", entry)])
    )
