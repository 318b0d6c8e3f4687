"""Finds the table in a grid: its header, whatever the delimiter and whatever stands above it.

Trips may also be a square matrix, which has the same zone ids above it and to its left.
"""

import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mndp_kit.io import limits
from mndp_kit.io.read.report import Reading, Report, shown
from mndp_kit.io.read.tables import delimited
from mndp_kit.io.read.tables.columns import (
    DESCRIPTIVE,
    LINKS,
    NODES,
    TRIPS,
    ZONE_NAMES,
    Schema,
    claims,
    normalised,
    split_side,
)
from mndp_kit.io.read.tables.grid import (
    BrokenCell,
    Columns,
    Grid,
    Row,
    as_cells,
    blanks,
    is_blank,
    is_filled,
)
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.read.tables.text import ZEROS, is_error_text
from mndp_kit.solver.model.errors import InputError, listed, python_error
from mndp_kit.solver.model.network import Ints

_MATRIX_NEEDS = " A matrix needs the same zone ids above it and to its left, and no notes below it."


class NoSuchTableError(InputError):
    """The grid has no header of this kind of table."""

    def __init__(self, message: str, resembles: bool = False, is_empty: bool = False) -> None:
        super().__init__(message)
        self.resembles, self.is_empty = resembles, is_empty


def swapped(source: str, holds: str, given_as: str) -> InputError:
    return python_error(
        f"{source} holds {holds} but was given as the {given_as}. Are the network and trips "
        "files swapped?",
        "Give the network first: load(network, trips=trips).",
    )


def read_table(grid: Grid, schema: Schema, reading: Reading) -> Table:
    finder = _Finder(grid, reading, depth=1)
    return (finder if finder.starts_with_header(schema) else _Finder(grid, reading)).table(schema)


def evident_role(grid: Grid, reading: Reading) -> str | None:
    """Whether the header is plainly that of links, of trips or of nodes."""
    finder = _Finder(grid, reading)
    role = next((s.role for s in (LINKS, TRIPS) if finder.plainly_holds(s)), None)
    headers = ({*claims(cells, NODES, reading.renames)} for _, _, cells in finder.titled)
    return role or ("nodes" if any({"node", "x", "y"} <= found for found in headers) else None)


