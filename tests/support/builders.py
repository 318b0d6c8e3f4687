"""Small problems for tests."""

from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import mndp_kit as mk

ROOT = Path(__file__).parents[2]
COLUMNS = ["from", "to", "free_flow_time", "delay_at_capacity", "capacity", "power"]
NASTY_NAMES = ["=SUM(A1)", "<b>x</b>", "$5 road$", "'); import os #", "Zürich", "-x", "$\\frac$"]


def network(links, trips, projects=None, **options):
    """Links are rows of COLUMNS, optionally with a dict of other columns at the end."""
    rows = [dict(zip(COLUMNS, link, strict=False)) | dict(*link[6:]) for link in links]
    if projects:
        options["projects"] = pd.DataFrame(projects.items(), columns=["project", "cost"])
    demand = pd.DataFrame(trips, columns=["origin", "destination", "trips"])
    table = pd.DataFrame(rows)
    if "project" in table:  # Beside blanks, pandas would round a long number to a float.
        table["project"] = pd.Series([row.get("project") for row in rows], dtype=object)
    return mk.load(table, trips=demand, **options)


def island():
    """Node 3 can only be reached by building the ferry or the bridge."""
    links = [
        (1, 2, 1, 1, 1, 1, {"expansion_cost": 1}),
        (2, 3, 9, 1, 1, 1, {"project": "ferry"}),
        (2, 3, 1, 1, 1, 1, {"project": "bridge"}),
    ]
    return network(links, [(1, 3, 2)], {"ferry": 2, "bridge": 5})


def nasty():
    names = NASTY_NAMES
    links = [(a, b, 1, 1, 1, 4, {"expansion_cost": 1}) for a, b in pairwise(names)]
    links += [(names[0], end, 1, 1, 1, 4, {"project": end}) for end in names[2:]]
    links += [(names[1], names[-1], 1, 1, 1, 4, {"project": name}) for name in names[:2]]
    units = {"money": "$ or $", "time": "<i>s</i>"}
    trips = [(names[0], end, 3) for end in names[2:]]
    return network(links, trips, dict.fromkeys(names, 1), name="<b>x</b>", units=units)


def random_problem(seed, widening):
    """A Braess diamond with random links and projects around it, and any kind of budget."""
    random = np.random.default_rng(seed)
    wide, narrow = (random.uniform(8, 12), 0, 1, 1), (random.uniform(0, 1), 5, 3, 1)
    links = [(0, 1, *narrow), (1, 3, *wide), (0, 2, *wide), (2, 3, *narrow), (3, 4, 1, 1, 4, 4)]
    links = [(*link, {}) for link in links] + [
        (1, 2, random.uniform(0, 1), 0, 1, 1, {"project": "p0"})
    ]
    projects = {"p0": random.uniform(0, 3)}
    for count in range(random.integers(3, 8)):
        ends = random.choice(5, 2, replace=False).tolist()
        law = random.uniform(0, 14), random.uniform(0, 6), random.uniform(1, 5)
        name = f"p{random.integers(1, 6)}" if count else None
        links.append((*ends, *law, random.choice([0.5, 1, 2.5, 4]), {"project": name}))
        projects |= {name: random.uniform(0, 8)} if name else {}
    for link in links if widening else ():
        if random.random() < 0.5:
            most = random.choice([None, 2.0])
            link[6].update(expansion_cost=random.uniform(0.3, 3), max_expansion=most)
    trips = [
        (0, 3, random.uniform(2, 7)),
        (0, 4, random.uniform(0, 2)),
        (1, 4, random.uniform(0, 2)),
    ]
    problem = network(links, trips, projects).with_costs(
        expansion_cost_power=random.choice([1, 1.5, 2])
    )
    first, second = random.uniform(0, 12, 2)
    budgets = [{}, {"total": first}, {"b1": first, "b2": second}]
    return problem.with_budget(**budgets[random.integers(3)])


def with_every_kind(problem, seed):
    """Add random upgrades, closures, mixed projects, rules and decisions to a random problem."""
    random = np.random.default_rng([seed, 1])
    existing = problem.links.query("project.isna()").set_index("link")

    def upgrade(problem, name, **options):
        link = int(random.choice(existing.index))
        values = {
            "capacity": existing["capacity"][link] * random.choice([0.5, 2, 4]),
            "free_flow_time": existing["free_flow_time"][link] * random.choice([0, 0.4, 0.8, 2]),
        }
        chosen = [["capacity"], ["free_flow_time"], [*values]][random.integers(3)]
        values = {key: values[key] for key in chosen}
        return problem.with_upgrade(name, [link], cost=random.uniform(0, 4), **values, **options)

    def closure(problem, name, **options):
        link = int(random.choice(existing.index))
        return problem.with_closure(name, [link], cost=random.choice([0, 0.5]), **options)

    def rule(problem):
        first, second = random.choice(problem.project_names, 2, replace=False).tolist()
        if random.random() < 0.5:
            return problem.with_rules(requires={first: [second]})
        return problem.with_rules(excludes=[(first, second)])

    def decision(problem):
        name = str(random.choice(problem.project_names))
        return problem.with_decisions({name: str(random.choice(["build", "skip"]))})

    for count in range(random.integers(2, 4)):
        problem = [upgrade, closure][random.integers(2)](problem, f"q{count}")
    for _ in range(random.integers(0, 6)):
        kind = random.choice([upgrade, closure, rule, rule, decision])
        with suppress(mk.InputError):  # A contradiction, or a link changed twice.
            if kind in (rule, decision):
                problem = kind(problem)
            else:
                problem = kind(problem, str(random.choice(problem.project_names)), extend=True)
    return problem


def awkward_network(seed):
    """Whole-number times make ties; some links are constant or take no time; powers are mixed."""
    random = np.random.default_rng(seed)
    nodes = int(random.integers(2, 9))
    ends = [(node, (node + 1) % nodes) for node in range(nodes)]
    ends += [random.choice(nodes, 2, replace=False).tolist() for _ in range(random.integers(1, 20))]
    draw = random.choice
    links = [
        (*pair, draw(4), draw([0, 1, 1, 2, 10]), draw([1, 5, 10]), draw([0, 0.5, 1, 2, 4, 4, 8]))
        for pair in ends
    ]
    pairs = {tuple(draw(nodes, 2, replace=False).tolist()) for _ in range(random.integers(1, 9))}
    return network(links, [(*pair, draw([1, 5, 10, 15, 40])) for pair in sorted(pairs)])


def grid_town(side=11, widening=True):
    """A congested grid with diagonal projects: large enough for loose equilibria and threads."""
    random = np.random.default_rng(0)
    cells = [(x, y) for x in range(side) for y in range(side)]
    ends = [(a, b) for a in cells for b in cells if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
    links = [(cells.index(a), cells.index(b), random.uniform(1, 2), 0.3, 9, 4) for a, b in ends]
    zones = random.choice(len(cells), 24, replace=False).tolist()
    town = network(links, [(a, b, 1) for a in zones for b in zones if a != b])
    for count, node in enumerate(range(2 * side + 2, 9 * side, side + 2)):
        road = {"cost": 2 + count % 3, "free_flow_time": 1.5, "capacity": 9}
        town = town.with_project(f"Cut {count}", [(node, node + side + 1)], **road)
    if widening:
        town = town.with_expandable(mk.link_values(town)["link"][:8], cost=0.3, max_expansion=9)
    return town.with_budget(9)
