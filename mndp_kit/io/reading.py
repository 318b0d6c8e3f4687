"""Any source in, and a checked problem out; or the trips of a problem's periods."""

import numbers
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.io import limits
from mndp_kit.io.assemble.demand import Trips, TwoWayError, stacked
from mndp_kit.io.assemble.problem import build
from mndp_kit.io.read import settings
from mndp_kit.io.read.backdrop import given_layers, layer_shapes
from mndp_kit.io.read.dialects import apply_dialects
from mndp_kit.io.read.options import Options
from mndp_kit.io.read.report import Reading, on_one_screen
from mndp_kit.io.read.sources import BUNDLED, Gathered, gather, table_part
from mndp_kit.io.read.tables.columns import GMNS_TABLES, SCHEMAS, SETTINGS
from mndp_kit.io.read.tables.draft import Draft, named_nodes
from mndp_kit.io.read.tables.finding import NoSuchTableError, read_table
from mndp_kit.io.read.tables.grid import Grid, Part
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.town_tables import STORED_PARTS
from mndp_kit.io.warnings.plausibility import warn_if_it_matters
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.errors import InputError, errors_at, listed, warn
from mndp_kit.solver.model.network import Demand
from mndp_kit.solver.model.periods import GivenPeriod, base_or_first, period_name

PathLike = str | os.PathLike[str]
TableSource: TypeAlias = PathLike | pd.DataFrame

_SCHEMAS = SCHEMAS | {part.role: part.schema for part in STORED_PARTS}


def read_problem(source: Any, reading: Reading, **arguments: Any) -> BaseProblem:
    """Read a problem as its files have it. `mndp_kit.load` documents the arguments."""
    options = reading.options
    given = {role: arguments[role] for role in settings.TABLES if arguments.get(role) is not None}
    try:
        problem = _read(source, given, arguments.get("backdrop"), reading)
    except InputError as error:
        error.args = (on_one_screen(str(error)),)
        raise
    except MemoryError:
        raise InputError(
            "There is not enough memory to read these files. Use CSV files without the columns "
            "that are not needed, merge small zones, or cut out the study area."
        ) from None
    if isinstance(source, str) and source in BUNDLED and not given and options == Options():
        return replace(problem, warnings=())  # One is meant to be as jammed as it looks.
    for warning in reading.report.warnings:  # Those that were saved have been given before.
        warn(warning)
    return problem


def _read(source: Any, given: dict[str, Any], backdrop: Any, reading: Reading) -> BaseProblem:
    found = gather(source, given, reading)
    if backdrop is not None:
        found = found._replace(backdrop=[*found.backdrop, *given_layers(backdrop, reading)])
    try:
        return _assemble(found, reading, given)
    except TwoWayError:
        reading.start(replace(reading.options, two_way=True))
    reading.report.warn(
        "The lines do not say which way they run, and as one-way roads they leave most trips with "
        "no route, so they were read as two-way.",
        "If that is wrong, give two_way=False.",
    )
    return _read(source, given, backdrop, reading)


def read_trips(problem: BaseProblem, source: Any, period: str) -> Demand:
    """A period's trips between a problem's nodes or zones, from its rows of a table."""
    reading = Reading()
    table = _trips_table(table_part("trips", source, reading), reading)
    draft = Draft(reading, _no_trips(reading), table, {})
    trips, position = Trips(draft), problem.network.node_position
    labels, codes = table.coded_labels("period", optional=True)
    if len(labels) > 1:
        if period not in (names := [str(label) for label in labels]):
            raise InputError(
                f"{table.source} has the periods {listed(names)}; name this period after one of "
                "them, or give its rows alone."
            )
        trips = trips.of_rows(np.array(names)[codes] == period)
    by_zone = {zone: position[node] for zone, node in problem.town.zone_ids}
    # A problem's own table names nodes, and the files that it came from may name zones.
    is_by_node = trips.zones <= {node for _, node in problem.town.zone_ids}
    demand = trips.demand(position if is_by_node else position | by_zone)
    if (demand.origin == demand.destination).all():
        table.refuse("there are no trips between different zones; add some.")
    reading.report.raise_faults()
    for header in table.unused:
        warn_if_it_matters(draft, table, header)
    for warning in reading.report.warnings:
        warn(warning)
    return demand


