"""`suggest`: screen ideas of each kind, try each at equilibrium, and rank them."""

import itertools
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.projects import project_name
from mndp_kit.solver.model.checks import number, one_of, sequence, whole_number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.instance import Instance, checked_problem
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.projects import Roads
from mndp_kit.solver.model.town import PLACEHOLDER_NOTE
from mndp_kit.solver.model.units import Units
from mndp_kit.solver.runtime.control import Progress
from mndp_kit.solver.runtime.interrupts import prompt_interrupts
from mndp_kit.solver.traffic.assignment import cancel_check
from mndp_kit.solver.traffic.models import traffic_model
from mndp_kit.solver.traffic.protocol import State, TrafficModel
from mndp_kit.town.ideas.existing import (
    closures,
    junctions,
    lifted_bans,
    new_bans,
    two_way_streets,
    widenings,
)
from mndp_kit.town.ideas.idea import KINDS, Idea, Traffic, with_idea
from mndp_kit.town.ideas.new_roads import new_roads
from mndp_kit.town.ideas.rates import Prices
from mndp_kit.town.implausible import implausible_flows, implausible_note

_LARGE = 200_000  # links times origins, from which equilibria are looser
_GAPS = 1e-8, 1e-6  # of the savings that are reported, on a small and a large network
_TRIAL_ITERATIONS = 12, 3  # at most, likewise, for the trials that choose which ideas to report
_SCREENING_GAP = 1e-4
_TRIED = {"widen": 1.0, "new": 1.2, "junction": 1.5}  # times `count`; 0.3 for the other kinds
_PRICED = 3  # ideas for each that is tried, since a bridge or a railway may spoil a promising one
_ITERATIONS = 200  # for one equilibrium
_NOISE = 30  # a saving within this many gaps of the total time may be the equilibria's own error
_LEAST_SHARE = 1e-5  # of the total time; nobody would notice less
_TRIFLE = 0.02  # of the largest saving that rests on no implausible flow
_POOR = 0.1  # An idea with this share of the best saving for cost only fills an empty place.
RESTS_ON = 0.5  # An idea rests on the implausible flows if this much of its saving is theirs.
_NO_CURRENCY = (
    "No currency is named, and the placeholder costs are of the order of euros or dollars; name "
    "yours with units={'money': ...} (--units money=...)."
)

COLUMNS = [
    *("idea", "kind", "saving", "saving_share", "cost", "saving_per_cost", "length"),
    *("crosses_water", "placeholder", "remark"),
    *("links", "from", "to", "capacity", "free_flow_time", "b", "power", "doubtful"),
]
Row = dict[str, Any]
_Check = Callable[[], None]  # raises once the run is cancelled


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
    """Rank ideas for roads, junctions and traffic rules by the time that they save for their cost.

    Many ideas are screened at today's traffic. The most promising are each tried alone, in an
    equilibrium of their own. The list is thus not exhaustive, and its savings do not add up.

    Parameters
    ----------
    problem : Problem
        A problem with trips. New roads are sought only where nodes have coordinates.
    design : Design, optional
        What is already built and widened; by default nothing.
    count : int
        The most ideas to return. The largest saving and the best of each kind are among them, and
        no kind takes more than half of the places, unless the others run out or return far
        less for their cost.
    rates : dict, optional
        The cost of a km of road in the problem's money: to "widen", to build "new", to "close",
        and on top for a "bridge" over water. A cost that needs a rate not given here rests on a
        placeholder, and is marked.
    kinds : str or list of str
        Which to seek of "widen", "new", "close", "junction", "two_way", "allow_turn" and
        "ban_turn". Making a street one-way is a closure.
    widening : float
        The share by which widening raises the capacity of a road or a junction.
    cancel : threading.Event, optional
        Once it is set, `CancelledError` is raised.
    progress : bool or callable
        Whether to show how a long run is going, or a function that takes that as a line of text.

    Returns
    -------
    DataFrame
        A row for each idea, the largest `saving_per_cost` first, with its `saving` of total travel
        time, `saving_share`, `cost`, `length` in km, `crosses_water`, `placeholder` and a `remark`.
        An idea that rests on an implausible flow is `doubtful`, and comes after the others. The
        other columns tell `Problem.with_ideas` what to build.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> problem = mk.load("sioux-falls")
    >>> ideas = mk.suggest(problem, count=2, kinds="widen", rates={"widen": 100})
    >>> ideas[["idea", "saving"]].round(1)
                               idea  saving
    0    Widen the road from 6 to 8     7.2
    1  Widen the road from 13 to 21     9.1
    >>> len(problem.with_ideas(ideas).projects)
    7
    """
    checked_problem(problem)
    problem.require_trips()
    design, count = problem.completed(design), whole_number("count", count, least=1)
    kinds = [kinds] if isinstance(kinds, str) else sequence("kinds", kinds)
    kinds = [one_of("A kind of idea", kind, KINDS) for kind in kinds]
    prices, widening = Prices(problem, rates), number("widening", widening, strict=True)
    with tqdm(bar_format="{desc}", leave=False, disable=callable(progress) or not progress) as line:
        say = progress if callable(progress) else line.set_description_str
        say("Finding today's traffic")
        search = _Search(problem, design, prices, cancel_check(cancel))
        rows = [*_named(problem, map(_row, search.screened(kinds, count, widening)))]
        trials = _Trials(search, rows, say)
        rough = _best(trials.tried(rows, _TRIAL_ITERATIONS[search.is_large]), count)
        return _table(search, _best(trials.tried(rough), count), trials.today.cost)


