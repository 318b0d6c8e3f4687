"""Turn bans and turn times: from a table of turns, or from the movements of GMNS."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from mndp_kit.io.assemble.directions import stated_uses
from mndp_kit.io.read.report import counted
from mndp_kit.io.read.settings import BAN
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import CellError, Table
from mndp_kit.io.warnings.header_units import in_the_problems_time, time_unit
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.network import Network, Turn
from mndp_kit.solver.model.units import Units

Times = dict[tuple[Label, Label, Label], float]  # by a turn's (from, via, to) nodes
_BANS = (BAN, "banned", "prohibited", "forbidden", "no turn", "∞")


def with_turns(draft: Draft, network: Network) -> Network:
    """Add the turns of the tables to those that a map has given the network, if any."""
    if (table := draft.others.get("turns")) is not None:
        if (unread := draft.others.pop("movement", None)) is not None:
            unread.warn(f"it was not read, since {table.source} has the turns.")
        stated = _listed_turns(draft, table, network)
    elif (table := draft.others.get("movement")) is not None:
        stated = _movements(draft, table, network)
    else:
        return network
    times = {turn[:3]: turn.time for turn in network.turns} | stated
    turns = tuple(Turn(*nodes, time) for nodes, time in times.items() if time)
    return replace(network, turns=turns)


def _listed_turns(draft: Draft, table: Table, network: Network) -> Times:
    """Read a row for each turn, with its three nodes and its time."""
    remedy = f"give the turn's time, as a number of 0 or more, or write {BAN!r}."

    def time_of(cell: Any) -> float:
        if isinstance(cell, str) and cell.strip().casefold() in _BANS:
            return math.inf
        if (time := table.number(cell)) < 0:
            raise CellError(remedy)
        return time

    if not len(table) or not table.require("time", f"Add it, with {BAN!r} for a banned turn."):
        return {}
    table.fault("time", table.empty("time"), remedy)
    times = in_the_problems_time(draft, table, "time", np.array(table.each("time", time_of), float))
    turns = list(zip(*map(table.labels, ("from", "via", "to")), strict=True))
    for column, link in (("from", slice(0, 2)), ("to", slice(1, 3))):
        lacking = [None not in turn and turn[link] not in network.joined for turn in turns]
        ends = "from this node to `via`" if column == "from" else "from `via` to this node"
        table.fault(column, lacking, f"no link runs {ends}; give three nodes in a row.")
    found: Times = {}
    rows = zip(turns, times.tolist(), strict=True)
    differs = [found.setdefault(turn, time) != time for turn, time in rows]
    table.fault("time", differs & ~np.isnan(times), "an earlier row gives this turn another time.")
    return found


def _movements(draft: Draft, table: Table, network: Network) -> Times:
    """Read GMNS's movements, which list the turns that are allowed, by the ids of their links.

    Files often describe only some junctions. So the movements from a link are taken to be complete
    if one for cars is listed, and the turns from every other link stay free.
    """
    per_second = 1 / 60 / (Units(time=time_unit(draft)).minutes or math.nan)
    seconds = table.numbers("penalty", blank=0.0)
    if math.isnan(per_second):
        remedy = "these are seconds; name the links' unit of time, as in units={'time': 'minutes'}."
        table.fault("penalty", seconds > 0, remedy)
    is_barred = stated_uses(draft, table)[1]
    rows = zip(*map(table.labels, ("ib_link_id", "node_id", "ob_link_id")), strict=True)
    times: Times = {}
    unknown = []
    for row, (arriving, via, leaving) in enumerate(rows):
        start, end = _far_end(network, arriving, via), _far_end(network, leaving, via)
        if start is None or end is None or not network.has_links_of(Turn(start, via, end, 0)):
            unknown.append(row)
            continue
        time = math.inf if is_barred[row] else float(seconds[row] and seconds[row] * per_second)
        # A turn has a row for each group of lanes or of users, and drivers take the quickest.
        times[start, via, end] = min(time, times.get((start, via, end), math.inf))
    if unknown:
        table.warn(
            f"{table.where(unknown, 5)}: left out, since no two roads for cars meet at that node "
            "in that way."
        )

    onward: dict[Label, dict[Label, None]] = defaultdict(dict)
    exists = network.project < 0  # The movements cannot know of roads that are yet to be built.
    ends = network.labels(network.tail[exists]), network.labels(network.head[exists])
    for tail, head in zip(*ends, strict=True):
        onward[tail][head] = None
    for (start, via, _), time in list(times.items()):
        if time < math.inf:
            for end in onward[via]:
                times.setdefault((start, via, end), math.inf)
    if bans := sum(time == math.inf for time in times.values()):
        table.warn(
            f"{counted(bans, 'turn')} that it does not list for cars, from links whose other turns "
            "it lists, were taken to be banned.",
            "To allow them, list them, or give a table of your own as turns=.",
        )
    return times


def _far_end(network: Network, link: Label | None, node: Label | None) -> Label | None:
    """Return the other end of a link at this node. One id may stand for both ways of a road."""
    if link is None or (place := network.link_position.get(link)) is None:
        return None
    tail, head = network.nodes[network.tail[place]], network.nodes[network.head[place]]
    return head if tail == node else tail if head == node else None
