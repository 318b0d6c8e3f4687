"""`save` for what reopens, `export` for what other programs read."""

import csv
import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.io import settings
from mndp_kit.io.atomic import write_file, write_files
from mndp_kit.io.documents import TABLES, document_bytes, plain, problem_document, result_document
from mndp_kit.io.loading import PathLike
from mndp_kit.io.text import guarded
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.problem import Problem
from mndp_kit.model.results import Loaded, Result


def save(item: Problem | Result, path: PathLike) -> None:
    """Store a problem, for `load`, or a result, for `load_result`.

    A problem goes to a folder, or to an .xlsx, .zip or .json file. A result goes to one JSON file
    that also holds its problem and settings. A failed write leaves what was there.
    """
    path = Path(path).expanduser()
    suffix = path.suffix.casefold()
    if isinstance(item, Result):
        if suffix in (".csv", ".xlsx", ".geojson", ".zip"):
            raise InputError(f"{path}: a result is saved as .json; `export` writes its link table.")
        write_file(path, document_bytes(result_document(item)))
    elif not isinstance(item, Problem):
        raise InputError(
            f"Cannot save a {type(item).__name__}; for tables and flows, use `export`."
        )
    elif suffix in (".csv", ".xls", ".geojson", ".tntp"):
        raise InputError(f"{path}: save a problem to a folder, or as .xlsx, .zip or .json.")
    elif suffix == ".json":
        write_file(path, document_bytes(problem_document(item)))
    else:
        tables = {role: getattr(item, role) for role in TABLES}
        stored = settings.settings_of(item)
        if suffix == ".xlsx":
            write_file(path, _workbook({**tables, "problem": settings.settings_frame(stored)}))
            return
        files = {f"{role}.csv": csv_bytes(table) for role, table in tables.items()}
        files["problem.toml"] = settings.toml_text(stored).encode()
        if suffix == ".zip":
            write_file(path, zip_bytes(files))
        else:
            write_files(path, files)


def export(item: Loaded | pd.DataFrame, path: PathLike) -> None:
    """Write a result's links, or any table, as .csv or .xlsx, with units in the headers.

    A result or an assignment can also go to .geojson, if its nodes have coordinates.
    """
    path = Path(path).expanduser()
    suffix = path.suffix.casefold()
    if not isinstance(item, Loaded | pd.DataFrame):
        raise InputError(f"Cannot export a {type(item).__name__}; give a result or a DataFrame.")
    table = item.links if isinstance(item, Loaded) else item
    if suffix == ".csv":
        write_file(path, csv_bytes(for_people(table)))
    elif suffix == ".xlsx":
        sheets = {"links" if isinstance(item, Loaded) else "table": for_people(table)}
        about: settings.Settings = {"format": settings.FORMAT}
        if isinstance(item, Loaded):
            title, facts = item._summary()
            about |= {"result": title, **dict(facts)}
        write_file(path, _workbook({**sheets, "about": settings.settings_frame(about)}))
    elif suffix == ".geojson" and isinstance(item, Loaded):
        write_file(path, document_bytes(_geojson(item)))
    else:
        raise InputError(f"{path}: export to .csv or .xlsx or, for a result's links, to .geojson.")


def for_people(table: pd.DataFrame) -> pd.DataFrame:
    """Units in the headers, vectors as text, and an index only if it says something."""
    units = table.attrs.get("units", {})
    if any(name is not None for name in table.index.names):
        table = table.reset_index()
    table = table.rename(columns={name: f"{name} ({unit})" for name, unit in units.items()})
    for name in table.columns[table.dtypes == "object"]:
        cells = [_joined(cell) if isinstance(cell, tuple) else cell for cell in table[name]]
        table[name] = pd.Series(cells, index=table.index, dtype=object)
    return table


def _joined(cell: tuple[Any, ...]) -> str:
    return ("; " if any(isinstance(item, str) for item in cell) else " ").join(map(str, cell))


def csv_bytes(table: pd.DataFrame) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    for row in [list(table.columns), *rows]:
        writer.writerow([guarded(cell) if isinstance(cell, str) else cell for cell in row])
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def zip_bytes(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def _workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    from mndp_kit.io.workbook import workbook_bytes  # openpyxl is slow to import

    return workbook_bytes(tables)


def _geojson(item: Loaded) -> dict[str, Any]:
    network, links = item.problem._network, item.links
    used = np.union1d(network.tail, network.head)
    missing = used[np.isnan(network.coordinates[used]).any(axis=1)]
    if len(missing):
        raise InputError(
            f"GeoJSON needs coordinates; nodes {listed(network.labels(missing))} have "
            "none. Load the problem with a nodes table that has x and y, or export to CSV."
        )
    lines = np.stack([network.coordinates[network.tail], network.coordinates[network.head]], axis=1)
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": line},
            "properties": plain(row),
        }
        for line, row in zip(lines.tolist(), links.to_dict("records"), strict=True)
    ]
    about = {"format": settings.FORMAT, "name": item.problem.name, "units": links.attrs["units"]}
    return {"type": "FeatureCollection", **about, "features": features}
