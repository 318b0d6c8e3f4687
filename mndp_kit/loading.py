"""`load` and `load_result`: read the files, then estimate the trips if that is asked for."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mndp_kit.editing.assumptions import checked_assumptions
from mndp_kit.editing.base import BaseProblem
from mndp_kit.io.read.files import File, read_file
from mndp_kit.io.read.options import checked_options
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.sources import stored_records
from mndp_kit.io.reading import PathLike, TableSource, read_document, read_problem
from mndp_kit.problem import Problem
from mndp_kit.solver.model.errors import InputError, InputWarning, warn
from mndp_kit.solver.model.results import Result

_ESTIMATING = ("population", "counts", "assumptions")


def load(
    source: Any,
    *,
    population: float | None = None,
    zones: Any = None,
    counts: Any = None,
    peak_share: float | None = None,
    count_year: int | None = None,
    assumptions: Mapping[str, float | None] | None = None,
    trips: TableSource | None = None,
    nodes: TableSource | None = None,
    projects: TableSource | None = None,
    changes: TableSource | None = None,
    rules: TableSource | None = None,
    turns: TableSource | None = None,
    name: str | None = None,
    units: Mapping[str, str] | None = None,
    toll_weight: float = 0.0,
    distance_weight: float = 0.0,
    background: bool | None = None,
    periods: Mapping[Any, float] | Sequence[str] | bool | None = None,
    b: float | None = None,
    power: float | None = None,
    defaults: Mapping[Any, Any] | None = None,
    road_types: Mapping[Any, Any] | pd.DataFrame | None = None,
    bbox: Sequence[float] | str | None = None,
    backdrop: Any = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    capacity_per_lane: bool | None = None,
    two_way: bool | None = None,
    crs: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    layer: str | None = None,
    matrix: str | None = None,
    zone_mapping: str | None = None,
    drop_unroutable: bool = False,
    through_zones: bool = False,
) -> Problem:
    """Read a problem, and estimate its trips if it has none and a population is given.

    docs/formats.md describes every format and option, and docs/town.md the estimate. Where files
    leave something open, a message names the option that is needed.

    Parameters
    ----------
    source : str, path, DataFrame, graph or dict
        A bundled problem: "sioux-falls", "six-node", "braess", "harker-friesz-low" or "-high", or
        "sioux-falls-continuous"; or any name in `records`.
        Or an extract of OpenStreetMap; a folder or zip of CSV,
        TNTP or GMNS files; a workbook; a saved .json file; a dict of file names to bytes; or the
        links alone, as a file, GIS layer, DataFrame, or networkx or osmnx graph.
    population : float, optional
        The residents of the mapped area. With it, zones are made and trips estimated, on the
        assumptions that `problem.assumptions` then lists.
    zones : int, DataFrame, path or str, optional
        For that estimate, how many zones to make, or your own as in `Problem.with_zones`. With a
        table of trips, "zone_id" or "node_id" says which of the two its ids are.
    counts : DataFrame, path or dict, optional
        Traffic counts to adjust the trips to, as in `Problem.fitted_to_counts`.
    peak_share, count_year : optional
        The peak hour's share of daily counts, and the year whose counts to use.
    assumptions : dict, optional
        Others for the estimate, as in `Problem.with_assumptions`: ``{"trip_rate": 0.2}``.
    trips, nodes, projects, changes, rules, turns : DataFrame or path, optional
        Add or replace those tables.
    name : str, optional
        The problem's name.
    units : dict, optional
        Names for the units of "time", "flow" and "money".
    toll_weight, distance_weight : float
        The time that a unit of toll, and of length, adds to a link.
    background : bool, optional
        Whether the links' column `background` is flow that stays on them. By default it is only
        in files that `save` or `template` wrote, and where `columns` names it.
    periods : dict, list or True, optional
        The periods to read, with their weights: ``{"AM": 2, "PM": 3}``. They are values of the
        trips' column `period`, or the names of sheets, files or the matrices of an OMX file. True
        reads all, weighted by the table `periods` or else by 1.
    b, power : float, optional
        BPR's parameters, where links have none.
    defaults : dict, optional
        "capacity", "free_speed" and "lanes" where links have none, each as a number or as a dict
        by road type.
    road_types : dict or DataFrame, optional
        Overrides the table of lanes, speeds and capacities for OpenStreetMap's types of road.
    bbox : (west, south, east, north), optional
        The part of an OpenStreetMap extract to read, in degrees.
    backdrop : path, GeoDataFrame, or a list or dict of them, optional
        Your own GIS layers, to draw under the roads.
    length_unit : {"m", "km", "ft", "mi"}, optional
        The unit of the links' lengths.
    speed_unit : {"km/h", "mph", "m/s"}, optional
        The unit of their speeds.
    capacity_per_lane : bool, optional
        Whether capacities are to be multiplied by the lanes.
    two_way : bool, optional
        Whether rows that do not say are roads in both directions.
    crs : str or int, optional
        The projection of the coordinates; with an OpenStreetMap file, those of zones or counts.
    columns : dict, optional
        Maps your column names to ours.
    decimal, encoding : str, optional
        The decimal mark and the encoding of text files.
    layer : str, optional
        The layer of a GeoPackage, or the sheet of zones or counts.
    matrix, zone_mapping : str, optional
        The matrix and the list of zones in an OMX file.
    drop_unroutable : bool
        Make trips with no route or an unknown zone a warning, and not an error.
    through_zones : bool
        Let traffic pass through zones that the files bar to it.

    Returns
    -------
    Problem
        Its `warnings` say what was filled in, dropped or doubted.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> problem = mk.load("sioux-falls")
    >>> len(problem.nodes), len(problem.projects)
    (24, 5)
    """
    given = dict(locals())
    options = {name: value for name, value in given.items() if name not in _ESTIMATING}
    notes = checked_assumptions({} if assumptions is None else assumptions)
    notes |= {} if population is None else checked_assumptions({"population": population})
    own_zones = None if zones is None or _says_which_ids(zones) else options.pop("zones")
    reading = Reading(checked_options(options))
    if own_zones is not None or counts is not None:
        from mndp_kit.town.count_tables import count_table
        from mndp_kit.town.zones import zone_table

        # These come first, so that a wrong file is refused before a large map is read.
        own_zones = zone_table(own_zones, reading.aside())
        counts = None if counts is None else count_table(counts, reading.aside())
    record = stored_records().get(source, {}) if isinstance(source, str) else {}
    options["source"] = record.get("network", source)
    problem = _as_problem(read_problem(reading=reading, **options))
    for edit, keywords in record.get("edits", ()):
        problem = replace(getattr(problem, edit)(**keywords), name=name or source)
    if not notes and own_zones is None and counts is None:
        return problem
    return _with_warnings(lambda: _counted(_estimated(problem, own_zones, notes), counts))


def with_counts(problem: Problem, file: File, **options: Any) -> Problem:
    """Add counts to a problem that is already read, as `load` would have with these options."""
    from mndp_kit.town.count_tables import count_table

    table = count_table(file, Reading(checked_options(options)))
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return _with_warnings(lambda: _counted(problem, table))


def _with_warnings(step: Callable[[], Problem]) -> Problem:
    """Make a problem, and keep among its `warnings` those that were given meanwhile."""
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        problem = step()
    said = [str(each.message) for each in caught if each.category is InputWarning]
    for warning in said:
        warn(warning)
    return replace(problem, warnings=(*problem.warnings, *said))


def _counted(problem: Problem, counts: Any) -> Problem:
    if counts is None or problem.has_trips:
        return problem if counts is None else problem.fitted_to_counts(counts)
    from mndp_kit.town.count_tables import read_counts

    town = replace(problem.town, counts=read_counts(problem, counts))
    warn("The counts were kept, and trips will be fitted to them when they are estimated.")
    return replace(problem, town=town)


def load_quietly(source: Any, **options: Any) -> Problem:
    """`load`, for callers that show `problem.warnings` themselves."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return load(source, **options)