class _Search:
    """Today's traffic in each period, the busiest first, and the ideas that it suggests."""

    def __init__(self, problem: BaseProblem, design: Design, prices: Prices, check: _Check) -> None:
        self.problem, self.design, self.prices, self.check = problem, design, prices, check
        model, roads = traffic_model(problem, check), problem.roads(design.u, design.y)
        self.is_large = model.size > _LARGE
        today = _equilibrium(model, roads, None, _SCREENING_GAP if self.is_large else _GAPS[0])
        if today is None:
            raise problem.no_route(design.u)
        parts: list[tuple[Instance, Floats]] = [(problem, model.flows(today))]
        if problem.time_periods:  # Their mean would hide the queues that ideas should relieve.
            named = zip(problem.period_names, model.by_period(today), strict=True)
            ranked = sorted(named, key=lambda part: -part[1].travel_time)
            parts = [(problem.in_period(name), traffic.flows) for name, traffic in ranked]
        self.periods = [Traffic(alone, prices, roads, flows) for alone, flows in parts]
        self.implausible = implausible_flows(*parts[0], design)
        is_plain = not (problem.time_periods or problem.elasticity or problem.dispersion)
        self._warm = today.warm if is_plain else None

    def screened(self, kinds: list[str], count: int, widening: float) -> Iterator[Idea]:
        """The ideas of each kind that are worth a trial, for a list of `count`."""
        periods = self.periods
        optimum = cache(lambda period: _optimal_flows(periods[period], self._warm, self.check))
        screens: dict[str, Callable[[int], Iterable[Idea]]] = {
            "widen": lambda n: widenings(periods[n], widening),
            "new": lambda n: new_roads(periods[n]),
            "close": lambda n: closures(periods[n], optimum(n)),
            "junction": lambda n: junctions(periods[n], widening),
            "two_way": lambda n: two_way_streets(periods[n]),
            "allow_turn": lambda n: lifted_bans(periods[n]),
            "ban_turn": lambda n: new_bans(periods[n], optimum(n)),
        }
        for kind in (kind for kind in KINDS if kind in kinds):
            self.check()
            tried = max(math.ceil(count * _TRIED.get(kind, 0.3)), 3, count * (len(kinds) == 1))
            lists = (_by_promise(screens[kind](n), _PRICED * tried) for n in range(len(periods)))
            yield from itertools.islice(_in_turn(lists), tried)


