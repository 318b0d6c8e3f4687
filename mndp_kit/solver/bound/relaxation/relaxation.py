"""Maximises the Lagrangian bound for one family of designs after another."""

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
from mndp_kit.solver.bound.relaxation.prices import (
    BUILDING_PRICE,
    EXCESS,
    NU,
    WIDENING_PRICE,
    DualState,
    price_links,
)
from mndp_kit.solver.bound.relaxation.rounds import Rounds
from mndp_kit.solver.bound.relaxation.states import Limits, States, limits_of, states_of
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.compiling import announced
from mndp_kit.solver.traffic.wardrop.engine import Engine
from mndp_kit.solver.traffic.wardrop.kernel import Routes

# The first price of money is this share of Z over the budget. nu starts at the second number once
# all projects are decided.
_FIRST_MONEY_PRICE, _FIRST_NU = 0.05, 1.0
# Another round is worthwhile if the last one shrank the ranges of y to this share of their width,
# or if the excess plus this many times the last round's gain would reach the target.
_USEFUL_SHRINKING, _PATIENCE = 0.9, 2.0
# The weight of a range's width in its branching score, beside the gap that mixing causes on it.
_WIDTH_WEIGHT = 1e-3


class Start(NamedTuple):
    """A warm start: the multipliers and routes with which a parent family ended."""

    dual: DualState
    relaxed: list[Routes]
    reference: list[Routes]
    limits: Limits | None = None

    @property
    def nbytes(self) -> int:
        parts: list[Any] = [self.dual, *self.relaxed, *self.reference]
        return sum(array.nbytes for part in parts for array in part)


