"""What a format's reader hands over: raw cells, before anything is known of their meaning.

A column of cells is an array of numbers, with NaN for an empty cell, or an array of anything.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mndp_kit.solver.model.network import Bools, Ints

Cells = NDArray[Any]


class BrokenCell(str):
    """A workbook cell that has no value, and must pass neither for an empty one nor for a name."""

    __slots__ = ()


def as_cells(values: Collection[Any]) -> Cells:
    if isinstance(values, np.ndarray):
        return values if values.dtype.kind in "iufO" else values.astype(object)
    return np.fromiter(values, dtype=object, count=len(values))


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and cell != cell)


def distinct(cells: Cells) -> tuple[list[Any], Ints]:
    """The different cells, and each cell's position among them, so that each is judged once."""
    if cells.dtype != object:
        values, codes = np.unique(cells, return_inverse=True)
        return values.tolist(), codes
    keys = cells.tolist()
    kinds = set(map(type, keys)) - {type(None)}
    # Python holds that True is 1, and that a broken cell is its text.
    if not (kinds <= {str, int, float} or kinds == {bool}):
        return keys, np.arange(len(keys))
    position = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    return list(position), np.fromiter(map(position.__getitem__, keys), np.int64, len(keys))


def blanks(cells: Cells) -> Bools:
    if cells.dtype != object:
        empty: Bools = np.isnan(cells)
        return empty
    if len(cells) < 100:
        return np.fromiter(map(is_blank, cells), bool, len(cells))
    values, codes = distinct(cells)
    return np.array([is_blank(value) for value in values], dtype=bool)[codes]


def is_filled(cells: Cells) -> bool:
    return not all(map(is_blank, cells)) if cells.dtype == object else not np.isnan(cells).all()


FEATURE_ID = "feature id"  # the header of the ids that a format keeps apart from its columns

Row = tuple[Any, Sequence[Any]]  # its number in the file, and its cells


class Columns(NamedTuple):
    """Cells under a header that the format marks as such."""

    header: list[Any]
    cells: list[Cells]
    rows: Any  # each row's number or name; anything that takes a position

    @classmethod
    def of(cls, records: Sequence[dict[Any, Any]], rows: Any) -> "Columns":
        header = list(dict.fromkeys(key for record in records for key in record))
        return cls(header, [as_cells([r.get(key) for r in records]) for key in header], rows)

    @property
    def size(self) -> int:
        return len(self.cells[0]) if self.cells else 0


class Merge(NamedTuple):
    """A range of a sheet that shows one value. Rows and columns count from 1."""

    name: str
    rows: range
    columns: range


@dataclass
class Grid:
    source: str
    content: str | list[Row] | Columns  # text is CSV, whose delimiter is still to be found
    usual_decimal: str | None = "."
    row_word: str = "row"
    merges: Sequence[Merge] = ()
    customary: Sequence[str] = ()  # headers that the format always has, whether of use or not
    cut_headers: Sequence[str] = ()  # those that a shapefile may have cut short
    settings: dict[str, Any] = field(default_factory=dict)  # what the file says of the problem
    adapt: Callable[[Any], None] | None = None  # the format's say, once all the tables are read

    def rows(self) -> Iterator[Row]:
        """The rows that have something in them, for content that is not text."""
        assert not isinstance(self.content, str)
        rows = _transposed(self.content) if isinstance(self.content, Columns) else self.content
        return (row for row in rows if not all(map(is_blank, row[1])))


def _transposed(columns: Columns) -> Iterable[Row]:
    yield "header", columns.header
    for start in range(0, columns.size, 256):
        block = zip(*(cells[start : start + 256].tolist() for cells in columns.cells), strict=True)
        yield from ((columns.rows[start + place], cells) for place, cells in enumerate(block))


class Part(NamedTuple):
    """A table that a file holds, not yet read. `read` takes the role that it is given."""

    title: str
    source: str
    read: Callable[[str], Grid]
    role: str | None = None  # if the content leaves no doubt
    is_declined: bool = False  # The user chose another, and need not hear that this went unread.
    geometry: str = ""  # of a GIS layer, such as "Polygon"
    is_read_last: bool = False  # It needs to know which nodes the other tables name.
    by_period: Sequence[tuple[str, "Part"]] = ()  # the tables of trips that it stands for


def ready(role: str, grid: Grid) -> Part:
    """A table that is already read, and whose role is known."""
    return Part(role, grid.source, lambda _: grid, role)
