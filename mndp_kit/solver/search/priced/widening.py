"""The y step of priced DDIA: widen each link until its marginal saving matches its cost."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search import allocation, tuning
from mndp_kit.solver.search.evaluator import Evaluator, Point
from mndp_kit.solver.search.space import Choice


class WideningPlan(NamedTuple):
    """The y that a `SavingModel` recommends."""

    y: Floats
    price: float  # the fall in travel time that the last unit of money buys
    gain: float  # how far this y should lower Z


class SavingModel:
    """What widening would save near one evaluated design. allocation.py states the model."""

    def __init__(
        self,
        evaluator: Evaluator,
        point: Point,
        stiffness: Floats | None = None,
        reroutes: bool = True,
    ) -> None:
        """Fit the model to the gradient at `point`; without `reroutes`, at fixed flows."""
        space, gradient = evaluator.space, evaluator.traffic.capacity_gradient
        self._space, self.point = space, point
        links = space.network.expandable
        power = space.network.power[links]
        self.stiffness = np.maximum(power, 1) if stiffness is None else stiffness
        tolerance = 1e-4 if reroutes else math.inf
        self._saving = -gradient(point.state, tolerance)[links] if space.widens else 0 * point.y
        self._capacity = evaluator.roads(point.u).capacity[links]
        negligible = tuning.NEGLIGIBLE_SAVING * point.scale
        self._saving[np.abs(self._saving) * self._capacity < negligible] = 0.0

    def plan(self, u: Choice, money: float | None = None) -> WideningPlan:
        """Return the best y for the projects u, within `money` or else what the budget leaves."""
        space, now = self._space, self.point.y
        if money is None:
            money = space.budget.for_widening(space.problem.building_cost(u))
        upper, y = space.room(u), np.empty(len(now))
        costs, lower = space.expansion_costs, space.no_widening
        links = np.array([self._saving, self._capacity, now, self.stiffness, costs, lower, upper])
        weight = space.money_weight
        price, spent, gain = allocation.widen_within(money, weight, links, space.cost_power, y)
        if weight:
            gain -= weight * (spent - space.problem.widening_cost(now))
        return WideningPlan(space.fit(y, upper, money), price, gain)


def improve_y(
    evaluator: Evaluator,
    point: Point,
    on_better: Callable[[Point], None] = lambda _: None,
    tolerance: float = tuning.LOOSE_TIE,
    to_beat: float | None = None,
    rounds: int = tuning.WIDENING_ROUNDS,
) -> Point:
    """Improve y by repeatedly fitting a `SavingModel` and moving to its optimum.

    It ends when the model predicts a gain below `tolerance` times Z. With `to_beat`, it also ends
    as soon as Z is below that value, or the model says that it will not get there.
    """
    if not evaluator.space.widens:
        return point
    model, failures = SavingModel(evaluator, point), 0
    last_move = np.zeros(len(point.y))
    for _ in range(rounds):
        y, _, gain = model.plan(point.u)
        if gain <= tolerance * point.scale or failures == tuning.WIDENING_FAILURES:
            break
        reach = tuning.FORECAST_MARGIN * gain
        if to_beat is not None and not 0 <= point.objective - to_beat < reach:
            break
        trial = evaluator.estimate(point.u, y, point)
        if trial is None or not trial.beats(point, tolerance / 10):
            # The step was too long. Its length goes as 1 / (stiffness + 1), so cut it to a third.
            model.stiffness = 3 * model.stiffness + 2
            failures += 1
            continue
        # A link whose y reverses has overshot or met a kink, so shorten its next step. A link that
        # keeps its direction gets a longer one.
        move = trial.y - point.y
        turns_back = move * last_move < 0
        stiffness = np.where(turns_back, 1.5 * model.stiffness + 0.5, 0.7 * model.stiffness)
        point, last_move = trial, move
        failures = 0
        on_better(point)
        model = SavingModel(evaluator, point, np.maximum(stiffness, tuning.LEAST_STIFFNESS))
    return point


def past_plateau(
    evaluator: Evaluator, point: Point, on_better: Callable[[Point], None], least_gain: float
) -> Point:
    """Look for a better y beyond a stretch where Z is flat or rises, which stops a descent.

    On such a stretch a widened link fills up again with traffic from other routes, until those are
    empty. So jump to the y that would be best if nobody changed route, and descend from there. The
    first jump is made only if it predicts a gain above `least_gain`.
    """
    if not evaluator.space.widens:
        return point
    trial = point
    for _ in range(tuning.PLATEAU_JUMPS):
        y, _, gain = SavingModel(evaluator, trial, reroutes=False).plan(point.u)
        is_worth_it = gain > least_gain or trial is not point
        if not is_worth_it or (jumped := evaluator.estimate(point.u, y, point)) is None:
            break
        trial = jumped
        landed = improve_y(evaluator, jumped, to_beat=point.objective, rounds=1)
        if landed.beats(point, tuning.LOOSE_TIE):
            on_better(landed)
            return improve_y(evaluator, landed, on_better)
    return point


def past_kinks(evaluator: Evaluator, point: Point, on_better: Callable[[Point], None]) -> None:
    """Try a long step on each of the links that have the most money, and descend from there.

    Z has a small local maximum where a widened link draws in a new route, and a descent stops
    before it. A step is skipped if the budget shrinks it to under 10% more widening.
    """
    spent = evaluator.problem.widening_costs(point.y)
    for link in np.argsort(spent)[-tuning.STRIDE_LINKS :]:
        y = point.y.copy()
        y[link] *= tuning.STRIDE
        y = evaluator.space.fit_beside(point.u, y)
        if y[link] > 1.1 * point.y[link] and (trial := evaluator.estimate(point.u, y, point)):
            trial = improve_y(evaluator, trial, to_beat=point.below(tuning.LOOSE_TIE))
            if trial.beats(point, tuning.LOOSE_TIE):
                on_better(trial)
                point = improve_y(evaluator, trial, on_better)


def price_of_money(evaluator: Evaluator, point: Point) -> float:
    """Return how far one more unit of money for widening would lower Z, at the best y."""
    space = evaluator.space
    if not space.widens:
        return space.money_weight if space.budget.kind == "none" else math.nan
    return SavingModel(evaluator, point).plan(point.u).price
