"""networkx graphs, such as those of osmnx, and their GraphML files."""

import io
import re
import warnings
from collections.abc import Sized
from typing import Any

from mndp_kit.io import limits
from mndp_kit.io.read.files import File, unless_damaged
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.geometry import crs_name
from mndp_kit.io.read.tables.grid import Columns, Grid, Part, ready


def recognises(file: File) -> bool:
    return file.head.startswith("<") and bool(re.search(r"<graphml\b", file.head[:5000]))


def parts(file: File, reading: Reading) -> list[Part]:
    import networkx as nx

    limits.enforce_rows(file.data.count(b"<edge "), "links", file.name)
    limits.enforce_markup(len(file.data), file.name, limits.GRAPHML_BYTES)
    with unless_damaged(file), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about ports and untyped keys, which do not matter here
        graph = nx.read_graphml(io.BytesIO(file.data), force_multigraph=True)
        for *_, data in graph.edges(data=True):
            data.update(graph.graph.get("edge_default", {}) | data)
    return graph_parts(graph, file.name)


def graph_parts(graph: Any, source: str = "The graph") -> list[Part]:
    """The graph's links and nodes. An undirected edge is a link each way."""
    limits.enforce_rows(graph.number_of_edges(), "links", source)
    edges = [{**data, "from": tail, "to": head} for tail, head, data in graph.edges(data=True)]
    if len({str(edge.get("id")) for edge in edges}) < len(edges):
        for edge in edges:  # networkx makes these of GraphML's edge keys, which are not unique.
            edge.pop("id", None)
    if graph.is_multigraph() and not any({"link", "link_id", "id"} & {*edge} for edge in edges):
        keys = [key for *_, key in graph.edges(keys=True)]
        if len(set(keys)) == len(keys) and keys != list(range(len(keys))):
            edges = [edge | {"link": key} for edge, key in zip(edges, keys, strict=True)]
    # A graph lists edges by node; `order` restores the order of the links, on which y depends.
    if all(isinstance(edge.get("order"), int) for edge in edges):
        edges.sort(key=lambda edge: edge.pop("order"))
    if not graph.is_directed():
        _mark_directions(edges, graph)
    elif any("oneway" in edge for edge in edges):  # Each way of a street has its own edge.
        edges = [{"directed": True} | edge for edge in edges]
    nodes = []
    for node, data in graph.nodes(data=True):
        row = {**data, "node": node}
        if isinstance(row.get("pos"), Sized) and len(row["pos"]) == 2:
            row["x"], row["y"] = row.pop("pos")
        if "x" in row and "y" in row:  # A projected graph may keep its degrees beside these.
            row = {key: value for key, value in row.items() if key not in ("lon", "lat")}
        nodes.append(row)
    names = [f"{edge['from']} → {edge['to']}" for edge in edges]
    links = Columns.of(edges or [{"from": None, "to": None}], names or [""])
    places = Columns.of(nodes or [{"node": None}], [row["node"] for row in nodes] or [""])
    settings = {"crs": crs_name(graph.graph["crs"])} if graph.graph.get("crs") else {}
    return [
        ready("links", Grid(f"{source}, edges", links, row_word="edge", settings=settings)),
        ready("nodes", Grid(f"{source}, nodes", places, row_word="node")),
    ]


def _mark_directions(edges: list[dict[Any, Any]], graph: Any) -> None:
    own_ends = [(data.get("from"), data.get("to")) for *_, data in graph.edges(data=True)]
    for edge, ends in zip(edges, own_ends, strict=True):
        if "oneway" in edge and None not in ends:  # osmnx remembers which way a street runs.
            edge["from"], edge["to"] = ends
        else:
            edge["directed"] = False
