"""A problem as a networkx graph."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from mndp_kit.io.read.settings import settings_of
from mndp_kit.model.problem import Problem, instance_of

if TYPE_CHECKING:
    import networkx as nx

GRAPH_TABLES = ("trips", "projects", "changes", "rules")


def to_networkx(problem: Problem) -> "nx.MultiDiGraph[Any]":
    """The problem as a graph that `load` reads back.

    Edges are keyed by link id and carry the columns of links.csv; nodes carry those of nodes.csv;
    `graph.graph` holds the trips, projects, changes, rules and settings.
    """
    import networkx as nx

    instance_of(problem)  # refuses anything else
    tables = {role: getattr(problem, role) for role in GRAPH_TABLES}
    graph: nx.MultiDiGraph[Any] = nx.MultiDiGraph(**tables, settings=settings_of(problem))
    for node in problem.nodes.to_dict("records"):
        graph.add_node(node.pop("node"), **_filled(node))
    for order, link in enumerate(problem.links.to_dict("records")):
        graph.add_edge(link.pop("from"), link.pop("to"), link["link"], **_filled(link), order=order)
    return graph


def _filled(row: dict[Any, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if pd.notna(value)}
