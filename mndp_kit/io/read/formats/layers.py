"""GeoPackages, shapefiles and FlatGeobuf, through pyogrio."""

import io
import warnings
import zipfile
from functools import partial
from typing import Any

import numpy as np

from mndp_kit.io.read.files import File, unless_damaged, zip_bytes
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.cells import as_cells
from mndp_kit.io.read.tables.geometry import crs_name
from mndp_kit.io.read.tables.grid import Columns, Grid, Part
from mndp_kit.model import limits
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.extras import require

SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
SUFFIXES = (".gpkg", ".shp", ".fgb")

_SHAPEFILE = b"\x00\x00\x27\x0a"


def recognises(file: File) -> bool:
    """By content alone, since GDAL would follow a text file's pointers to other files."""
    is_package = file.data.startswith(b"SQLite format 3") and b"gpkg_contents" in file.data
    is_shapefile = file.data.startswith(_SHAPEFILE) and file.path.suffix != ".shx"
    return is_package or is_shapefile or file.data.startswith(b"fgb\x03fgb")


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
    purpose = (
        f"Reading {file.name}, a {'shapefile' if is_shapefile else 'GeoPackage or GIS layer'},"
    )
    pyogrio = require("pyogrio", "gis", purpose)
    shapely = require("shapely", "gis", purpose)
    data = _with_sidecars(file) if is_shapefile else file.data
    with unless_damaged(file), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the name of the file, which GDAL does not see
        kinds = {name: kind or "" for name, kind in pyogrio.list_layers(io.BytesIO(data)).tolist()}

    def source(layer: str) -> str:
        return file.name if is_shapefile else f"{file.name}, layer {layer!r}"

    def read(layer: str, role: str) -> Grid:
        options = {"layer": layer, "encoding": reading.options.encoding if is_shapefile else None}
        with unless_damaged(file), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            count = pyogrio.read_info(io.BytesIO(data), **options)["features"]
            limits.enforce_rows(count, role, source(layer))
            about, _, shapes, fields = pyogrio.raw.read(io.BytesIO(data), force_2d=True, **options)
            header, cells = about["fields"].tolist(), [as_cells(field) for field in fields]
            if shapes is not None:
                header.append("geometry")
                cells.append(np.asarray(shapely.from_wkb(shapes), dtype=object))
        grid = Grid(source(layer), Columns(header, cells, range(1, 10**9)), row_word="feature")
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
    if len(named or lines) > 1:
        raise InputError(
            f"{file.name} has several layers of lines: {listed(lines, 30)}. Choose the roads, as "
            f"in layer={lines[0]!r}."
        )
    return next(iter(named or lines), None)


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
