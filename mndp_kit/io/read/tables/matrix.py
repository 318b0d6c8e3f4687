"""Trips from a square matrix, which has the same zone ids above it and to its left."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mndp_kit.io import limits
from mndp_kit.io.read.report import Report
from mndp_kit.io.read.tables.cells import as_cells, is_blank
from mndp_kit.io.read.tables.columns import TRIPS
from mndp_kit.io.read.tables.grid import Columns, Row
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.read.tables.text import ZEROS
from mndp_kit.solver.model.network import Ints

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
