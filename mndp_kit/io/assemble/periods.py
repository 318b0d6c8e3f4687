"""Periods: from the trips' column `period`, the table of periods and the option `periods`."""

import bisect
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mndp_kit.io.assemble.demand import Trips
from mndp_kit.io.read.report import spelling_hint
from mndp_kit.io.read.tables.cells import as_cells
from mndp_kit.io.read.tables.columns import is_sum
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Demand
from mndp_kit.solver.model.periods import BASE, GivenPeriod, base_or_first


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
                table.report.fault(
                    table.source,
                    f"the period {name!r} has {both if name in own else neither}."
                    + spelling_hint([] if name in own else [name], own),
                )
        if others := [name for name in own if name not in self.stated]:
            if isinstance(draft.reading.options.periods, dict):
                table.warn(f"the trips of {listed(others)} were left out, as periods= asks.")
            else:
                remedy = f"the table of periods lacks {listed(others)}; add each with its weight."
                table.report.fault(table.source, remedy)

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
