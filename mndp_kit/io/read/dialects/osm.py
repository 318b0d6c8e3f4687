"""OpenStreetMap's tags, as osmnx and other extracts carry them."""

import re
import statistics
from typing import Any

import numpy as np

from mndp_kit.io.read.measures import speed_with_unit
from mndp_kit.io.read.tables.cells import is_blank
from mndp_kit.io.read.tables.columns import normalised
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table
from mndp_kit.model.errors import listed

_NUMBER = re.compile(r"\d{1,4}(\.\d+)?")
_TWO_WAY = ("false", "no", "0")
_GEOFABRIK = {"f": "yes", "t": "-1", "b": "no"}


def applies(draft: Draft) -> bool:
    links = draft.links
    headers = {normalised(header) for header in (*links.foreign, *links.headers.values())}
    return "highway" in links and bool(headers & {"osmid", "osm_id", "maxspeed", "oneway"})


def adapt(draft: Draft) -> None:
    links = draft.links
    draft.is_from_osm = draft.times_from_speeds = True
    draft.length_unit = "m"
    draft.speed_unit = draft.speed_unit or "km/h"
    if "free_flow_time" not in links:
        draft.settings.setdefault("units.flow", "vehicles")
    for column in ("highway", "access", "motor_vehicle", "oneway"):
        if column in links:
            links.put(column, [";".join(_values(cell)) for cell in links.columns[column]])
    links.put("oneway", _oneway(links))
    if "free_speed" in links:
        _rewrite(links, "free_speed", [_speed(cell) for cell in links.columns["free_speed"]])
    if "lanes" in links:
        # The tag counts both directions. Where a street narrows, the narrowest part decides.
        lanes = np.array([min(_numbers(cell), default=np.nan) for cell in links.columns["lanes"]])
        shared = np.isin(links.words("oneway"), _TWO_WAY) & (lanes > 0)
        _rewrite(links, "lanes", np.where(shared, np.maximum(lanes / 2, 1), lanes).tolist())


def _oneway(links: Table) -> list[str]:
    """Motorways and roundabouts are one-way unless they say otherwise."""
    rows = zip(*map(links.words, ("oneway", "highway", "junction")), strict=True)
    return [
        _GEOFABRIK.get(tag, tag) or ("yes" if road == "motorway" or kind == "roundabout" else "no")
        for tag, road, kind in rows
    ]


def _values(cell: Any) -> list[str]:
    """Joined streets have a list of values, which GraphML turns into text."""
    if isinstance(cell, set):
        cell = sorted(cell, key=str)
    text = ";".join(map(str, cell)) if isinstance(cell, list | tuple) else str(cell)
    parts = re.split(r"[;|]|,\s|',", "" if is_blank(cell) else text)
    return [value for part in parts if (value := part.strip("[]'\" ")) not in ("", "nan", "None")]


def _numbers(cell: Any) -> list[float]:
    return [float(value) for value in _values(cell) if _NUMBER.fullmatch(value)]


def _speed(cell: Any) -> float | str | None:
    """The mean of several, as osmnx takes it. A value with a unit stays text."""
    stated = [speed / 1000 for value in _values(cell) if (speed := speed_with_unit(value))]
    if stated:
        return f"{statistics.mean(stated + _numbers(cell))!r} km/h"
    return statistics.mean(bare) if any(bare := _numbers(cell)) else None


def _rewrite(links: Table, column: str, values: list[Any]) -> None:
    cells = zip(links.columns[column], values, strict=True)
    worded = np.array([is_blank(value) and bool(_values(cell)) for cell, value in cells], bool)
    if worded.any():
        links.warn(
            f"{links.headers[column]} holds no usable number, and was taken for empty, on "
            f"{listed(links.places(column, worded), 5)}."
        )
    links.put(column, values)
