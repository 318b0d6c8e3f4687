"""A network as the browser needs it. browser/types.js describes a `MapData`."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mndp_kit.plots import layout, style
from mndp_kit.problem import Problem
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Floats, Network
from mndp_kit.solver.model.town import DEVELOPMENT
from mndp_kit.widgets.amounts import money_text, plain_currency, trip_unit

Message = dict[str, Any]

_CANDIDATE, _EXPANDABLE, _CONGESTIBLE, _CONNECTOR = 1, 2, 4, 8
_MOST_SKETCHED = 60
_MOST_STRETCH = 1.6, 1.3  # across, and up
_IDS = itertools.count(1)


def packed(values: Any, kind: str = "<f4") -> bytes:
    with np.errstate(over="ignore"):
        return np.asarray(values).astype(kind).tobytes()


def decisions(problem: Problem) -> dict[str, str]:
    return {p.name: p.decision for p in problem.candidates if p.decision != "free"}


def project_text(problem: Problem, place: int) -> str:
    network, project = problem.network, problem.candidates[place]
    links = {
        "adds": np.flatnonzero(network.project == place).tolist(),
        "tolls": [network.link_position[c.link] for c in project.changes if c.toll],
        "upgrades": [
            network.link_position[c.link]
            for c in project.changes
            if (c.capacity, c.free_flow_time) != (None, None)
        ],
        "closes": [network.link_position[c.link] for c in project.changes if c.closes],
    }
    parts = [
        f"{verb} {listed(road_names(network, each), 2)}" for verb, each in links.items() if each
    ]
    cost = f"Costs {money_text(project.cost, problem.units)}"
    return "; ".join([cost + (" (a placeholder)" if project.placeholder else ""), *parts])


def road_names(network: Network, links: list[int]) -> list[str]:
    """Each street once, and the links that have none by their ends."""
    return list(dict.fromkeys(network.street[link] or network.link_name(link) for link in links))


def geometry(problem: Problem) -> layout.Geometry:
    """A sketch of a few nodes is stretched towards a square, to make room for its labels."""
    shape = layout.geometry(problem.network, problem.crs)
    is_map = problem.crs is not None or shape.km is not None or problem.town.backdrop
    if is_map or len(shape.nodes) > _MOST_SKETCHED:
        return shape
    stretch = 1 / np.maximum(shape.nodes.max(axis=0), 1 / np.array(_MOST_STRETCH))
    parts = ("nodes", "vertices", "scale", "offset")
    return shape._replace(**{name: getattr(shape, name) * stretch for name in parts})


def coordinates(shape: layout.Geometry, drawn: Sequence[float]) -> Floats:
    """Places on the drawn map, given as x, y, x, y and so on, in the problem's own coordinates."""
    points: Floats = (np.reshape(drawn, (-1, 2)) - shape.offset) / shape.scale
    return points


def _backdrop(problem: Problem, shape: layout.Geometry) -> Message | None:
    shapes = problem.town.backdrop
    if not shapes or shape.invented:
        return None
    parts = [part for each in shapes for part in each.parts]
    return {
        "shapes": [[each.kind, each.geometry, each.name, len(each.parts)] for each in shapes],
        "start": packed(np.cumsum([0, *map(len, parts)]), "<u4"),
        "path": packed(np.vstack([np.zeros((0, 2)), *parts]) * shape.scale + shape.offset),
    }


def _names(network: Network) -> Message:
    """Left out where ids are all there is."""
    if not any(network.street) and not any(network.node_names):
        return {}
    streets = {name: place for place, name in enumerate(dict.fromkeys(["", *network.street]))}
    return {
        "nodeNames": [network.node_name(node) for node in range(len(network.nodes))],
        "linkNames": [network.link_name(link) for link in range(len(network.links))],
        "streets": list(streets),
        "street": packed([streets[name] for name in network.street], "<u4"),
    }


def _marks(problem: Problem) -> dict[str, list[int]]:
    """The nodes that get a sign of their own, by its name in the key."""
    nodes, position = problem.network.nodes, problem.network.node_position
    return {
        "gateway": [position[zone.node] for zone in problem.town.zones if zone.is_gateway],
        "development": [position[node] for node in nodes if str(node).startswith(DEVELOPMENT)],
    }


def map_message(problem: Problem) -> Message:
    """All that the browser needs to draw a problem, whatever the design. See browser/types.js."""
    units = problem.units
    network = problem.network
    shape = geometry(problem)
    kind = (
        _CANDIDATE * (network.project >= 0)
        + _EXPANDABLE * ~np.isnan(network.expansion_cost)
        + _CONGESTIBLE * (network.delay_at_capacity * network.power > 0)
        + _CONNECTOR * network.connector
    )
    return {
        "id": next(_IDS),
        "place": f"{problem.name}: {network.nodes[0]}, {network.coordinates[0]}",
        "name": problem.name,
        "note": _layout_note(shape.invented, network.coordinates),
        "nodes": [str(node) for node in network.nodes],
        "points": packed(shape.nodes),
        "links": [str(link) for link in network.links],
        "tail": packed(network.tail, "<u4"),
        "head": packed(network.head, "<u4"),
        "start": packed(shape.start, "<u4"),
        "path": packed(shape.vertices),
        "kind": packed(kind, "u1"),
        "capacity": packed(network.capacity),
        "length": packed(network.length),
        "background": packed(network.background) if problem.has_background else None,
        "zones": np.union1d(problem.demand.origin, problem.demand.destination).tolist(),
        "marks": _marks(problem),
        **_names(network),
        "backdrop": _backdrop(problem, shape),
        "km": shape.km,
        "credit": problem.credit,
        "projects": [
            {
                "name": project.name,
                "text": project_text(problem, place),
                "links": layout.project_links(problem, place),
            }
            for place, project in enumerate(problem.candidates)
        ],
        "units": {
            "time": units.time,
            "flow": units.flow,
            "toll": plain_currency(units),
            "total": units.travel_time,
            "tripFactor": trip_unit(problem)[0],
            "trip": trip_unit(problem)[1],
        },
        "palette": style.palette(),
    }


def _layout_note(invented: bool, coordinates: Floats) -> str:
    if invented:
        return "The layout is invented: the nodes have no coordinates."
    if missing := np.isnan(coordinates).any(axis=1).sum():
        return f"Places are invented for nodes without coordinates ({missing:,})."
    return ""
