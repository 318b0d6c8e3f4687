"""A table of raw cells, and their conversion to numbers, ids and flags."""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mndp_kit.io.read.report import MOST_PLACES, Report, shown
from mndp_kit.io.read.tables.grid import (
    BrokenCell,
    Cells,
    as_cells,
    blanks,
    distinct,
    is_blank,
    is_filled,
)
from mndp_kit.io.read.tables.text import is_error_text, proven_decimal_marks, read_number, unguarded
from mndp_kit.solver.model.checks import LARGEST, Label, label
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.network import Bools, Floats, Ints

_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,][0-9]{3})+([.,]0+)?|[0-9]+,0+")
_FLAGS = {
    **dict.fromkeys(["1", "1.0", "true", "yes", "y", "t"], True),
    **dict.fromkeys(["0", "0.0", "false", "no", "n", "f"], False),
}
_NEVER_NUMBERS = ("link", "project", "setting", "geometry", "name", "ref", "other_tags", "points")


class CellError(Exception):
    """Its argument is the remedy."""


@dataclass
class Table:
    """Columns by our names. Faults go to `report` under the file's own names and row numbers.

    Whatever converts a column marks it as used, so that the others can be named in the end.
    """

    source: str
    columns: dict[str, Cells]
    rows: Any  # each row's number or name in the file; anything that takes a position
    size: int
    report: Report
    headers: dict[str, str] = field(default_factory=dict)
    foreign: list[str] = field(default_factory=list)  # filled columns that mean nothing to us
    constant: dict[str, str] = field(default_factory=dict)  # of those, the ones with one value
    cut_headers: Collection[str] = ()  # those that a shapefile may have cut short
    used: set[str] = field(default_factory=set)
    decimal: str | None = None  # if the user or the format fixes it
    usual_decimal: str | None = "."  # assumed where no cell uses a comma
    is_csv: bool = False
    row_word: str = "row"

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __len__(self) -> int:
        return self.size

    @property
    def unused(self) -> list[str]:
        idle = (c for c in self.columns if c not in self.used and is_filled(self.columns[c]))
        return [*(self.headers[column] for column in idle if column in self.headers), *self.foreign]

    def take(self, positions: Ints) -> None:
        """Keep these rows, in this order."""
        self.decimal = self._decimal_mark  # while all the evidence is there
        self.columns = {name: cells[positions] for name, cells in self.columns.items()}
        self.rows, self.size = [self.rows[p] for p in positions.tolist()], len(positions)

    def put(self, column: str, values: Collection[Any]) -> None:
        self.columns[column] = as_cells(values)

    def blank(self, column: str, rows: Bools) -> None:
        """Take these cells for empty ones."""
        if rows.any():
            self.columns[column] = self.columns[column].astype(object)
            self.columns[column][rows] = None

    def cells(self, column: str) -> Cells:
        self.used.add(column)
        return self.columns[column] if column in self else np.full(len(self), math.nan)

    def empty(self, column: str) -> Bools:
        return blanks(self.columns[column]) if column in self else np.ones(len(self), dtype=bool)

    def where(self, rows: Any, most: int = 10) -> str:
        """Rows, given by position or as a mask, as a message names them."""
        names = list(dict.fromkeys(self.rows[p] for p in _positions(rows)[:100_000].tolist()))
        return f"{self.row_word}{'s' if len(names) > 1 else ''} {listed(names, most)}"

    def places(self, column: str, rows: Any) -> list[str]:
        cells = self.columns.get(column)
        return [
            f"{self.row_word} {self.rows[p]}: {shown(None if cells is None else cells[p])}"
            for p in _positions(rows)[:MOST_PLACES].tolist()
        ]

    def fault(self, column: str, rows: Any, remedy: str, most: int = MOST_PLACES) -> None:
        if len(rows) and (count := len(_positions(rows))):
            where = f"{self.source}, column {self.headers.get(column, column)!r}"
            places = self.places(column, rows)[:most]
            self.report.fault(where, remedy, *places, more=count - len(places))

    def warn(self, finding: str, remedy: str = "", **parts: str) -> None:
        self.report.warn(finding, remedy, source=self.source, **parts)

    def doubt(self, finding: str, remedy: str = "", **parts: str) -> None:
        self.report.doubt(finding, remedy, source=self.source, **parts)

    def doubt_rows(self, rows: Any, finding: str, remedy: str) -> None:
        self.report.doubt(finding, remedy, source=f"{self.source}, {self.where(rows)}")

    def refuse(self, remedy: str, *places: str) -> None:
        """Note a fault that is not that of one column."""
        self.report.fault(self.source, remedy, *places)

    def name_unused(self, hint: str = "") -> None:
        if unused := self.unused:
            self.warn(f"these columns were not used: {listed(unused, 40)}.", hint)

    def require(self, column: str, remedy: str = "") -> bool:
        if column not in self:
            found = listed([*self.headers.values(), *self.foreign], 20)
            remedy = remedy or f"Add it, or name yours with columns={{'your name': '{column}'}}."
            self.refuse(f"there is no column {column!r} (it has {found}). {remedy}")
        return column in self

    def numbers(
        self,
        column: str,
        *,
        blank: float | None = None,
        least: float = 0.0,
        strict: bool = False,
        only: Bools | None = None,
    ) -> Floats:
        """A numeric column, or `only` some rows of it; NaN in the others, and for a fault.

        Empty cells become `blank`, or are faults if that is None.
        """
        if column not in self or (only is not None and not only.any()):
            return np.full(len(self), math.nan if blank is None or only is not None else blank)
        cells = self.cells(column)
        if (values := self._plain_numbers(cells)) is None:
            converted, codes = self.converted(column, self.number, only)
            values, empty = np.array(converted, dtype=float)[codes], blanks(cells)
        else:
            empty = np.isnan(values)
        wrong = (np.abs(values) > LARGEST) | (values <= least if strict else values < least)
        wrong |= strict & (values < 1 / LARGEST)
        if blank is None:
            wrong |= empty
        else:
            wrong &= values != blank
            values[empty] = blank
        if only is not None:
            wrong &= only
            values[~only] = math.nan
        rule = "" if least == -math.inf else f" above {least:g}" if strict else " of 0 or more"
        self.fault(column, wrong, f"give a finite number{rule}.")
        values[wrong] = math.nan
        return values

    def peek(self, column: str) -> Floats:
        """A column's numbers where it has any, without using or judging it."""
        if column not in self:
            return np.full(len(self), math.nan)
        scratch = Table(self.source, {column: self.columns[column]}, self.rows, self.size, Report())
        scratch.decimal = self._decimal_mark
        return scratch.numbers(column, blank=math.nan)

    def coded_labels(self, column: str, *, optional: bool = False) -> tuple[list[Any], Ints]:
        """A column's different ids, with None for an empty or faulty cell, and each row's."""
        labels, codes = self.converted(column, self._label)
        if not optional and None in labels and column in self:
            self.fault(column, self.empty(column), "give a number or a name.")
        return labels, codes

    def labels(self, column: str, *, optional: bool = False) -> list[Any]:
        labels, codes = self.coded_labels(column, optional=optional)
        return list(as_cells(labels)[codes])

    def flags(self, column: str, blank: bool) -> Bools:
        if column not in self:
            return np.full(len(self), blank)
        chosen = self.choices(column, _FLAGS, "give true or false.")
        return np.array([blank if value is None else value for value in chosen], dtype=bool)

    def choices(self, column: str, meanings: dict[str, Any], remedy: str = "") -> list[Any]:
        """What each keyword means; None where the cell is empty."""

        def meaning(cell: Any) -> Any:
            if (word := str(cell).strip().casefold()) not in meanings:
                raise CellError(remedy or f"choose one of {listed([*meanings])}.")
            return meanings[word]

        return self.each(column, meaning)

    def words(self, column: str) -> list[str]:
        """A column of free text in lower case; "" where empty."""
        texts = self.each(column, lambda cell: str(cell).strip().casefold().removesuffix(".0"))
        return [text or "" for text in texts]

    def texts(self, column: str) -> list[str]:
        """A column of names, each on one line; "" where empty. No name is worth a refusal."""

        def text(cell: Any) -> str:
            if isinstance(cell, BrokenCell) or is_blank(cell):
                return ""
            whole = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
            line = " ".join((unguarded(whole) if self.is_csv else whole).split())
            return "".join(c for c in line if unicodedata.category(c) not in ("Cc", "Cs"))

        cells, codes = distinct(self.cells(column))
        return list(as_cells([text(cell) for cell in cells])[codes])

    def each(self, column: str, convert: Callable[[Any], Any]) -> list[Any]:
        values, codes = self.converted(column, convert)
        return list(as_cells(values)[codes])

    def require_unique(self, column: str, labels: list[Any]) -> None:
        self.fault(column, repeated(labels), "an earlier row has this id; give each row its own.")

    def converted(
        self, column: str, convert: Callable[[Any], Any], only: Bools | None = None
    ) -> tuple[list[Any], Ints]:
        """`convert` of each different cell, and each row's position among those."""
        if column not in self:
            return [None], np.zeros(len(self), dtype=np.int64)
        cells, codes = distinct(self.cells(column))
        values: list[Any] = []
        refused: dict[str, list[int]] = {}
        for code, cell in enumerate(cells):
            try:
                values.append(None if is_blank(cell) else convert(self._intact(cell)))
            except CellError as error:
                refused.setdefault(error.args[0], []).append(code)
                values.append(None)
        for remedy, bad in refused.items():
            self.fault(column, np.isin(codes, bad) & (True if only is None else only), remedy)
        return values, codes

    def number(self, cell: Any) -> float:
        if isinstance(cell, str):
            text = cell.strip()
            if text.casefold() in ("inf", "infinity"):
                return math.inf
            readings = {read_number(text, mark) for mark in self._decimal_mark or ".,"}
            values = sorted(value for value in readings if value is not None)
            if len(values) == 1:
                return values[0]
            if values:
                raise CellError(
                    "the mark could be a decimal mark or a thousands separator, and the other "
                    "cells do not settle it; give decimal='.' or decimal=','."
                )
            if any(read_number(text, mark) is not None for mark in ".,"):
                raise CellError(f"write {self._decimal_mark!r} as the decimal mark.")
        elif isinstance(cell, numbers.Real) and not isinstance(cell, bool) and cell == cell:
            size: Any = abs(cell)
            return float(cell) if size <= LARGEST else math.inf
        raise CellError("give a plain number, with no unit or other text.")

    def _intact(self, cell: Any) -> Any:
        if isinstance(cell, BrokenCell) or (self.is_csv and is_error_text(str(cell).strip())):
            raise CellError(
                "the spreadsheet has an error or an uncalculated formula here; mend the cell, and "
                "save the sheet again."
            )
        return cell

    def _plain_numbers(self, cells: Cells) -> Floats | None:
        """The quick way, for columns with nothing unusual in them."""
        if cells.dtype != object:
            return cells.astype(float)
        kinds = set(map(type, cells))
        try:
            if kinds <= {int, float, type(None)}:
                return cells.astype(float)
            if kinds == {str} and self._decimal_mark == ".":
                values, filled = np.full(len(cells), math.nan), cells != ""
                values[filled] = cells[filled].astype(float)
                return None if np.isnan(values[filled]).any() else values
        except (ValueError, OverflowError):
            pass
        return None

    def _texts_with(self, mark: str) -> Iterator[str]:
        for column, cells in self.columns.items():
            if column not in _NEVER_NUMBERS and cells.dtype == object:
                yield from (cell.strip() for cell in cells if type(cell) is str and mark in cell)

    @cached_property
    def _decimal_mark(self) -> str | None:
        if self.decimal:
            return self.decimal
        with_comma = set(self._texts_with(","))
        if self.usual_decimal and all(read_number(t, m) is None for t in with_comma for m in ",."):
            return self.usual_decimal
        proven = proven_decimal_marks(with_comma | set(self._texts_with(".")))
        return proven.pop() if len(proven) == 1 else None

    def _label(self, cell: Any) -> Label:
        if isinstance(cell, str) and self.is_csv:
            cell = cell.strip()
            if _GROUPED.fullmatch(cell) and (value := self.number(cell)) < 2**53:
                cell = int(value) if value.is_integer() else cell
            else:
                cell = unguarded(cell)
        elif isinstance(cell, tuple):  # as in networkx's grids
            cell = f"({', '.join(map(str, cell))})"
        if type(cell) is str and cell.isascii() and cell.isdigit() and cell[0] != "0":
            return int(cell) if len(cell) <= 30 else cell
        try:
            return label(cell)
        except InputError:
            raise CellError("give a whole number or a one-line name.") from None


def repeated(labels: list[Any]) -> list[int]:
    """The rows whose id an earlier row has."""
    first: dict[Any, int] = {}
    return [n for n, x in enumerate(labels) if x is not None and first.setdefault(x, n) != n]


def _positions(rows: Any) -> Ints:
    array = np.asarray(rows)
    return array.nonzero()[0] if array.dtype == bool else array.astype(np.int64)
