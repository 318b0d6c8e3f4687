"""Tables of trips, one for each period, as one table with a column `period`."""

import bisect
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from mndp_kit.io.read.tables.cells import as_cells
from mndp_kit.io.read.tables.table import Table


class _Rows:
    """Each row's number in its own table, and that table's period."""

    def __init__(self, names: Sequence[str], tables: Sequence[Table]) -> None:
        self._names, self._rows = names, [table.rows for table in tables]
        self._starts = [0, *itertools.accumulate(map(len, tables))]

    def __getitem__(self, place: int) -> str:
        part = bisect.bisect_right(self._starts, place) - 1
        return f"{self._rows[part][place - self._starts[part]]} of {self._names[part]}"


def stacked(source: str, by_period: Mapping[str, Table]) -> Table:
    names, tables = [*by_period], [*by_period.values()]
    columns = {"trips": np.concatenate([table.numbers("trips") for table in tables])}
    for end in ("origin", "destination"):
        coded = (table.coded_labels(end) for table in tables)
        columns[end] = np.concatenate([as_cells(labels)[codes] for labels, codes in coded])
    first = tables[0]
    first.report.raise_faults()
    columns["period"] = np.repeat(as_cells(names), [*map(len, tables)])
    whole = Table(source, columns, _Rows(names, tables), len(columns["trips"]), first.report)
    whole.headers = {name: first.headers.get(name, name) for name in columns}
    whole.foreign = [*dict.fromkeys(header for table in tables for header in table.unused)]
    return whole
