"""A table of raw cells, and their conversion to numbers, ids and flags."""

import math
import numbers
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mndp_kit.io.report import Report, shown
from mndp_kit.io.text import proven_decimal_marks, read_number, unguarded
from mndp_kit.model.checks import LARGEST, Label, label
from mndp_kit.model.errors import InputError
from mndp_kit.model.network import Floats

_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,][0-9]{3})+([.,]0+)?|[0-9]+,0+")
_FLAGS = {
    **dict.fromkeys(["1", "1.0", "true", "yes", "y", "t"], True),
    **dict.fromkeys(["0", "0.0", "false", "no", "n", "f"], False),
}


class _CellError(Exception):
    """Its argument is the remedy."""


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


@dataclass
class Table:
    """Columns by our names. Faults go to `report` under the file's own names and row numbers."""

    source: str
    columns: dict[str, list[Any]]
    rows: Sequence[Any]
    report: Report
    headers: dict[str, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    decimal: str | None = None  # if the user or the format fixes it
    usual_decimal: str | None = "."  # assumed where no cell uses a comma
    is_csv: bool = False
    row_word: str = "row"

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def fault(self, column: str, positions: Any, remedy: str) -> None:
        where = f"{self.source}, column {self.headers.get(column, column)!r}"
        cells = self.columns.get(column)
        for position in positions:
            value = shown(cells[position] if cells else None)
            self.report.fault(where, remedy, f"{self.row_word} {self.rows[position]}: {value}")

    def require(self, column: str, remedy: str = "") -> bool:
        if column not in self:
            found = ", ".join([*self.headers.values(), *self.unused])
            remedy = remedy or f"Add it, or name yours with columns={{'your name': '{column}'}}."
            self.report.fault(
                self.source, f"there is no column {column!r} (it has {found}). {remedy}"
            )
        return column in self

    def numbers(
        self, column: str, *, blank: float | None = None, least: float = 0.0, strict: bool = False
    ) -> Floats:
        """A numeric column. Empty cells become `blank`, or are faults if that is None."""
        cells = self.columns.get(column)
        if cells is None:
            return np.full(len(self), math.nan if blank is None else blank)
        values = self._plain_numbers(cells)
        if values is None:
            converted = self._converted(column, self._number)
            values = np.array([math.nan if v is None else v for v in converted], dtype=float)
        empty = [p for p in np.flatnonzero(np.isnan(values)) if is_blank(cells[p])]
        wrong = (np.abs(values) > LARGEST) | (values <= least if strict else values < least)
        wrong |= strict & (values < 1 / LARGEST)
        if blank is None:
            wrong[empty] = True
        else:
            wrong &= values != blank
            values[empty] = blank
        rule = "" if least == -math.inf else f" above {least:g}" if strict else " of 0 or more"
        self.fault(column, np.flatnonzero(wrong), f"give a finite number{rule}.")
        values[wrong] = math.nan
        return values

    def labels(self, column: str, *, optional: bool = False) -> list[Any]:
        """A column of ids; None for an empty or faulty cell."""
        if column not in self:
            return [None] * len(self)
        labels = self._converted(column, self._label)
        if not optional and None in labels:
            empty = [p for p, cell in enumerate(self.columns[column]) if is_blank(cell)]
            self.fault(column, empty, "give a number or a name.")
        return labels

    def flags(self, column: str, blank: bool) -> list[bool]:
        def flag(cell: Any) -> bool:
            if (word := str(cell).strip().casefold()) not in _FLAGS:
                raise _CellError("give true or false.")
            return _FLAGS[word]

        flags = self._converted(column, flag) if column in self else [None] * len(self)
        return [blank if value is None else value for value in flags]

    def words(self, column: str) -> list[str]:
        """A column of keywords in lower case; "" where empty."""
        cells = self.columns.get(column, [None] * len(self))
        return ["" if cell is None else str(cell).strip().casefold() for cell in cells]

    def require_unique(self, column: str, labels: list[Any]) -> None:
        seen: dict[Any, int] = {}
        repeats = [p for p, x in enumerate(labels) if x is not None and seen.setdefault(x, p) != p]
        self.fault(column, repeats, "an earlier row has this id; give each row its own.")

    def _converted(self, column: str, convert: Callable[[Any], Any]) -> list[Any]:
        known: dict[str, Any] = {}
        values = []
        for position, cell in enumerate(self.columns[column]):
            is_text = type(cell) is str
            if is_text and cell in known:
                values.append(known[cell])
                continue
            try:
                value = None if is_blank(cell) else convert(cell)
            except _CellError as error:
                self.fault(column, [position], error.args[0])
                value = None
            else:
                if is_text:
                    known[cell] = value
            values.append(value)
        return values

    def _plain_numbers(self, cells: list[Any]) -> Floats | None:
        """The quick way, for columns with nothing unusual in them."""
        kinds = set(map(type, cells))
        if kinds <= {int, float} or (kinds == {str} and self._decimal_mark == "."):
            try:
                values = np.array(cells, dtype=float)
            except (ValueError, OverflowError):
                return None
            return None if np.isnan(values).any() else values
        return None

    @cached_property
    def _decimal_mark(self) -> str | None:
        if self.decimal:
            return self.decimal
        texts = {
            cell.strip()
            for column, cells in self.columns.items()
            if column not in ("link", "project", "setting")
            for cell in cells
            if type(cell) is str and ("," in cell or "." in cell)
        }
        with_comma = (text for text in texts if "," in text)
        if self.usual_decimal and not any(
            read_number(text, ",") is not None or read_number(text, ".") is not None
            for text in with_comma
        ):
            return self.usual_decimal
        proven = proven_decimal_marks(texts)
        return proven.pop() if len(proven) == 1 else None

    def _number(self, cell: Any) -> float:
        if isinstance(cell, str):
            text = cell.strip()
            if text.casefold() in ("inf", "infinity"):
                return math.inf
            readings = {read_number(text, mark) for mark in self._decimal_mark or ".,"}
            values = sorted(value for value in readings if value is not None)
            if len(values) == 1:
                return values[0]
            if values:
                raise _CellError(
                    "the mark could be a decimal mark or a thousands separator, and the other "
                    "cells do not settle it; give decimal='.' or decimal=','."
                )
            if any(read_number(text, mark) is not None for mark in ".,"):
                raise _CellError(f"write {self._decimal_mark!r} as the decimal mark.")
        elif isinstance(cell, numbers.Real) and not isinstance(cell, bool) and cell == cell:
            size: Any = abs(cell)
            return float(cell) if size <= LARGEST else math.inf
        raise _CellError("give a plain number, with no unit or other text.")

    def _label(self, cell: Any) -> Label:
        if self.is_csv and isinstance(cell, str):
            cell = cell.strip()
            if _GROUPED.fullmatch(cell) and (value := self._number(cell)) < 2**53:
                cell = int(value) if value.is_integer() else cell
            else:
                cell = unguarded(cell)
        try:
            return label(cell)
        except InputError:
            raise _CellError("give a whole number or a one-line name.") from None
