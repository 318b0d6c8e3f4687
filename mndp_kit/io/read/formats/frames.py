"""DataFrames, and geopandas' GeoDataFrames."""

from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.io.read.tables.columns import TRIPS
from mndp_kit.io.read.tables.geometry import crs_name
from mndp_kit.io.read.tables.grid import Cells, Columns, Grid
from mndp_kit.solver.model.errors import InputError


def frame_grid(role: str, frame: pd.DataFrame) -> Grid:
    source = f"The {role} DataFrame"
    is_matrix = role == "trips" and len(frame) == frame.shape[1] and {*frame.index} == {*frame}
    are_positions = all(isinstance(axis, pd.RangeIndex) for axis in frame.axes)
    if is_matrix and are_positions and frame.columns.equals(pd.RangeIndex(len(frame))):
        raise InputError(
            f"{source} has only positions for labels; name its zones, as in "
            "pd.DataFrame(matrix, index=list(zones), columns=list(zones))."
        )
    named_index = all(name is not None and name not in frame for name in frame.index.names)
    listed_trips = set(TRIPS.identifying) <= {TRIPS.column(name) for name in frame.columns}
    has_labels = not isinstance(frame.index, pd.RangeIndex)
    rows: Any = frame.index
    crs = frame.crs if hasattr(type(frame), "crs") and "geometry" in frame else None
    if is_matrix or named_index or (role == "trips" and has_labels and not listed_trips):
        frame = pd.DataFrame(frame).reset_index(allow_duplicates=True)
    columns = Columns(list(frame.columns), [_cells(column) for _, column in frame.items()], rows)
    return Grid(source, columns, settings={} if crs is None else {"crs": crs_name(crs)})


def _cells(column: "pd.Series[Any]") -> Cells:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return np.asarray(column)
    cells = np.array(column.astype(object), dtype=object)
    cells[pd.isna(cells)] = None
    return cells
