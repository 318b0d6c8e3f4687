"""Open Matrix files: trips in HDF5, with the zones' ids in a mapping."""

import io
from functools import partial
from typing import Any

import numpy as np

from mndp_kit.extras import require
from mndp_kit.io import limits
from mndp_kit.io.read.files import File, unless_damaged
from mndp_kit.io.read.report import Reading, counted
from mndp_kit.io.read.tables.columns import TRIPS
from mndp_kit.io.read.tables.finding import Crossings
from mndp_kit.io.read.tables.grid import Cells, Columns, Grid, Part, as_cells
from mndp_kit.solver.model.errors import InputError, listed

_BLOCK = 2_000_000  # cells read at a time


def recognises(file: File) -> bool:
    return file.data.startswith(b"\x89HDF\r\n")


def parts(file: File, reading: Reading) -> list[Part]:
    titles = [file.base.stem]
    if by_period := bool(reading.options.periods) and reading.options.matrix is None:
        h5py = _h5py(file)
        with unless_damaged(file), h5py.File(io.BytesIO(file.data), "r") as store:
            titles = [*_arrays(h5py, store, "data", 2)] or titles
    return [
        Part(title, file.name, partial(_grid, file, reading, title if by_period else None), "trips")
        for title in titles
    ]


def _h5py(file: File) -> Any:
    return require("h5py", "gis", f"Reading {file.name}, an HDF5 or OMX file,")


def _grid(file: File, reading: Reading, name: str | None, role: str) -> Grid:
    """One matrix as a row for each pair with trips. It is read in blocks to keep memory small."""
    h5py = _h5py(file)
    with unless_damaged(file), h5py.File(io.BytesIO(file.data), "r") as store:
        matrices = _arrays(h5py, store, "data", 2)
        if not matrices:
            raise InputError(f"{file.name} is an HDF5 file with no OMX matrix; export it as OMX.")
        name = name or _chosen(file, matrices, "matrix", reading)
        matrix, source = matrices[name], f"{file.name}, matrix {name!r}"
        size = matrix.shape[0]
        if matrix.shape != (size, size) or matrix.dtype.kind not in "iuf" or not size:
            raise InputError(f"{source} is not a square of numbers; give trips between zones.")
        limits.enforce(size**2, limits.MATRIX_CELLS, f"Cells in {source}", "Merge small zones.")
        mappings = {n: m for n, m in _arrays(h5py, store, "lookup", 1).items() if len(m) == size}
        zones = _zones(file, {name: m[()] for name, m in mappings.items()}, size, reading)
        places, trips, step = [], [], max(_BLOCK // size, 1)
        absent, marked, unknown = _no_value(matrix), 0, 0
        for start in range(0, size, step):
            block = matrix[start : start + step].ravel()
            is_marked, is_unknown = np.isin(block, absent), np.isnan(block)
            marked, unknown = marked + is_marked.sum(), unknown + is_unknown.sum()
            block[is_marked | is_unknown] = 0
            filled = np.flatnonzero(block)
            places.append(start * size + filled)
            trips.append(block[filled].astype(float))
            limits.enforce_pairs(sum(map(len, trips)), source)
    mark = f"its mark for no value, {listed(absent)}"
    for count, what in ((marked, mark), (unknown, "NaN, or no value")):
        if count:
            cells = counted(count, "cell")
            reading.report.warn(f"{what}, was read as no trips, in {cells}.", source=source)
    origin, destination = np.divmod(np.concatenate(places), size)
    columns = [zones[origin], zones[destination], np.concatenate(trips)]
    rows = Crossings(range(1, size + 1), origin, destination)
    return Grid(source, Columns(list(TRIPS.identifying), columns, rows))


def _no_value(matrix: Any) -> list[Any]:
    """What OMX's attribute NA says stands for an empty cell."""
    try:
        marks = np.array(matrix.attrs.get("NA", ()), dtype=float).ravel()
    except ValueError:
        return []
    marks = marks[(marks != 0) & ~np.isnan(marks)]
    return [*marks.astype(matrix.dtype if matrix.dtype.kind == "f" else float)]


def _arrays(h5py: Any, store: Any, group: str, dimensions: int) -> dict[str, Any]:
    """Only what lies in this file, since HDF5 can point at others."""

    def own(parent: Any, name: str, kind: type) -> bool:
        is_here = isinstance(parent.get(name, getlink=True), h5py.HardLink)
        return is_here and isinstance(parent[name], kind)

    names = store[group] if own(store, group, h5py.Group) else ()
    found = {name: store[group][name] for name in names if own(store[group], name, h5py.Dataset)}
    return {
        name: array
        for name, array in found.items()
        if array.ndim == dimensions and not array.is_virtual and not array.external
    }


def _chosen(file: File, choices: dict[str, Any], option: str, reading: Reading) -> str:
    wanted = reading.use(option)
    if wanted in choices or (wanted is None and len(choices) == 1):
        return str(wanted or next(iter(choices)))
    may_be_periods = option == "matrix" and not wanted
    raise InputError(
        f"{file.name} has {'no such' if wanted else 'more than one'} {option.replace('_', ' ')}: "
        f"it has {listed([*choices], 30)}. Choose one, as in {option}={next(iter(choices))!r}."
        + (" If each is a period, give periods=True." if may_be_periods else "")
    )


def _zones(file: File, mappings: dict[str, Any], size: int, reading: Reading) -> Cells:
    if not mappings:
        reading.report.warn(
            f"{file.name} has no zone mapping, so its rows were taken for the zones 1 to {size}.",
            "If they are others, add a mapping to the file.",
        )
        return np.arange(1, size + 1)
    name = _chosen(file, mappings, "zone_mapping", reading)
    ids = [zone.decode() if isinstance(zone, bytes) else zone for zone in mappings[name].tolist()]
    if len(set(ids)) < size:
        raise InputError(
            f"{file.name}: the mapping {name!r} repeats a zone; give each row its own."
        )
    return as_cells(mappings[name] if mappings[name].dtype.kind in "iuf" else ids)
