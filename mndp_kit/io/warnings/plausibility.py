"""Signs that sound cells add up to an unsound problem. Each names its likely cause.

One such sign is a column that would change the answer if it were applied. Doubts about units and
lanes are voiced where those are read, in `times` and `capacities`.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np

from mndp_kit.editing.base import BaseProblem
from mndp_kit.io.assemble.times import LONG_MINUTES
from mndp_kit.io.read.tables.columns import normalised
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.grid import distinct
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.read.tables.text import is_error_text
from mndp_kit.io.warnings.header_units import time_unit
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.network import Demand, Floats, Network
from mndp_kit.solver.model.units import Units

_OVERLOAD = 4.0  # At four times its capacity, BPR's usual link takes 39 times as long.
_BUSY, _JAMMED = 0.7, 15  # the load that earns a closer look; time over that on empty roads
_SAMPLED_ORIGINS, _SAMPLED_CELLS = 4, 5000
_LIKE_THOUSANDS = re.compile(r"[1-9]\d?\.\d00|[1-9]\.\d\d0")
_ROUNDS = 10
_MOST_PAIRS, _MOST_SEARCHED = 200_000, 2_000_000  # The latter counts origins times links.


def doubt_names(table: Table, names: Collection[Label], what: str) -> None:
    alike = defaultdict(list)
    for name in names:
        if isinstance(name, str):
            alike[name.casefold()].append(repr(name))
    if errors := [name for name in names if isinstance(name, str) and is_error_text(name)]:
        table.doubt(f"the {what} {listed(errors)} look like a spreadsheet's errors.")
    if groups := [" and ".join(group) for group in alike.values() if len(group) > 1]:
        table.doubt(
            f"these {what} differ only in case, and count as different ones: "
            f"{listed(groups, separator='; ')}.",
            "If they are the same, spell them alike.",
        )


def doubt_sizes(draft: Draft, problem: BaseProblem) -> None:
    """Warn of link times, or of demand, so large that their units are probably wrong."""
    links = draft.links
    minutes = Units(time=time_unit(draft)).minutes
    times = problem.network.free_flow_time
    was_stated = not (links.empty("free_flow_time") & links.empty("vdf_fftt")).all()
    typical = np.median(times[times > 0]) * minutes if minutes and times.any() else 0
    if was_stated and typical >= LONG_MINUTES:
        links.doubt(
            f"the typical link takes {typical / 60:,.3g} hours.",
            "If the times are in a smaller unit, say so, as in units={'time': 'seconds'}.",
        )
    if not problem.has_trips:
        return
    if (load := _load(problem.network, problem.demand)) >= _OVERLOAD:
        sign = f"about {load:,.3g} times what the roads carry"
    elif load >= _BUSY and is_slowed(problem.network, problem.demand, _JAMMED):
        sign = f"so that trips take over {_JAMMED} times as long as on empty roads"
    else:
        return
    per_lane = "; if capacity is per lane, give capacity_per_lane=True"
    per_lane = "" if draft.capacity_per_lane else per_lane
    scale = "If it is for a day and capacity for an hour, scale it with"
    draft.trips.doubt(
        f"as read, before any scaling, the demand is far beyond capacity, {sign}.",
        f"{scale} problem.with_demand(0.1){per_lane}.",
        plain_remedy=f"{scale} the slider Demand{per_lane}.",
    )


def doubt_owners(draft: Draft, network: Network) -> None:
    """A road is typed as two rows, and its project is easily left off one of them."""
    tail, head, is_new = network.tail, network.head, network.project >= 0
    halves = (tail[:-1] == head[1:]) & (head[:-1] == tail[1:])
    for values in (network.free_flow_time, network.capacity):
        halves &= values[:-1] == values[1:]
    first = np.flatnonzero(halves & (is_new[:-1] != is_new[1:]))
    # A row that has a partner of its own kind on its other side is no half of this road.
    paired = np.pad(halves, 1)
    first = first[~paired[first] & ~paired[first + 2]]
    if len(first):
        draft.links.doubt_rows(
            first + is_new[first],
            "no project is named, so the link exists already, but its way back belongs to a "
            "project.",
            "If both are new, name the project on both.",
        )


def doubt_doubles(draft: Draft, network: Network, has_two_way_rows: bool) -> None:
    """A road that is drawn twice, or listed each way as a two-way road, has twice its capacity."""
    if draft.is_cut_from_a_map or not (has_two_way_rows or "geometry" in draft.links):
        return
    ends = network.tail * len(network.nodes) + network.head
    _, pair, counts = np.unique(ends, return_inverse=True, return_counts=True)
    alike = defaultdict(list)
    for link in np.flatnonzero((counts[pair] > 1) & (network.tail != network.head)).tolist():
        law = f"{network.free_flow_time[link]:.5g}", network.capacity[link]
        alike[ends[link], network.project[link], network.bends[link], *law].append(link)
    if doubled := sorted(link for group in alike.values() if len(group) > 1 for link in group):
        draft.links.doubt_rows(
            doubled,
            "these give the same road more than once, which multiplies its capacity.",
            "Remove the copies, or mark rows that give one direction each with the column "
            "'directed'.",
        )


def doubt_points(draft: Draft) -> None:
    """Among whole numbers in the hundreds, the text "1.200" is more likely 1200 than 1.2."""
    if draft.reading.options.decimal:
        return
    tables = {"capacity": draft.links, "trips": draft.trips, "cost": draft.others.get("projects")}
    for column, table in tables.items():
        if table is None or column not in table or table.columns[column].dtype != object:
            continue
        texts = [str(cell).strip() for cell in table.columns[column][:_SAMPLED_CELLS]]
        whole = [int(text) for text in texts if text.isdecimal() and len(text) < 10]
        dotted = [row for row, text in enumerate(texts) if "." in text]
        are_thousands = all(_LIKE_THOUSANDS.fullmatch(texts[row]) for row in dotted)
        are_hundreds = 100 <= max(whole, default=0) < 1000
        if dotted and are_thousands and are_hundreds and table.peek(column)[dotted[0]] < 100:
            table.report.doubt(
                f"{table.source}, column {table.headers.get(column, column)!r}: the point was "
                f"read as a decimal mark ({table.places(column, dotted)[0]}).",
                "If it separates thousands, give decimal=','.",
            )


def _load(network: Network, demand: Demand) -> float:
    """A low estimate of flow over capacity, without an assignment."""
    time, delay, power = network.free_flow_time, network.delay_at_capacity, network.power
    # The flow that delays a link by 15%, since some networks fold their capacity into b. Linear
    # laws are those of textbooks, where capacity is no limit.
    is_road = (time > 0) & (delay > 0) & (power >= 2)
    room = np.full(len(time), np.inf)
    with np.errstate(over="ignore"):
        scale = (0.15 * time[is_road] / delay[is_road]) ** (1 / power[is_road])
        room[is_road] = network.capacity[is_road] * np.maximum(scale, 1)
    room[network.closed] = 0
    moving = demand.origin != demand.destination
    origin, destination, trips = (values[moving] for values in vars(demand).values())
    count = len(network.nodes)
    at_gates = [
        _at_gates(np.bincount(zone, trips, count), np.bincount(end, room, count))
        for zone, end in ((origin, network.tail), (destination, network.head))
    ]
    is_road &= ~network.closed
    if not is_road.any():
        return max(at_gates)
    # Connectors have made-up capacities, which must not pass for road space.
    space = (np.minimum(room, 10 * np.median(room[is_road])) * time)[is_road].sum()
    on_roads = time[is_road].sum() / time[~network.closed].sum()
    asked = trips.sum() * _mean_time(network, origin, destination, trips) * on_roads
    return max(*at_gates, float(asked / space))


def _at_gates(trips: Any, room: Any) -> float:
    """Trips over the capacity of their zone's own links, for the median trip."""
    ratio = trips[trips > 0] / room[trips > 0]
    order = np.argsort(ratio)
    passed = np.cumsum(trips[trips > 0][order])
    return float(ratio[order][np.searchsorted(passed, passed[-1] / 2)])


