"""`suggest`: screen ideas of each kind, try each at equilibrium, and rank them."""

import itertools
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.plane import plane_of
from mndp_kit.editing.projects import project_name
from mndp_kit.solver.model.checks import number, one_of, sequence, whole_number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.instance import Instance, checked_problem
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.projects import Roads
from mndp_kit.solver.model.town import PLACEHOLDER_NOTE
from mndp_kit.solver.runtime.control import Progress
from mndp_kit.solver.runtime.interrupts import prompt_interrupts
from mndp_kit.solver.traffic.assignment import cancel_check
from mndp_kit.solver.traffic.models import traffic_model
from mndp_kit.solver.traffic.protocol import State, TrafficModel
from mndp_kit.town.ideas.candidates import with_idea
from mndp_kit.town.ideas.existing import closures, widenings
from mndp_kit.town.ideas.idea import KINDS, Idea, Traffic
from mndp_kit.town.ideas.new_roads import new_roads
from mndp_kit.town.ideas.rates import checked_rates, placeholder_rates

_LARGE = 200_000  # links times origins, from which equilibria are fewer and looser
_GAPS = 1e-8, 1e-6  # of a small and a large network
_TRIED = {"widen": (1.2, 0.7), "new": (1.2, 0.7), "close": (0.8, 0.3)}  # times `count`, likewise
_SCREENING_GAP = 1e-4
_ITERATIONS = 200  # for one equilibrium
_NOISE = 30  # a saving within this many gaps of the total time may be the equilibria's own error
_LEAST_SHARE = 1e-5  # of the total time; nobody would notice less

COLUMNS = [
    *("idea", "kind", "saving", "saving_share", "cost", "saving_per_cost", "length"),
    *("crosses_water", "placeholder", "remark"),
    *("links", "from", "to", "capacity", "free_flow_time"),
]


@prompt_interrupts()
def suggest(
    problem: BaseProblem,
    design: Design | None = None,
    *,
    count: int = 10,
    rates: Mapping[str, float] | None = None,
    kinds: str | Iterable[str] = KINDS,
    widening: float = 0.5,
    cancel: threading.Event | None = None,
    progress: Progress | None = False,
) -> pd.DataFrame:
    """Rank roads to widen, new connections, and closures that would save travel time.

    Many ideas are screened at today's traffic. The most promising are each tried alone, in an
    equilibrium of their own. The list is thus not exhaustive, and its savings do not add up.

    Parameters
    ----------
    problem : Problem
        A problem with trips. New roads are sought only where nodes have coordinates.
    design : Design, optional
        What is already built and widened; by default nothing.
    count : int
        The most ideas to return. The best of each kind that helps is among them, and no kind
        takes more than half of the places unless the others run out.
    rates : dict, optional
        The cost of a km of road in the problem's money: to "widen", to build "new", to "close",
        and on top for a "bridge" over water. A cost that needs a rate not given here rests on a
        placeholder, and is marked.
    kinds : str or list of str
        Which of "widen", "new" and "close" to seek.
    widening : float
        The share by which widening raises a road's capacity.
    cancel : threading.Event, optional
        Once it is set, `CancelledError` is raised.
    progress : bool or callable
        Whether to show how a long run is going, or a function that takes that as a line of text.

    Returns
    -------
    DataFrame
        A row for each idea, the largest `saving` of total travel time first, with its
        `saving_share`, `cost`, `saving_per_cost`, `length` in km, `crosses_water`, `placeholder`
        and a `remark`. The other columns tell `Problem.with_ideas` what to build.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> problem = mk.load("sioux-falls")
    >>> ideas = mk.suggest(problem, count=2, kinds="widen", rates={"widen": 100})
    >>> ideas[["idea", "saving"]].round(1)
                               idea  saving
    0   Widen the road from 5 to 21    17.8
    1  Widen the road from 12 to 16    15.0
    >>> len(problem.with_ideas(ideas).projects)
    7
    """
    checked_problem(problem)
    problem.require_trips()
    design, count = problem.completed(design), whole_number("count", count, least=1)
    kinds = [kinds] if isinstance(kinds, str) else sequence("kinds", kinds)
    kinds = [one_of("A kind of idea", kind, KINDS) for kind in kinds]
    rates, widening = checked_rates(rates), number("widening", widening, strict=True)
    with _reporting(progress) as say:
        return _ranked(problem, design, count, rates, kinds, widening, cancel_check(cancel), say)


@contextmanager
def _reporting(progress: Progress | None) -> Iterator[Callable[[str], None]]:
    if callable(progress):
        yield progress
        return
    with tqdm(bar_format="{desc}", leave=False, disable=not progress) as line:
        yield line.set_description_str