def _says_which_ids(zones: Any) -> bool:
    """A word, such as "zone_id", where a file has a suffix."""
    return isinstance(zones, str) and not os.path.splitext(zones)[1]


def _estimated(problem: Problem, zones: Any, notes: dict[str, float | None]) -> Problem:
    if not notes and zones is None:
        return problem
    if len(problem.own_demand.trips) and not problem.town.has_gravity_trips:
        raise InputError(
            f"{problem.name} comes with trips, so there is nothing to estimate; leave out "
            f"{next(iter(notes), 'zones')}. To replace the trips, load it without, and call "
            "with_zones and with_gravity_trips."
        )
    if zones is not None:
        # A saved estimate keeps the assumptions that it was given.
        before = problem.town.assumptions
        kept = {name: value for name, value, source in before if source == "given"}
        problem = problem.with_zones(zones, seed=int((kept | notes).get("seed") or 0))
        stated = {each.name for each in problem.town.assumptions}
        notes = {n: v for n, v in kept.items() if n not in {*stated, "zones"}} | notes
        if not (notes or stated & {"population", "total", "zone_trips"}):
            return problem
    return problem.with_assumptions(**notes)


def load_result(path: PathLike) -> Result:
    """Reopen a result that `save` wrote.

    Parameters
    ----------
    path : str or path
        The JSON file, of this release's format or an earlier one.

    Returns
    -------
    Result
        The design and its flows, with the problem and the settings of the run.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> from tempfile import TemporaryDirectory
    >>> result = mk.evaluate(mk.load("braess"))
    >>> with TemporaryDirectory() as folder:
    ...     mk.save(result, f"{folder}/run.json")
    ...     again = mk.load_result(f"{folder}/run.json")
    >>> again.design == result.design, round(again.objective)
    (True, 180000)
    """
    from mndp_kit.io.documents import parse_document, result_from

    file = read_file(Path(path).expanduser())
    document = parse_document(file, "result")
    return result_from(file.name, document, problem_in(file.name, document))


def problem_in(source: str, document: dict[str, Any]) -> Problem:
    """Return the problem that a stored result or scenario holds."""
    return _as_problem(read_document(source, document))


def _as_problem(read: BaseProblem) -> Problem:
    """Give a problem from `io/`, which lies below `Problem`, the rest of its methods."""
    return Problem(**{each.name: getattr(read, each.name) for each in fields(read)})
