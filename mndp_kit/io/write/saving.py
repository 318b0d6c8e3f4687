"""`save` for what reopens, `export` for what other programs read, and a `template` to fill in."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.io.documents import document_bytes, plain, problem_document, result_document
from mndp_kit.io.read import settings
from mndp_kit.io.read.files import bundled_folder, zip_bytes
from mndp_kit.io.read.formats import SUFFIXES
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.settings import FORMAT
from mndp_kit.io.read.tables.columns import PERIODS, TURNS, Schema, claims
from mndp_kit.io.read.tables.geometry import could_be_degrees, in_degrees
from mndp_kit.io.reading import PathLike, read_problem
from mndp_kit.io.town_tables import town_tables
from mndp_kit.io.write.atomic import write_file, write_files
from mndp_kit.io.write.sheets import csv_bytes, latex_bytes, workbook_bytes
from mndp_kit.solver.model.display import summary_of
from mndp_kit.solver.model.errors import InputError, listed, warn
from mndp_kit.solver.model.network import Network
from mndp_kit.solver.model.projects import DECISIONS, RULES
from mndp_kit.solver.model.results import Assignment, Loaded, Result

_MENUS = {"decision": DECISIONS, "change": ("upgrade", "close"), "rule": RULES}


def save(item: BaseProblem | Result, path: PathLike) -> None:
    """Store a problem, for `load`, or a result, for `load_result`.

    A problem goes to a folder, or to an .xlsx, .zip or .json file. A result goes to one JSON file
    that also holds its problem and settings. A failed write leaves what was there.

    Parameters
    ----------
    item : Problem or Result
        What to store. A problem keeps its zones, backdrop and credit, and need have no trips.
    path : str or path
        Where to store it. The ending chooses the form; any other name is a folder.

    Returns
    -------
    None

    Examples
    --------
    >>> import mndp_kit as mk
    >>> from tempfile import TemporaryDirectory
    >>> problem = mk.load("braess").with_budget(900)
    >>> with TemporaryDirectory() as folder:
    ...     mk.save(problem, f"{folder}/braess.zip")
    ...     mk.load(f"{folder}/braess.zip") == problem
    True
    """
    path = Path(path).expanduser()
    suffix = path.suffix.casefold()
    if isinstance(item, Result):
        if suffix in (".csv", ".xlsx", ".geojson", ".zip"):
            raise InputError(f"{path}: a result is saved as .json; `export` writes its link table.")
        write_file(path, document_bytes(result_document(item)))
    elif not isinstance(item, BaseProblem):
        raise InputError(
            f"Cannot save a {type(item).__name__}; for tables and flows, use `export`."
        )
    elif suffix in {*SUFFIXES, ".xls"} - {".json", ".xlsx"}:
        raise InputError(f"{path}: save a problem to a folder, or as .xlsx, .zip or .json.")
    elif suffix == ".json":
        write_file(path, document_bytes(problem_document(item)))
    else:
        save_tables(item, settings.tables_of(item), path)


def save_tables(
    problem: BaseProblem, tables: dict[str, pd.DataFrame], path: Path, unset: Sequence[str] = ()
) -> None:
    """Write a workbook, zip or folder. `unset` names settings to show without a value."""
    stored, suffix = settings.settings_of(problem), path.suffix.casefold()
    if suffix == ".xlsx":
        sheets = {**tables, "problem": settings.settings_frame(stored | dict.fromkeys(unset))}
        write_file(path, workbook_bytes(sheets, _MENUS))
        return
    # Even an empty table is written, so that none of an earlier problem stays behind.
    tables |= {r: t for r, t in town_tables(problem).items() if os.path.isfile(path / f"{r}.csv")}
    if "periods" not in tables and _holds(path / "periods.csv", PERIODS):
        tables["periods"] = problem.periods.drop(columns="trips")
    turns = path / "turns.csv"  # Other programs use this name too, and their file must survive.
    if os.path.isfile(turns) and not _holds(turns, TURNS) and len(tables.pop("turns")):
        raise InputError(f"{turns} holds another program's table; save to another folder.")
    files = {f"{role}.csv": csv_bytes(table) for role, table in tables.items()}
    hints = "".join(f"# {name} =\n" for name in unset)
    files["problem.toml"] = (settings.toml_text(stored) + hints).encode()
    if suffix == ".zip":
        write_file(path, zip_bytes(files))
    else:
        write_files(path, files)


def _holds(path: Path, schema: Schema) -> bool:
    """Whether `load` would take this file for a table of this kind."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            header = re.split(r"[,;\t]", file.readline(1000).replace('"', ""))
    except OSError:
        return False
    return {*schema.identifying} <= {*claims(header, schema, {})}


