"""A network as the browser needs it. browser/types.js describes a `MapData`."""

import itertools
from typing import Any

import numpy as np

from mndp_kit.model.display import figure
from mndp_kit.model.errors import listed
from mndp_kit.model.instance import Instance
from mndp_kit.model.network import Floats
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.plots import layout, style
from mndp_kit.widgets.amounts import trip_unit

Message = dict[str, Any]

_CANDIDATE, _EXPANDABLE, _CONGESTIBLE = 1, 2, 4
_MOST_SKETCHED = 60
_MOST_STRETCH = 1.6, 1.3  # across, and up
_IDS = itertools.count(1)


def packed(values: Any, kind: str = "<f4") -> bytes:
    with np.errstate(over="ignore"):
        return np.asarray(values).astype(kind).tobytes()


def project_links(instance: Instance, place: int) -> list[int]:
    """Positions of the links that a project adds, and then of those that it changes."""
    network, changes = instance.network, instance.projects[place].changes
    added: list[int] = np.flatnonzero(network.project == place).tolist()
    return added + [network.link_position[change.link] for change in changes]


def decisions(problem: Problem) -> dict[str, str]:
    return {p.name: p.decision for p in instance_of(problem).projects if p.decision != "free"}


def project_text(problem: Problem, place: int) -> str:
    instance = instance_of(problem)
    network, project = instance.network, instance.projects[place]
    links = {
        "adds": np.flatnonzero(network.project == place).tolist(),
        "upgrades": [network.link_position[c.link] for c in project.changes if not c.closes],
        "closes": [network.link_position[c.link] for c in project.changes if c.closes],
    }
    parts = [
        f"{verb} {listed([network.link_name(link) for link in each], 2)}"
        for verb, each in links.items()
        if each
    ]
    return "; ".join([f"Costs {figure(project.cost)} {problem.units.money}", *parts])


def geometry(problem: Problem) -> layout.Geometry:
    """A sketch of a few nodes is stretched towards a square, to make room for its labels."""
    shape = layout.geometry(instance_of(problem).network)
    if problem.crs is not None or len(shape.nodes) > _MOST_SKETCHED:
        return shape
    stretch = 1 / np.maximum(shape.nodes.max(axis=0), 1 / np.array(_MOST_STRETCH))
    return shape._replace(nodes=shape.nodes * stretch, vertices=shape.vertices * stretch)


def map_message(problem: Problem) -> Message:
    instance, units = instance_of(problem), problem.units
    network = instance.network
    shape = geometry(problem)
    kind = (
        _CANDIDATE * (network.project >= 0)
        + _EXPANDABLE * ~np.isnan(network.expansion_cost)
        + _CONGESTIBLE * (network.delay_at_capacity * network.power > 0)
    )
    return {
        "id": next(_IDS),
        "place": f"{problem.name}: {np.count_nonzero(network.project < 0)}",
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
        "projects": [
            {
                "name": project.name,
                "text": project_text(problem, place),
                "links": project_links(instance, place),
            }
            for place, project in enumerate(instance.projects)
        ],
        "units": {
            "time": units.time,
            "flow": units.flow,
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
