"""networkx graphs, to and from."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from mndp_kit.io.settings import settings_of
from mndp_kit.model.problem import Problem, checked_problem

if TYPE_CHECKING:
    import networkx as nx


def to_networkx(problem: Problem) -> "nx.MultiDiGraph[Any]":
    """The problem as a graph that `load` reads back.

    Edges are keyed by link id and carry the columns of links.csv; nodes carry those of nodes.csv;
    `graph.graph` holds the trips, the projects and the settings.
    """
    import networkx as nx

    graph: nx.MultiDiGraph[Any] = nx.MultiDiGraph(
        trips=checked_problem(problem).trips,
        projects=problem.projects,
        settings=settings_of(problem),
    )
    for node in problem.nodes.to_dict("records"):
        graph.add_node(node.pop("node"), **_filled(node))
    for order, link in enumerate(problem.links.to_dict("records")):
        graph.add_edge(link.pop("from"), link.pop("to"), link["link"], **_filled(link), order=order)
    return graph


def _filled(row: dict[Any, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if pd.notna(value)}


def graph_parts(graph: Any) -> dict[str, Any]:
    """The graph's tables by role. An undirected edge is a link each way."""
    # A graph lists edges by node; `order` restores the order of the links, on which y depends.
    edges = [{**data, "from": tail, "to": head} for tail, head, data in graph.edges(data=True)]
    if all(isinstance(edge.get("order"), int) for edge in edges):
        edges.sort(key=lambda edge: edge.pop("order"))
    links = pd.DataFrame(edges, columns=None if edges else ["from", "to"], dtype=object)
    links.index = pd.Index([f"{edge['from']} → {edge['to']}" for edge in edges])
    if not graph.is_directed():
        links["directed"] = False
    nodes = []
    for node, data in graph.nodes(data=True):
        row = {**data, "node": node}
        if hasattr(row.get("pos"), "__len__") and len(row["pos"]) == 2:
            row["x"], row["y"] = row.pop("pos")
        nodes.append(row)
    extras = {
        role: graph.graph[role] for role in ("trips", "projects", "settings") if role in graph.graph
    }
    return {"links": links, "nodes": pd.DataFrame(nodes or {"node": []}, dtype=object), **extras}
