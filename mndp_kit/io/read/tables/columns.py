"""The columns of each table, and the other names people give them."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from mndp_kit.io.read.measures import METRES, METRES_PER_HOUR, UNITS

ROAD_TYPES = ("road_type", "highway", "facility_type", "link_type_name", "link_type")
SIDED = (
    *("free_flow_time", "delay_at_capacity", "b", "capacity", "power", "expansion_cost"),
    *("max_expansion", "toll", "lanes", "free_speed", "length"),
)

OSM_TAGS = (
    *("access", "vehicle", "motor_vehicle", "motorcar", "junction", "area", "ref"),
    *(f"lanes:{side}" for side in ("forward", "backward", "both_ways")),
    *(f"maxspeed:{side}" for side in ("forward", "backward")),
    *(f"lanes:{who}{side}" for who in ("bus", "psv") for side in ("", ":forward", ":backward")),
    *(f"{who}:{side}" for who in ("vehicle", "motor_vehicle") for side in ("forward", "backward")),
    *("construction", "impassable"),
)
ZONE_NAMES = ("zone_id", "zone", "name")  # may stand for the ids of nodes, in a table with none
_ABOUT = ("name", "osm_id", "delay_function", "other_tags", "reversed", "period", "background")
DESCRIPTIVE = (*_ABOUT, *OSM_TAGS)  # A second such column does no harm.

# A shapefile cuts names to ten letters, and so do tables made from one.
_UNCUT = {
    name[:10]: name
    for name in (
        *("from_node_id", "free_flow_time", "delay_at_capacity", "expansion_cost"),
        *("max_expansion", "allowed_uses", "facility_type", "link_type_name"),
        *("capacity_per_lane", "lane_capacity", "number_of_lanes", "speed_limit", "street_name"),
        *("motor_vehicle", "is_centroid"),
    )
}
_RENAMED, _OWN = -1, 0  # ranks of a header's claim to a column; guesses rank after these


class Schema(NamedTuple):
    role: str
    identifying: tuple[str, ...]  # the columns that mark a row as this table's header
    names: Mapping[str, tuple[str, int]]  # every accepted header, normalised: column and rank
    any_separator: bool = False  # whether every sign parts words, as in "trips/from"

    def column(self, header: object) -> str | None:
        return self.names.get(normalised(header), (None,))[0]


def normalised(header: object) -> str:
    """Lower case with underscores, and without a unit in brackets."""
    return _normalised("" if header is None else str(header)[:200])


@lru_cache(maxsize=4096)
def _normalised(header: str) -> str:
    text = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", _UNCUT.get(header.casefold(), header))
    return re.sub(r"[\s_.-]+", "_", text.replace("\u200b", "").casefold()).strip("_\ufeff")


def is_sum(name: object) -> bool:
    """Whether a row or a period is named like one that adds up the others."""
    words = "total totals grand_total sum all summe gesamt insgesamt somme totale totaal suma"
    return normalised(name).rstrip(":") in words.split()


def schema(role: str, identifying: str, *columns: str) -> Schema:
    """Names after a bar count only where no better one stands in the header."""
    names: dict[str, tuple[str, int]] = {}
    for column in columns:
        own, _, guesses = (part.split() for part in column.partition("|"))
        names |= dict.fromkeys(own, (own[0], _OWN))
        names |= {alias: (own[0], rank) for rank, alias in enumerate(guesses, _OWN + 1)}
    # So that FreeFlowTime is free_flow_time.
    joined = {alias.replace("_", ""): claim for alias, claim in names.items()}
    return Schema(role, tuple(identifying.split()), joined | names)


def _with_units(stems: str, among: dict[str, float]) -> str:
    units = [word for word, unit in UNITS.items() if unit in among]
    return " ".join(f"{s}_{word}{u}" for s in stems.split() for word in ("", "in_") for u in units)


_LINK = "link link_id id"
_FROM = "from from_node from_node_id init_node tail tail_node source a_node | from_id u"
_TO = "to to_node to_node_id term_node head head_node target b_node | to_id v"
_TIME = "free_flow_time fftt | fft"

LINKS = schema(
    "links",
    "from to",
    *(f"{_LINK} | feature_id", _FROM, _TO, _TIME),
    "delay_at_capacity",
    "b bpr_b",
    "capacity | capacity_per_lane lane_capacity",
    "power bpr_power",
    "expansion_cost",
    "max_expansion",
    f"length | distance {_with_units('length distance', METRES)}",
    f"free_speed | {_with_units('free_speed speed', METRES_PER_HOUR)} speed speed_limit maxspeed",
    "lanes | number_of_lanes num_lanes",
    "allowed_uses",
    "facility_type",
    "direction | dir",
    "geometry | wkt",
    *("project", "cost", "closed", "toll", "background", "alpha", "beta", "directed", "modes"),
    *("oneway | one_way is_oneway", "two_way"),
    *("road_type", "highway | fclass", "link_type_name", "link_type"),
    "name | street street_name road_name link_name st_name fullname full_name",
    *(f"{tag} | {tag.replace(':', '_')}" if ":" in tag else tag for tag in OSM_TAGS),
    *("other_tags", "reversed", "osm_id | osmid @id"),
    "delay_function | vdf vdf_type vdf_name vdf_function volume_delay_function",
    *("dir_flag", "geometry_id", "free_speed_raw"),
    "vdf_fftt vdf_fftt1",
    "vdf_cap vdf_cap1",
    "vdf_alpha vdf_alpha1",
    "vdf_beta vdf_beta1",
)
TRIPS = schema(
    "trips",
    "origin destination trips",
    "origin o_zone_id from o orig | orig_taz origin_zone from_zone from_zone_id o_node_id "
    "orig_node",
    "destination d_zone_id to d dest | dest_taz destination_zone to_zone to_zone_id d_node_id "
    "dest_node",
    "trips volume demand flow | total",
    "period | time_period",
)
NODES = schema(
    "nodes",
    "node",
    "node node_id id | osmid feature_id",
    "x x_coord lon longitude",
    "y y_coord lat latitude",
    *("through", "zone_id", "node_type", "is_centroid", "geometry", "name"),
    "zone | taz taz_id zone_no zone_number zone_code zone_name",
)
PROJECTS = schema(
    "projects", "project cost", "project project_id", "cost", "decision", "placeholder"
)
CHANGES = schema(
    "changes",
    "project",
    *("project project_id", _LINK, _FROM, _TO, "change | action", "directed"),
    *("capacity | new_capacity", f"{_TIME} new_free_flow_time", "toll | new_toll"),
)
RULES = schema("rules", "project rule other", "project project_id", "rule", "other other_project")
TURNS = schema(
    "turns",
    "from via to",
    "from from_node from_node_id a_node",
    "via via_node via_node_id at at_node | node node_id b_node",
    "to to_node to_node_id c_node",
    "time turn_time penalty turn_penalty | delay",
)
MOVEMENTS = schema(
    "movement",
    "node_id ib_link_id ob_link_id",
    *("node_id", "ib_link_id", "ob_link_id", "penalty", "allowed_uses"),
)
PERIODS = schema("periods", "period weight", "period", "weight | hours probability", "scale")
SETTINGS = schema("settings", "setting value", "setting", "value")
CONFIG = schema("config", "", "long_length", "speed", "currency", "dataset_name", "crs")
USE_GROUPS = schema("use_group", "use_group uses", "use_group", "uses")
GEOMETRY = schema("geometry", "geometry_id geometry", "geometry_id", "geometry")

_OURS = (LINKS, TRIPS, NODES, PROJECTS, CHANGES, RULES, TURNS, PERIODS)
GMNS_TABLES = (MOVEMENTS, CONFIG, USE_GROUPS, GEOMETRY)  # Other programs use their names too.
SCHEMAS = {each.role: each for each in (*_OURS, *GMNS_TABLES)}

_SIDE = re.compile(r"(ab|ba)_(.+)|(.+)_(ab|ba)")
_SIDED_GUESSES = {"travel_time": "free_flow_time", "time": "free_flow_time", "cap": "capacity"}


def claims(header: Sequence[Any], schema: Schema, renames: Mapping[str, str]) -> list[str | None]:
    """The column that each cell of a header stands for. Only equal claims can share one."""
    found = [
        _claim(normalised(cell), schema, renames)
        if renames or (isinstance(cell, str) and not cell[:1].isdigit())
        else None
        for cell in header
    ]
    best: dict[str, int] = {}
    for column, rank in filter(None, found):
        best[column] = min(rank, best.get(column, rank))
    return [claim[0] if claim and claim[1] == best[claim[0]] else None for claim in found]


def _claim(name: str, schema: Schema, renames: Mapping[str, str]) -> tuple[str, int] | None:
    base, side = split_side(name) if schema is LINKS else (name, "")
    # What is said of capacity_ab, or of capacity, holds for capacity_ba too.
    keys = [name, base, f"{base}_ab", f"ab_{base}"] if side else [name]
    for target in (renames[key] for key in keys if key in renames):
        stem, named_side = split_side(target)
        if (column := schema.column(stem)) is not None:
            end = side or named_side
            return (f"{column}_{end}" if end and column in SIDED else column), _RENAMED
    if not side:
        return schema.names.get(re.sub(r"[\W_]+", "_", name) if schema.any_separator else name)
    claim = schema.names.get(base) or (_SIDED_GUESSES.get(base, ""), _OWN + 1)
    return (f"{claim[0]}_{side}", claim[1]) if claim[0] in SIDED else None


def split_side(name: str) -> tuple[str, str]:
    """`capacity_ab` or `ab_capacity` as ("capacity", "ab")."""
    match = _SIDE.fullmatch(name)
    return (match[2] or match[3], match[1] or match[4]) if match else (name, "")