class _Trials:
    """All ideas as projects of one problem, so that each equilibrium can start from today's."""

    def __init__(self, search: _Search, rows: list[Row], say: Callable[[str], None]) -> None:
        self._names = [row["idea"] for row in rows]
        self._problem = reduce(with_idea, rows, search.problem)
        self._design, self._implausible, self._say = search.design, search.implausible, say
        self._model, self._gap = traffic_model(self._problem, search.check), _GAPS[search.is_large]
        today = _equilibrium(self._model, self._roads(None), None, self._gap / 10)
        assert today is not None, "these roads had routes before the ideas were added"
        self.today, self._before = today, self._implausible_times(self._roads(None), today)

    def _roads(self, name: str | None) -> Roads:
        built = (each == name for each in self._names)
        return self._problem.roads((*self._design.u, *built), self._design.y)

    def _implausible_times(self, roads: Roads, state: State) -> Floats:
        """Return the total time that traffic spends on each link with an implausible flow."""
        links = [each.link for each in self._implausible]
        flows, power = self._model.flows(state)[links], self._problem.network.power[links]
        delays = roads.delay_at_capacity[links] * (flows / roads.capacity[links]) ** power
        return np.asarray(flows * (roads.free_flow_time[links] + delays))

    def tried(self, rows: list[Row], iterations: int = _ITERATIONS) -> Iterator[Row]:
        """Yield the ideas that save time, each with its saving and any doubt of it."""
        today = self.today
        for row in rows:
            self._say(f"Trying: {row['idea']}")
            roads = self._roads(row["idea"])
            after = _equilibrium(self._model, roads, today.warm, self._gap, iterations)
            if after is None:  # It leaves trips without a route.
                continue
            # A rough trial gets the benefit of the doubt, since a close one follows.
            gap = max(after.gap if iterations == _ITERATIONS else 0.0, today.gap)
            noise = max(_NOISE * gap, _LEAST_SHARE) * today.cost
            if (saving := today.cost - after.cost) > noise:
                relief = self._before - self._implausible_times(roads, after)
                # A widened link fills up again, so its total time may not fall at all.
                ids = self._problem.network.links
                is_changed = np.array([ids[it.link] in row["links"] for it in self._implausible])
                relief = np.where(is_changed, np.inf, relief)
                is_doubtful = relief.sum() > RESTS_ON * saving
                doubt = self._implausible[relief.argmax()].finding if is_doubtful else ""
                yield row | {"saving": saving, "doubtful": is_doubtful, "doubt": doubt}


def _equilibrium(
    model: TrafficModel, roads: Roads, warm: Any, gap: float, most: int = _ITERATIONS
) -> State | None:
    iterations = itertools.count()
    return model.solve(roads, warm, gap, enough=lambda state: next(iterations) >= most)


def _by_promise(ideas: Iterable[Idea], most: int) -> list[Idea]:
    """Sort a screen's first ideas by what they promise for their cost, but the largest first."""
    first = [*itertools.islice(ideas, most)]
    largest = max((idea.promise for idea in first), default=0.0)
    return sorted(first, key=lambda idea: (idea.promise < largest, idea.price.cost / idea.promise))


def _in_turn(lists: Iterable[Iterable[Idea]]) -> Iterator[Idea]:
    """The best of each period, then the second best, and so on; each idea once."""
    seen = set()
    for idea in filter(None, itertools.chain.from_iterable(itertools.zip_longest(*lists))):
        if (key := (frozenset(idea.links), frozenset(idea.ends))) not in seen:
            seen.add(key)
            yield idea


def _optimal_flows(traffic: Traffic, warm: Any, check: _Check) -> Floats:
    """The system optimum is the user equilibrium of the marginal times, for the same trips."""
    marginal = traffic.roads.delay_at_capacity * (1 + traffic.network.power)
    free, no_tolls = traffic.roads.free_flow_time.copy(), np.zeros(len(marginal))
    roads = traffic.roads._replace(free_flow_time=free, delay_at_capacity=marginal, toll=no_tolls)
    model = traffic_model(replace(traffic.problem.with_fixed_trips(), dispersion=None), check)
    optimum = _equilibrium(model, roads, warm, _SCREENING_GAP)
    return model.flows(optimum) if optimum else traffic.flows


