"""What the package raises and warns."""

import inspect
import warnings
from collections.abc import Sequence


class InputError(ValueError):
    """A file, table or argument cannot be used. The message says where, why and what to do."""


class InputWarning(UserWarning):
    """Input was read, but something about it deserves a look."""


class ConvergenceError(RuntimeError):
    """An equilibrium did not reach the gap that was asked for."""


class CancelledError(RuntimeError):
    """A run was cancelled before it had any design to return."""


def listed(items: Sequence[object], most: int = 10, separator: str = ", ") -> str:
    """Join items for a message, counting those beyond `most`."""
    text = separator.join(str(item) for item in items[:most])
    return text if len(items) <= most else f"{text}{separator}and {len(items) - most:,} more"


def warn(message: str) -> None:
    """An `InputWarning` that points at the user's own line, however deep the call has gone."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("mndp_kit.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
