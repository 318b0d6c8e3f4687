"""The user's traffic counts: read from a table, and matched to links."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.editing import edits
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.connectors import existing_roads
from mndp_kit.editing.plane import plane_of
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.network import Floats, Network
from mndp_kit.solver.model.town import Count
from mndp_kit.town.geometry import Segments, link_segments
from mndp_kit.town.located import LocatedTable

_NEAR_KM = 0.06  # a count further than this from every road is a mistake

_COLUMNS = {
    "count": ("count", "counts", "flow", "volume", "vehicles", "observed"),
    "link": ("link", "link_id"),
    "from": ("from", "from_node", "from_node_id"),
    "to": ("to", "to_node", "to_node_id"),
    "direction": ("direction", "bearing", "heading"),
}
_COMPASS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")


def count_name(network: Network, count: Count) -> str:
    name = network.link_name(network.link_position[count.link])
    return name if count.reverse is None else f"{name} and back"


def read_counts(problem: BaseProblem, counts: Any) -> tuple[Count, ...]:
    network = problem.network
    if isinstance(counts, Mapping | pd.Series) and "count" not in counts:
        pairs = list(counts.items())
        links = edits.find_links(network, [link for link, _ in pairs], existing=True)
        values = [number(f"The count on link {link}", value) for link, value in pairs]
        found = [Count(network.links[link], v) for link, v in zip(links, values, strict=True)]
    else:
        found = _from_table(problem, LocatedTable(counts, "counts", _COLUMNS))
    if not found:
        raise InputError("counts is empty; give at least one, as {link: count}.")
    is_open = (network.project < 0) & ~network.closed
    if shut := [
        count_name(network, c) for c in found if not is_open[network.link_position[c.link]]
    ]:
        raise InputError(
            f"There are counts on {listed(shut, 3, '; ')}, which is closed or not yet built; "
            "leave them out."
        )
    return tuple(found)


def _from_table(problem: BaseProblem, table: LocatedTable) -> list[Count]:
    network = problem.network
    by_ends = "from" in table and "to" in table
    if "count" not in table or not ("link" in table or by_ends or table.is_located):
        raise InputError(
            f"{table.source} needs a column 'count', and either 'link', 'from' and 'to', or 'x' "
            f"and 'y'; it has {table.columns}."
        )
    values = table.numbers("count").tolist()
    if "link" not in table and not by_ends:
        return _by_position(problem, table, values)
    names: list[Any] = (
        table.labels("link")
        if "link" in table
        else list(zip(table.labels("from"), table.labels("to"), strict=True))
    )
    counts = []
    for row, (name, value) in enumerate(zip(names, values, strict=True)):
        try:
            counts.append(Count(network.links[edits.find_links(network, [name], True)[0]], value))
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
    return counts


def _by_position(problem: BaseProblem, table: LocatedTable, values: list[float]) -> list[Count]:
    """A count with a direction is of the nearest link that runs that way; one without, of both."""
    network = problem.network
    plane = plane_of(network, problem.crs)
    segments = link_segments(network, plane, np.flatnonzero(existing_roads(network)))
    if not len(segments.owner):
        raise InputError(f"The roads have no coordinates, so {table.source} must name the links.")
    reach = _NEAR_KM if plane.in_km else float(np.nanmedian(plane.spans(network))) / 2
    spots, directions, counts = plane(table.places(problem.crs)[0]), table.texts("direction"), []
    for row, (spot, value) in enumerate(zip(spots, values, strict=True)):
        heading = _heading(directions[row], table, row)
        distances = segments.distances(spot)
        if heading is not None:
            distances[segments.headings @ heading < 0.3] = np.inf
        if distances[nearest := int(distances.argmin())] > reach:
            way = f" that runs {directions[row]}" if heading is not None else ""
            away = f" within {1000 * reach:.0f} m" if plane.in_km else " near"
            raise InputError(
                f"{table.where(row)}: there is no road{way}{away} of this count. Check that x is "
                "east and y north, in the network's projection, or name the link."
            )
        back = (
            None if heading is not None else _way_back(network, segments, nearest, distances, reach)
        )
        counts.append(Count(network.links[segments.owner[nearest]], value, back))
    return counts


def _way_back(
    network: Network, segments: Segments, nearest: int, distances: Floats, reach: float
) -> Any:
    """The id of the other direction: between the same nodes, or the street's other carriageway."""
    link, owner = segments.owner[nearest], segments.owner
    back = (network.tail[owner] == network.head[link]) & (network.head[owner] == network.tail[link])
    if not back.any() and network.street[link]:
        back = (np.array(network.street) == network.street[link])[owner] & (owner != link)
        back &= (segments.headings @ segments.headings[nearest] < -0.8) & (distances < reach)
    return network.links[owner[back][distances[back].argmin()]] if back.any() else None


def _heading(text: str, table: LocatedTable, row: int) -> Floats | None:
    word = text.casefold().replace("-", "").replace(" ", "").removesuffix("bound")
    for name in ("north", "east", "south", "west"):
        word = word.replace(name, name[0])
    if word in ("", "both"):
        return None
    word = word.removesuffix("b")
    try:
        degrees = 45.0 * _COMPASS.index(word) if word in _COMPASS else float(word)
    except ValueError:
        degrees = np.nan
    if not 0 <= degrees <= 360:
        raise InputError(
            f"{table.where(row, 'direction')} is {text!r}; give the direction of travel as N, NE, "
            "E and so on, in degrees from north, or as 'both'."
        )
    return np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
