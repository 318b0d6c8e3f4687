"""Divides money among links, by a model of what widening each would save. Compiled.

A link of capacity k, now widened by y0, saves s for each further unit of capacity. The model lets
that marginal saving fall off as `s * ((k + y0) / (k + y)) ** (q + 1)`. We call the exponent q the
link's stiffness. With fixed flows the model is exact when q is the link's BPR power. Rerouting
makes the true q lower, and a higher q gives a shorter, more cautious step.
"""

import functools
import math

import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.compiling import announced, compiled

# Rows of `links`: s, k, y0 and q as above, the coefficient of the cost, and the bounds on y.
SAVING, CAPACITY, ADDED, STIFFNESS, COST, LOWER, UPPER, ROWS = range(8)
# A trust region: one step may lower a link's marginal saving by at most e to this power.
_REACH = 8.0


@compiled
def _widen_at_price(price: float, links: Floats, power: float, y: Floats) -> tuple[float, float]:
    """Fill y so that each link's marginal saving equals `price` times its marginal cost.

    `power` is the exponent of the widening cost. Returns the cost of y, and its modelled saving.
    """
    spent = saved = 0.0
    for link in range(len(y)):
        saving, capacity, steep = links[SAVING, link], links[CAPACITY, link], links[STIFFNESS, link]
        now, charge = capacity + links[ADDED, link], price * links[COST, link] * power
        most = min(links[UPPER, link], now * math.exp(_REACH / (steep + 1)) - capacity)
        if saving <= 0.0:  # Widening does not help here, so take some back.
            added = links[ADDED, link] - 2 * now / (steep + 1)
        elif charge == 0.0 or (power != 1.0 and most <= 0.0):
            added = most
        elif power == 1.0:
            added = now * (saving / charge) ** (1 / (steep + 1)) - capacity
        else:
            # Solve the condition by Newton's method in log y. It is convex and increasing there, so
            # from the upper bound the steps never overshoot.
            added, level = most, math.log(saving / charge)
            for _ in range(50):
                excess = (steep + 1) * math.log((capacity + added) / now) - level
                excess += (power - 1) * math.log(added)
                if excess < 1e-9:
                    break
                added *= math.exp(-excess / ((steep + 1) * added / (capacity + added) + power - 1))
                if added < 1e-12 * capacity:
                    added = 0.0
                    break
        y[link] = added = max(min(added, most), links[LOWER, link])
        spent += links[COST, link] * added**power
        saved += saving * now / steep * (1 - (now / (capacity + added)) ** steep)
    return spent, saved


@compiled
def widen_within(
    money: float, weight: float, links: Floats, power: float, y: Floats
) -> tuple[float, float, float]:
    """Fill y with the widening that gains most, for at most this much `money`.

    Each unit of money adds `weight` to Z, so its price is at least that. If the budget binds, the
    price is raised by bisection until the money suffices. Returns the price, the cost of y and its
    modelled saving.
    """
    spent, saved = _widen_at_price(weight, links, power, y)
    if not spent > money:
        return weight, spent, saved
    typical = 0.0
    for link in range(len(y)):
        typical += max(links[SAVING, link], 0.0) * (links[CAPACITY, link] + links[ADDED, link])
    if typical == 0.0:
        return weight, spent, saved
    # Bracket the price widely around its natural scale. Halving the logarithm of the bracket 36
    # times leaves a relative error of 1e-9.
    low, high = weight + 1e-15 * typical / spent, weight + 1e15 * typical / spent
    for _ in range(36):
        middle = math.sqrt(low) * math.sqrt(high)
        if _widen_at_price(middle, links, power, y)[0] > money:
            low = middle
        else:
            high = middle
    spent, saved = _widen_at_price(high, links, power, y)
    return high, spent, saved


@functools.cache
def compile_allocation() -> None:
    with announced():
        widen_within(0.0, 0.0, np.zeros((ROWS, 0)), 1.0, np.zeros(0))
