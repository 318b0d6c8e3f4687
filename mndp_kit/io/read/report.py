"""Collects everything that is wrong with some input, to say it all at once."""

import ast
import copy
import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce
from itertools import islice
from pathlib import PurePath
from typing import Any

import numpy as np

from mndp_kit.io.read.options import OPTIONS, Options
from mndp_kit.io.read.tables.columns import normalised
from mndp_kit.solver.model.errors import InputError, Message, listed

MOST_PLACES = 200  # that are kept of a fault; a message shows the first few

_SCREEN = 1500  # characters in a message, which leaves room for the command line's flags
_MOST_PARAGRAPHS = 8
_KEYWORD = re.compile(
    rf"(?<= )({'|'.join(option.name for option in OPTIONS)}|trips|nodes|projects|changes|rules)="
    r"(\{(?:[^{}]|\{[^{}]*\})*\}|\([^()]*\)|'[^']*'|True|False|\d+(?:\.\d+)?|(?=[ ,]|\.(?!\.)))"
)


class Report:
    def __init__(self) -> None:
        self._faults: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        self._unlisted: Counter[tuple[str, str]] = Counter()
        self._warnings: list[Message] = []
        self._paths: set[str] = set()

    def note_path(self, name: str) -> None:
        """Note a file that is read, and the folders and archives that it lies in."""
        self._paths |= {name, *(str(each) for each in PurePath(name).parents if each.parent.name)}

    @property
    def warnings(self) -> list[Message]:
        """They name files without their folders, since they are saved with the problem."""
        paths = sorted(self._paths, key=len, reverse=True)

        def short(text: str) -> str:
            return reduce(lambda text, path: text.replace(path, PurePath(path).name), paths, text)

        return [Message(**{k: short(v) for k, v in vars(each).items()}) for each in self._warnings]

    def fault(
        self, where: str, remedy: str, *places: str, more: int = 0, is_cause: bool = False
    ) -> None:
        """Faults that share `where` and `remedy` make one paragraph. A cause goes first."""
        if is_cause:
            self._faults = defaultdict(dict, {(where, remedy): {}} | self._faults)
        self._faults[where, remedy].update(dict.fromkeys(places))
        self._unlisted[where, remedy] += more

    def warn(self, finding: str, remedy: str = "", **parts: str) -> None:
        """Note something once. The arguments are those of `Message`."""
        if (message := Message(finding, remedy, **parts)) not in self._warnings:
            self._warnings.append(message)

    def doubt(self, finding: str, remedy: str = "", **parts: str) -> None:
        """A warning that the numbers are probably wrong, which goes before the others."""
        place = sum(warning.kind == "doubt" for warning in self._warnings)
        self._warnings.insert(place, Message(finding, remedy, kind="doubt", **parts))

    def raise_faults(self) -> None:
        """Say as much as fits on a screen: first fewer cases of each fault, then fewer faults."""
        if not self._faults:
            return
        count = min(len(self._faults), _MOST_PARAGRAPHS)
        sizes = [(count, cases) for cases in (20, 10, 5, 3)] + [(n, 2) for n in range(count, 0, -1)]
        texts = (self._message(*size) for size in sizes)
        message = next((text for text in texts if len(text) <= _SCREEN), self._message(1, 1))
        # A warning, such as one about the encoding, often explains the faults.
        plain = message
        for note in self.warnings[:_MOST_PARAGRAPHS]:
            if len(longer := f"{message}\nNote: {note}") <= _SCREEN:
                message, plain = longer, f"{plain}\nNote: {note.plain}"
        raise InputError(Message(message, plain_finding=plain))

    def _message(self, faults: int, cases: int) -> str:
        paragraphs = []
        for (where, remedy), places in islice(self._faults.items(), faults):
            more = max(len(places) - cases, 0) + self._unlisted[where, remedy]
            paragraphs.append(f"{where}: {remedy}")
            if named := _varied([*places], cases) + ([f"and {more:,} more"] if more else []):
                paragraphs.append(f"    {', '.join(named)}")
        if rest := len(self._faults) - faults:
            paragraphs.append(f"Mend these to see {counted(rest, 'further kind')} of fault.")
        return "\n".join(paragraphs)


