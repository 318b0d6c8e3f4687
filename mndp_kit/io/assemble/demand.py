"""Trips between the network's nodes, each with a route, and their periods.

Periods come from the trips' column `period`, the table of periods and the option `periods`.
"""

import bisect
import copy
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mndp_kit.io import limits
from mndp_kit.io.read.report import MOST_PLACES, counted, spelling_hint
from mndp_kit.io.read.tables.columns import is_sum
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.grid import as_cells
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.graph import unroutable_pairs
from mndp_kit.solver.model.network import Bools, Demand, Ints, Network, describe_pairs
from mndp_kit.solver.model.periods import BASE, GivenPeriod, base_or_first


class TwoWayError(Exception):
    """Lines that do not say which way they run leave most trips with no route, unless both do."""


class Trips:
    """The rows of the trips table that have trips and both ends."""

    def __init__(self, draft: Draft) -> None:
        table = self.table = draft.trips
        self.draft = draft
        self.drop = draft.reading.options.drop_unroutable
        trips = table.numbers("trips", blank=0.0 if draft.empty_trips_are_none else None)
        if draft.empty_trips_are_none and (count := table.empty("trips").sum()):
            table.warn(f"an empty volume was read as no trips, in {counted(count, 'row')}.")
        if (factor := draft.settings.get("trips_factor", 1)) != 1:
            trips *= factor
            table.warn(f"the trips were multiplied by {factor:g}, the setting trips_factor.")
        ends = [table.coded_labels(end) for end in ("origin", "destination")]
        real = trips > 0
        for labels, codes in ends:
            real &= np.array([label is not None for label in labels], dtype=bool)[codes]
        self.rows, self.trips = np.flatnonzero(real), trips[real]
        self.ends = [(labels, codes[real]) for labels, codes in ends]

    def of_rows(self, rows: Bools) -> "Trips":
        """Those in some rows of the table."""
        some, kept = copy.copy(self), rows[self.rows]
        some.rows, some.trips = self.rows[kept], self.trips[kept]
        some.ends = [(labels, codes[kept]) for labels, codes in self.ends]
        return some

    @property
    def zones(self) -> set[Label]:
        return {ids[code] for ids, codes in self.ends for code in np.bincount(codes).nonzero()[0]}

    def demand(self, position: Mapping[Label, int], hint: str = "") -> Demand:
        table = self.table
        origin, destination = (
            np.array([position.get(label, -1) for label in labels], dtype=np.int64)[codes]
            for labels, codes in self.ends
        )
        known = (origin >= 0) & (destination >= 0)
        if not known.all():
            unknown = (zone for labels, _ in self.ends for zone in labels if zone not in position)
            spelling = spelling_hint(unknown, position)
            if sums := [z for z in self.ends[0][0] if z not in position and is_sum(z)]:
                spelling = f" If {sums[0]!r} only adds up the others, remove it."
            self._report_unknown(np.flatnonzero(~known), hint, spelling)
        size = max(position.values(), default=0) + 1
        keys, trips = (origin * size + destination)[known], self.trips[known]
        if not (np.diff(keys) > 0).all():
            keys, pair_of_row = np.unique(keys, return_inverse=True)
            if len(keys) < len(trips):
                repeated = self.rows[known][np.bincount(pair_of_row)[pair_of_row] > 1]
                where = table.where(repeated[:1000])
                table.warn(f"trips of pairs given more than once were added up ({where}).")
            trips = np.bincount(pair_of_row, trips, len(keys)).astype(float)
        limits.enforce_pairs(len(keys), table.source)
        return Demand(keys // size, keys % size, trips)

    def _report_unknown(self, entries: Ints, hint: str, spelling: str) -> None:
        table, lost = self.table, defaultdict[str, float](float)
        for entry in entries[:MOST_PLACES].tolist():
            pair = " → ".join(str(labels[codes[entry]]) for labels, codes in self.ends)
            lost[f"{table.row_word} {table.rows[self.rows[entry]]}: {pair}"] += self.trips[entry]
        places = [f"{place} ({count:g} trips)" for place, count in lost.items()]
        total, more = self.trips[entries].sum(), max(len(entries) - MOST_PLACES, 0)
        what = f"{total:,.8g} trips start or end at a zone that the network does not have"
        if self.drop:
            rest = f", and {len(entries) - 10:,} more" if len(entries) > 10 else ""
            table.warn(f"{what}, and were dropped: {listed(places[:10])}{rest}.{spelling}")
        else:
            remedy = f"{what}.{spelling} Correct the ids{hint}, or give drop_unroutable=True."
            table.report.fault(table.source, remedy, *places, more=more)

    def routable(self, network: Network, demand: Demand) -> Demand:
        """Check that every pair has a route. Those with none are a fault, or dropped if asked.

        The message names the likely cause: roads read as one-way, or centroids that bar the way.
        """
        table = self.table
        if not len(table) and (self.draft.is_saved or not table.headers):
            return demand  # A network may have no trips yet, but an empty table is likely a slip.
        if len(stranded := _stranded(network, demand)):
            pairs = describe_pairs(network, demand, stranded)
            # A table of links is more likely to miss a row, unless most of its trips fail.
            is_suspect = "from" not in self.draft.links or 2 * len(stranded) >= len(demand.trips)
            is_suspect &= self.draft.one_way_by_default
            if is_suspect and _lacks_ways_back(network, demand, stranded):
                cause = (
                    "the roads were read as one-way, which leaves trips with no route. If they run "
                    "both ways, give two_way=True."
                )
                if self.drop:
                    self.draft.links.doubt(cause)
                else:
                    table.report.fault(self.draft.links.source, cause, is_cause=True)
                    if "from" not in self.draft.links and 2 * len(stranded) > len(demand.trips):
                        raise TwoWayError
            why = "even with every project built"
            remedy = "Add the missing links (a link runs one way)"
            if is_barred := _barred_by_zones(network, demand, stranded):
                why = "since centroids bar the way, and traffic may not pass through those"
                remedy = "Give through_zones=True if it may, add a road around them"
            if self.drop:
                hint = f" They have none, {why}. {remedy}." if is_barred else ""
                table.warn(f"trips with no route were dropped: {pairs}.{hint}")
                demand = _pairs(demand, np.delete(np.arange(len(demand.trips)), stranded))
            else:
                remedy += ", or give drop_unroutable=True."
                table.refuse(f"these trips have no route, {why}: {pairs}. {remedy}")
        within = demand.origin == demand.destination
        if within.all():
            table.refuse("there are no trips between different zones; add some.")
        elif within.any():
            table.warn(
                f"{demand.trips[within].sum():,.8g} trips stay within their zone; they count in "
                "the total but use no link."
            )
        return demand


def _pairs(demand: Demand, places: Ints) -> Demand:
    return Demand(demand.origin[places], demand.destination[places], demand.trips[places])


def _barred_by_zones(network: Network, demand: Demand, stranded: Ints) -> bool:
    """Whether most of these pairs would have a route if traffic could pass through every node."""
    if network.through.all():
        return False
    some = stranded[:: len(stranded) // 200 + 1]
    opened = replace(network, through=np.ones(len(network.nodes), dtype=bool))
    return 2 * len(unroutable_pairs(opened, _pairs(demand, some), ~network.closed)) < len(some)


def _lacks_ways_back(network: Network, demand: Demand, stranded: Ints) -> bool:
    """Whether few links have a way back, and most of these pairs would be joined if all had."""
    count, tail, head = len(network.nodes), network.tail, network.head
    if np.isin(tail * count + head, head * count + tail).mean() >= 0.5:
        return False
    graph = sparse.csr_matrix((np.ones(len(tail)), (tail, head)), (count, count))
    part = connected_components(graph, directed=False)[1]
    return bool((part[demand.origin[stranded]] == part[demand.destination[stranded]]).mean() > 0.5)


def _stranded(network: Network, demand: Demand) -> Ints:
    if len(demand.trips) < 20 or network.turns:
        return unroutable_pairs(network, demand, ~network.closed)
    # One pass settles most pairs, where a search from each origin would take far longer.
    if not len(doubtful := np.flatnonzero(~_surely_joined(network, demand))):
        return doubtful
    return doubtful[unroutable_pairs(network, _pairs(demand, doubtful), ~network.closed)]


def _surely_joined(network: Network, demand: Demand) -> Bools:
    """Pairs that reach and leave the largest part in which all nodes reach each other."""
    tail, head = network.tail[~network.closed], network.head[~network.closed]
    count = len(network.nodes)
    inner = network.through[tail] & network.through[head]
    graph = sparse.csr_matrix((np.ones(inner.sum()), (tail[inner], head[inner])), (count, count))
    part = connected_components(graph, connection="strong")[1]
    core = (part == np.bincount(part).argmax()) & network.through
    enters, leaves = core.copy(), core.copy()
    enters[tail[core[head]]] = leaves[head[core[tail]]] = True
    joined: Bools = enters[demand.origin] & leaves[demand.destination]
    return joined


class _Stated(NamedTuple):
    weight: float
    scale: float = math.nan


class Periods:
    """The rows of the trips by period. Without periods, all are the problem's own."""

    def __init__(self, draft: Draft, trips: Trips) -> None:
        """Split the trips by their column `period`, and check that against the stated periods."""
        self.stated: dict[str, _Stated] = {}
        self.trips = {BASE: trips}
        asked, table = draft.reading.options.periods, draft.trips
        if not (asked or "periods" in draft.others or (draft.is_current and "period" in table)):
            return
        self.stated = _stated(draft)
        scales = [name for name, each in self.stated.items() if not math.isnan(each.scale)]
        labels, codes = table.coded_labels("period", optional=True)
        names = np.array([BASE if label is None else str(label) for label in labels])[codes]
        found = [*dict.fromkeys(names[np.sort(np.unique(codes, return_index=True)[1])].tolist())]
        own = [name for name in found if name != BASE]
        if not (own or self.stated):
            if asked:
                table.require("period", "Add it, or give each period a sheet or matrix of its own.")
            return
        if own and not scales:
            table.fault("period", table.empty("period"), "name the period of these trips.")
        if not self.stated:
            self.stated = dict.fromkeys(own, _Stated(1.0))
            table.warn(
                f"each of the periods {listed(own)} got a weight of 1.",
                f"For their hours, give periods={dict.fromkeys(own[:3], 2)}.",
            )
        self._compare(draft, own, scales)
        if (sums := [*filter(is_sum, self.stated)]) and len(self.stated) > 2:
            table.report.doubt(
                f"The period {sums[0]!r} seems to add up the others, so that trips count twice.",
                "If it does, remove it, or name the others with periods=.",
            )
        kept = [name for name in found if name == BASE or name in self.stated]
        self.trips = {name: trips.of_rows(names == name) for name in kept}

    def _compare(self, draft: Draft, own: list[str], scales: list[str]) -> None:
        table = draft.trips
        for name in self.stated:
            if (name in own) == (name in scales):
                both = "both trips and a scale; remove one"
                neither = f"no trips; the trips have {listed(own) or 'no periods'}"
                hint = spelling_hint([] if name in own else [name], own)
                table.refuse(f"the period {name!r} has {both if name in own else neither}.{hint}")
        if others := [name for name in own if name not in self.stated]:
            if isinstance(draft.reading.options.periods, dict):
                table.warn(f"the trips of {listed(others)} were left out, as periods= asks.")
            else:
                table.refuse(
                    f"the table of periods lacks {listed(others)}; add each with its weight."
                )

    def given(self, demands: dict[str, Demand]) -> tuple[Demand, tuple[GivenPeriod, ...]]:
        """The problem's own trips, and its periods."""
        periods = tuple(
            GivenPeriod(name, weight, demands.get(name, scale))
            for name, (weight, scale) in self.stated.items()
        )
        return base_or_first(demands.get(BASE, Demand.none()), periods), periods


def _stated(draft: Draft) -> dict[str, _Stated]:
    stated = {}
    if table := draft.others.get("periods"):
        names = table.labels("period")
        table.require_unique("period", names)
        table.fault("period", [name == BASE for name in names], "choose another name.")
        weights = table.numbers("weight", strict=True).tolist()
        scales = table.numbers("scale", blank=math.nan, strict=True).tolist()
        table.report.raise_faults()
        stated = dict(zip(map(str, names), map(_Stated, weights, scales), strict=True))
        adds_up = len(names) > 2 and math.isclose(weights[-1], sum(weights[:-1]))
        # A saved problem opens whole, whatever its periods are called.
        if adds_up and is_sum(names[-1]) and not draft.is_current:
            table.warn(f"the row {stated.popitem()[0]!r} adds up the others, and was left out.")
    if isinstance(asked := draft.reading.options.periods, dict):
        return {n: stated.get(n, _Stated(w))._replace(weight=w) for n, w in asked.items()}
    return stated


class _Rows:
    """Each row's number in its own table, and that table's period."""

    def __init__(self, names: Sequence[str], tables: Sequence[Table]) -> None:
        self._names, self._rows = names, [table.rows for table in tables]
        self._starts = [0, *itertools.accumulate(map(len, tables))]

    def __getitem__(self, place: int) -> str:
        part = bisect.bisect_right(self._starts, place) - 1
        return f"{self._rows[part][place - self._starts[part]]} of {self._names[part]}"


def stacked(source: str, by_period: Mapping[str, Table]) -> Table:
    names, tables = [*by_period], [*by_period.values()]
    columns = {"trips": np.concatenate([table.numbers("trips") for table in tables])}
    for end in ("origin", "destination"):
        coded = (table.coded_labels(end) for table in tables)
        columns[end] = np.concatenate([as_cells(labels)[codes] for labels, codes in coded])
    first = tables[0]
    first.report.raise_faults()
    columns["period"] = np.repeat(as_cells(names), [*map(len, tables)])
    whole = Table(source, columns, _Rows(names, tables), len(columns["trips"]), first.report)
    whole.headers = {name: first.headers.get(name, name) for name in columns}
    whole.foreign = [*dict.fromkeys(header for table in tables for header in table.unused)]
    return whole