def read_document(source: str, document: dict[str, Any]) -> BaseProblem:
    from mndp_kit.io.read.formats.stored import document_parts

    parts = {part.title: part for part in document_parts(source, document)}
    return _assemble(Gathered("Untitled", parts), Reading())


def _assemble(found: Gathered, reading: Reading, given: Collection[str] = ()) -> BaseProblem:
    """Read each part as a table, let the formats and dialects adapt them, and build the problem."""
    name, parts = found.name, dict(found.parts)
    # The settings come first: a newer format may have tables that we would misread.
    stored = _stored_settings(parts.pop("settings"), reading) if "settings" in parts else {}
    if "periods" in parts and not (reading.options.periods or stored.get("format", 0) >= 3):
        reading.report.warn(f"{parts.pop('periods').source} is read only with periods=True.")
    tables: dict[str, Table] = {}
    said: dict[str, settings.Settings] = {}
    adaptations = []
    for role in sorted((r for r in _SCHEMAS if r in parts), key=lambda r: parts[r].is_read_last):
        if parts[role].is_read_last:
            reading.named_nodes = named_nodes(tables)
        if by_period := parts[role].by_period:
            each: dict[str, Table] = {}
            for period, part in by_period:
                each[period] = _trips_table(part, reading)
                limits.enforce_periods(sum(map(len, each.values())), parts[role].source)
            tables[role] = stacked(parts[role].source, each)
            continue
        grid = parts[role].read(role)
        if (table := _table(grid, role, reading, role in given)) is not None:
            tables[role], said[role] = table, grid.settings
            adaptations += [grid.adapt] if grid.adapt else []
    del grid  # Its text may be large.
    trips = tables.pop("trips") if "trips" in tables else _no_trips(reading)
    draft = Draft(reading, tables.pop("links"), trips, tables)
    draft.settings = {"name": name, **_projection(said, draft)}
    for adapt in adaptations:
        adapt(draft)
    apply_dialects(draft)
    options = reading.options
    chosen = {f"units.{key}": value for key, value in options.units.items()}
    chosen |= {key: value for key in ("name", "crs") if (value := vars(options)[key]) is not None}
    if draft.is_cut_from_a_map:  # It is in degrees, so `crs` can only be that of zones or counts.
        chosen.pop("crs", None)
    draft.settings |= stored | settings.checked_settings("load", chosen)
    if "trips" in given and options.periods is None and "period" not in trips:
        _keep_scales(draft)
    if "trips" in given:  # What the settings say is of the trips that these replace.
        draft.settings.pop("trips", None)
        draft.settings.pop("trips_factor", None)
    for kind, part in found.backdrop:
        draft.layers += layer_shapes(kind, part, draft.settings.get("crs"), reading)
    return build(draft)


def _keep_scales(draft: Draft) -> None:
    """Trips that replace a stored problem's take the place of its periods' tables too."""
    if (table := draft.others.get("periods")) and (lost := table.empty("scale")).any():
        table.warn(f"{table.where(lost)}: these periods went with the trips that were replaced.")
        table.take(np.flatnonzero(~lost))


def _trips_table(part: Part, reading: Reading) -> Table:
    """One of several tables of trips, which its format checks by itself."""
    grid = part.read("trips")
    table = read_table(grid, SCHEMAS["trips"], reading)
    if grid.adapt:
        grid.adapt(Draft(reading, _no_trips(reading), table, {}))
    return table


def _no_trips(reading: Reading) -> Table:
    columns = {name: np.zeros(0) for name in SCHEMAS["trips"].identifying}
    return Table("The trips", columns, [], 0, reading.report)