class _Finder:
    def __init__(self, grid: Grid, reading: Reading, depth: int = limits.ROWS_ABOVE_DATA) -> None:
        self.grid, self.reading, self.renames = grid, reading, reading.renames
        marks = delimited.delimiters(grid.content) if isinstance(grid.content, str) else [""]
        self.short_rows: list[Any] = []  # lines of text that stop before the header does
        self.heads = {mark: [*itertools.islice(self._rows(mark), depth)] for mark in marks}
        # Only a row that has words in it can be a header.
        self.titled = [
            (place, mark, cells)
            for mark, head in self.heads.items()
            for place, (_, cells) in enumerate(head)
            if not place or self.renames or any(_is_word(cell) for cell in cells[:200])
        ]

    def _rows(self, delimiter: str, strict: bool = False) -> Iterator[Row]:
        if isinstance(self.grid.content, str):
            return delimited.rows(self.grid.source, self.grid.content, delimiter, strict)
        return self.grid.rows()

    def _found(self, cells: Sequence[Any], schema: Schema) -> set[str]:
        return {split_side(name)[0] for name in claims(cells, schema, self.renames) if name}

    def _is_header(self, found: set[str], schema: Schema) -> bool:
        # Lines need no node ids, since their ends can stand for nodes.
        is_layer = schema is LINKS and "geometry" in found and not found & {"from", "to"}
        is_placed = "geometry" in found or {"x", "y"} <= found
        is_layer |= schema is NODES and is_placed and not found.isdisjoint(ZONE_NAMES)
        return is_layer or (bool(found) and found >= set(schema.identifying))

    def starts_with_header(self, schema: Schema) -> bool:
        """Whether the first row is so plainly the header that no other need be tried."""
        for _, _, cells in self.titled:
            found = self._found(cells, schema)
            if len(found) > max(len(cells) / 2, 1) and self._is_header(found, schema):
                return True
        return False

    def plainly_holds(self, schema: Schema) -> bool:
        for _, _, cells in self.titled:
            as_links = self._found(cells, LINKS)
            if {"from", "to"} <= as_links and as_links & {"capacity", "vdf_cap"}:
                return schema is LINKS
            if self._is_header(self._found(cells, TRIPS), TRIPS):
                return schema is TRIPS and not as_links & {"free_flow_time", "free_speed", "lanes"}
        return False

    def table(self, schema: Schema) -> Table:
        grid = self.grid
        other = TRIPS if schema is LINKS else LINKS
        if schema in (LINKS, TRIPS) and self.plainly_holds(other):
            raise swapped(grid.source, other.role, schema.role)
        found = [(self._found(cells, schema), place, mark) for place, mark, cells in self.titled]
        headers = [(len(f), -place, mark) for f, place, mark in found if self._is_header(f, schema)]
        if headers:
            _, place, delimiter = max(headers, key=lambda header: header[:2])
            return self._table(self._below(-place, delimiter, schema), delimiter, schema)
        for delimiter, head in self.heads.items() if schema is TRIPS else ():
            scratch = self._blank(delimiter, (), 0)
            body = partial(self._body, delimiter=delimiter)
            if (columns := matrix_columns(head, body, scratch)) is not None:
                if self.short_rows:
                    self.reading.report.doubt(
                        f"{grid.source}, row{'s' if len(self.short_rows) > 1 else ''} "
                        f"{listed(self.short_rows)}: there are fewer cells than zones, and the "
                        "last zones got no trips.",
                        "If an earlier cell is missing, the others are in the wrong columns; "
                        "write 0 where there are no trips.",
                    )
                return self._table(columns, delimiter, schema)
        resembles, is_empty = any(f for f, _, _ in found), not any(self.heads.values())
        raise NoSuchTableError(self._no_header(schema), resembles, is_empty)

    def _no_header(self, schema: Schema) -> str:
        source = self.grid.source
        head = max(self.heads.values(), key=lambda rows: max((len(c) for _, c in rows), default=0))
        if not head:
            return f"{source} is empty; it needs a header and a row per item."
        broken = [
            f"row {number}: {shown(cell)}"
            for number, cells in head
            for cell in cells
            if isinstance(cell, BrokenCell) or (isinstance(cell, str) and is_error_text(cell))
        ]
        # A title may stand above the header, which is likelier to be the first of the fullest rows.
        number, fullest = max(head, key=lambda row: sum(not is_blank(cell) for cell in row[1]))
        place = "the first row" if number == head[0][0] else f"row {number}"
        return (
            f"{source}: no row names the columns {listed(schema.identifying or [*schema.names])}; "
            f"{place} has {listed([shown(cell) for cell in fullest])}. Add that header, "
            "or name your columns with columns={'your name': 'our name'}."
            + (_MATRIX_NEEDS if schema is TRIPS else "")
            + (f" These cells hold errors: {listed(broken)}." if broken else "")
        )

    def _below(self, place: int, delimiter: str, schema: Schema) -> Columns:
        """The columns under the header, which is the row at `place`."""
        source, content = self.grid.source, self.grid.content
        number, titles = header = self.heads[delimiter][place]
        if isinstance(content, Columns) and titles is content.header:
            limits.enforce_rows(content.size, schema.role, source)
            return _without_empty_rows(content)
        names = claims(titles, schema, self.renames)
        if isinstance(content, str):
            start = delimited.after_line(content, number)
            delimited.refuse_too_many_rows(source, content, start, schema.role)
            if schema is TRIPS:
                places = [names.index(name) for name in TRIPS.identifying]
                delimited.refuse_too_many_pairs(source, content, start, delimiter, places)
            wanted = [name is not None for name in names]
            if bulk := delimited.bulk_columns(source, content, header, delimiter, wanted):
                self._note_rows_above(place, delimiter)
                return bulk
        numbers: list[Any] = []
        columns: list[list[Any]] = [[] for _ in titles]
        body = self._body(place, delimiter)
        while block := list(itertools.islice(body, 1000)):
            some, rows = zip(*block, strict=True)
            numbers += some
            limits.enforce_rows(len(numbers), schema.role, source)
            for column, cells in zip(columns, zip(*rows, strict=True), strict=True):
                column += map(sys.intern, cells) if delimiter else cells
        return Columns(list(titles), [as_cells(column) for column in columns], numbers)

    def _note_rows_above(self, place: int, delimiter: str) -> None:
        if above := self.heads[delimiter][:place]:
            skipped = listed([f"row {number}: {shown(cells[0])}" for number, cells in above], 3)
            report = self.reading.report
            text = f"{self.grid.source}: what stands above the header was not read ({skipped})."
            if sum(sum(map(_is_numeric, cells[:200])) > 1 for _, cells in above) > 1:
                report.doubt(f"{text} It looks like another table; give each a file of its own.")
            else:
                report.warn(text)

    def _body(self, place: int, delimiter: str) -> Iterator[Row]:
        """The rows below the header, each as wide as it is."""
        self._note_rows_above(place, delimiter)
        header_number, titles = self.heads[delimiter][place]
        width, widths, padded = len(titles), set(), list[str]()
        titled = max((at for at, title in enumerate(titles, 1) if not is_blank(title)), default=0)
        self.short_rows, report = [], self.reading.report
        remedy = f"the header has {width} cells but these rows have more. Name every column"
        remedy += f", and quote cells that contain {delimiter!r}." if delimiter else "."
        rows = itertools.islice(self._rows(delimiter, strict=True), place + 1, None)
        for number, cells in self._unmerged(rows, header_number):
            widths.add(len(cells))
            if delimiter and len(cells) < titled:
                self.short_rows.append(number)
            if len(cells) > width:
                described = f"row {number}: {shown(list(cells))}" if len(padded) < 1000 else ""
                if not all(map(is_blank, cells[width:])):
                    report.fault(self.grid.source, remedy, described or f"row {number}")
                elif delimiter and described:
                    padded.append(described)
            yield number, cells if len(cells) == width else [*cells, *[""] * width][:width]
        # An empty cell too many is harmless only if every row has it.
        if padded and len(widths) > 1:
            report.fault(self.grid.source, remedy, *padded)

    def _unmerged(self, rows: Iterator[Row], header_number: Any) -> Iterator[Row]:
        """A sheet stores a merged range's value in its first cell, and shows it in all."""
        merges = [merge for merge in self.grid.merges if merge.rows[0] > header_number]
        merges.sort(key=lambda merge: -merge.rows[0])
        spread, running = dict[str, None](), []
        for number, cells in rows:
            while merges and merges[-1].rows[0] <= number:
                merge = merges.pop()
                if merge.rows[0] == number and merge.columns[0] <= len(cells):
                    running.append((merge, cells[merge.columns[0] - 1]))
            running = [(m, value) for m, value in running if number in m.rows] if running else []
            for merge, value in running:
                if not is_blank(value) and (number > merge.rows[0] or len(merge.columns) > 1):
                    cells = [*cells, *[None] * (merge.columns[-1] - len(cells))]
                    cells[merge.columns[0] - 1 : merge.columns[-1]] = [value] * len(merge.columns)
                    spread[merge.name] = None
            yield number, cells
        if spread:
            what = f"the merged cells {listed([*spread])} count in every row and column"
            self.reading.report.warn(f"{what} that they span.", source=self.grid.source)

    def _blank(self, delimiter: str, rows: Any, size: int) -> Table:
        grid = self.grid
        table = Table(grid.source, {}, rows, size, self.reading.report, row_word=grid.row_word)
        table.cut_headers = grid.cut_headers
        table.usual_decimal = grid.usual_decimal if delimiter in ("", ",") else None
        table.decimal, table.is_csv = self.reading.options.decimal, bool(delimiter)
        if delimiter == "," and isinstance(grid.content, str) and '"' not in grid.content:
            table.decimal = table.decimal or "."  # No cell can hold a comma.
        return table

    def _table(self, columns: Columns, delimiter: str, schema: Schema) -> Table:
        """Put the columns under our names, and note the filled ones that mean nothing to us."""
        names = claims(columns.header, schema, self.renames)
        known = [cells for cells, name in zip(columns.cells, names, strict=True) if name]
        table = self._blank(delimiter, columns.rows, len(known[0]))
        customary = {normalised(title) for title in self.grid.customary}
        for place, (title, name) in enumerate(zip(columns.header, names, strict=True)):
            cells, text = columns.cells[place], "" if is_blank(title) else str(title).strip()
            if name is None or (name in table and name in DESCRIPTIVE):
                if normalised(title) not in customary and is_filled(cells):
                    table.foreign.append(text or f"column {place + 1}")
                    texts = (str(cell).strip() for cell in cells if not is_blank(cell))
                    first = next(texts)
                    if all(other == first for other in texts):
                        table.constant[text] = first
                continue
            if name in table:
                raise InputError(
                    f"{table.source}: the columns {table.headers[name]!r} and {title!r} both mean "
                    f"{name!r}; rename or remove one."
                )
            table.columns[name], table.headers[name] = cells, text
            if normalised(title) in customary:
                table.used.add(name)
            self._note_rename(normalised(title), name, schema)
        return table

    def _note_rename(self, title: str, column: str, schema: Schema) -> None:
        for old, new in self.reading.options.columns.items():
            target = schema.column(split_side(normalised(new))[0])
            if normalised(old) in (title, split_side(title)[0]) and target == split_side(column)[0]:
                self.reading.use("columns", old)


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < 200 and not cell[:1].isdigit() and bool(cell)


