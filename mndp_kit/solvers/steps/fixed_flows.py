"""Two classic methods for y, which judge a widening as if no driver changed route."""

import math

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.model.problem import instance_of
from mndp_kit.solvers.steps.continuous import ContinuousStep
from mndp_kit.solvers.steps.scales import reach

_ROUNDS = 30
_SETTLED = 1e-4  # of a link's capacity
_HALVINGS = 14
_BISECTIONS = 40
# The price of money is sought down to this share of the highest that makes sense.
_LEAST_PRICE = 1e-20


def optimisation_assignment(step: ContinuousStep) -> Floats:
    """Choose the best y for the present flows, assign the traffic again, and repeat."""
    y, least, most = step.start, np.zeros(len(step.start)), reach(step)
    instance = instance_of(step.problem)
    capacity = instance.roads(step.u).capacity[instance.network.expandable]
    for _ in range(_ROUNDS):
        before, y = y, step.fit(_best_for_flows(step, y, least, most))
        if (np.abs(y - before) <= _SETTLED * capacity).all():
            break
    step.objective(y)
    return step.best


def equilibrium_decomposed(step: ContinuousStep) -> Floats:
    """Search all links at once by bisection, with one equilibrium for each halving.

    After Suwansirikul, Friesz and Tobin (1987). A link keeps the half of its interval in which its
    own delay and cost are least, with money priced so that the budget holds.
    """
    least, most = np.zeros(len(step.start)), reach(step)
    for _ in range(_HALVINGS):
        middle = (least + most) / 2
        wanted = _best_for_flows(step, middle, least, most)
        rises = wanted > middle * (1 + 1e-7)
        least, most = np.where(rises, middle, least), np.where(rises, most, middle)
    step.objective(step.fit(wanted))
    return step.best


def _best_for_flows(step: ContinuousStep, y: Floats, least: Floats, most: Floats) -> Floats:
    """The best affordable widening between the bounds, if the flows at y stayed as they are."""
    instance = instance_of(step.problem)
    links, roads, z = instance.network.expandable, instance.roads(step.u), step.objective(y)
    flows, power = step.flows(y)[links], instance.network.power[links]
    capacity, delay = roads.capacity[links], roads.delay_at_capacity[links]
    if instance.periods:  # Take the one flow at which widening saves what it does in all periods.
        state, traffic = step._point(y).state, step._trials.evaluator.traffic  # noqa: SLF001
        saving = -traffic.capacity_gradient(state, math.inf)[links]
        ratios = np.divide(saving, power * delay, out=np.zeros(len(y)), where=saving > 0)
        flows = (capacity + y) * ratios ** (1 / (power + 1))

    def worthwhile(price: float) -> Floats:
        def pays(y: Floats) -> Floats:
            saving = power * delay * (flows / (capacity + y)) ** (power + 1)
            surplus: Floats = saving - price * instance.marginal_costs(y)
            return surplus

        low, high = least, most
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            gains = pays(middle) > 0
            low, high = np.where(gains, middle, low), np.where(gains, high, middle)
        return np.where(pays(most) > 0, most, low)

    if math.isinf(step.budget) or step.budget == 0 or z == 0:
        return worthwhile(instance.money_weight)
    # At this price the whole budget would cost far more than all the delay that it could save.
    dear = 1e3 * abs(z) / step.budget
    cheap = dear * _LEAST_PRICE
    if instance.widening_cost(ample := worthwhile(cheap)) <= step.budget * (1 + 1e-12):
        return ample
    for _ in range(_BISECTIONS):
        price = math.sqrt(cheap * dear)
        if instance.widening_cost(worthwhile(price)) > step.budget * (1 + 1e-12):
            cheap = price
        else:
            dear = price
    return worthwhile(dear)