def export(item: "Loaded | pd.DataFrame | pd.Series[Any]", path: PathLike) -> None:
    """Write a result's links, or any table, as .csv, .xlsx or .tex, with units in the headers.

    The file credits the map's source and says if the trips are estimates, where either applies.

    Parameters
    ----------
    item : Result, Assignment, DataFrame or Series
        What to write. Of a result or an assignment, it is the table `links`.
    path : str or path
        A .csv or .xlsx file, or .tex for a LaTeX `tabular` with seven significant digits. A result
        or an assignment can also go to .geojson, if its nodes have coordinates.

    Returns
    -------
    None

    Examples
    --------
    >>> import mndp_kit as mk
    >>> import pandas as pd
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     mk.export(mk.assign(mk.load("braess")), f"{folder}/flows.csv")
    ...     table = pd.read_csv(f"{folder}/flows.csv")
    >>> table["flow (vehicles)"].round().tolist()
    [1500.0, 1500.0, 1500.0, 1500.0, 0.0]
    """
    path = Path(path).expanduser()
    suffix = path.suffix.casefold()
    if isinstance(item, pd.Series):
        item = item.to_frame()
    if not isinstance(item, Loaded | pd.DataFrame):
        raise InputError(f"Cannot export a {type(item).__name__}; give a result or a DataFrame.")
    table = item.links if isinstance(item, Loaded) else item
    if isinstance(item, Loaded):
        table.attrs |= {"caveats": item.problem.caveats, "credit": item.problem.credit}
    if suffix == ".csv":
        write_file(path, csv_bytes(with_notes(table)))
    elif suffix == ".tex":
        write_file(path, latex_bytes(with_notes(table)))
    elif suffix == ".xlsx":
        sheets = {"links" if isinstance(item, Loaded) else "table": for_people(table)}
        if isinstance(item, Result | Assignment) and item.problem.period_names:
            sheets["periods"] = for_people(item.periods)
            each = {name: item.in_period(name).links for name in item.problem.period_names}
            stack = pd.concat(each, names=["period"]).droplevel(1).reset_index()
            stack.attrs = table.attrs
            sheets["links by period"] = for_people(stack)
        about: settings.Settings = {"format": FORMAT}
        if isinstance(item, Loaded):
            title, facts = summary_of(item)
            about |= {"result": title, **dict(facts)}
        notes = {
            "note": table.attrs.get("note"),
            "caveats": " ".join(table.attrs.get("caveats", ())),
        }
        notes["map data"] = table.attrs.get("credit")
        about |= {name: note for name, note in notes.items() if note}
        write_file(path, workbook_bytes({**sheets, "about": settings.settings_frame(about)}))
    elif suffix == ".geojson" and isinstance(item, Loaded):
        write_file(path, document_bytes(geojson(item)))
    else:
        raise InputError(f"{path}: export to .csv or .xlsx, to .tex or, for links, to .geojson.")


def with_notes(table: pd.DataFrame) -> pd.DataFrame:
    """`for_people`, with any caveats and credit in a last column, since CSV has no other place."""
    notes = " ".join([*table.attrs.get("caveats", ()), table.attrs.get("credit", "")]).strip()
    table = for_people(table)
    if notes and len(table):
        cells = np.array([notes, *[None] * (len(table) - 1)], dtype=object)
        table.insert(table.shape[1], "about this table", cells, allow_duplicates=True)
    return table


def for_people(table: pd.DataFrame) -> pd.DataFrame:
    """Units in the headers, vectors as text, and an index unless it only counts rows."""
    units, index = table.attrs.get("units", {}), table.index
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else n for n in table.columns]
    table = table.set_axis([f"{n} ({units[n]})" if n in units else n for n in names], axis=1)
    if any(name is not None for name in index.names) or not _is_positional(index):
        table = table.reset_index(allow_duplicates=True)
    for place in np.flatnonzero(table.dtypes == "object").tolist():
        cells = [_joined(cell) for cell in table.iloc[:, place]]
        table.isetitem(place, pd.Series(cells, index=table.index, dtype=object))
    return table


