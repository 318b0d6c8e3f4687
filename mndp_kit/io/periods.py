"""Gives a problem its periods, from scales, tables, files or other problems."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.io.reading import read_trips
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.errors import InputError, Message, listed
from mndp_kit.solver.model.network import Demand
from mndp_kit.solver.model.periods import GivenPeriod, base_or_first, period_name


def with_periods(problem: BaseProblem, periods: Any, weights: Any) -> BaseProblem:
    if periods is None:  # Weights alone weigh anew the periods that there are.
        kept = problem.given_periods if weights is not None else ()
        trips = {period.name: period.trips for period in kept}
    elif isinstance(periods, Mapping):
        trips = {
            name: _trips(problem, name, source)
            for name, source in _by_name("periods", periods).items()
        }
    else:
        raise InputError(f"periods is {periods!r:.60}; give a dict like {{'AM': 1, 'Night': 0.4}}.")
    weighed = _weights(list(trips), weights)
    given = tuple(GivenPeriod(name, weighed[name], trips[name]) for name in trips)
    own = base_or_first(problem.own_demand, given)
    return replace(problem, own_demand=own, given_periods=given)


def _weights(names: list[str], weights: Any) -> dict[str, float]:
    if weights is None:
        return dict.fromkeys(names, 1.0)
    if isinstance(weights, list | tuple) and len(weights) == len(names):
        weights = dict(zip(names, weights, strict=True))
    if not isinstance(weights, Mapping | pd.Series):
        raise InputError(f"weights is {weights!r:.60}; give a dict with a weight for each period.")
    weights = _by_name("weights", weights)
    if set(weights) != set(names):
        raise InputError(
            f"weights names {listed(list(weights)) or 'no period'}, but the periods are "
            f"{listed(names) or 'not given'}; give one weight for each period."
        )
    return {name: number(f"The weight of {name}", weights[name], strict=True) for name in names}


def _by_name(what: str, given: Any) -> dict[str, Any]:
    named = {period_name(name): value for name, value in given.items()}
    if len(named) < len(given):
        raise InputError(f"{what} names a period twice among {listed(list(given.keys()))}.")
    return named


def _trips(problem: BaseProblem, name: str, source: Any) -> Demand | float:
    if isinstance(source, numbers.Real):
        return number(f"The scale of {name}", source, strict=True)
    if isinstance(source, BaseProblem):
        if source.period_names:
            raise InputError(f"Period {name!r} is a problem with periods; choose with in_period.")
        source = source.trips
    elif isinstance(source, Mapping) and all(
        isinstance(pair, tuple) and len(pair) == 2 for pair in source
    ):
        rows = [(*pair, trips) for pair, trips in source.items()]
        source = pd.DataFrame(rows, columns=["origin", "destination", "trips"])
    try:
        return read_trips(problem, source, name)
    except InputError as error:
        raise InputError(Message.of(error).at(f"Period {name!r}")) from None
