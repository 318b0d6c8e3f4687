"""What a format's reader hands over: raw cells, before anything is known of their meaning."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mndp_kit.io.read.tables.cells import Cells, as_cells, is_blank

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
