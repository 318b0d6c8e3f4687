"""Columns of raw cells: arrays of numbers, with NaN for an empty cell, or arrays of anything."""

from collections.abc import Collection
from typing import Any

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
