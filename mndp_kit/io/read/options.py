"""The user's answers to what files leave open: checked here, and described for every interface."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.io.read.measures import METRES, METRES_PER_HOUR, UNITS
from mndp_kit.solver.model.checks import number, one_of, plain_text
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.periods import period_name

ANY_ROAD = "*"
FILLABLE = ("capacity", "free_speed", "lanes")
DELAYS = ("priority_delay", "give_way_delay", "roundabout_delay", "signal_delay", "queue_factor")

_BY_ROAD = ("defaults", "road_types")

Defaults = dict[str, dict[str, float]]  # by column, then by road type


class Box(NamedTuple):
    """In degrees."""

    west: float
    south: float
    east: float
    north: float

    def holds(self, spot: tuple[float, float]) -> bool:
        return self.west <= spot[0] <= self.east and self.south <= spot[1] <= self.north

    def __repr__(self) -> str:
        return f"({', '.join(f'{round(edge, 4):.8g}' for edge in self)})"


class Option(NamedTuple):
    """A keyword of `load`. `kind` is "number", "text", "choice", "switch", "pairs" or "box"."""

    name: str
    kind: str
    label: str
    help: str
    choices: tuple[str, ...] = ()
    example: str = ""

    def parse(self, text: str) -> Any:
        """The value that a user's text stands for; None for no text."""
        if not (text := text.strip()):
            return None
        if self.kind == "number":
            return _typed_number(self.name, text)
        if self.kind == "switch":
            return one_of(self.name, text.casefold(), ("yes", "no")) == "yes"
        return self.from_pairs(re.split(r"[,;\n]", text)) if self.kind == "pairs" else text

    def from_pairs(self, texts: list[str]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for text in filter(str.strip, texts):
            key, _, value = (part.strip() for part in text.rpartition("="))
            if not key:
                raise InputError(f"{self.name} has {text!r}; write it like {self.example}.")
            if self.name == "road_types" and value.casefold() == "no":
                values[key] = None
            elif self.name in _BY_ROAD:
                road, _, column = key.rpartition(":")
                by_road = values.setdefault(column.strip(), {})
                by_road[road.strip() or ANY_ROAD] = _typed_number(key, value)
            else:
                values[key] = value
        return values


def _typed_number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name} is {text!r}; give a number.") from None


OPTIONS = (
    Option(
        "defaults",
        "pairs",
        "Fill empty cells",
        "capacity, free_speed and lanes for links that have none, overall or by road type",
        example="capacity=900, lanes=1, primary:capacity=1800",
    ),
    Option(
        "road_types",
        "pairs",
        "Road types",
        "what OpenStreetMap's roads are taken to be; a new type is added, and 'no' leaves one out",
        example="primary:capacity=1200, service:free_speed=15, living_street=no",
    ),
    Option(
        "bbox",
        "box",
        "Bounding box",
        "the part of an OpenStreetMap file to read: west, south, east and north, in degrees",
        example="15.57, 48.39, 15.65, 48.43",
    ),
    Option("length_unit", "choice", "Unit of length", "the unit of link lengths", (*METRES,)),
    Option("speed_unit", "choice", "Unit of speed", "the unit of speeds", (*METRES_PER_HOUR,)),
    Option("capacity_per_lane", "switch", "Capacity is per lane", "multiply capacity by lanes"),
    Option("two_way", "switch", "Rows run both ways", "links that do not say run both ways"),
    Option("zones", "choice", "Trips go by", "what the trips' ids are", ("zone_id", "node_id")),
    Option("b", "number", "BPR's b", "BPR's b for links that have none", example="0.15"),
    Option("power", "number", "Power", "the power for links that have none", example="4"),
    Option("toll_weight", "number", "Toll weight", "time per unit of toll"),
    Option("background", "switch", "Background flow", "apply the links' column 'background'"),
    Option(
        "periods",
        "pairs",
        "Periods",
        "the periods to read from a column, sheets or matrices, each with its weight",
        example="AM=2, PM=3",
    ),
    Option("distance_weight", "number", "Distance weight", "time per unit of length"),
    Option("columns", "pairs", "Column names", "what your columns mean", example="Kap=capacity"),
    Option("units", "pairs", "Units", "names for time, flow and money", example="time=minutes"),
    Option("decimal", "choice", "Decimal mark", "the decimal mark, if ambiguous", (".", ",")),
    Option("encoding", "text", "Encoding", "the files' encoding", example="cp1250"),
    Option("crs", "text", "Projection", "the coordinates' projection", example="EPSG:32619"),
    Option("layer", "text", "Layer", "the layer or sheet that holds the links, zones or counts"),
    Option("matrix", "text", "Matrix", "the matrix of an OMX file that holds the trips"),
    Option("zone_mapping", "text", "Zone mapping", "the mapping of an OMX file that names zones"),
    Option(
        "peak_share",
        "number",
        "Peak share",
        "the peak hour's share of daily counts",
        example="0.09",
    ),
    Option(
        "count_year", "number", "Year of counts", "the year whose counts to use", example="2019"
    ),
    Option("drop_unroutable", "switch", "Drop trips with no route", "warn of trips with no route"),
    Option("through_zones", "switch", "Pass through zones", "let traffic pass through centroids"),
    Option("name", "text", "Name", "the problem's name"),
)


