"""The most that a budget can gain from capacity at given prices: a compiled, relaxed knapsack."""

import numpy as np

from mndp_kit.model.network import Bools, Floats
from mndp_kit.runtime.compiling import compiled
from mndp_kit.solvers.bounding.offers import Offers, cost_of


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
def most_gain(
    offers: Offers, worth: Floats, built: Bools, free: Bools, widening: Floats
) -> tuple[float, Floats]:
    """The most that capacity can be worth, less the weighted money; and each project's margin."""
    costs, cost_power, money, b2 = offers.costs, offers.cost_power, offers.money, offers.b2
    profits, certain, paid = np.empty(len(costs)), worth[0], cost_of(offers, built)
    for project in range(len(costs)):
        profits[project] = worth[project + 1] if free[project] else 0.0
        if built[project]:
            certain += worth[project + 1]
    if money == np.inf:
        price = offers.money_weight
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