def _ranked(
    problem: BaseProblem,
    design: Design,
    count: int,
    rates: dict[str, float],
    kinds: list[str],
    widening: float,
    check: Callable[[], None],
    say: Callable[[str], None],
) -> pd.DataFrame:
    say("Finding today's traffic")
    model, roads = traffic_model(problem, check), problem.roads(design.u, design.y)
    is_large = model.size > _LARGE
    today = _equilibrium(model, roads, None, _GAPS[is_large] / 10)
    if today is None:
        raise problem.no_route(design.u)
    plane = plane_of(problem.network, problem.crs)
    periods = [
        Traffic(alone, plane, problem.units.minutes, roads, flows)
        for alone, flows in _busiest_first(problem, model, today)
    ]
    screens: dict[str, Callable[[Traffic], Iterable[Idea]]] = {
        "widen": lambda traffic: widenings(traffic, widening),
        "new": new_roads,
        "close": lambda traffic: closures(
            traffic, _optimal_flows(traffic, today.warm if problem.is_plain else None, check)
        ),
    }
    rows: list[dict[str, Any]] = []
    for kind in (kind for kind in KINDS if kind in kinds):
        tried = max(math.ceil(count * _TRIED[kind][is_large]), 3, count * (len(kinds) == 1))
        for idea in itertools.islice(_in_turn(map(screens[kind], periods)), tried):
            say(f"Trying: {idea.name}")
            row = _row(idea, rates, placeholder_rates(problem))
            trial = with_idea(problem, *_named(problem, [row]))
            built = trial.roads((*design.u, 1), design.y)
            # Only routes over the roads alone still fit a network that has more links.
            has_more = problem.elasticity or problem.dispersion or problem.network.turns
            fits = idea.kind != "new" or not has_more
            warm = today.warm if fits else None
            after = _equilibrium(traffic_model(trial, check), built, warm, _GAPS[is_large])
            if after is None:  # The closure leaves trips without a route.
                continue
            noise = max(_NOISE * max(after.gap, today.gap), _LEAST_SHARE) * today.cost
            if (saving := today.cost - after.cost) > noise:
                rows.append(row | {"saving": saving})
    table = _table(problem, rows, count, today.cost)
    if not plane.in_km and np.isnan(problem.network.length[periods[0].changeable]).any():
        table.attrs["note"] += " The network has no lengths, so they are guessed from its times."
    return table


def _equilibrium(model: TrafficModel, roads: Roads, warm: Any, gap: float) -> State | None:
    iterations = itertools.count()
    return model.solve(roads, warm, gap, enough=lambda state: next(iterations) >= _ITERATIONS)


def _busiest_first(
    problem: Instance, model: TrafficModel, today: State
) -> list[tuple[Instance, Floats]]:
    """Each period and its flows. Their mean would hide the queues that ideas should relieve."""
    if not problem.time_periods:
        return [(problem, model.flows(today))]
    parts = zip(problem.time_periods, model.by_period(today), strict=True)
    ranked = sorted(parts, key=lambda part: -part[1].travel_time)
    return [(problem.in_period(period.name), traffic.flows) for period, traffic in ranked]


def _in_turn(lists: Iterable[Iterable[Idea]]) -> Iterator[Idea]:
    """The best of each period, then the second best, and so on; each idea once."""
    seen = set()
    for idea in filter(None, itertools.chain.from_iterable(itertools.zip_longest(*lists))):
        if (key := (frozenset(idea.links), frozenset(idea.ends))) not in seen:
            seen.add(key)
            yield idea


def _optimal_flows(traffic: Traffic, warm: Any, check: Callable[[], None]) -> Floats:
    """The system optimum is the user equilibrium of the marginal times, for the same trips."""
    marginal = traffic.roads.delay_at_capacity * (1 + traffic.network.power)
    roads = traffic.roads._replace(
        free_flow_time=traffic.roads.free_flow_time.copy(),
        delay_at_capacity=marginal,
        toll=np.zeros(len(marginal)),
    )
    model = traffic_model(replace(traffic.problem.with_fixed_trips(), dispersion=None), check)
    optimum = _equilibrium(model, roads, warm, _SCREENING_GAP)
    return model.flows(optimum) if optimum else traffic.flows


def _named(problem: BaseProblem, rows: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Number an idea whose name a project or an earlier idea has."""
    taken = set(problem.project_names)
    for row in rows:
        names = (project_name(row["idea"] + f" ({n})" * (n > 1)) for n in itertools.count(1))
        taken.add(name := next(name for name in names if name not in taken))
        yield row | {"idea": name}


def _row(idea: Idea, rates: dict[str, float], placeholders: dict[str, float]) -> dict[str, Any]:
    work = {idea.kind: idea.length, "bridge": idea.over_water}
    cost = sum(km * (placeholders | rates)[kind] for kind, km in work.items())
    return {
        "idea": idea.name,
        "kind": idea.kind,
        "cost": cost,
        "length": idea.length,
        "crosses_water": idea.over_water > 0,
        "placeholder": any(km > 0 and kind not in rates for kind, km in work.items()),
        "remark": idea.remark,
        "links": idea.links,
        "from": idea.ends[0],
        "to": idea.ends[1],
        "capacity": idea.capacity,
        "free_flow_time": idea.free_flow_time,
    }


def _table(
    problem: BaseProblem, rows: list[dict[str, Any]], count: int, total: float
) -> pd.DataFrame:
    rows = sorted(rows, key=lambda row: -row["saving"])
    # The best of each kind comes in, and no kind fills over half the list while others are left.
    kinds = [row["kind"] for row in rows]
    rank = [kinds[:place].count(kind) for place, kind in enumerate(kinds)]
    places = sorted(range(len(rows)), key=lambda n: (rank[n] > 0, rank[n] >= count / 2))[:count]
    # As objects, so that ids of nodes beside None do not turn into floats.
    rows = list(_named(problem, [rows[place] for place in sorted(places)]))
    table = pd.DataFrame(rows, columns=COLUMNS, dtype=object)
    table = table.astype(
        dict.fromkeys(["saving", "cost", "length", "free_flow_time"], float)
        | dict.fromkeys(["crosses_water", "placeholder"], bool)
    )
    table["saving_share"] = table["saving"] / (total or 1.0)
    table["saving_per_cost"] = table["saving"] / table["cost"].replace(0, np.nan)
    units = problem.units
    caveats = (problem.town.estimate_note,) * problem.estimated
    caveats += (PLACEHOLDER_NOTE,) * bool(table["placeholder"].any())
    table.attrs = {
        "units": {"saving": units.travel_time, "cost": units.money, "length": "km"},
        "note": "Each idea was tried alone, so the savings do not add up.",
        "caveats": caveats,
        "credit": problem.credit,
    }
    return table