def _is_positional(index: "pd.Index[Any]") -> bool:
    """Unnamed whole numbers, as sorting or filtering a table leaves them."""
    return index.dtype.kind in "iu" or not len(index)


def _joined(cell: Any) -> Any:
    if isinstance(cell, np.ndarray):
        cell = cell.ravel().tolist()
    if not isinstance(cell, tuple | list):
        return cell
    return ("; " if any(isinstance(item, str) for item in cell) else " ").join(map(str, cell))


def geojson(item: Loaded) -> dict[str, Any]:
    """A result's links as GeoJSON features, in longitude and latitude."""
    network, links = item.problem.network, item.links
    require_coordinates(network, "export to CSV")
    ends = network.coordinates[network.tail].tolist(), network.coordinates[network.head].tolist()
    lines = [(a, *bends, b) for bends, a, b in zip(network.bends, *ends, strict=True)]
    spots = _on_the_globe(np.array([point for line in lines for point in line]), item.problem.crs)
    pieces = np.split(spots, np.cumsum([len(line) for line in lines])[:-1])
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": line.tolist()},
            "properties": plain(row),
        }
        for line, row in zip(pieces, links.to_dict("records"), strict=True)
    ]
    about = {"format": FORMAT, "name": item.problem.name, "units": links.attrs["units"]}
    notes = {"attribution": item.problem.credit, "caveats": [*item.problem.caveats]}
    about |= {key: note for key, note in notes.items() if note}
    return {"type": "FeatureCollection", **about, "features": features}


def require_coordinates(network: Network, otherwise: str) -> None:
    """Refuse GeoJSON for links whose ends have no coordinates."""
    used = np.union1d(network.tail, network.head)
    if missing := network.labels(used[np.isnan(network.coordinates[used]).any(axis=1)]):
        raise InputError(
            f"GeoJSON needs coordinates; nodes {listed(missing)} have none. Load the problem with "
            f"a nodes table that has x and y, or {otherwise}."
        )


def _on_the_globe(spots: Any, crs: str | None) -> Any:
    """Without a usable projection the coordinates stay as they are, with a warning."""
    remedy = "Load the problem with crs=, such as crs='EPSG:32619'."
    if crs is None and could_be_degrees(spots):
        doubt = "The projection is not known, so the coordinates were taken for degrees."
        remedy = "If they are, load the problem with crs='EPSG:4326'."
    elif crs is None:
        doubt = "The projection is not known, and the coordinates are not degrees."
    else:
        try:
            if could_be_degrees(degrees := in_degrees(spots, crs)) and np.isfinite(degrees).all():
                return degrees
            doubt = f"The coordinates do not lie in {crs:.60}."
        except InputError as error:
            doubt, remedy = str(error).rstrip(".") + ".", ""
    warn(f"{doubt} GeoJSON is read as longitude and latitude, so maps may misplace it. {remedy}")
    return spots


_TO_FILL_IN = {"links": ("background", "toll"), "trips": ("period",), "changes": ("toll",)}


def template(path: PathLike) -> None:
    """Write the made-up town of Wrenford to a new folder, workbook or zip, to be edited.

    The places for periods, background flow and tolls are there too, and empty.

    Parameters
    ----------
    path : str or path
        A folder that is empty or does not exist yet, or a new .xlsx or .zip file.

    Returns
    -------
    None

    Examples
    --------
    >>> import mndp_kit as mk
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     mk.template(folder)
    ...     mk.load(folder).name
    'Wrenford'
    """
    path = Path(path).expanduser()
    if path.is_file() or (path.is_dir() and any(path.iterdir())):
        raise InputError(f"{path} already exists; give a new name for the template.")
    problem = read_problem(bundled_folder("data") / "wrenford", Reading())
    if path.suffix.casefold() in {*SUFFIXES, ".xls"} - {".xlsx"}:
        save(problem, path)  # as JSON, or not at all
        return
    tables = settings.tables_of(problem) | {"periods": problem.periods.drop(columns="trips")}
    for role, columns in _TO_FILL_IN.items():
        tables[role] = tables[role].assign(**dict.fromkeys(columns))
    save_tables(problem, tables, path, settings.TRAFFIC)