def _named(problem: BaseProblem, rows: Iterable[Row]) -> Iterator[Row]:
    """Number an idea whose name a project or an earlier idea has."""
    taken = set(problem.project_names)
    for row in rows:
        numbered = (f"{row['name']} ({n})" for n in itertools.count(2))
        names = map(project_name, itertools.chain([row["name"]], numbered))
        taken.add(name := next(name for name in names if name not in taken))
        yield row | {"idea": name}


def _row(idea: Idea) -> Row:
    own = {"from": idea.ends[0], "to": idea.ends[1], "remark": idea.remark or idea.price.remark}
    return idea._asdict() | idea.price._asdict() | own


def _best(tried: Iterable[Row], count: int) -> list[Row]:
    """Choose a varied list without trifles, and sort it by saving for cost, the doubtful last.

    The largest saving comes in, and so does the best of each kind. No kind fills over half the
    list while others are left. Doubtful ideas count as one kind.
    """
    rows = sorted(tried, key=lambda row: (row["cost"] / row["saving"], -row["saving"]))
    largest = max((row["saving"] for row in rows if not row["doubtful"]), default=0.0)
    rows = [row for row in rows if row["saving"] >= _TRIFLE * largest]
    kinds = ["doubtful" if row["doubtful"] else row["kind"] for row in rows]
    rank = [kinds[:place].count(kind) for place, kind in enumerate(kinds)]
    dearness = [row["cost"] / row["saving"] for row in rows]
    least = next((dearness[n] for n, row in enumerate(rows) if not row["doubtful"]), math.inf)

    def precedence(n: int) -> tuple[bool, ...]:
        is_poor, is_first = _POOR * dearness[n] > least, rank[n] == 0 and not rows[n]["doubtful"]
        is_largest = count > 2 and rows[n]["saving"] == largest
        return not is_largest, is_poor, not is_first, rank[n] >= count / 2

    places = sorted(range(len(rows)), key=precedence)
    return [rows[n] for n in sorted(places[:count], key=lambda n: (rows[n]["doubtful"], n))]


def _table(search: _Search, rows: list[Row], total: float) -> pd.DataFrame:
    """The chosen ideas, with the notes that their reader needs. `total` is today's time."""
    problem, units = search.problem, search.problem.units
    for row in rows:
        doubt = row["doubt"] and f"rests on an implausible flow: {row['doubt']}"
        row["remark"] = "; ".join(filter(None, [row["remark"], doubt]))
    # As objects, so that ids of nodes beside None do not turn into floats.
    table = pd.DataFrame(list(_named(problem, rows)), columns=COLUMNS, dtype=object)
    table = table.astype(
        dict.fromkeys(["saving", "cost", "length", "free_flow_time", "b", "power"], float)
        | dict.fromkeys(["crosses_water", "placeholder", "doubtful"], bool)
    )
    table["saving_share"] = table["saving"] / (total or 1.0)
    table["saving_per_cost"] = table["saving"] / table["cost"].replace(0, np.nan)
    has_placeholders = table["placeholder"].any()
    lengths = problem.network.length[search.periods[0].changeable]
    notes = ["Each idea was tried alone, so the savings do not add up."]
    if not search.prices.plane.in_km and np.isnan(lengths).any():
        notes.append("The network has no lengths, so they are guessed from its times.")
    if has_placeholders and units.money == Units().money:
        notes.append(_NO_CURRENCY)
    caveats = (problem.town.estimate_note,) if problem.estimated else ()
    table.attrs = {
        "units": {"saving": units.travel_time, "cost": units.money, "length": "km"},
        "note": " ".join([*notes, implausible_note(search.implausible)]).strip(),
        "caveats": (*caveats, PLACEHOLDER_NOTE) if has_placeholders else caveats,
        "credit": problem.credit,
    }
    return table
