"""Seeded tiny problems with every kind of project, rule and budget, in any units."""

import itertools

import numpy as np
import pandas as pd
from builders import network

import mndp_kit as mk


def tiny_problem(seed, time=1.0, flow=1.0, money=1.0):
    """A Braess diamond with two links to widen. The other arguments multiply those quantities."""
    random = np.random.default_rng(seed)
    uniform, cost_power = random.uniform, random.choice([1, 1.5, 2])

    def link(tail, head, free, delay, power, **more):
        return (tail, head, free * time, delay * time, uniform(1.5, 4) * flow, power, more)

    def any_link(**more):
        ends = random.choice(5, 2, replace=False).tolist()
        free, delay = (uniform(0, most) * (random.random() < 0.8) for most in (12, 6))
        return link(*ends, free, delay, random.choice([0, 0.5, 1, 2.5, 4]), **more)

    links = [
        link(0, 1, uniform(0, 1), 5, random.choice([1, 2])),
        link(1, 3, uniform(8, 12), random.choice([0, 1]), 1),
        link(0, 2, uniform(8, 12), 2, random.choice([0, 0.5, 4])),
        link(2, 3, uniform(0, 1), 5, random.choice([1, 4])),
        link(3, 4, 1, 1, 4),
        any_link(),
        any_link(),
        link(1, 2, uniform(0, 1), uniform(0, 1), 1, project="shortcut"),
        any_link(project="bypass"),
        any_link(project="bypass"),
    ]
    for place in random.choice([0, 3]), random.choice([2, 4, 5, 7, 8]):
        links[place][6].update(
            expansion_cost=uniform(0.3, 3) * money / flow**cost_power,
            max_expansion=random.choice([None, 2.0 * flow]),
        )
    trips = [(0, 3, uniform(2, 7)), (0, 4, uniform(0, 2)), (1, 4, uniform(0, 2)), (2, 2, 1)]
    is_zone = np.arange(5) == random.choice([0, 1, 2, -1])
    problem = network(
        links,
        [(origin, destination, count * flow) for origin, destination, count in trips],
        {"shortcut": uniform(0, 3) * money, "bypass": uniform(0, 6) * money},
        nodes=pd.DataFrame({"node": range(5), "through": ~is_zone}),
    )
    upgraded, closed = (int(random.choice(ids)) for ids in ([1, 3, 4], [1, 2, 4, 6]))
    problem = problem.with_upgrade(
        "upgrade",
        [upgraded],
        cost=uniform(0, 6) * money,
        capacity=uniform(1, 8) * flow,
        free_flow_time=random.choice([None, uniform(0.5, 1.2) * links[upgraded - 1][2]]),
    ).with_closure("closure", [closed], cost=random.choice([0, uniform(0, 1)]) * money)
    first, second, third = random.permutation(problem.project_names)[:3].tolist()
    if random.random() < 0.5 and {first, second} != {"upgrade", "closure"}:
        problem = problem.with_rules(requires={first: [second]})
    if random.random() < 0.4:
        problem = problem.with_rules(excludes=[(second, third)])
    if random.random() < 0.3:
        problem = problem.with_closed_links([7])
    b1, b2 = uniform(0, 10, 2) * money
    budget = [{}, {"total": b1 + b2 / 2}, {"b1": b1, "b2": b2}][seed % 3]
    if random.random() < 0.3:
        is_cheap = problem.projects["cost"][0] <= b1 and first != "shortcut"
        problem = problem.with_decisions({"shortcut": "build" if is_cheap else "skip"})
    weight = uniform(0.5, 3) * time * flow / money
    problem = problem.with_costs(cost_weight=weight, expansion_cost_power=cost_power)
    return problem.with_budget(**budget)


def grid_of_designs(problem, steps):
    """Every feasible design of a grid in y, evaluated. It reaches to the edge of the budget."""
    links = problem.links.dropna(subset="expansion_cost")
    prices, power = links["expansion_cost"].to_numpy(), problem.expansion_cost_power
    congestible = links["delay_at_capacity"] * links["power"] > 0
    limits = links["max_expansion"].fillna(np.inf).where(congestible, 0).to_numpy()
    allowed = {"free": (0, 1), "build": (1,), "skip": (0,)}
    for u in itertools.product(*(allowed[word] for word in problem.projects["decision"])):
        try:
            plain = mk.evaluate(problem, mk.Design(u))
        except mk.InputError:  # It breaks a rule, or strands trips.
            continue
        if not plain.within_budget:
            continue
        money = min(problem.budget.for_widening(plain.building_cost), plain.objective / 4)
        most = np.where(plain.links["open"][links.index], limits, 0)
        for shares in itertools.product(np.linspace(0, 1, steps), repeat=len(prices)):
            if sum(shares) <= 1 + 1e-9:
                y = (np.array(shares) * money * (1 - 1e-9) / prices) ** (1 / power)
                yield mk.evaluate(problem, mk.Design(u, np.minimum(y, most)))
