"""Finds the table in a CSV file, a worksheet or a DataFrame."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from mndp_kit.io.columns import LINKS, TRIPS, Schema, normalised
from mndp_kit.io.report import Report, shown
from mndp_kit.io.table import Table, is_blank
from mndp_kit.model import limits
from mndp_kit.model.errors import InputError, listed

Row = tuple[Any, Sequence[Any]]  # its number in the file, and its cells

_HEADER_SEARCH = 50


class Grid(NamedTuple):
    """Rows of cells, or CSV text whose delimiter is still to be found."""

    source: str
    content: str | list[Row]
    usual_decimal: str | None = "."


@dataclass
class Reading:
    """The user's answers to what files leave open, and the report on those files."""

    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    report: Report = field(default_factory=Report)


def frame_grid(role: str, frame: pd.DataFrame) -> Grid:
    source = f"The {role} DataFrame"
    is_matrix = role == "trips" and set(frame.index) == set(frame.columns)
    if (
        is_matrix
        and isinstance(frame.index, pd.RangeIndex)
        and frame.columns.equals(pd.RangeIndex(len(frame)))
        and isinstance(frame.columns, pd.RangeIndex)
    ):
        raise InputError(
            f"{source} has only positions for labels; name its zones, as in "
            "pd.DataFrame(matrix, index=list(zones), columns=list(zones))."
        )
    index = [name is not None and name not in frame.columns for name in frame.index.names]
    labels = frame.index.tolist()
    listed_trips = set(TRIPS.identifying) <= {TRIPS.names.get(normalised(c)) for c in frame.columns}
    labelled_rows = (
        role == "trips" and not listed_trips and not isinstance(frame.index, pd.RangeIndex)
    )
    if is_matrix or labelled_rows or all(index):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Grid(source, [("header", list(frame.columns)), *zip(labels, cells, strict=True)])


def read_table(grid: Grid, schema: Schema, reading: Reading) -> Table:
    """Find the header, whatever the delimiter and whatever stands above it."""
    renames = {normalised(old): normalised(new) for old, new in reading.columns.items()}

    def columns_of(cells: Sequence[Any], schema: Schema) -> list[str | None]:
        names = [normalised(cell) for cell in cells]
        return [
            schema.names.get(renames.get(name, name)) or schema.names.get(name) for name in names
        ]

    def is_header(cells: Sequence[Any], schema: Schema) -> bool:
        found = set(columns_of(cells, schema)) - {None}
        return bool(found) and found >= set(schema.identifying)

    heads = {d: list(itertools.islice(_rows(grid, d), _HEADER_SEARCH)) for d in _delimiters(grid)}
    candidates = [
        (sum(map(bool, columns_of(cells, schema))), -place, delimiter)
        for delimiter, head in heads.items()
        for place, (_, cells) in enumerate(head)
        if is_header(cells, schema)
    ]
    every_row = [cells for head in heads.values() for _, cells in head]
    other = TRIPS if schema is LINKS else LINKS
    if (
        schema in (LINKS, TRIPS)
        and any(
            is_header(cells, other) and ("capacity" in columns_of(cells, LINKS)) == (other is LINKS)
            for cells in every_row
        )
        and not (schema is LINKS and any("vdf_cap" in columns_of(c, LINKS) for c in every_row))
    ):
        raise swapped(grid.source, other.role, schema.role)
    if candidates:
        _, place, delimiter = max(candidates, key=lambda candidate: candidate[:2])
        header, body = _body(grid, delimiter, -place, reading.report)
        return _table(grid, delimiter, header, columns_of(header, schema), body, reading)
    if schema is TRIPS:
        for delimiter, head in heads.items():
            if (matrix := _matrix(grid, delimiter, head, reading)) is not None:
                return matrix
    widest = max(heads.values(), key=lambda head: max((len(c) for _, c in head), default=0))
    if not widest:
        raise InputError(f"{grid.source} is empty; it needs a header and a row per item.")
    raise InputError(
        f"{grid.source}: no row names the columns {listed(schema.identifying or [*schema.names])}; "
        f"the first row has {listed([shown(cell) for cell in widest[0][1]])}. Add that header, or "
        "name your columns with columns={'your name': 'our name'}."
        + " A matrix needs the same zone ids above it and to its left."
        * (schema is TRIPS)
    )


def swapped(source: str, holds: str, given_as: str) -> InputError:
    return InputError(
        f"{source} holds {holds} but was given as the {given_as}. Are the network and trips "
        "files swapped? Give the network first: load(network, trips=trips)."
    )


def _delimiters(grid: Grid) -> list[str]:
    if not isinstance(grid.content, str):
        return [""]
    return [mark for mark in ",;\t|" if mark in grid.content[:100_000]] or [","]


