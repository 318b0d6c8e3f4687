"""GMNS node and link tables, with the VDF columns of Path4GMNS, turned into our own tables."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from mndp_kit.io.build import LinkOptions, Tables
from mndp_kit.io.columns import normalised
from mndp_kit.io.table import Table, is_blank
from mndp_kit.model.checks import Label
from mndp_kit.model.errors import listed
from mndp_kit.model.network import Floats

ONLY_GMNS = (
    *("lanes", "free_speed", "dir_flag", "allowed_uses", "zone_id", "node_type"),
    *("vdf_fftt", "vdf_cap", "vdf_alpha", "vdf_beta"),
)

_METRES = {
    **dict.fromkeys(["mile", "miles", "mi"], 1609.344),
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1000.0),
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
}
_METRES_PER_HOUR = {
    **dict.fromkeys(["mph", "mi/h"], 1609.344),
    **dict.fromkeys(["kph", "kmh", "kmph", "km/h", "km/hr"], 1000.0),
    **dict.fromkeys(["mps", "m/s"], 3600.0),
}
_NOT_CARS = {"walk", "bike", "w", "b", "rail", "bus", "none"}
_UNSET = -1.0


def is_gmns(links: Table) -> bool:
    has_gmns_ends = normalised(links.headers["from"]) == "from_node_id"
    return "free_flow_time" not in links and (has_gmns_ends or "vdf_fftt" in links)


def convert(tables: Tables, config: Table | None, options: LinkOptions) -> Tables:
    links = _open_to_cars(tables.links)
    if "directed" not in links and "0" in links.words("dir_flag"):
        links.report.warn(
            f"{links.source}: links with dir_flag 0 were read as one-way, since that column "
            "describes geometry; for two-way links, add the column 'directed' and set it false."
        )
    columns = dict(links.columns)
    columns["free_flow_time"] = _minutes(links, config).tolist()
    columns["capacity"] = _capacity(links).tolist()
    for ours, theirs, usual in (("b", "vdf_alpha", 0.15), ("power", "vdf_beta", 4.0)):
        given = getattr(options, ours)
        values = links.numbers(theirs if theirs in links else ours, blank=_UNSET)
        unclear = "alpha" in links or "beta" in links
        if given is None and (values == _UNSET).any() and not unclear:
            links.report.warn(
                f"{links.source}: {(values == _UNSET).sum():,} links have no {theirs}, so BPR's "
                f"usual {usual:g} was used; give {ours}= for another value."
            )
        columns[ours] = np.where(
            values == _UNSET, usual if given is None else given, values
        ).tolist()
    for column in ("free_flow_time", "capacity", "b", "power"):
        # NaN stands for a fault that is already reported under the file's own column.
        columns[column] = [1.0 if math.isnan(value) else value for value in columns[column]]
    settings = {"units.time": "minutes", "units.flow": "vehicles"}
    for column, key in (("currency", "units.money"), ("dataset_name", "name")):
        if config is not None and (value := _setting(config, column)):
            settings[key] = value
    converted = replace(tables, links=replace(links, columns=columns, unused=[]), settings=settings)
    return _with_zones(converted)


def _setting(config: Table, column: str) -> str:
    cells = config.columns.get(column, [])
    return "" if not cells or is_blank(cells[0]) else str(cells[0]).strip()


def _open_to_cars(links: Table) -> Table:
    uses = [set(re.findall(r"\w+", cell)) for cell in links.words("allowed_uses")]
    keep = [row for row, allowed in enumerate(uses) if not allowed or allowed - _NOT_CARS]
    if len(keep) == len(links):
        return links
    closed = listed([links.rows[row] for row in sorted(set(range(len(links))) - set(keep))])
    links.report.warn(f"{links.source}: rows {closed} allow no cars and were left out.")
    columns = {name: [cells[row] for row in keep] for name, cells in links.columns.items()}
    return replace(links, columns=columns, rows=[links.rows[row] for row in keep])


def _fallback(links: Table, column: str, rows: Any, instead: str, strict: bool = True) -> Floats:
    """A column that must be filled in only for these rows, where `instead` is not."""
    cells = links.columns.get(column, []) if links.require(column, f"Add it, or {instead}.") else []
    columns = {
        **links.columns,
        column: [c if use else 1 for c, use in zip(cells, rows, strict=False)],
    }
    return replace(links, columns=columns if cells else {}).numbers(column, strict=strict)


def _minutes(links: Table, config: Table | None) -> Floats:
    minutes = links.numbers("vdf_fftt", blank=_UNSET)
    unset = minutes == _UNSET
    if not unset.any():
        return minutes
    sizes = []
    for column, known in (("long_length", _METRES), ("speed", _METRES_PER_HOUR)):
        if config is not None and (unit := _setting(config, column).casefold()):
            if unit not in known:
                config.fault(column, [0], f"give one of {listed([*known], 20)}.")
            sizes.append(known.get(unit, 1.0))
    if len(sizes) < 2:
        sizes = [1.0, 1.0]
        links.report.warn(
            f"{links.source}: no config table gives long_length and speed, so free_speed was read "
            "as units of length per hour (miles and mph, or km and km/h)."
        )
    length = _fallback(links, "length", unset, "VDF_fftt", strict=False)
    speed = _fallback(links, "free_speed", unset, "VDF_fftt")
    return np.where(unset, 60 * length * sizes[0] / (speed * sizes[1]), minutes)


def _capacity(links: Table) -> Floats:
    whole = links.numbers("vdf_cap", blank=_UNSET, strict=True)
    unset = whole == _UNSET
    if not unset.any():
        return whole
    per_lane = _fallback(links, "capacity", unset, "VDF_cap")
    if "lanes" not in links:
        links.report.warn(f"{links.source} has no column 'lanes'; each link got one lane.")
        return np.where(unset, per_lane, whole)
    return np.where(unset, per_lane * _fallback(links, "lanes", unset, "VDF_cap"), whole)


def _with_zones(tables: Tables) -> Tables:
    """Map zones to nodes. A zone of several nodes gets a centre, joined to each in no time."""
    nodes, links = tables.nodes, tables.links
    members: dict[Label, list[Label]] = defaultdict(list)
    if nodes is not None:
        nodes.unused = []
        for node, zone in zip(
            nodes.labels("node"), nodes.labels("zone_id", optional=True), strict=True
        ):
            if zone is not None and node is not None:
                members[zone].append(node)
        if "through" not in nodes:
            nodes.columns["through"] = [kind != "centroid" for kind in nodes.words("node_type")]
    if nodes is None or not members:
        links.report.warn("No node has a zone_id, so the demand's zones were matched to node ids.")
        return tables
    centroids = {
        node
        for node, through in zip(nodes.labels("node"), nodes.flags("through", True), strict=True)
        if not through
    }
    zones: dict[Label, Label] = {}
    for zone, inside in members.items():
        access = [node for node in inside if node in centroids] or inside
        zones[zone] = access[0] if len(access) == 1 else f"zone {zone}"
        if len(access) == 1:
            continue
        _append(nodes, {"node": zones[zone], "through": False})
        for node in access:
            connector: dict[str, Any] = {
                "from": zones[zone],
                "to": node,
                "directed": False,
                "length": 0,
            }
            connector |= {"free_flow_time": 0, "capacity": 1e9, "b": 0, "power": 1}
            links.columns.setdefault("link", list(range(1, len(links) + 1)))
            links.columns.setdefault("directed", [True] * len(links))
            _append(links, {"link": f"zone {zone} to {node}", **connector})
    if joined := [zone for zone, node in zones.items() if node not in members[zone]]:
        links.report.warn(
            f"{nodes.source}: zones {listed(joined)} have several nodes; their trips start and "
            "end at whichever is quickest."
        )
    return replace(tables, zones=zones)


def _append(table: Table, row: dict[str, Any]) -> None:
    for name, cells in table.columns.items():
        cells.append(row.get(name))
    assert isinstance(table.rows, list)
    table.rows.append("added for a zone")