def _table(grid: Grid, role: str, reading: Reading, is_given: bool) -> Table | None:
    try:
        return read_table(grid, _SCHEMAS[role], reading)
    except NoSuchTableError as error:
        may_be_foreign = role in ("changes", "rules", "turns", "periods") and not is_given
        if not ((may_be_foreign and not error.resembles) or _SCHEMAS[role] in GMNS_TABLES):
            raise
        if not error.is_empty:
            reading.report.warn(f"{grid.source} was not read, since it is no table of {role}.")
        return None


def _stored_settings(part: Part, reading: Reading) -> settings.Settings:
    grid, stored = part.read("settings"), None
    is_ours = "problem" in part.title.casefold() or part.role == "settings"
    try:
        found = grid.content and settings.from_table(read_table(grid, SETTINGS, reading))
        stored = found or grid.settings
    except NoSuchTableError:
        if is_ours:
            raise
    if stored is None or not (is_ours or settings.are_ours(stored)):
        reading.report.warn(f"{grid.source} holds another program's settings, and was not read.")
        return {}
    stored = dict(stored)
    settings.check_format(grid.source, stored.get("format", settings.FORMAT))
    reading.fall_back_on(settings.load_options(grid.source, stored))
    return settings.checked_settings(grid.source, stored)


def _projection(said: dict[str, settings.Settings], draft: Draft) -> settings.Settings:
    of_links, of_nodes = (said.get(role, {}).get("crs") for role in ("links", "nodes"))
    if of_links and of_nodes and of_links != of_nodes:
        raise InputError(
            f"{draft.links.source} is in {of_links:.60}, but {draft.others['nodes'].source} is in "
            f"{of_nodes:.60}; save both in one projection."
        )
    return {"crs": of_links or of_nodes} if of_links or of_nodes else {}


def with_periods(problem: BaseProblem, periods: Any, weights: Any) -> BaseProblem:
    if periods is None:  # Weights alone weigh anew the periods that there are.
        kept = problem.given_periods if weights is not None else ()
        trips = {period.name: period.trips for period in kept}
    elif isinstance(periods, Mapping):
        named = _by_name("periods", periods)
        trips = {name: _trips(problem, name, source) for name, source in named.items()}
    else:
        raise InputError(f"periods is {periods!r:.60}; give a dict like {{'AM': 1, 'Night': 0.4}}.")
    weighed = _weights(list(trips), weights)
    given = tuple(GivenPeriod(name, weighed[name], trips[name]) for name in trips)
    own = base_or_first(problem.own_demand, given)
    return replace(problem, own_demand=own, given_periods=given)


def _weights(names: list[str], weights: Any) -> dict[str, float]:
    if weights is None:
        return dict.fromkeys(names, 1.0)
    if isinstance(weights, list | tuple) and len(weights) == len(names):
        weights = dict(zip(names, weights, strict=True))
    if not isinstance(weights, Mapping | pd.Series):
        raise InputError(f"weights is {weights!r:.60}; give a dict with a weight for each period.")
    weights = _by_name("weights", weights)
    if set(weights) != set(names):
        raise InputError(
            f"weights names {listed(list(weights)) or 'no period'}, but the periods are "
            f"{listed(names) or 'not given'}; give one weight for each period."
        )
    return {name: number(f"The weight of {name}", weights[name], strict=True) for name in names}


def _by_name(what: str, given: Any) -> dict[str, Any]:
    named = {period_name(name): value for name, value in given.items()}
    if len(named) < len(given):
        raise InputError(f"{what} names a period twice among {listed(list(given.keys()))}.")
    return named


def _trips(problem: BaseProblem, name: str, source: Any) -> Demand | float:
    if isinstance(source, numbers.Real):
        return number(f"The scale of {name}", source, strict=True)
    if isinstance(source, BaseProblem):
        if source.period_names:
            raise InputError(f"Period {name!r} is a problem with periods; choose with in_period.")
        source = source.trips
    elif isinstance(source, Mapping) and all(isinstance(k, tuple) and len(k) == 2 for k in source):
        rows = [(*pair, trips) for pair, trips in source.items()]
        source = pd.DataFrame(rows, columns=["origin", "destination", "trips"])
    with errors_at(f"Period {name!r}"):
        return read_trips(problem, source, name)
