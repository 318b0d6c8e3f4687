"""What the package raises and warns."""

import inspect
import warnings
from collections.abc import Sequence


class InputError(ValueError):
    """A file, table or argument cannot be used. The message says where, why and what to do.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> try:
    ...     mk.Budget(-1)
    ... except mk.InputError as error:
    ...     print(error)
    The budget's total is -1; give a finite number of 0 or more.
    """


class InputWarning(UserWarning):
    """Input was read, but something about it deserves a look.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", mk.InputWarning)  # Refuse doubtful files.
    ...     mk.load("braess").warnings
    ()
    """


class ConvergenceError(RuntimeError):
    """An equilibrium did not reach the gap that was asked for.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> try:
    ...     traffic = mk.assign(mk.load("braess"), gap=1e-12)
    ... except mk.ConvergenceError:
    ...     traffic = mk.assign(mk.load("braess"), gap=1e-6)
    >>> traffic.gap <= 1e-12
    True
    """


class CancelledError(RuntimeError):
    """A run was cancelled before it had any design to return.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> import threading
    >>> cancel = threading.Event()
    >>> cancel.set()
    >>> try:
    ...     mk.assign(mk.load("braess"), cancel=cancel)
    ... except mk.CancelledError:
    ...     print("cancelled")
    cancelled
    """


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
