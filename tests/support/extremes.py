"""Seeded small problems with steep or nearly flat links, on any scale and under any traffic."""

from contextlib import suppress

import numpy as np
from builders import network
from traffic_models import randomly_under

import mndp_kit as mk
from mndp_kit.solver.bound.family import Effort

STEEP = (0.5, 1, 1, 2, 4, 4, 12)
EXTREME = (1e-9, 0.003, 0.05, 0.999, 1, 1.001, 4, 30, 120)
# Logit is left out, since splitting y cannot close its gap.
_MODELS = ("plain", "plain", "plain", "tolls", "periods", "background", "elasticity", "together")


def steep_problem(seed, powers=STEEP, decades=0, widenable=(1, 2, 3)):
    """A Braess diamond with further links and projects, and a few links that can be widened.

    Times, flows and money are each multiplied by up to `decades` powers of ten, either way.
    """
    random = np.random.default_rng([seed, 4])
    uniform = random.uniform
    model = _MODELS[seed % len(_MODELS)]
    time, flow, money = 10 ** uniform(-decades, decades, 3)
    if model not in ("plain", "elasticity"):  # Their tolls and further trips have a fixed scale.
        time = flow = 1.0
    cost_power = random.choice([1, 1, 1.3, 2, 3])

    def link(tail, head, free, delay, **more):
        power = random.choice(powers)
        capacity = uniform(0.8, 5) if power < 20 else uniform(4, 8)
        return (tail, head, free * time, delay * time, capacity * flow, power, more)

    def any_link(**more):
        ends = random.choice(5, 2, replace=False).tolist()
        return link(*ends, uniform(0, 10), uniform(0, 6) * (random.random() < 0.8), **more)

    links = [link(*ends, uniform(0, 1), uniform(3, 6)) for ends in ((0, 1), (2, 3))]
    links += [link(*ends, uniform(8, 11), random.choice([0, 0.5, 1])) for ends in ((1, 3), (0, 2))]
    links += [link(1, 2, uniform(0, 1), uniform(0, 3)), link(3, 4, uniform(0, 3), uniform(0, 5))]
    links += [any_link() for _ in range(random.integers(3))]
    projects = {f"p{count}": uniform(0, 6) * money for count in range(random.integers(3))}
    links += [any_link(project=name) for name in projects]
    for place in random.choice(len(links), random.choice(widenable), replace=False):
        links[place][6].update(
            expansion_cost=uniform(0.1, 3) * money / flow**cost_power,
            max_expansion=random.choice([None, uniform(1, 6) * flow]),
        )
    trips = [(0, 3, uniform(2, 7) * flow), (1, random.choice([2, 4]), uniform(0.1, 3) * flow)]
    problem = network(links, trips, projects)
    for name in ("q0", "q1")[: random.integers(3)]:
        place = int(random.integers(6))
        capacity = links[place][4] * random.choice([0.5, 2, 4])
        cost = uniform(0, 4) * money
        with suppress(mk.InputError):
            problem = problem.with_upgrade(name, [place + 1], cost=cost, capacity=capacity)
    weight = uniform(0.3, 2) * time * flow / money
    problem = problem.with_costs(cost_weight=weight, expansion_cost_power=cost_power)
    first, second = uniform(0, 12, 2) * money
    budget = [{}, {"total": first}, {"b1": first, "b2": second}][random.integers(3)]
    return randomly_under(problem.with_budget(**budget), model, seed)


def extreme_case(seed):
    """A problem with extreme powers and scales, and the rounds to spend on each node's bound."""
    efforts = None, Effort(1, 1), Effort(40, 60), None, Effort(2, 3)
    return steep_problem(seed, EXTREME, 8, (0, 1, 2, 3)), efforts[seed % len(efforts)]
