"""Collects everything that is wrong with some input, to say it all at once."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from mndp_kit.io.read.options import Options
from mndp_kit.io.read.tables.columns import normalised
from mndp_kit.model.errors import InputError, listed

MOST_PLACES = 200


class Report:
    def __init__(self) -> None:
        self._faults: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        self._unlisted: Counter[tuple[str, str]] = Counter()
        self.warnings: list[str] = []
        self._doubts = 0

    def fault(self, where: str, remedy: str, *places: str, more: int = 0) -> None:
        """Faults that share `where` and `remedy` are listed in one paragraph."""
        self._faults[where, remedy].update(dict.fromkeys(places))
        self._unlisted[where, remedy] += more

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def doubt(self, message: str) -> None:
        """A warning that the numbers are probably wrong, which goes before the others."""
        self.warnings.insert(self._doubts, message)
        self._doubts += 1

    def raise_faults(self) -> None:
        paragraphs = []
        for (where, remedy), places in self._faults.items():
            more = max(len(places) - MOST_PLACES, 0) + self._unlisted[where, remedy]
            named = [*places][:MOST_PLACES] + [f"and {more:,} more"] * bool(more)
            paragraphs.append(f"{where}: {remedy}" + f"\n    {', '.join(named)}" * bool(named))
        if paragraphs:
            # A warning, such as one about the encoding, often explains the faults.
            notes = [f"Note: {warning}" for warning in self.warnings]
            raise InputError("\n".join(paragraphs + notes))


class Reading:
    """One load: its options, which of them have found a use, and the report."""

    # The other options only step in where a file leaves a gap, or else they always apply.
    _MUST_APPLY = (
        *("length_unit", "speed_unit", "capacity_per_lane", "two_way"),
        *("layer", "matrix", "zone_mapping", "bbox"),
    )

    def __init__(self, options: Options | None = None) -> None:
        self.options = options or Options()
        self.report = Report()
        self.renames = {normalised(k): normalised(v) for k, v in self.options.columns.items()}
        self.named_nodes: set[Any] = set()  # by the trips and changes, for a map to keep
        self._applied: set[Any] = set()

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
                texts["defaults", (column, road)] = f"the default {column} for {road!r}"
        for column, by_road in options.road_types.items():
            texts |= {("road_types", (column, r)): f"the road type {r!r}" for r in by_road}
        idle = [t.removesuffix(" for '*'") for k, t in texts.items() if k not in self._applied]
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
    return f" Did you mean {listed(guesses)}?" * bool(guesses)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
