"""The columns of each table, and the other names people give them."""

import re
from collections.abc import Mapping
from typing import NamedTuple


class Schema(NamedTuple):
    role: str
    identifying: tuple[str, ...]  # the columns that mark a row as this table's header
    names: Mapping[str, str]  # every accepted header, normalised, to its column


def normalised(header: object) -> str:
    """Lower case with underscores, and without a unit in brackets."""
    text = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", "" if header is None else str(header))
    return re.sub(r"[\s_-]+", "_", text.replace("\u200b", "").casefold()).strip("_\ufeff")


def _schema(role: str, identifying: str, *columns: str) -> Schema:
    names = {alias: column.split()[0] for column in columns for alias in column.split()}
    # So that FreeFlowTime is free_flow_time.
    names |= {alias.replace("_", ""): column for alias, column in names.items()}
    return Schema(role, tuple(identifying.split()), names)


LINKS = _schema(
    "links",
    "from to",
    "link link_id id",
    "from from_node from_node_id init_node tail tail_node source a_node",
    "to to_node to_node_id term_node head head_node target b_node",
    "free_flow_time fftt",
    "delay_at_capacity",
    "b bpr_b",
    "capacity",
    "power bpr_power",
    "expansion_cost",
    "max_expansion",
    "project",
    "length",
    "toll",
    "alpha",
    "beta",
    "directed",
    # Only GMNS has these.
    "lanes",
    "free_speed",
    "dir_flag",
    "allowed_uses",
    "vdf_fftt vdf_fftt1",
    "vdf_cap vdf_cap1",
    "vdf_alpha vdf_alpha1",
    "vdf_beta vdf_beta1",
)
TRIPS = _schema(
    "trips",
    "origin destination trips",
    "origin o_zone_id from o orig",
    "destination d_zone_id to d dest",
    "trips volume demand flow",
)
NODES = _schema(
    "nodes",
    "node",
    "node node_id id",
    "x x_coord lon longitude",
    "y y_coord lat latitude",
    "through",
    "zone_id",
    "node_type",
)
PROJECTS = _schema("projects", "project cost", "project project_id", "cost", "decision")
SETTINGS = _schema("problem", "setting value", "setting", "value")
CONFIG = _schema("config", "", "long_length", "speed", "currency", "dataset_name")