def _mean_time(network: Network, origin: Any, destination: Any, trips: Floats) -> float:
    """At free flow, from a few origins that are spread over the trips."""
    passed = np.cumsum(trips)
    marks = (np.arange(_SAMPLED_ORIGINS) + 0.5) / _SAMPLED_ORIGINS * passed[-1]
    sources, weights = np.unique(origin[np.searchsorted(passed, marks)], return_counts=True)
    times = np.vstack([*RoadGraph(network, network.free_flow_time).times_from(sources)])
    spans = (slice(*np.searchsorted(origin, [source, source + 1])) for source in sources)
    means = [
        np.average(row[destination[span]], weights=trips[span])
        for row, span in zip(times, spans, strict=True)
    ]
    return float(np.average(means, weights=weights))


def is_slowed(network: Network, demand: Demand, factor: float) -> bool:
    """Whether even the quickest routes take `factor` times as long as on empty roads.

    Every project counts as built. The answer is no where finding out would take long.
    """
    searched = len(np.unique(demand.origin)) * len(network.links)
    if len(demand.trips) > _MOST_PAIRS or searched > _MOST_SEARCHED:
        return False
    empty, closed = network.free_flow_time, np.where(network.closed, np.inf, 0.0)
    # Linear laws are those of textbooks, where capacity is no limit.
    delay = np.where((empty > 0) & (network.power >= 2), network.delay_at_capacity, 0.0)
    flows = RoadGraph(network, empty + closed).all_or_nothing(demand)
    limit = factor * (flows @ empty)
    for done in range(1, _ROUNDS + 1):  # the method of successive averages
        with np.errstate(over="ignore", invalid="ignore"):
            added = np.nan_to_num(delay * (flows / network.capacity) ** network.power)
        times = empty + np.minimum(added, 1e100)
        if flows @ times <= limit:
            return False
        quickest = RoadGraph(network, times + closed).all_or_nothing(demand)
        flows += (quickest - flows) / (done + 1)
    return bool(quickest @ times > limit)


