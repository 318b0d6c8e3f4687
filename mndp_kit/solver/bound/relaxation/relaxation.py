"""Raises the bound for one family of designs after another, under any traffic model."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.bound.family import Bound, Effort, Family
from mndp_kit.solver.bound.relaxation import prices
from mndp_kit.solver.bound.relaxation.bound import bound_and_shrink
from mndp_kit.solver.bound.relaxation.link import Road
from mndp_kit.solver.bound.relaxation.loading import Loading
from mndp_kit.solver.bound.relaxation.prices import EXCESS, NU, Guess, price_links
from mndp_kit.solver.bound.relaxation.rounds import Rounds
from mndp_kit.solver.bound.relaxation.states import Limits, States, limits_of, states_of
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.compiling import announced
from mndp_kit.solver.traffic.wardrop.engine import Engine
from mndp_kit.solver.traffic.wardrop.kernel import Routes

# The first price of money, as a share of Z over the budget; and the first nu once u is settled.
_FIRST_MONEY_PRICE, _FIRST_NU = 0.05, 1.0
# Rounds go on while they cut the ranges of y to this share, or while the excess and so many
# more rounds like the last promise enough.
_USEFUL_SHRINKING, _PATIENCE = 0.9, 2.0
# In choosing the range to split, its width counts so little beside what mixing gains on it.
_WIDTH_WEIGHT = 1e-3


class Start(NamedTuple):
    """Where the rounds for a family ended, and so where those for its parts begin."""

    guess: Guess
    relaxed: list[Routes]
    reference: list[Routes]
    limits: Limits | None = None

    @property
    def nbytes(self) -> int:
        parts: list[Any] = [self.guess, *self.relaxed, *self.reference]
        return sum(array.nbytes for part in parts for array in part)


class Relaxation:
    """Lower bounds on Z, for use on one thread.

    Logit drivers keep no user equilibrium, so for them nu stays 0.
    """

    def __init__(self, problem: Instance, check: Callable[[], None]) -> None:
        compile_relaxation()
        periods = [problem.in_period(name) for name in problem.period_names] or [problem]
        weights = [period.weight for period in problem.time_periods] or [1.0]
        self._problem, self._engines = problem, [Engine(period, check) for period in periods]
        self._states, self._loading = (
            states_of(problem, self._engines, weights),
            Loading(self._engines),
        )
        self._widened = np.flatnonzero(self._states.widening >= 0).reshape(len(periods), -1)
        self.least_cost = float(np.dot(weights, [engine.cost_offset for engine in self._engines]))
        self.is_exact_at_a_point = problem.dispersion is None

    def start(self, warm: Any, y: Floats, objective: float) -> Start:
        states, budget = self._states, self._problem.budget
        routes = [
            getattr(own, "routes", own) for own in (warm if self._problem.time_periods else [warm])
        ]
        links, scalars = np.zeros((prices.ROWS, len(states.widening))), np.zeros(5)
        flows = map(Engine.link_flows, self._engines, routes)
        links[prices.FLOW] = links[prices.REFERENCE] = np.concatenate(list(flows))
        links[prices.Y, self._widened], links[prices.COST_SHARE] = y, 1 / len(routes)
        purses = (budget.total,) * 2 if budget.kind == "total" else (budget.b1, budget.b2)
        for purse, money in enumerate(purses):
            usual = _FIRST_MONEY_PRICE * (abs(objective) or 1.0) / (money or 1.0)
            scalars[purse] = self._problem.money_weight if money is None else usual
        sizes = np.bincount(states.project + 1, minlength=len(states.project_costs) + 1)
        shares = (np.append(0.0, states.project_costs) / np.maximum(sizes, 1))[states.project + 1]
        return Start(Guess(links, scalars, shares, np.zeros(len(shares))), routes, routes)

    @np.errstate(all="ignore")  # An overflow spoils a guess, but never makes a bound false.
    def bound(self, family: Family, start: Start, target: float, effort: Effort) -> Bound:
        family = family._replace(low=family.low.copy(), high=family.high.copy())
        limits, guess, work = self._prepared(family, start)
        is_new_u = start.limits is None or limits.possible is not start.limits.possible
        paid = self._problem.money_weight * self._problem.building_cost(family.built)
        best, best_margins, width = -math.inf, np.zeros(len(family.free)), math.inf
        for done in range(0 if is_new_u else 1, effort.most + 1):
            # Where nu is 0, the first rounds show whether it should be.
            weighs = self.is_exact_at_a_point and (guess.scalars[NU] > 0 or done <= 2)
            if done > 0:
                work.improve(weighs)
            else:  # Round 0 only moves the trips off the links that a new u closes.
                (work.price if start.limits else work.price_money)()
            if not work.renew():
                best = math.inf
                break
            if done == 0 and guess.scalars[NU] > 0:  # The reference flows may not be feasible yet.
                continue
            margins, constant = (
                np.empty(len(family.free)),
                self.least_cost + paid + work.shortest_total,
            )
            value = bound_and_shrink(self._states, limits, guess, constant, target, margins)
            if weighs and done > 0:
                work.adjust_nu()
            if (gain := value - best) > 0:
                best, best_margins = value, margins
            earlier, width = width, float((family.high - family.low).sum())
            promise = guess.scalars[EXCESS] + _PATIENCE * max(gain, 0.0)
            is_useful = width < _USEFUL_SHRINKING * earlier or promise >= effort.worthwhile * (
                target - value
            )
            if best >= target or (done >= effort.least and not is_useful):
                break
        links = guess.links[:, self._widened]
        return Bound(
            best,
            family,
            *self._projects(guess, limits),
            (links[prices.Y] * links[prices.COST_SHARE]).sum(axis=0),
            self._range_scores(links, work.mixing()[self._widened], family),
            best_margins,
            Start(guess, work.relaxed, work.reference, limits),
        )

    def _prepared(self, family: Family, start: Start) -> tuple[Limits, Guess, Rounds]:
        guess, reference = Guess(*(array.copy() for array in start.guess)), start.reference
        parent = start.limits
        if parent and (parent.built == family.built).all() and (parent.free == family.free).all():
            limits = parent._replace(low=family.low, high=family.high)
        else:
            limits = limits_of(self._problem, self._states, family)
            guess.shares[~np.append(family.free, False)[self._states.project]] = 0.0
            if self.is_exact_at_a_point and not family.free.any():
                # The reference flows may now use every link.
                guess.scalars[NU], reference = max(guess.scalars[NU], _FIRST_NU), start.relaxed
                guess.links[prices.REFERENCE] = guess.links[prices.FLOW]
        return (
            limits,
            guess,
            Rounds(self._loading, self._states, limits, guess, start.relaxed, reference),
        )

    def _projects(self, guess: Guess, limits: Limits) -> tuple[Floats, Floats]:
        """How much of each project the relaxation builds, and a score for branching on it."""
        states, count = self._states, len(limits.free)
        if not limits.free.any():
            return limits.built.astype(float), np.zeros(count)
        flows = guess.links[prices.FLOW, states.link] + 1e-300
        traffic, built = (
            np.bincount(states.project + 1, w, count + 1)[1:]
            for w in (flows, flows * guess.weights)
        )
        shares = np.where(limits.free, built / traffic, limits.built)
        # The dear projects that it wants come first: once they are built, the reference flows may
        # use them, and skipping them costs much.
        costs = states.project_costs + 0.1 * states.project_costs.mean() + 1e-300
        return shares, np.nan_to_num((shares**2 + 1e-3) * costs)

    @staticmethod
    def _range_scores(links: Floats, mixing: Floats, family: Family) -> Floats:
        """What mixing gains on each range of y. Where nothing mixes, wide and busy ones lead."""
        total_time = links[prices.FLOW] * links[prices.TIME]
        busy = total_time + 1e-3 * total_time.max(initial=0.0)
        span = (family.high - family.low) / links[prices.CAPACITY]
        scores: Floats = np.fmax(np.maximum(mixing, 0.0) + _WIDTH_WEIGHT * busy * span**2, 0.0).sum(
            axis=0
        )
        return scores


@functools.cache
def compile_relaxation() -> None:
    none, nobody, nowhere = np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=np.int64)
    states = States(
        nowhere, np.zeros((0, len(Road._fields))), nowhere, nowhere, nowhere, none, 1.0, none
    )
    limits = Limits(nobody, nobody, none, none, nobody, np.zeros(2), False)
    guess = Guess(np.zeros((prices.ROWS, 0)), np.zeros(5), none, none)
    with announced():
        price_links(states, limits, guess)
        bound_and_shrink(states, limits, guess, 0.0, 0.0, none)