class Relaxation:
    """Computes lower bounds on Z. Each thread needs its own.

    Logit drivers are not at a user equilibrium, so for them nu stays 0. Otherwise the bound tends
    to Z as a family shrinks to one design, which `is_exact_at_a_point` says. `least_cost` is the
    least that traffic can add to Z: 0, or less under elastic demand.
    """

    def __init__(self, problem: Instance, check: Callable[[], None]) -> None:
        compile_relaxation()
        periods = [problem.in_period(name) for name in problem.period_names] or [problem]
        weights = [period.weight for period in problem.time_periods] or [1.0]
        self._problem, self._engines = problem, [Engine(period, check) for period in periods]
        self._states = states_of(problem, self._engines, weights)
        self._loading = Loading(self._engines)
        # The column of each expandable link, with a row for each period.
        self._widened = np.flatnonzero(self._states.widening >= 0).reshape(len(periods), -1)
        self.least_cost = float(np.dot(weights, [engine.cost_offset for engine in self._engines]))
        self.is_exact_at_a_point = problem.dispersion is None

    def start(self, warm: Any, y: Floats, scale: float) -> Start:
        """Make the root's warm start from a design's equilibrium `warm`, its y and its `scale`."""
        states, budget = self._states, self._problem.budget
        routes = [
            getattr(own, "routes", own) for own in (warm if self._problem.time_periods else [warm])
        ]
        links, scalars = np.zeros((prices.ROWS, len(states.widening))), np.zeros(prices.SCALARS)
        flows = map(Engine.link_flows, self._engines, routes)
        links[prices.FLOW] = links[prices.REFERENCE] = np.concatenate(list(flows))
        links[prices.Y, self._widened], links[prices.COST_SHARE] = y, 1 / len(routes)
        amounts = (budget.total,) * 2 if budget.kind == "total" else (budget.b1, budget.b2)
        for price, money in zip((BUILDING_PRICE, WIDENING_PRICE), amounts, strict=True):
            usual = _FIRST_MONEY_PRICE * scale / (money or 1.0)
            scalars[price] = 0.0 if money is None else usual
        # At first, a project's cost is shared equally among the link states that it makes.
        sizes = np.bincount(states.project + 1, minlength=len(states.project_costs) + 1)
        shares = (np.append(0.0, states.project_costs) / np.maximum(sizes, 1))[states.project + 1]
        return Start(DualState(links, scalars, shares, np.zeros(len(shares))), routes, routes)

    @np.errstate(all="ignore")  # An overflow gives poor multipliers, never a false bound.
    def bound(self, family: Family, start: Start, target: float, effort: Effort) -> Bound:
        """Run rounds until the bound reaches `target`, or `effort` says to stop.

        Every round gives a valid bound, and the highest is returned.
        """
        family = family._replace(low=family.low.copy(), high=family.high.copy())
        limits, dual, work = self._prepared(family, start)
        is_new_u = start.limits is None or limits.possible is not start.limits.possible
        paid = self._problem.money_weight * self._problem.building_cost(family.built)
        best, best_margins = -math.inf, np.zeros(len(family.free))
        width = math.inf  # of all the ranges of y together
        for done in range(0 if is_new_u else 1, effort.most + 1):
            # While nu is 0 the reference flows do not matter. They are still updated in the first
            # two rounds, to see whether nu should rise.
            uses_reference = self.is_exact_at_a_point and (dual.scalars[NU] > 0 or done <= 2)
            if done > 0:
                work.improve(uses_reference)
            else:  # Round 0 only moves the trips off the links that a new u closes.
                (work.price if start.limits else work.price_money)()
            if work.has_overflowed():  # Keep the bound so far, and let the children start afresh.
                limits, dual, work = self._prepared(family, start)
                work.price()
                break
            if not work.renew():
                best = math.inf
                break
            if done == 0 and dual.scalars[NU] > 0:  # The reference flows may not be feasible yet.
                continue
            margins = np.empty(len(family.free))
            constant = self.least_cost + paid + work.shortest_total
            value = bound_and_shrink(self._states, limits, dual, constant, target, margins)
            if uses_reference and done > 0:
                work.adjust_nu()
            if (gain := value - best) > 0:
                best, best_margins = value, margins
            earlier, width = width, float((family.high - family.low).sum())
            promise = dual.scalars[EXCESS] + _PATIENCE * max(gain, 0.0)
            is_useful = width < _USEFUL_SHRINKING * earlier or promise >= effort.worthwhile * (
                target - value
            )
            if best >= target or (done >= effort.least and not is_useful):
                break
        links = dual.links[:, self._widened]
        return Bound(
            best,
            family,
            *self._projects(dual, limits),
            (links[prices.Y] * links[prices.COST_SHARE]).sum(axis=0),
            self._range_scores(links, work.mixing()[self._widened], family),
            best_margins,
            Start(dual, work.relaxed, work.reference, limits),
        )

    def _prepared(self, family: Family, start: Start) -> tuple[Limits, DualState, Rounds]:
        """Copy the parent's warm start, and adapt it to this family's projects."""
        dual, reference = DualState(*(array.copy() for array in start.dual)), start.reference
        parent = start.limits
        if parent and (parent.built == family.built).all() and (parent.free == family.free).all():
            limits = parent._replace(low=family.low, high=family.high)
        else:
            limits = limits_of(self._problem, self._states, family)
            dual.shares[~np.append(family.free, False)[self._states.project]] = 0.0
            if self.is_exact_at_a_point and not family.free.any():
                # With every project decided, the reference flows may use all open links, so restart
                # them from the relaxed flows.
                dual.scalars[NU], reference = max(dual.scalars[NU], _FIRST_NU), start.relaxed
                dual.links[prices.REFERENCE] = dual.links[prices.FLOW]
        return (
            limits,
            dual,
            Rounds(self._loading, self._states, limits, dual, start.relaxed, reference),
        )

    def _projects(self, dual: DualState, limits: Limits) -> tuple[Floats, Floats]:
        """Return the fraction of each project that the relaxation builds, and a branching score.

        The fraction is the mean of its link states' weights, weighted by their flows.
        """
        states, count = self._states, len(limits.free)
        if not limits.free.any():
            return limits.built.astype(float), np.zeros(count)
        flows = dual.links[prices.FLOW, states.link] + 1e-300
        traffic, built = (
            np.bincount(states.project + 1, w, count + 1)[1:] for w in (flows, flows * dual.weights)
        )
        shares = np.where(limits.free, built / traffic, limits.built)
        # Branch first on expensive projects that the relaxation wants, since both children then
        # gain: once it is built the reference flows may use it, and skipping it loses much.
        costs = states.project_costs + 0.1 * states.project_costs.mean() + 1e-300
        return shares, np.nan_to_num((shares**2 + 1e-3) * costs)

    @staticmethod
    def _range_scores(links: Floats, mixing: Floats, family: Family) -> Floats:
        """Score each range of y for branching, by how far mixing on it weakens the bound.

        Where nothing mixes, the widest ranges on the busiest links score highest.
        """
        total_time = links[prices.FLOW] * links[prices.TIME]
        busy = total_time + 1e-3 * total_time.max(initial=0.0)
        span = (family.high - family.low) / links[prices.CAPACITY]
        scores: Floats = np.fmax(np.maximum(mixing, 0.0) + _WIDTH_WEIGHT * busy * span**2, 0.0).sum(
            axis=0
        )
        return scores


@functools.cache
def compile_relaxation() -> None:
    """Compile or load the relaxation's loops now, by calling them on empty arrays."""
    no_floats, no_bools, no_ints = np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=np.int64)
    states = States(
        no_ints,
        np.zeros((0, len(Road._fields))),
        no_ints,
        no_ints,
        no_ints,
        no_floats,
        1.0,
        no_floats,
        0.0,
    )
    limits = Limits(no_bools, no_bools, no_floats, no_floats, no_bools, 0.0, 0.0, False)
    dual = DualState(np.zeros((prices.ROWS, 0)), np.zeros(prices.SCALARS), no_floats, no_floats)
    with announced():
        price_links(states, limits, dual)
        bound_and_shrink(states, limits, dual, 0.0, 0.0, no_floats)
