"""Maximises the Lagrangian bound for one family of designs after another."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.bound.family import Bound, Effort, Family
from mndp_kit.solver.bound.relaxation import prices, rounds
from mndp_kit.solver.bound.relaxation.bound import bound_and_shrink
from mndp_kit.solver.bound.relaxation.link import Road
from mndp_kit.solver.bound.relaxation.loading import Loading, columns_of, loading_of
from mndp_kit.solver.bound.relaxation.prices import NU, DualState, price_links
from mndp_kit.solver.bound.relaxation.rounds import Task
from mndp_kit.solver.bound.relaxation.states import Limits, States, limits_of, states_of
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.compiling import announced
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.engine import Engine, empty_graph, renew
from mndp_kit.solver.traffic.wardrop.halves import joined_routes
from mndp_kit.solver.traffic.wardrop.kernel import Graph, Routes

# The first price of money is this share of Z over the budget. nu starts at the second number once
# all projects are decided.
_FIRST_MONEY_PRICE, _FIRST_NU = 0.05, 1.0
# The weight of a range's width in its branching score, beside the gap that mixing causes on it.
_WIDTH_WEIGHT = 1e-3


class Start(NamedTuple):
    """A warm start: the multipliers and routes with which a parent family ended."""

    dual: DualState
    relaxed: Routes
    reference: Routes
    limits: Limits | None = None

    @property
    def nbytes(self) -> int:
        parts: list[Any] = [self.dual, self.relaxed, self.reference]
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
        engines = [Engine(period, check) for period in periods]
        self._problem, self._check, self._columns = problem, check, columns_of(engines)
        self._states, self._loading = states_of(problem, engines, weights), loading_of(engines)
        # The column of each expandable link, with a row for each period.
        self._widened = np.flatnonzero(self._states.widening >= 0).reshape(len(periods), -1)
        self.least_cost = float(np.dot(weights, [engine.cost_offset for engine in engines]))
        self.is_exact_at_a_point = problem.dispersion is None

    def start(self, warm: Any, y: Floats, scale: float) -> Start:
        """Make the root's warm start from a design's equilibrium `warm`, its y and its `scale`."""
        states, budget = self._states, self._problem.budget
        parts = []
        starts = warm if self._problem.time_periods else [warm]
        for own, columns in zip(starts, self._columns, strict=True):
            own = getattr(own, "routes", own)  # A logit model's warm start holds more than routes.
            parts.append(own._replace(links=columns.astype(np.uint32)[own.links]))
        routes = joined_routes(parts) if len(parts) > 1 else parts[0]
        links, scalars = np.zeros((prices.ROWS, len(states.widening))), np.zeros(prices.SCALARS)
        flows = kernel.load_routes(self._loading.bpr, *routes[1:])[kernel.FLOW]
        links[prices.FLOW] = links[prices.REFERENCE] = flows
        links[prices.Y, self._widened], links[prices.COST_SHARE] = y, 1 / len(parts)
        amounts = (budget.total,) * 2 if budget.kind == "total" else (budget.b1, budget.b2)
        for price, money in zip(
            (prices.BUILDING_PRICE, prices.WIDENING_PRICE), amounts, strict=True
        ):
            usual = _FIRST_MONEY_PRICE * scale / (money or 1.0)
            scalars[price] = 0.0 if money is None else usual
        # At first, a project's cost is shared equally among the link states that it makes.
        sizes = np.bincount(states.project + 1, minlength=len(states.project_costs) + 1)
        shares = (np.append(0.0, states.project_costs) / np.maximum(sizes, 1))[states.project + 1]
        return Start(DualState(links, scalars, shares, np.zeros(len(shares))), routes, routes)

    @np.errstate(all="ignore")  # An overflow gives poor multipliers, never a false bound.
    def bound(self, family: Family, start: Start, target: float, effort: Effort) -> Bound:
        """Bound a family from below, and cut from its ranges of y what cannot beat `target`."""
        family = family._replace(low=family.low.copy(), high=family.high.copy())
        task, relaxed, reference = self._prepared(family, start)
        is_new_u = start.limits is None or task.limits.possible is not start.limits.possible
        if start.limits is None:  # The first price of money is a mere guess.
            rounds.price_money(task, 1.0)
        self._check()
        ascend = rounds.compiled_ascend if effort.is_compiled else rounds.ascend
        renewing = None if effort.is_compiled else self._renew
        value, margins, relaxed, reference = ascend(
            task, relaxed, reference, is_new_u, target, effort, renewing
        )
        after = Start(task.dual, relaxed, reference, task.limits)
        if rounds.has_overflowed(relaxed, reference):  # The bound stands, but the rest is spoiled.
            task, after = self._prepared(family, start)[0], start
            rounds.reprice(task)
        links = task.dual.links[:, self._widened]
        return Bound(
            value,
            family,
            *self._projects(task.dual, task.limits),
            (links[prices.Y] * links[prices.COST_SHARE]).sum(axis=0),
            self._range_scores(links, rounds.mixing(task)[self._widened], family),
            margins,
            after,
        )

    def _renew(
        self, graph: Graph, bpr: Floats, state: Floats, routes: Routes
    ) -> tuple[Routes, float, float]:
        self._check()
        return renew(graph, bpr, state, routes)

    def _prepared(self, family: Family, start: Start) -> tuple[Task, Routes, Routes]:
        """Copy the parent's warm start for this family. Return the task and both sets of routes."""
        dual, reference = DualState(*(array.copy() for array in start.dual)), start.reference
        problem, parent, is_exact = self._problem, start.limits, self.is_exact_at_a_point
        if parent and (parent.built == family.built).all() and (parent.free == family.free).all():
            limits = parent._replace(low=family.low, high=family.high)
        else:
            limits = limits_of(problem, self._states, family)
            dual.shares[~np.append(family.free, False)[self._states.project]] = 0.0
            if is_exact and not family.free.any():
                # With every project decided, the reference flows may use all open links, so restart
                # them from the relaxed flows.
                dual.scalars[NU], reference = max(dual.scalars[NU], _FIRST_NU), start.relaxed
                dual.links[prices.REFERENCE] = dual.links[prices.FLOW]
        constant = self.least_cost + problem.money_weight * problem.building_cost(family.built)
        task = Task(self._loading, self._states, limits, dual, constant, is_exact)
        return task, _copied(start.relaxed), _copied(reference)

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


def _copied(routes: Routes) -> Routes:
    return Routes(*routes[:-1], routes.flow.copy())


@functools.cache
def compile_relaxation(with_rounds: bool = False) -> None:
    """Compile or load the relaxation's loops now, by calling them on empty arrays."""
    floats, bools, ints = np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=np.int64)
    roads = np.zeros((0, len(Road._fields)))
    states = States(ints, roads, ints, ints, ints, floats, 1.0, floats, 0.0)
    limits = Limits(bools, bools, floats, floats, bools, floats, 0.0, 0.0, False)
    dual = DualState(np.zeros((prices.ROWS, 0)), np.zeros(prices.SCALARS), floats, floats)
    with announced():
        price_links(states[:], limits[:], dual[:])
        bound_and_shrink(states, limits, dual, 0.0, 0.0, floats)
        rounds.reweigh(floats, floats, ints)
        if with_rounds:
            graph, routes = empty_graph()
            task = Task(Loading(graph, np.zeros((0, 0)), floats), states, limits, dual, 0.0, True)
            rounds.compiled_ascend(task, routes, routes, False, 0.0, Effort(0, 0), None)