def _varied(places: list[str], count: int) -> list[str]:
    """The first few, in order, but with a case of each different value before a second of any."""
    seen = Counter[str]()
    ranks = []
    for place in places:
        seen[value := place.partition(": ")[2]] += 1
        ranks.append(seen[value])
    return [places[at] for at in sorted(np.argsort(ranks, kind="stable")[:count].tolist())]


def respelled(message: str, spell: Callable[[str, Any, str], str]) -> str:
    """Write each option of `load` that a message names as a flag or a control would have it.

    Messages give options in Python's syntax, as `two_way=True`, or as `crs=` if any value will do.
    `spell` gets the option's name, its value (`...` for any), and the text that stands for both.
    """

    def one(match: re.Match[str]) -> str:
        try:
            return spell(match[1], ast.literal_eval(match[2] or "..."), match[0])
        except (ValueError, SyntaxError):  # such as bbox=(west, south, east, north)
            return spell(match[1], ..., match[0])

    return _KEYWORD.sub(one, message)


def on_one_screen(message: str) -> str:
    """Cut the middle out of a message that quotes too much; its remedy is at the end."""
    keep = _SCREEN // 2
    return message if len(message) <= _SCREEN else f"{message[: keep - 5]} ... {message[-keep:]}"


class Reading:
    """One load: its options, which of them have found a use, and the report."""

    # The other options only step in where a file leaves a gap, or else they always apply.
    _MUST_APPLY = (
        *("length_unit", "speed_unit", "capacity_per_lane", "two_way"),
        *("layer", "matrix", "zone_mapping", "bbox"),
    )

    def __init__(self, options: Options | None = None) -> None:
        self.start(options)

    def start(self, options: Options | None) -> None:
        """Begin to read, or begin again with other options and an empty report."""
        self.options = options or Options()
        self.report = Report()
        self.named_nodes: set[Any] = set()  # by the trips and changes, for a map to keep
        self._applied: set[Any] = set()

    @property
    def renames(self) -> dict[str, str]:
        return {normalised(k): normalised(v) for k, v in self.options.columns.items()}

    def fall_back_on(self, options: Options) -> None:
        """Take these options wherever the user gave none."""
        unset = Options()
        given = {k: v for k, v in vars(self.options).items() if v != getattr(unset, k)}
        self.options = replace(options, **given)

    def aside(self) -> "Reading":
        """For a table that is used after the problem is built: it has a report of its own."""
        other = copy.copy(self)
        other.report = Report()
        return other

    def use(self, option: str, key: Any = None) -> Any:
        """An option's value, for code that acts on it, or on one key of it."""
        self._applied.add((option, key))
        return getattr(self.options, option)

    def name_idle_options(self) -> None:
        options = self.options
        given = {(name, None): getattr(options, name) for name in self._MUST_APPLY}
        texts: dict[Any, str] = {k: f"{k[0]}={v!r}" for k, v in given.items() if v is not None}
        texts |= {("columns", k): f"columns={{{k!r}: {v!r}}}" for k, v in options.columns.items()}
        for column, by_road in options.defaults.items():
            for road in by_road:
                where = "" if road == "*" else f" for {road!r}"
                texts["defaults", (column, road)] = f"the default {column}{where}"
        for column, by_road in options.road_types.items():
            texts |= {("road_types", (column, r)): f"the road type {r!r}" for r in by_road}
        idle = [t for k, t in texts.items() if k not in self._applied]
        if idle:
            self.report.warn(
                f"These options found nothing to apply to: {listed([*dict.fromkeys(idle)], 30)}."
            )


def shown(value: object) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or (isinstance(value, str | float) and (value == "" or value != value)):
        return "empty"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def spelling_hint(unknown: Iterable[object], known: Iterable[object]) -> str:
    """A sentence to append, if some unknown names are nearly known ones."""
    names = {n.casefold(): n for n in islice(known, 5000) if isinstance(n, str) and len(n) < 100}
    guesses = [
        f"{names[near]!r} for {shown(name)}"
        for name in islice(dict.fromkeys(unknown), 5)
        if isinstance(name, str)
        for near in difflib.get_close_matches(name.casefold(), names, 1, 0.8)
    ]
    return f" Did you mean {listed(guesses)}?" if guesses else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