def _is_numeric(cell: Any) -> bool:
    return str(cell).strip()[:1].isdigit()


def _without_empty_rows(columns: Columns) -> Columns:
    empty = np.arange(columns.size)
    for cells in columns.cells:
        empty = empty[blanks(cells[empty])]
    if not len(empty):
        return columns
    kept = np.delete(np.arange(columns.size), empty)
    rows = [columns.rows[place] for place in kept.tolist()]
    return Columns(columns.header, [cells[kept] for cells in columns.cells], rows)


_EMPTY = frozenset(["", None])
_NOTHING = _EMPTY | ZEROS
_SMALL = 300  # zones; their zeros are kept, since "0,0" may be what shows the decimal mark


class Crossings:
    """Names the cells of a matrix on demand, since there may be millions."""

    def __init__(self, rows: Any, row: Ints, column: Ints) -> None:
        self._rows, self._row, self._column = rows, row, column

    def __getitem__(self, entry: int) -> str:
        return f"{self._rows[self._row[entry]]}, column {self._column[entry] + 1}"


def matrix_columns(
    head: list[Row], body: Callable[[int], Iterator[Row]], scratch: Table
) -> Columns | None:
    """The matrix as a list of pairs. `body(place)` gives the rows below the one at `place`."""

    def ids(cells: Iterable[Any]) -> list[Any]:
        column = as_cells(list(cells))
        rows, size = range(len(column)), len(column)
        table = replace(scratch, columns={"zone": column}, rows=rows, size=size, report=Report())
        return table.labels("zone", optional=True)

    for place, (_, titles) in enumerate(head[:-1]):
        left = next(at for at, cell in enumerate(head[place + 1][1]) if not is_blank(cell))
        below = ids(cells[left] if len(cells) > left else None for _, cells in head[place + 1 :])
        if len(set(below)) < len(below):
            continue
        above = set(ids(titles[left + 1 :])) - {None}
        if above and above.issuperset(below):
            what = f"Cells in {scratch.source}"
            limits.enforce(len(above) ** 2, limits.MATRIX_CELLS, what, "List the pairs in rows.")
            origins, columns = _entries(scratch.source, list(titles), left, body(place))
            if set(ids(origins)) == above:
                return columns
    return None