def _rows(grid: Grid, delimiter: str, strict: bool = False) -> Iterator[Row]:
    """The rows that have something in them."""
    if not isinstance(grid.content, str):
        yield from (row for row in grid.content if not all(map(is_blank, row[1])))
        return
    text = io.StringIO(grid.content)
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            # A stray quote would swallow the rest of the file into one cell.
            if strict and reader.line_num > line + 1 and text.tell() == len(grid.content):
                last = grid.content.split("\n", line)[-1]
                if last.count('"') % 2:
                    raise csv.Error("a quotation mark is never closed")
            if "".join(cells).strip():
                yield line + 1, cells
            line = reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(f"{grid.source}, row {line + 1}: {error}; check its quotes.") from None


def _body(grid: Grid, delimiter: str, place: int, report: Report) -> tuple[list[Any], list[Row]]:
    rows = _rows(grid, delimiter, strict=True)
    *above, (_, header) = itertools.islice(rows, place + 1)
    if above:
        skipped = listed([f"row {number}: {shown(cells[0])}" for number, cells in above], 3)
        report.warn(f"{grid.source}: what stands above the header was not read ({skipped}).")
    body = list(itertools.islice(rows, 2 * limits.PAIRS + 1))
    limits.enforce(len(body), 2 * limits.PAIRS, f"Rows in {grid.source}", "Merge small zones.")
    width = len(header)
    uneven = bool(delimiter) and len({len(cells) for _, cells in body}) > 1
    for position, (number, cells) in enumerate(body):
        if len(cells) > width and (uneven or not all(map(is_blank, cells[width:]))):
            remedy = f"the header has {width} cells but these rows have more. Name every column"
            remedy += f", and quote cells that contain {delimiter!r}." if delimiter else "."
            report.fault(grid.source, remedy, f"row {number}: {shown(list(cells))}")
        elif len(cells) < width:
            body[position] = number, [*cells, *[None] * (width - len(cells))]
    return list(header), body


def _table(
    grid: Grid,
    delimiter: str,
    header: list[Any],
    names: list[str | None],
    body: list[Row],
    reading: Reading,
) -> Table:
    table = _blank_table(grid, delimiter, [number for number, _ in body], reading)
    for place, (title, name) in enumerate(zip(header, names, strict=True)):
        cells = [cells[place] for _, cells in body]
        if name is None:
            if not all(map(is_blank, cells)):
                table.unused.append(
                    f"column {place + 1}" if is_blank(title) else str(title).strip()
                )
        elif name in table:
            raise InputError(
                f"{grid.source}: the columns {table.headers[name]!r} and {title!r} both mean "
                f"{name!r}; rename or remove one."
            )
        else:
            table.columns[name], table.headers[name] = cells, str(title).strip()
    return table


def _blank_table(grid: Grid, delimiter: str, rows: list[Any], reading: Reading) -> Table:
    usual = grid.usual_decimal if delimiter in ("", ",") else None
    return Table(
        grid.source,
        {},
        rows,
        reading.report,
        decimal=reading.decimal,
        usual_decimal=usual,
        is_csv=bool(delimiter),
    )


def _matrix(grid: Grid, delimiter: str, head: list[Row], reading: Reading) -> Table | None:
    """Trips from a square matrix, which has the same zone ids above it and to its left."""
    scratch = _blank_table(grid, delimiter, [], Reading(decimal=reading.decimal))

    def ids(cells: Iterable[Any]) -> list[Any]:
        scratch.columns = {"zone": list(cells)}
        scratch.rows = range(len(scratch.columns["zone"]))
        return scratch.labels("zone", optional=True)

    for place, (_, header) in enumerate(head[:-1]):
        filled = [column for column, cell in enumerate(head[place + 1][1]) if not is_blank(cell)]
        left = filled[0]
        above = {zone for zone in ids(header[left + 1 :]) if zone is not None}
        below = ids(cells[left] if len(cells) > left else None for _, cells in head[place + 1 :])
        if not above or not above.issuperset(below) or len(set(below)) < len(below):
            continue
        titles, body = _body(grid, delimiter, place, reading.report)
        if set(ids(cells[left] for _, cells in body)) != above:
            continue
        entries = [
            (f"{number}, column {column + 1}", cells[left], titles[column], cell)
            for number, cells in body
            for column, cell in enumerate(cells[left + 1 : len(titles)], left + 1)
            if not is_blank(cell)
        ]
        table = _blank_table(grid, delimiter, [entry[0] for entry in entries], reading)
        for part, name in enumerate(TRIPS.identifying, 1):
            table.columns[name] = [entry[part] for entry in entries]
        return table
    return None
