"""Tables of things on the map, such as zones and counts, which are read apart from the network."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.extras import require
from mndp_kit.io.read import formats
from mndp_kit.io.read.backdrop import is_layer, layers_in
from mndp_kit.io.read.files import File, read_file, zipped_files
from mndp_kit.io.read.formats.frames import frame_grid
from mndp_kit.io.read.options import checked_options
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.sources import is_zip
from mndp_kit.io.read.tables.columns import Schema, is_sum, normalised
from mndp_kit.io.read.tables.finding import NoSuchTableError, read_table
from mndp_kit.io.read.tables.geometry import DEGREES, could_be_degrees, crs_name, projected, shape
from mndp_kit.io.read.tables.grid import Part, ready
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.checks import one_of
from mndp_kit.solver.model.errors import InputError, listed, warn
from mndp_kit.solver.model.network import Floats

# The columns that say where a row is, for a schema.
PLACE_COLUMNS = (
    "x | x_coord easting point_x",
    "y | y_coord northing point_y",
    "lon | lng long longitude lon_dd long_dd",
    "lat | latitude lat_dd",
    "geometry | wkt geom the_geom",
)
TABLE_OPTIONS = ("columns", "decimal", "encoding", "layer", "crs")


@dataclass
class PlacedTable(Table):
    """A table with the options that it was read under, and the projection that its file states."""

    reading: Reading = field(default_factory=Reading)
    crs: str | None = None

    @property
    def is_located(self) -> bool:
        return any({*c} <= {*self.columns} for c in (["geometry"], ["x", "y"], ["lon", "lat"]))

    def positions(self, crs: str | None, optional: bool = False) -> tuple[Floats, list[Any]]:
        """A point for each row in the network's projection `crs`, and its polygon or None.

        A row with no position is a fault or, if `optional`, gets NaN. A table may give its
        positions in several ways. Shapes go first, then longitude and latitude, which need no
        projection to be named.
        """
        own = self.crs or crs_name(self.reading.options.crs or "") or None
        has_degrees = "lon" in self and "lat" in self and (crs or "x" not in self)
        columns = ["geometry"] if "geometry" in self else ["lon", "lat"] if has_degrees else [*"xy"]
        self.used |= {"x", "y", "lon", "lat"}
        for column in () if optional else columns:
            self.fault(column, self.empty(column), "give the position of each row.")
        if "geometry" in self:
            return self._shapes(own, crs)
        own = DEGREES if has_degrees else own
        read = self._degrees if (own or crs) == DEGREES else self.number
        spots = np.array([self.each(column, read) for column in columns], dtype=float).T
        for column, values in zip(columns, spots.T, strict=True):
            self.fault(column, np.isinf(values), "give a finite number.")
        return self._moved(spots, own, crs), [None] * len(self)

    def _degrees(self, cell: Any) -> float:
        """Degrees have no thousands, so any mark in them is a decimal mark."""
        is_plain = isinstance(cell, str) and re.fullmatch(r"\s*-?\d{1,3}[.,]\d+\s*", cell)
        return float(cell.replace(",", ".")) if is_plain else self.number(cell)

    def _shapes(self, own: str | None, crs: str | None) -> tuple[Floats, list[Any]]:
        shapely = require("shapely", "gis", f"Reading the shapes of {self.source}")
        drawn = np.array(self.each("geometry", shape), dtype=object)
        drawn = shapely.make_valid(shapely.transform(drawn, lambda xy: self._moved(xy, own, crs)))
        spots = shapely.centroid(drawn)
        spots = np.where(shapely.intersects(drawn, spots), spots, shapely.point_on_surface(drawn))
        # Halfway along a line, since any of its own points may be a junction.
        lines = shapely.get_dimensions(drawn) == 1
        spots[lines] = shapely.line_interpolate_point(drawn[lines], 0.5, normalized=True)
        areas = np.where(shapely.area(drawn) > 0, drawn, np.array(None)).tolist()
        return np.column_stack([shapely.get_x(spots), shapely.get_y(spots)]), areas

    def _moved(self, spots: Floats, own: str | None, crs: str | None) -> Floats:
        self.report.raise_faults()
        if (own or crs) == DEGREES and not could_be_degrees(spots):
            raise InputError(
                f"{self.source} has coordinates that are not degrees. Name their projection, as in "
                "crs='EPSG:27700', or give them in the columns lon and lat."
            )
        return projected(spots, own, crs) if own and crs and own != crs else spots

    def finish(self, hint: str = "") -> None:
        """Raise the faults, or else give the warnings, with the columns that were not used."""
        self.name_unused(hint)
        self.report.raise_faults()
        for warning in self.report.warnings:
            warn(warning)


def own_reading(options: Mapping[str, Any], known: tuple[str, ...] = TABLE_OPTIONS) -> Reading:
    """The reading of one table under the keywords of a call."""
    return Reading(checked_options({one_of("The option", k, known): v for k, v in options.items()}))


def placed_table(source: Any, schema: Schema, reading: Reading) -> PlacedTable:
    """Read a file, a DataFrame or a dict of columns. A last row that adds up the others goes."""
    parts, errors = _parts(source, schema.role, reading), []
    schema = schema._replace(any_separator=True)
    for part in parts:
        try:
            table = read_table(grid := part.read(schema.role), schema, reading)
            break
        except NoSuchTableError as error:
            errors.append(error)
    else:
        raise errors[0]
    if others := [other.title for other in parts if other is not part]:
        table.warn(f"these other sheets were not read: {listed(others)}.", "Choose with layer=.")
    if _ends_in_sums(table):
        table.warn(f"{table.where([len(table) - 1])} adds up the others, and was left out.")
        table.take(np.arange(len(table) - 1))
    if not len(table):
        raise InputError(f"{table.source} has no rows; add one for each of the {schema.role}.")
    for axis, other, angle in (("x", "y", "lat"), ("y", "x", "lon")):  # such as x beside lat
        if axis in table and other not in table and angle in table:
            table.columns[other] = table.cells(angle)
    fields = {name: value for name, value in vars(table).items() if not name.startswith("_")}
    return PlacedTable(**fields, reading=reading, crs=grid.settings.get("crs"))


def _ends_in_sums(table: Table) -> bool:
    """Whether the last row is called Total or the like, and some column bears that out."""
    if len(table) < 3 or not any(is_sum(cells[-1]) for cells in table.columns.values()):
        return False
    columns = map(table.peek, table.columns)
    return any(np.isclose(each[-1], np.nansum(each[:-1]), 1e-3) and each[-1] for each in columns)


def _parts(source: Any, role: str, reading: Reading) -> list[Part]:
    """The tables that may be meant: the one that `layer` or the role names, or else all."""
    if isinstance(source, Mapping):
        try:
            source = pd.DataFrame(dict(source))
        except ValueError:
            needs = "needs a list of equal length for each column"
            raise InputError(f"The table of {role} {needs}.") from None
        source = source.rename(index=lambda row: row + 1 if type(row) is int else row)
    if isinstance(source, pd.DataFrame):
        return [ready(role, frame_grid(role, source))]
    if not isinstance(source, str | os.PathLike | File):
        raise InputError(f"{role} is {source!r:.60}; give a DataFrame or a file's path.")
    files = [source if isinstance(source, File) else read_file(Path(source).expanduser())]
    if is_zip(files[0]):  # as shapefiles are published
        members = [file for file in zipped_files(files[0]) if not file.is_hidden]
        for file in members:
            file.beside = members
        files = [f for f in members if f.path.suffix in formats.SUFFIXES] or files
    readers = (layers_in if is_layer(file) else formats.parts_of for file in files)
    parts = [it for read, file in zip(readers, files, strict=True) for it in read(file, reading)]
    if named := [part for part in parts if part.title == reading.options.layer]:
        reading.use("layer")
    named = named or [part for part in parts if normalised(part.title) == role]
    if not named and len(parts) > 1 and (len(files) > 1 or is_layer(files[0])):
        raise InputError(
            f"{source} has several layers: {listed([part.title for part in parts], 30)}. Choose "
            f"the {role}, as in layer={parts[0].title!r}."
        )
    return named or parts