def _entries(
    source: str, titles: list[Any], left: int, body: Iterator[Row]
) -> tuple[list[Any], Columns]:
    """The origins of a matrix, and its filled cells as rows of origin, destination and trips."""
    skipped = _EMPTY if len(titles) <= _SMALL else _NOTHING
    numbers, origins, places, values, count = [], [], [], [], 0
    for number, cells in body:
        row = as_cells(cells[left + 1 :])
        if isinstance(cells[-1], float) and set(map(type, row)) == {float}:
            row = row.astype(float)
            filled = np.flatnonzero((row != 0) & ~np.isnan(row))
        else:
            keys = (c if c is None or type(c) is str else "" if _is_zero(c) else "?" for c in row)
            texts = row if set(map(type, row)) == {str} else keys
            filled = np.flatnonzero(~np.fromiter(map(skipped.__contains__, texts), bool, len(row)))
        count += len(filled)
        if skipped is _NOTHING:
            limits.enforce_pairs(count, source)
        numbers.append(number)
        origins.append(cells[left])
        places.append(filled + left + 1)
        values.append(row[filled])
    origin = np.repeat(np.arange(len(places)), [len(filled) for filled in places])
    column = np.concatenate(places)
    cells = [as_cells(origins)[origin], as_cells(titles)[column], np.concatenate(values)]
    return origins, Columns(list(TRIPS.identifying), cells, Crossings(numbers, origin, column))


def _is_zero(cell: Any) -> bool:
    return type(cell) in (int, float) and (cell == 0 or cell != cell)
