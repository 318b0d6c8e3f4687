"""A problem as a networkx graph."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.io.read.settings import settings_of, tables_of
from mndp_kit.io.town_tables import TOWN_ROLES
from mndp_kit.solver.model.instance import checked_problem

if TYPE_CHECKING:
    import networkx as nx

GRAPH_TABLES = ("trips", "projects", "changes", "rules", "turns", "periods", *TOWN_ROLES)


def to_networkx(problem: BaseProblem) -> "nx.MultiDiGraph[Any]":
    """The problem as a graph that `load` reads back.

    Parameters
    ----------
    problem : Problem
        The problem to convert.

    Returns
    -------
    networkx.MultiDiGraph
        Edges are keyed by link id and carry the columns of links.csv, and nodes carry those of
        nodes.csv. `graph.graph` holds the other tables, such as the trips, and the settings.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> problem = mk.load("six-node")
    >>> graph = mk.to_networkx(problem)
    >>> graph.number_of_nodes(), graph.number_of_edges()
    (6, 20)
    >>> mk.load(graph) == problem
    True
    """
    import networkx as nx

    checked_problem(problem)
    tables = tables_of(problem)
    nodes, links = tables.pop("nodes"), tables.pop("links")
    graph: nx.MultiDiGraph[Any] = nx.MultiDiGraph(**tables, settings=settings_of(problem))
    for node in nodes.to_dict("records"):
        graph.add_node(node.pop("node"), **_filled(node))
    for order, link in enumerate(links.to_dict("records")):
        graph.add_edge(link.pop("from"), link.pop("to"), link["link"], **_filled(link), order=order)
    return graph


def _filled(row: dict[Any, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if pd.notna(value)}
