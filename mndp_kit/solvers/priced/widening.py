"""The y step of priced DDIA: widen each link until it saves just what its money is worth."""

import math
from collections.abc import Callable

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.solvers.evaluator import LOOSE_TIE, Evaluator, Point
from mndp_kit.solvers.priced import allocation
from mndp_kit.solvers.space import Choice, Space
from mndp_kit.traffic.wardrop.sensitivity import capacity_gradient

_ROUNDS = 60
_LOSSES = 3
_TRACE = 1e-9
_LEAST_STIFFNESS = 0.3
# The model's forecast is cautious; a design may gain this many times as much.
_OPTIMISM = 3.0


class Model:
    """What widening would save near one evaluated design. allocation.py states the model."""

    def __init__(self, space: Space, point: Point, stiffness: Floats | None = None) -> None:
        self._space, self.point = space, point
        links = space.network.expandable
        self.stiffness = (
            np.maximum(space.network.power[links], 1) if stiffness is None else stiffness
        )
        self._saving = (
            -capacity_gradient(point.iterate, 1e-4)[links] if space.widens else 0 * point.y
        )
        self._capacity = space.instance.roads(point.u).capacity[links]
        # Where money is left over, a trace of flow would otherwise widen its link to the limit.
        self._saving[np.abs(self._saving) * self._capacity < _TRACE * point.objective] = 0.0

    def plan(self, u: Choice, money: float | None = None) -> tuple[Floats, float, float]:
        """The y to go with u, the price of money there, and how far that y should lower Z."""
        space, now = self._space, self.point.y
        if money is None:
            money = space.budget.for_widening(space.instance.building_cost(u))
        upper, y = space.largest_y(np.array(u, dtype=bool), money=math.inf), np.empty(len(now))
        links = np.array(
            [self._saving, self._capacity, now, self.stiffness, space.expansion_costs, upper]
        )
        if money == math.inf:
            price = space.money_weight
            spent, gain = allocation.widen_at_price(price, links, space.cost_power, y)
            gain -= price * (spent - space.instance.widening_cost(now))
        else:
            price, gain = allocation.widen_within(money, links, space.cost_power, y)
        return space.fit(y, upper, money), price, gain


def widened(
    evaluator: Evaluator,
    point: Point,
    found: Callable[[Point], None] = lambda _: None,
    tolerance: float = LOOSE_TIE,
    to_beat: float | None = None,
) -> Point:
    """Improve y until a round promises less than `tolerance` times Z.

    With `to_beat`, stop as soon as Z is below it, or has no hope of getting there.
    """
    if not evaluator.space.widens:
        return point
    model, losses = Model(evaluator.space, point), 0
    last_move = np.zeros(len(point.y))
    for _ in range(_ROUNDS):
        y, _, gain = model.plan(point.u)
        if gain <= tolerance * point.objective or losses == _LOSSES:
            break
        if to_beat is not None and not 0 <= point.objective - to_beat < _OPTIMISM * gain:
            break
        trial = evaluator.estimate(point.u, y, point)
        if trial is None or not trial.beats(point, tolerance / 10):
            model.stiffness, losses = 3 * model.stiffness + 2, losses + 1
            continue
        # A link that turns back has met a kink, or overshot. One that keeps going can be bolder.
        move = trial.y - point.y
        stiffness = np.where(
            move * last_move < 0, 1.5 * model.stiffness + 0.5, 0.7 * model.stiffness
        )
        point, last_move, losses = trial, move, 0
        found(point)
        model = Model(evaluator.space, point, np.maximum(stiffness, _LEAST_STIFFNESS))
    return point


def price_of_money(space: Space, point: Point) -> float:
    """What one more unit of money for widening would take off Z, once y is at its best."""
    if not space.widens:
        return space.money_weight if space.budget.kind == "none" else math.nan
    return Model(space, point).plan(point.u)[1]
