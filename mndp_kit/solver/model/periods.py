"""Several tables of trips that one design must serve."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.model.checks import label, one_of
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Demand

# In a table that lists the trips of all periods, this name marks the problem's base trips.
BASE = "(base)"


class Period(NamedTuple):
    """One period, with its weight in Z and its table of trips."""

    name: str
    weight: float  # hours, or the probability of a future
    demand: Demand


class GivenPeriod(NamedTuple):
    """A period as the user gave it: with a table of trips, or a factor on the base trips.

    A factor is kept as such, so that the period follows later changes to the base trips.
    """

    name: str
    weight: float
    trips: Demand | float

    def resolved(self, own: Demand) -> Period:
        trips = self.trips
        demand = trips if isinstance(trips, Demand) else replace(own, trips=own.trips * trips)
        return Period(self.name, self.weight, demand)


def period_name(name: Any) -> str:
    if name == BASE:
        raise InputError(f"A period cannot be named {BASE!r}; choose another name.")
    return str(label(name, "The period's name"))


def base_or_first(own: Demand, periods: Sequence[GivenPeriod]) -> Demand:
    """Return the base trips or, if there are none, the first table that a period has."""
    tables = (period.trips for period in periods if isinstance(period.trips, Demand))
    return own if len(own.trips) else next(tables, own)


def find_period(periods: Sequence[Period | GivenPeriod], name: Any) -> int:
    if not periods:
        raise InputError(f"There is no period {name!r}, nor any other; see with_periods.")
    names = [period.name for period in periods]
    return names.index(one_of("The period", period_name(name), names))


def with_tables(
    periods: Sequence[GivenPeriod], change: Callable[[Demand], Demand]
) -> tuple[GivenPeriod, ...]:
    """Apply `change` to each period that has a table of its own; leave those with a factor."""
    return tuple(
        period._replace(trips=change(period.trips)) if isinstance(period.trips, Demand) else period
        for period in periods
    )


def mean_demand(periods: Sequence[Period]) -> Demand:
    """Return the weighted mean of the periods' trips, for every pair that any period has."""
    origin = np.concatenate([period.demand.origin for period in periods])
    destination = np.concatenate([period.demand.destination for period in periods])
    total = sum(period.weight for period in periods)
    trips = np.concatenate([period.demand.trips * (period.weight / total) for period in periods])
    size = destination.max(initial=0) + 1
    keys, pair = np.unique(origin * size + destination, return_inverse=True)
    return Demand(keys // size, keys % size, np.bincount(pair, trips, len(keys)).astype(float))


def with_own_tables(periods: Sequence[GivenPeriod]) -> list[str]:
    """Name the periods that have a table of their own, rather than a factor on the base trips."""
    return [period.name for period in periods if isinstance(period.trips, Demand)]
