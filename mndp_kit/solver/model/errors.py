"""What the package raises and warns."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class Message(str):
    """The text of an error, a warning or a remark, which keeps its parts as data.

    It reads "source: finding remedy". Code that wants some messages or some parts looks at these
    fields, and never at the wording. `str(error)` gives back the `Message` that was raised, but an
    f-string makes plain text of it; use `at` to say where it comes from.

    `kind` is what code may select by. Reading files gives a "doubt" that the numbers are right,
    or a "note". A result may rest on an "estimate" or a "placeholder", or have "idle tolls".
    `plain_finding` and `plain_remedy` are for someone who uses a widget and writes no Python; they
    differ from the others only where those name an argument or a call.
    """

    finding: str
    remedy: str
    source: str
    kind: str
    plain_finding: str
    plain_remedy: str

    # There must be no __init__: `str(message)` would call it again, with the whole text.
    def __new__(cls, finding: str, remedy: str = "", **parts: str) -> "Message":
        fields = {"finding": finding, "remedy": remedy, "source": "", "kind": "note"}
        fields |= {"plain_finding": finding, "plain_remedy": remedy} | parts
        text = f"{finding} {remedy}" if remedy else finding
        self = super().__new__(cls, f"{fields['source']}: {text}" if fields["source"] else text)
        vars(self).update(fields)
        return self

    def __str__(self) -> str:
        return self

    @classmethod
    def of(cls, said: object) -> "Message":
        """Return the message of an error, a warning or a text. Plain text is all finding."""
        text = str(said)
        return text if isinstance(text, Message) else cls(text)

    def at(self, source: str) -> "Message":
        """Return the same message about a file or table, named before any source that it has."""
        return Message(**vars(self) | {"source": ": ".join(filter(None, (source, self.source)))})

    @property
    def plain(self) -> str:
        """The text for someone who writes no Python."""
        return Message(self.plain_finding, self.plain_remedy, source=self.source)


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


def python_error(finding: str, remedy: str, otherwise: str = "") -> InputError:
    """An error whose remedy takes Python. A widget shows `otherwise` in its place."""
    return InputError(Message(finding, remedy, plain_remedy=otherwise))


@contextmanager
def errors_at(source: str) -> Iterator[None]:
    """Say of any `InputError` in the block which file, table or item it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(Message.of(error).at(source)) from None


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