_ADD_IT = "Add it to the links' free_flow_time, or results will be too quick."

# By role: what a header looks like, what it seems to hold, and what to do.
_MATTERS = {
    "links": [
        (
            r"(.*_)?(tolls?|fare|charge)(_.*|\d)?",
            "tolls",
            "Name it toll, and give a value of time.",
        ),
        (
            r"(.*_)?(pre_?load|background|base_(flow|volume)|fixed_flow|volad)(_.*|\d)?",
            "traffic that is on the links already",
            "Without it the roads are emptier than they are. To apply it, give columns={own}.",
        ),
        (r"(.*_)?(penalty|(signal|turn|junction|node|fixed)_delay)(_.*|\d)?", "delays", _ADD_IT),
        (
            r"(.*_)?(plf|phf|(cap(acity)?|peak_hour)_factor)\d?",
            "factors on capacity",
            "Multiply the capacities by it.",
        ),
        (
            r"(is_)?(one_?way|two_?way|bi_?directional|both_ways)(_.*)?",
            "which way the links run",
            "Say that in a column 'directed': true for one way, false for both.",
        ),
        (
            r"(is_)?(active|enabled|open|disabled|blocked|status)|(build|open(ing)?)_year",
            "which links are open",
            "All were taken to be; mark those that are not in a column 'closed'.",
        ),
        (
            r"(capacit|cap_|lanes_|free_spe|free_flo|speed_).*_?(\d|ab|ba|back|rev(erse)?|am|pm)"
            r"|(ab|ba|am|pm)_(cap|lanes|speed|free).*|vdf_(cap|fftt|alpha|beta)[2-9]",
            "values for another direction or period",
            "Give the way back's as capacity_ba and the like, or choose with columns=.",
        ),
    ],
    "trips": [
        (
            r"(.*_)?(period|hour|time_of_day|tod|scenario|year)",
            "which period trips are of",
            "All rows were added up. To keep the periods apart, give periods=True{named}.",
        ),
        (
            r"(.*_)?(mode|class|agent_type|vehicle_type)",
            "which mode or class trips are of",
            "All rows count as cars; keep only those that are.",
        ),
        (
            r"(.*_)?(pce|pcu|occupancy|weight|factor)",
            "factors on the trips",
            "Apply it to the trips before you load them.",
        ),
    ],
    "nodes": [(r"(.*_)?(penalty|delay)", "delays at junctions", _ADD_IT)],
}
# A column that has this one value throughout changes nothing.
_ZERO, _ONE = "0([.,]0*)?", "1([.,]0*)?"
_IDLE = {
    "factors on capacity": _ONE,
    "factors on the trips": _ONE,
    "which way the links run": "(?!)",
    "which links are open": ".+",
    "which period trips are of": ".+",
    "which mode or class trips are of": ".+",
}


def warn_if_it_matters(draft: Draft, table: Table, header: str) -> None:
    """Warn of an unused column that is more than a description."""
    roles = {"links": draft.links, "trips": draft.trips, "nodes": draft.others.get("nodes")}
    name = normalised(header)
    if table is draft.links and header == table.headers.get("toll"):
        return  # None of its values is a toll.
    constant = table.constant.get(header, "")
    for column in ("period", "background"):
        if header == table.headers.get(column):
            values = {str(cell).strip() for cell in distinct(table.columns[column])[0]}
            values -= {"", "nan", "None"}
            constant = values.pop() if len(values) == 1 else ""
    named = "" if header == table.headers.get("period") else f" and columns={ {header: 'period'} }"
    for role in (role for role, each in roles.items() if each is table):
        for pattern, meaning, remedy in _MATTERS[role]:
            is_idle = re.fullmatch(_IDLE.get(meaning, _ZERO), constant)
            if re.fullmatch(pattern, name) and not is_idle:
                table.warn(
                    f"the column {header!r} seems to give {meaning}, which would change the "
                    f"results, but it was not applied.",
                    remedy.format(own={header: "background"}, named=named),
                )
                return