@dataclass(frozen=True)
class Options:
    defaults: Defaults = field(default_factory=dict)
    road_types: Defaults = field(default_factory=dict)  # 0 leaves a type out.
    bbox: Box | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    capacity_per_lane: bool | None = None
    two_way: bool | None = None
    zones: str | None = None
    b: float | None = None
    power: float | None = None
    toll_weight: float = 0.0
    distance_weight: float = 0.0
    background: bool | None = None
    periods: dict[str, float] | bool | None = None  # their weights; True for all that there are
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    crs: str | None = None
    layer: str | None = None
    matrix: str | None = None
    zone_mapping: str | None = None
    peak_share: float | None = None
    count_year: float | None = None
    drop_unroutable: bool = False
    through_zones: bool = False
    name: str | None = None


def checked_options(given: Mapping[str, Any]) -> Options:
    chosen = [option for option in OPTIONS if given.get(option.name) is not None]
    return Options(**{option.name: _checked(option, given[option.name]) for option in chosen})


def _checked(option: Option, value: Any) -> Any:
    name = option.name
    if option.kind == "number":
        return number(name, value)
    if option.kind == "text":
        return plain_text(name, str(value) if name == "crs" else value)
    if option.kind == "choice":
        spelt = UNITS.get(value.casefold(), value) if isinstance(value, str) else value
        return one_of(name, spelt, option.choices)
    if option.kind == "switch":
        if not isinstance(value, int | np.bool_):
            raise InputError(f"{name} is {value!r}; give True or False.")
        return bool(value)
    if option.kind == "box":
        return _box(value)
    if name == "periods":
        return _periods(value)
    if name == "road_types" and isinstance(value, pd.DataFrame):
        table = value.set_index("road_type") if "road_type" in value else value
        value = {road: row.dropna().to_dict() for road, row in table.iterrows()}
    if not isinstance(value, Mapping):
        raise InputError(f"{name} is {value!r}; give a dict, for {option.example}.")
    return _by_road(name, value) if name in _BY_ROAD else value


def _periods(value: Any) -> dict[str, float] | bool:
    if isinstance(value, bool):
        return value
    if isinstance(value, list | tuple):
        value = dict.fromkeys(value, 1)
    if not isinstance(value, Mapping):
        raise InputError(f"periods is {value!r:.60}; give True, or weights like {{'AM': 2}}.")
    weights = {}
    for name, given in value.items():
        weight = _typed_number(name, given) if isinstance(given, str) else given
        weights[period_name(name)] = number(f"The weight of {name}", weight, strict=True)
    return weights or True


def _box(value: Any) -> Box:
    try:
        edges = re.findall(r"[^\s,;()\[\]]+", value) if isinstance(value, str) else value
        box = Box(*map(float, edges))
    except (TypeError, ValueError):
        box = None
    if not (box and -180 <= box.west < box.east <= 180 and -90 <= box.south < box.north <= 90):
        raise InputError(
            f"bbox is {value!r:.80}; give west, south, east and north in degrees, such as "
            "bbox=(15.57, 48.39, 15.65, 48.43)."
        )
    return box


def _by_road(name: str, given: Mapping[Any, Any]) -> Defaults:
    """A dict by road type may stand inside a column's entry, or around it."""
    defaults: Defaults = {}
    columns = (*FILLABLE, *DELAYS) if name == "road_types" else FILLABLE
    for key, entry in given.items():
        if name == "road_types" and key not in columns and (entry is None or entry is False):
            defaults.setdefault("lanes", {})[str(key).strip().casefold()] = 0.0
            continue
        for inner, value in entry.items() if isinstance(entry, Mapping) else [(ANY_ROAD, entry)]:
            column, road = (inner, key) if inner in columns else (key, inner)
            if column not in columns:
                raise InputError(f"{name} has {key!r}: {entry!r}; it fills {listed(columns)}.")
            size = number(f"The default {column}", value, strict=column in FILLABLE)
            defaults.setdefault(column, {})[str(road).strip().casefold()] = size
    return defaults
