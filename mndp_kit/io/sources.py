"""Sorts whatever the user gave into the parts of a problem: links, trips, nodes and so on."""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mndp_kit.io.columns import normalised
from mndp_kit.io.documents import parse_document, problem_parts
from mndp_kit.io.files import (
    File,
    bundled_folder,
    folder_files,
    is_workbook,
    read_file,
    zipped_files,
)
from mndp_kit.io.graphs import graph_parts
from mndp_kit.io.grids import Grid, frame_grid
from mndp_kit.io.report import Report
from mndp_kit.model.errors import InputError, listed

BUNDLED = ("sioux-falls", "six-node", "braess")

# A part is a File, a Grid or, for the settings, a dict.
Parts = dict[str, Any]

_ROLES = {
    **dict.fromkeys(["links", "link", "net", "network", "edges"], "links"),
    **dict.fromkeys(["trips", "demand", "od", "matrix"], "trips"),
    **dict.fromkeys(["nodes", "node"], "nodes"),
    **dict.fromkeys(["projects", "project"], "projects"),
    **dict.fromkeys(["problem", "settings"], "settings"),
    "config": "config",
}


def gather(source: Any, given: Mapping[str, Any], report: Report) -> tuple[str, Parts]:
    """A name for the problem, and its parts. `given` parts replace those in `source`."""
    networkx = sys.modules.get("networkx")
    name, parts = "Untitled", {}
    if isinstance(source, pd.DataFrame):
        parts = {"links": _part("links", source)}
    elif networkx is not None and isinstance(source, networkx.Graph):
        parts = {role: _part(role, value) for role, value in graph_parts(source).items()}
    elif isinstance(source, Mapping) and source:
        if not all(isinstance(data, bytes) for data in source.values()):
            raise InputError("A dict must map file names to bytes; give DataFrames as arguments.")
        name, parts = _from_files("", [File(str(n), d) for n, d in source.items()], given, report)
    elif isinstance(source, str | os.PathLike):
        path = _locate(source)
        files = folder_files(path) if path.is_dir() else [read_file(path)]
        name, parts = _from_files(str(path) if path.is_dir() else "", files, given, report)
    else:
        raise InputError(
            f"Cannot load {source!r:.80}; give a name, a path, a DataFrame or a graph."
        )
    parts |= {role: _part(role, value) for role, value in given.items()}
    if "trips" not in parts:
        raise InputError(
            f"{parts['links'][0]} comes with no trips. Give them with trips=, or load a folder or "
            "workbook that has a table named trips."
        )
    return name, parts


def _locate(source: Any) -> Path:
    if isinstance(source, str) and source in BUNDLED:
        return bundled_folder("data") / source
    if not os.path.exists(path := os.path.expanduser(source)):
        raise InputError(
            f"There is no file or folder {str(source)!r}. Check the path, or choose a bundled "
            f"problem: {listed(BUNDLED)}."
        )
    return Path(path)


def _part(role: str, value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return frame_grid(role, value)
    if role == "settings" and isinstance(value, dict):
        return value
    if not isinstance(value, str | os.PathLike):
        raise InputError(
            f"{role} is a {type(value).__name__}; give a path or a DataFrame. Zones are matched by "
            "id, so a matrix needs them: pd.DataFrame(matrix, index=zones, columns=zones)."
        )
    return _single(role, read_file(Path(value).expanduser()))


def _single(role: str, file: File) -> File | Grid:
    """A file that stands for one table; of a workbook, the only or the aptly named sheet."""
    if not is_workbook(file):
        return file
    sheets = _sheets(file)
    named = [grid for title, grid in sheets.items() if _role(title) == role or len(sheets) == 1]
    if len(named) != 1:
        raise InputError(f"{file.name} has the sheets {listed([*sheets])}; name one {role!r}.")
    return named[0]


def _sheets(file: File) -> dict[str, Grid]:
    from mndp_kit.io.workbook import workbook_grids  # openpyxl is slow to import

    return workbook_grids(file)


def _role(stem: str) -> str | None:
    """The role that a name's last word gives, as in SiouxFalls_net or `links (2)`."""
    return _ROLES.get(normalised(stem).rpartition("_")[2])


def _title(stem: str) -> str:
    return re.sub(r"(?i)[_ -]net$", "", "".join(c for c in stem if c.isprintable()))


def _from_files(
    folder: str, files: list[File], given: Mapping[str, Any], report: Report
) -> tuple[str, Parts]:
    if len(files) == 1 and (not folder or is_workbook(files[0]) or "trips" in given):
        file = files[0]
        name = _title(Path(file.name).stem)
        if file.data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{file.name} is an .xls file or has a password; save it as .xlsx.")
        if is_workbook(file):
            sheets = _sheets(file)
            if len(sheets) == 1 and "trips" in given:
                return name, {"links": next(iter(sheets.values()))}
            return name, _by_role(file.name, list(sheets.items()), given, report)
        if file.data.startswith(b"PK"):
            return _from_files(file.name, zipped_files(file), given, report)
        if file.path.suffix == ".json":
            return name, problem_parts(file.name, parse_document(file))
        return name, {"links": file}
    parts = _by_role(folder or "The files", [(f.path.stem, f) for f in files], given, report)
    name = _title(Path(folder).resolve().stem if folder else Path(parts["links"].name).stem)
    return name, {role: _single(role, file) for role, file in parts.items()}


def _by_role(
    where: str, named: list[tuple[str, Any]], given: Mapping[str, Any], report: Report
) -> Parts:
    # An exact name, such as link.csv, outranks one that only ends in it, such as result_link.csv.
    exact = {_ROLES.get(normalised(title)) for title, _ in named}
    parts: Parts = {}
    unused = []
    for title, part in named:
        role = _role(title)
        if role is None or role in given or (role in exact and normalised(title) not in _ROLES):
            unused.append(Path(part.name).name if isinstance(part, File) else title)
        elif role in parts:
            raise InputError(
                f"Both {parts[role][0]} and {part[0]} could be the {role}; remove one, or give "
                "each file by name: load(links, trips=..., nodes=..., projects=...)."
            )
        else:
            parts[role] = part
    if "links" not in parts:
        raise InputError(
            f"{where}: no table of links among {listed([t for t, _ in named]) or 'no files'}. "
            "Name it links.csv, link.csv, NAME_net.tntp or, as a sheet, links; or give each file "
            "by name: load(links, trips=...). `mndp template` writes an example."
        )
    unused = [name for name in unused if not re.search("(?i)readme|_flow.tntp", name)]
    if unused:
        report.warn(f"{where}: these tables were not read: {listed(unused)}.")
    return parts
