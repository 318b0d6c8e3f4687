"""Two classic methods for y, which judge a widening as if no driver changed route."""

import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.allocation import compile_allocation, widen_within
from mndp_kit.solver.search.steps.continuous import ContinuousStep, reach

_ROUNDS = 30
_SETTLED = 1e-4  # Optimisation-assignment ends once no y moves by this share of its capacity.
_HALVINGS = 14


def optimisation_assignment(step: ContinuousStep) -> Floats:
    """Choose the best y for the present flows, assign the traffic again, and repeat."""
    y, least, most = step.start, np.zeros(len(step.start)), reach(step)
    problem = step.problem
    capacity = problem.roads(step.u).capacity[problem.network.expandable]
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
    """Return the best affordable y from `least` to `most`, with the flows fixed at those of y."""
    compile_allocation()
    problem, best = step.problem, np.empty(len(y))
    links, weight = problem.network.expandable, problem.money_weight
    saving = weight * problem.marginal_costs(y) - step.gradient(y, reroutes=False)
    # With the link's power as its stiffness, the model of savings is exact at fixed flows.
    power = np.maximum(problem.network.power[links], 1e-9)
    capacity = problem.roads(step.u).capacity[links]
    table = np.array([saving, capacity, y, power, problem.expansion_costs, least, most])
    widen_within(step.budget, weight, table, problem.expansion_cost_power, best)
    return best
