"""`load`: any source in, a checked problem out."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from mndp_kit.io import columns as schemas
from mndp_kit.io import gmns, settings, tntp
from mndp_kit.io.build import LinkOptions, Tables, build
from mndp_kit.io.documents import Document, parse_document, problem_parts, result_from
from mndp_kit.io.files import File, read_file
from mndp_kit.io.grids import Grid, Reading, read_table, swapped
from mndp_kit.io.sources import Parts, gather
from mndp_kit.io.table import Table, is_blank
from mndp_kit.io.text import decode
from mndp_kit.model.checks import number, one_of, plain_text
from mndp_kit.model.errors import InputError, InputWarning
from mndp_kit.model.problem import Problem
from mndp_kit.model.results import Result

PathLike = str | os.PathLike[str]
TableSource: TypeAlias = PathLike | pd.DataFrame


def load(
    source: Any,
    *,
    trips: TableSource | None = None,
    nodes: TableSource | None = None,
    projects: TableSource | None = None,
    name: str | None = None,
    units: Mapping[str, str] | None = None,
    toll_weight: float = 0.0,
    distance_weight: float = 0.0,
    b: float | None = None,
    power: float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    drop_unroutable: bool = False,
) -> Problem:
    """Read a problem. docs/formats.md describes every format and option.

    `source` is "sioux-falls", "six-node" or "braess"; a folder or zip of CSV, TNTP or GMNS files; a
    workbook; a saved .json file; a dict of file names to bytes; a networkx graph; or the links
    alone, as a file or DataFrame. `trips`, `nodes` and `projects` add or replace those tables.

    `toll_weight` and `distance_weight` add tolls and lengths to link times. `b` and `power` fill in
    BPR's parameters where links have none. `columns` maps your column names to ours. `decimal` and
    `encoding` settle what a file leaves ambiguous. With `drop_unroutable`, trips with no route or
    an unknown zone are a warning and not an error.
    """
    options = LinkOptions(
        number("toll_weight", toll_weight),
        number("distance_weight", distance_weight),
        None if b is None else number("b", b),
        None if power is None else number("power", power),
    )
    for argument, mapping in (("columns", columns), ("units", units)):
        if mapping is not None and not isinstance(mapping, Mapping):
            raise InputError(f"{argument} is {mapping!r}; give a dict of names.")
    reading = Reading(
        None if encoding is None else plain_text("encoding", encoding),
        None if decimal is None else one_of("decimal", decimal, (".", ",")),
        columns or {},
    )
    given = {"trips": trips, "nodes": nodes, "projects": projects}
    given = {role: value for role, value in given.items() if value is not None}
    problem = _assemble(*gather(source, given, reading.report), reading, options, drop_unroutable)
    overrides = {f"units.{key}": value for key, value in (units or {}).items()}
    overrides |= {} if name is None else {"name": name}
    problem = settings.with_settings(problem, "load", overrides)
    for warning in problem.warnings:
        warnings.warn(warning, InputWarning, stacklevel=2)
    return problem


def load_quietly(source: Any, **options: Any) -> Problem:
    """`load`, for callers that show `problem.warnings` themselves."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return load(source, **options)


def load_result(path: PathLike) -> Result:
    """Reopen a result that `save` wrote."""
    file = read_file(Path(path))
    document = parse_document(file, "result")
    return result_from(file.name, document, problem_in(file.name, document))


def problem_in(source: str, document: Document) -> Problem:
    return _assemble("Untitled", problem_parts(source, document), Reading(), LinkOptions(), False)


def _assemble(
    name: str, parts: Parts, reading: Reading, options: LinkOptions, drop_unroutable: bool
) -> Problem:
    # The settings come first: a newer format may have tables that we would misread.
    settings_source, stored = _settings(parts.get("settings", {}), reading)
    tables = _tables(parts, reading, options)
    problem = build(tables, options, drop_unroutable)
    problem = settings.with_settings(problem, name, {"name": name, **tables.settings})
    return settings.with_settings(problem, settings_source, stored)


def _grid(part: File | Grid, reading: Reading) -> Grid:
    if isinstance(part, Grid):
        return part
    return Grid(part.name, decode(part.name, part.data, reading.encoding, reading.report))


def _settings(part: Any, reading: Reading) -> tuple[str, settings.Settings]:
    if isinstance(part, dict):
        settings.check_format("The settings", part.get("format", settings.FORMAT))
        return "The settings", part
    grid = _grid(part, reading)
    if isinstance(grid.content, str) and grid.source.casefold().endswith(".toml"):
        return grid.source, settings.from_toml(grid.source, grid.content)
    return grid.source, settings.from_table(read_table(grid, schemas.SETTINGS, reading))


def _tables(parts: Parts, reading: Reading, options: LinkOptions) -> Tables:
    grids = {role: _grid(part, reading) for role, part in parts.items() if role != "settings"}

    def text(role: str) -> str:
        content = grids[role].content
        return content if isinstance(content, str) else ""

    def table(schema: schemas.Schema) -> Table | None:
        return read_table(grids[schema.role], schema, reading) if schema.role in grids else None

    if tntp.is_trips(text("links")):
        raise swapped(grids["links"].source, "trips", "network")
    if tntp.is_trips(text("trips")):
        trips = tntp.read_trips(grids["trips"].source, text("trips"), reading)
    elif "<NUMBER OF LINKS>" in text("trips")[:10_000]:
        raise swapped(grids["trips"].source, "links", "trips")
    else:
        trips = read_table(grids["trips"], schemas.TRIPS, reading)
    is_tntp = tntp.is_network(text("links")) or grids["links"].source.endswith(".tntp")
    if is_tntp:
        tables = tntp.read_network(grids["links"].source, text("links"), trips, reading)
    else:
        tables = Tables(read_table(grids["links"], schemas.LINKS, reading), trips)
    if (
        "nodes" in grids
        and (is_tntp or grids["nodes"].source.endswith(".tntp"))
        and (tntp.is_node_list(text("nodes")))
    ):
        tables.nodes = tntp.read_nodes(grids["nodes"].source, text("nodes"), reading)
    else:
        tables.nodes = table(schemas.NODES)
    if "projects" in grids:
        tables.projects = table(schemas.PROJECTS)
    if not is_tntp and gmns.is_gmns(tables.links):
        return gmns.convert(tables, table(schemas.CONFIG), options)
    weighted = {"toll": options.toll_weight, "length": options.distance_weight}
    idle = [*gmns.ONLY_GMNS, *(name for name, weight in weighted.items() if not weight)]
    for each in [] if is_tntp else [tables.links, tables.nodes]:
        if each is not None:
            filled = (c for c in idle if not all(map(is_blank, each.columns.get(c, []))))
            each.unused += [each.headers[column] for column in filled]
    return tables
