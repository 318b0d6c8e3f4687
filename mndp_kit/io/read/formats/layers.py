"""GeoPackages, shapefiles and FlatGeobuf, through pyogrio."""

import re
import sqlite3
import warnings
import zipfile
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mndp_kit.extras import require
from mndp_kit.io import limits
from mndp_kit.io.read.files import File, unless_damaged, zip_bytes
from mndp_kit.io.read.formats import SIDECARS
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.geometry import crs_name
from mndp_kit.io.read.tables.grid import FEATURE_ID, Columns, Grid, Part, as_cells
from mndp_kit.solver.model.errors import InputError, listed

LOGS = ("-wal", "-journal")

_BY_PATH = re.compile(r"\.(km[lz]|gml|gpx|tab|mif|dbf|sqlite|geojson[ls])")
_SHAPEFILE = b"\x00\x00\x27\x0a"


def recognises(file: File) -> bool:
    """By content alone, since GDAL would follow a text file's pointers to other files."""
    is_package = file.data.startswith(b"SQLite format 3") and b"gpkg_contents" in file.data
    is_shapefile = file.data.startswith(_SHAPEFILE) and file.path.suffix != ".shx"
    return is_package or is_shapefile or file.data.startswith(b"fgb\x03fgb")


def is_read_by_path(file: File) -> bool:
    """Whether it is of a rarer GIS format. GDAL reads those from disk, so not from an upload."""
    return file.is_on_disk and bool(_BY_PATH.fullmatch(file.path.suffix))


def parts(file: File, reading: Reading) -> list[Part]:
    found, kinds = every_layer(file, reading)
    roads = _layer_of_roads(file, kinds, reading)
    return [
        part._replace(
            role="links" if layer == roads else None,
            is_declined=reading.options.layer is not None and bool(kind),
            geometry=kind,
        )
        for part, (layer, kind) in zip(found, kinds.items(), strict=True)
    ]


def every_layer(file: File, reading: Reading) -> tuple[list[Part], dict[str, str]]:
    """The layers, and the kind of geometry in each."""
    is_shapefile = file.data.startswith(_SHAPEFILE)
    what = "shapefile" if is_shapefile else "GeoPackage or GIS layer"
    purpose = f"Reading {file.name}, a {what},"
    pyogrio, shapely = require("pyogrio", "gis", purpose), require("shapely", "gis", purpose)
    is_package = file.data.startswith(b"SQLite")
    packed = _with_sidecars(file) if is_shapefile else _with_last_edits(file)
    data = file.name if is_read_by_path(file) else packed
    # GDAL warns about the name of the file, which it does not see.
    with unless_damaged(file), warnings.catch_warnings(action="ignore"):
        kinds = {name: kind or "" for name, kind in pyogrio.list_layers(data).tolist()}

    def source(layer: str) -> str:
        return file.name if is_shapefile else f"{file.name}, layer {layer!r}"

    def read(layer: str, role: str) -> Grid:
        options: dict[str, Any] = {"layer": layer}
        options |= {"encoding": reading.options.encoding if is_shapefile else None}
        with unless_damaged(file), warnings.catch_warnings(action="ignore"):
            count = pyogrio.read_info(data, **options)["features"]
            limits.enforce_rows(count, role, source(layer))
            options |= {"force_2d": True, "return_fids": True}
            about, ids, shapes, fields = pyogrio.raw.read(data, **options)
            header, cells = about["fields"].tolist(), [as_cells(field) for field in fields]
            if shapes is not None:
                header.append("geometry")
                cells.append(np.asarray(shapely.from_wkb(shapes), dtype=object))
        rows: Any = range(1, 10**9)
        if is_package and shapes is not None:  # The other formats only count their features.
            header, cells, rows = [*header, FEATURE_ID], [*cells, ids], ids.tolist()
        header = _uncut(header) if is_shapefile else header
        grid = Grid(source(layer), Columns(header, cells, rows), row_word="feature")
        grid.customary = (FEATURE_ID,)
        grid.cut_headers = [title for title in header if is_shapefile and len(title) == 10]
        grid.settings = {"crs": crs_name(about["crs"])} if about["crs"] else {}
        return grid

    titles = {layer: file.base.stem if is_shapefile else layer for layer in kinds}
    return [Part(titles[layer], source(layer), partial(read, layer)) for layer in kinds], kinds


def _layer_of_roads(file: File, kinds: dict[str, Any], reading: Reading) -> str | None:
    lines = [name for name, kind in kinds.items() if "Line" in kind or kind == "Unknown"]
    if lines and (wanted := reading.use("layer")) is not None:
        if wanted not in kinds:
            raise InputError(f"layer is {wanted!r}, but {file.name} has {listed([*kinds], 30)}.")
        return str(wanted)
    named = [name for name in lines if name.casefold() in ("links", "link", "edges")]
    if {"lines", "multilinestrings"} <= {*lines}:  # as GDAL lays out OpenStreetMap
        named = ["lines"]
    if len(named or lines) > 1:
        raise InputError(
            f"{file.name} has several layers of lines: {listed(lines, 30)}. Choose the roads, as "
            f"in layer={lines[0]!r}."
        )
    return next(iter(named or lines), None)


def _uncut(header: list[str]) -> list[str]:
    """Restore the names that a shapefile cut to ten letters, where the rest is certain."""
    names = [title.casefold() for title in header]
    whole = {"length_mil": "length_miles", "length_met": "length_meters"}
    whole |= {"length_fee": "length_feet", "length_kil": "length_km", "distance_k": "distance_km"}
    if "capacity" not in names:
        whole |= {"capacity_a": "capacity_ab", "capacity_b": "capacity_ba"}
    for side in ("ab", "ba"):
        whole[f"{side}_capacit"] = f"{side}_capacity"
        whole[f"{side}_free_fl"] = f"{side}_free_flow_time"
    return [whole.get(name, title) for name, title in zip(names, header, strict=True)]


def _with_last_edits(file: File) -> bytes:
    """While a GIS has a GeoPackage open, what it saves is in a log beside it."""
    logs = {
        ending: beside.data
        for beside in file.beside
        for ending in LOGS
        if str(beside.path) == f"{file.path}{ending}" and beside.data
    }
    if not logs:
        return file.data
    # SQLite reads a log only from disk, and changes it; so it gets copies.
    with unless_damaged(file, "open in another program"), TemporaryDirectory() as folder:
        for ending, data in {"": file.data, **logs}.items():
            Path(folder, f"copy{ending}").write_bytes(data)
        with closing(sqlite3.connect(Path(folder, "copy"))) as database:
            database.execute("PRAGMA journal_mode = DELETE")
        return Path(folder, "copy").read_bytes()


def _with_sidecars(file: File) -> bytes:
    stem = file.path.with_suffix("")
    found = {f.path.suffix: f for f in file.beside if f.path.with_suffix("") == stem}
    if missing := [suffix for suffix in SIDECARS[:2] if suffix not in found]:
        raise InputError(
            f"{file.name} is one part of a shapefile, and its {' and '.join(missing)} must lie "
            "beside it; give all its files, or a zip of them."
        )
    members = {f"layer{suffix}": found[suffix].data for suffix in SIDECARS if suffix in found}
    return zip_bytes({"layer.shp": file.data, **members}, zipfile.ZIP_STORED)
