"""The most that a budget can gain from capacity at given prices: a compiled, relaxed knapsack."""

import functools

import numpy as np

from mndp_kit.equilibrium.compiling import announced, compiled
from mndp_kit.model.network import Bools, Floats, Ints
from mndp_kit.solvers.allocation import compile_allocation


@compiled
def gain_at_price(
    price: float, profits: Floats, costs: Floats, widening: Floats, cost_power: float
) -> tuple[float, float]:
    """The best gain less `price` times the spending, and that spending.

    Rows of `widening` are each link's gain per unit of y, its expansion cost and its largest y.
    """
    gain = spent = 0.0
    for project in range(len(profits)):
        if profits[project] > price * costs[project]:
            gain += profits[project] - price * costs[project]
            spent += costs[project]
    for link in range(widening.shape[1]):
        rate, cost, y = widening[0, link], widening[1, link], widening[2, link]
        if rate <= 0.0 or (cost_power == 1.0 and rate <= price * cost):
            continue
        if cost_power > 1.0 and price * cost > 0.0:
            y = min(y, (rate / (cost_power * price * cost)) ** (1.0 / (cost_power - 1.0)))
        gain += rate * y - price * cost * y**cost_power
        spent += cost * y**cost_power
    return gain, spent


@compiled
def gain_within(
    money: float, profits: Floats, costs: Floats, widening: Floats, cost_power: float
) -> tuple[float, float]:
    """An upper bound on the gain that `money` buys, and the price of money that proves it.

    Every price gives a bound; bisection finds the one at which the spending meets the budget.
    """
    most, spent = gain_at_price(0.0, profits, costs, widening, cost_power)
    if spent <= money:
        return most, 0.0
    low, high = 0.0, most / max(money, 1e-12 * spent)
    for _ in range(45):
        middle = (low + high) / 2.0
        if gain_at_price(middle, profits, costs, widening, cost_power)[1] > money:
            low = middle
        else:
            high = middle
    return gain_at_price(high, profits, costs, widening, cost_power)[0] + high * money, high


@compiled
def capacity_values(
    delay_totals: Floats,
    flows: Floats,
    power: Floats,
    capacity: Floats,
    altruism: float,
    own_capacity: Floats,
    slot: Ints,
    sums: Floats,
) -> None:
    """Turn `delay_totals` into what a unit of each link's capacity is worth, and add to `sums`.

    Its rows are the worth of `own_capacity`, and the flow. A link counts in the column `slot`: 0
    for an existing link, and 1 more than its project for another.
    """
    for link in range(len(flows)):
        share = power[link] / (power[link] + 1.0) * (1.0 / altruism + power[link])
        delay_totals[link] *= share / capacity[link]
        sums[0, slot[link]] += delay_totals[link] * own_capacity[link]
        sums[1, slot[link]] += flows[link]


@compiled
def most_gain(
    worth: Floats,
    built: Bools,
    free: Bools,
    costs: Floats,
    widening: Floats,
    cost_power: float,
    money: float,
    b2: float,
    money_weight: float,
) -> tuple[float, Floats]:
    """The most that capacity can be worth, less the weighted money; and each project's margin.

    `money` is for building, and also for widening where `b2` is NaN.
    """
    profits, certain, paid = np.empty(len(costs)), worth[0], 0.0
    for project in range(len(costs)):
        profits[project] = worth[project + 1] if free[project] else 0.0
        if built[project]:
            certain += worth[project + 1]
            paid += costs[project]
    if money == np.inf:
        price = money_weight
        gain = gain_at_price(price, profits, costs, widening, cost_power)[0] - price * paid
    else:
        is_split = b2 == b2
        shared = np.empty((3, 0)) if is_split else widening
        gain, price = gain_within(max(money - paid, 0.0), profits, costs, shared, cost_power)
        if is_split:
            gain += gain_within(b2, profits[:0], costs, widening, cost_power)[0]
    for project in range(len(costs)):
        profits[project] -= price * costs[project]
    return certain + gain, profits


@functools.cache
def compile_knapsack() -> None:
    none, nobody = np.zeros(0), np.zeros(0, dtype=bool)
    with announced():
        capacity_values(none, none, none, none, 1.0, none, np.zeros(0, np.int64), np.zeros((2, 1)))
        most_gain(np.zeros(1), nobody, nobody, none, np.zeros((3, 0)), 1.0, 0.0, 0.0, 0.0)
        compile_allocation()
