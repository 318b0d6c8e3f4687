"""The user's tables of things on the map: zones and counts."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from mndp_kit.extras import require
from mndp_kit.io.read.files import read_file
from mndp_kit.solver.model.checks import Label, label, number
from mndp_kit.solver.model.errors import InputError, listed, warn
from mndp_kit.solver.model.network import Floats

_TEXT = (".csv", ".tsv", ".txt")
_DEGREES = ("lon", "lng", "long", "longitude"), ("lat", "latitude")
_PLACE = {
    "x": ("x", "x_coord", "easting", *_DEGREES[0]),
    "y": ("y", "y_coord", "northing", *_DEGREES[1]),
    "geometry": ("geometry", "wkt", "geom"),
}


class LocatedTable:
    """A DataFrame or a file, whose columns are found by any of their usual names."""

    def __init__(self, source: Any, what: str, columns: Mapping[str, Sequence[str]]) -> None:
        self.source, self._decimal_comma = f"The table of {what}", False
        self._crs: Any = None
        if isinstance(source, str | os.PathLike):
            self.source = Path(source).name
            frame = self._read(Path(source).expanduser())
        elif isinstance(source, Mapping):
            try:
                frame = pd.DataFrame(dict(source))
            except ValueError:
                raise InputError(
                    f"{self.source} needs a list of equal length for each column."
                ) from None
        elif isinstance(source, pd.DataFrame):
            frame = source.reset_index(drop=source.index.name in (None, *source.columns))
            self._crs = getattr(source, "crs", None) if "geometry" in source else None
        else:
            raise InputError(f"{what} is {source!r:.60}; give a DataFrame or a file's path.")
        if not len(frame):
            raise InputError(f"{self.source} has no rows; add one for each of the {what}.")
        self._frame = frame
        plain = {re.sub(r"[\W_]+", "_", str(c).strip().casefold()): c for c in frame.columns}
        self._plain = {
            role: found[0]
            for role, names in {**columns, **_PLACE}.items()
            if (found := [name for name in names if name in plain])
        }
        self._headers = {role: plain[name] for role, name in self._plain.items()}
        self.columns = listed([str(column) for column in frame.columns])

    def _read(self, path: Path) -> pd.DataFrame:
        data, suffix = read_file(path).data, path.suffix.casefold()
        if suffix not in (*_TEXT, ".xlsx"):
            return self._read_layer(path)
        try:
            if suffix == ".xlsx":
                return pd.read_excel(io.BytesIO(data), dtype=object).dropna(how="all")
            text = _decoded(data)
            separator = max(",;\t", key=text.partition("\n")[0].count)
            self._decimal_comma = separator == ";"
            options: dict[str, Any] = {"dtype": str, "keep_default_na": False, "na_values": [""]}
            # Without a header, pandas refuses a row that is too long instead of shifting it.
            rows = pd.read_csv(io.StringIO(text), sep=separator, header=None, **options)
        except (ValueError, KeyError, BadZipFile) as error:
            raise InputError(f"{self.source} cannot be read: {error!s:.200}") from None
        return rows[1:].set_axis(list(rows.iloc[0]), axis=1).dropna(how="all")

    def _read_layer(self, path: Path) -> pd.DataFrame:
        pyogrio = require("pyogrio", "gis", f"Reading {self.source}")
        try:
            if len(layers := pyogrio.list_layers(path)) > 1:
                raise InputError(
                    f"{self.source} has several layers ({listed(layers[:, 0].tolist())}); save "
                    "the one you mean in a file of its own."
                )
            meta, _, shapes, values = pyogrio.raw.read(path)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
            raise InputError(
                f"{self.source} cannot be read; give a .csv or .xlsx table, or a GIS layer such as "
                ".geojson, .gpkg or .shp."
            ) from None
        self._crs = meta["crs"]
        table = dict(zip(meta["fields"], values, strict=True))
        return pd.DataFrame(table if shapes is None else {**table, "geometry": shapes})

    def __len__(self) -> int:
        return len(self._frame)

    def __contains__(self, role: str) -> bool:
        return role in self._headers

    @property
    def is_located(self) -> bool:
        return "geometry" in self or ("x" in self and "y" in self)

    def where(self, row: int, role: str | None = None) -> str:
        column = f", column {self._headers[role]!r}" if role else ""
        return f"{self.source}, data row {row + 1}{column}"

    def _cells(self, role: str) -> list[Any]:
        column = self._frame[self._headers[role]]
        if column.ndim > 1:
            raise InputError(f"{self.source} has two columns {self._headers[role]!r}; keep one.")
        return [None if gap else cell for cell, gap in zip(column, column.isna(), strict=True)]

    def texts(self, role: str) -> list[str]:
        cells = self._cells(role) if role in self else [None] * len(self)
        return ["" if cell is None else " ".join(str(cell).split()) for cell in cells]

    def labels(self, role: str) -> list[Label]:
        return [label(cell, self.where(row, role)) for row, cell in enumerate(self._cells(role))]

    def numbers(self, role: str, least: float = 0.0) -> Floats:
        values = []
        for row, cell in enumerate(self._cells(role)):
            value = "" if cell is None else cell
            if isinstance(value, str):
                if (
                    self._decimal_comma
                    and re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", value)
                    and not least
                ):
                    raise InputError(
                        f"{self.where(row, role)} is {value!r}, which may be thousands or a "
                        "fraction; write it without the dot, or with a decimal comma."
                    )
                with suppress(ValueError):
                    value = float(value.replace(",", ".") if self._decimal_comma else value)
            values.append(number(self.where(row, role), value, least=least))
        return np.array(values)

    def warn_of_unused(self, hint: str) -> None:
        if unused := [str(c) for c in self._frame.columns if c not in self._headers.values()]:
            warn(f"{self.source}: these columns were not used: {listed(unused)}. {hint}")

    def places(self, crs: str | None) -> tuple[Floats, list[Any]]:
        """A point for each row in the projection `crs`, and its polygon or None."""
        if "geometry" not in self:
            spots = np.column_stack([self.numbers(axis, -np.inf) for axis in "xy"])
            in_degrees = self._plain["x"] in _DEGREES[0]
            own = "EPSG:4326" if in_degrees else self._crs
            return self._moved(spots, own, crs), [None] * len(self)
        shapely = require("shapely", "gis", f"Reading the shapes of {self.source}")
        shapes = []
        for row, cell in enumerate(self._cells("geometry")):
            parse = shapely.from_wkt if isinstance(cell, str) else shapely.from_wkb
            shape = parse(cell, on_invalid="ignore") if isinstance(cell, str | bytes) else cell
            if not shapely.is_geometry(shape) or shape.is_empty:
                raise InputError(f"{self.where(row)} has no shape; give a point or a polygon.")
            shapes.append(shape)
        moved = shapely.transform(shapes, lambda spots: self._moved(spots, self._crs, crs))
        moved = shapely.make_valid(moved)
        centres = shapely.centroid(moved)
        inside = np.where(
            shapely.intersects(moved, centres), centres, shapely.point_on_surface(moved)
        )
        return shapely.get_coordinates(inside), [s if s.area > 0 else None for s in moved]

    def _moved(self, spots: Floats, own: Any, crs: str | None) -> Floats:
        if own is None or crs is None or str(own) == crs:
            return spots
        pyproj = require("pyproj", "gis", f"Bringing {self.source} into the network's projection")
        transformer = pyproj.Transformer.from_crs(own, crs, always_xy=True)
        moved = np.column_stack(transformer.transform(*spots.T.tolist()))
        if not np.isfinite(moved).all():
            raise InputError(
                f"{self.source} has coordinates that are not in {own!s:.40}, as it says they are; "
                "save it with its true projection."
            )
        return moved


def _decoded(data: bytes) -> str:
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")
