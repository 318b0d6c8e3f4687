"""Raises the bound for one family of designs after another."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mndp_kit.model.instance import Instance
from mndp_kit.model.network import Bools, Floats
from mndp_kit.runtime.compiling import announced
from mndp_kit.traffic.protocol import Bound, Family
from mndp_kit.traffic.relaxation import prices
from mndp_kit.traffic.relaxation.prices import EXCESS, NU, Guess
from mndp_kit.traffic.relaxation.rounds import raise_once
from mndp_kit.traffic.relaxation.states import Limits, States
from mndp_kit.traffic.wardrop import kernel
from mndp_kit.traffic.wardrop.engine import Engine, empty_graph
from mndp_kit.traffic.wardrop.kernel import Routes
from mndp_kit.traffic.wardrop.project_links import project_links

# The first price of money, as a share of Z over the budget; and the first nu once u is settled.
_FIRST_MONEY_PRICE, _FIRST_NU = 0.05, 1.0
# Rounds go on while they cut the ranges of y by this much, or while so many more rounds like the
# last would reach the target.
_USEFUL_SHRINKING, _PATIENCE = 0.9, 2.0


class Start(NamedTuple):
    """Where the rounds for a family ended, and so where those for its parts begin."""

    guess: Guess
    relaxed: Routes
    reference: Routes
    limits: Limits | None = None

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for part in self[:3] for array in part)


class WardropRelaxation:
    """The `Relaxation` of the user equilibrium."""

    def __init__(self, instance: Instance, engine: Engine) -> None:
        compile_relaxation()
        self._instance, self._engine = instance, engine
        self._expandable, changed = instance.network.expandable, project_links(instance, engine)
        count = changed.usual.shape[1]
        link = np.append(np.arange(count), changed.link)
        order = np.argsort(link, kind="stable")
        self._link, bpr = link[order], np.hstack([changed.usual, changed.after])[:, order]
        roads = bpr[[kernel.BASE, kernel.DELAY, kernel.PER_CAPACITY, kernel.POWER]].T.copy()
        roads[:, 2] = 1 / roads[:, 2]
        widening = np.full(count, -1)
        widening[self._expandable] = np.arange(len(self._expandable))
        self._states = States(
            np.searchsorted(self._link, np.arange(count + 1)),
            roads,
            np.append(np.full(count, -1), changed.project)[order],
            widening,
            instance.expansion_costs.copy(),
            float(instance.cost_power),
            instance.costs.copy(),
        )

    def start(self, warm: Routes, y: Floats, objective: float) -> Start:
        states, budget = self._states, self._instance.budget
        links, scalars = np.zeros((10, len(states.widening))), np.zeros(5)
        links[prices.FLOW] = links[prices.REFERENCE] = self._engine.link_flows(warm)
        links[prices.Y, self._expandable] = y
        for purse, money in enumerate((budget.for_building(), budget.for_widening())):
            usual = _FIRST_MONEY_PRICE * (objective or 1.0) / (money or 1.0)
            scalars[purse] = self._instance.money_weight if money == math.inf else usual
        if budget.kind == "total":
            scalars[prices.WIDENING_PRICE] = scalars[prices.BUILDING_PRICE]
        sizes = np.bincount(states.project + 1, minlength=len(states.project_costs) + 1)
        shares = (np.append(0.0, states.project_costs) / np.maximum(sizes, 1))[states.project + 1]
        return Start(Guess(links, scalars, shares, np.zeros(len(shares))), warm, warm)

    def bound(self, family: Family, start: Start, target: float, rounds: tuple[int, int]) -> Bound:
        engine, states = self._engine, self._states
        limits = self._limits(family, start.limits)
        is_fresh = start.limits is None or limits.possible is not start.limits.possible
        guess, relaxed, reference = self._copied(start, limits, is_fresh)
        best, best_margins, width = -math.inf, np.zeros(len(family.free)), math.inf
        for done in range(1, rounds[1] + 1):
            engine.check()
            # Where nu is 0, a few rounds show whether it should be.
            moves_reference, margins = (
                bool(guess.scalars[NU] > 0 or done <= 2),
                np.empty(len(family.free)),
            )
            relaxed, reference, value = raise_once(
                engine.graph,
                states,
                limits,
                guess,
                relaxed,
                reference,
                target,
                margins,
                is_fresh,
                moves_reference,
            )
            engine.iterations += 1 + is_fresh + moves_reference
            gain, is_fresh = value - best, False
            if gain > 0:
                best, best_margins = value, margins
            earlier, width = width, float((limits.high - limits.low).sum())
            is_stalled = done >= rounds[0] and width >= _USEFUL_SHRINKING * earlier
            hope = value + guess.scalars[EXCESS] + _PATIENCE * max(gain, 0.0)
            if best >= target or (is_stalled and not hope >= target):
                break
        return Bound(
            best,
            Family(family.built, family.free, limits.low, limits.high),
            guess.links[prices.Y, self._expandable],
            best_margins,
            *self._looseness(guess, limits),
            Start(guess, relaxed, reference, limits),
        )

    def _limits(self, family: Family, parent: Limits | None) -> Limits:
        low, high = family.low.copy(), family.high.copy()
        if (
            parent is not None
            and _same(parent.free, family.free)
            and _same(parent.built, family.built)
        ):
            return parent._replace(low=low, high=high)
        project, instance = self._states.project, self._instance
        built, free = (np.append(chosen, False)[project] for chosen in family[:2])
        is_changed = np.bincount(self._link, built)[self._link] > 0
        paid, budget = instance.building_cost(family.built), instance.budget
        shared = budget.kind == "total"
        for_building = max(budget.for_building() - paid, 0.0)
        money = np.array([for_building, for_building if shared else budget.for_widening(paid)])
        possible = built | free | (project < 0) & ~is_changed
        return Limits(
            possible,
            family.built,
            family.free,
            low,
            high,
            money,
            shared,
            instance.money_weight * paid,
        )

    def _copied(self, start: Start, limits: Limits, is_fresh: bool) -> tuple[Guess, Routes, Routes]:
        guess, reference = Guess(*(array.copy() for array in start.guess)), start.reference
        if is_fresh:
            guess.shares[~np.append(limits.free, False)[self._states.project]] = 0.0
            if not limits.free.any():  # The reference flows may now use every link.
                guess.scalars[NU], reference = max(guess.scalars[NU], _FIRST_NU), start.relaxed
                guess.links[prices.REFERENCE] = guess.links[prices.FLOW]
        return guess, *(r._replace(flow=r.flow.copy()) for r in (start.relaxed, reference))

    def _looseness(self, guess: Guess, limits: Limits) -> tuple[Floats, Floats]:
        """For each project, the traffic on its links; for each y, what mixing gains on it."""
        links, project = guess.links, self._states.project
        usage = np.zeros(len(limits.free))
        if limits.free.any():
            usage = np.bincount(project + 1, links[prices.FLOW, self._link], len(usage) + 1)[1:]
        widened = links[:, self._expandable]
        flow_time = widened[prices.FLOW] * widened[prices.TIME]
        # The second term decides where nothing mixes.
        span = (limits.high - limits.low) / widened[prices.CAPACITY]
        mixing = np.maximum(flow_time - widened[prices.FLOW_TIME], 0.0)
        return usage, np.nan_to_num(
            mixing + 1e-3 * (flow_time + 1e-3 * flow_time.mean() if len(span) else 0) * span**2
        )


def relaxation_for(instance: Instance, check: Callable[[], None]) -> WardropRelaxation:
    if not instance.is_plain:
        raise NotImplementedError("There is no bound for this traffic model yet.")
    return WardropRelaxation(instance, Engine(instance, check))


def _same(first: Bools, second: Bools) -> bool:
    return first.tobytes() == second.tobytes()


@functools.cache
def compile_relaxation() -> None:
    none, nobody, nowhere = np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=np.int64)
    graph, routes = empty_graph()
    states = States(nowhere, np.zeros((0, 4)), nowhere, nowhere, none, 1.0, none)
    limits = Limits(nobody, nobody, nobody, none, none, np.zeros(2), False, 0.0)
    guess = Guess(np.zeros((10, 0)), np.zeros(5), none, none)
    with announced():
        raise_once(graph, states, limits, guess, routes, routes, 0.0, none, False, False)
