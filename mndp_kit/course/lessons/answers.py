"""The right answer to each exercise, and its hints. `LESSON_2[0]` is exercise 2.1."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from mndp_kit.analysis.appraisal import appraise
from mndp_kit.analysis.winners import gains
from mndp_kit.course.examples import river_town, two_routes
from mndp_kit.course.exercises import function, names, number
from mndp_kit.course.lessons import lesson_10
from mndp_kit.io.read.files import bundled_folder
from mndp_kit.loading import load
from mndp_kit.paper import published
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import bundled
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.search.ddia import ddia
from mndp_kit.solver.search.evaluator import evaluate
from mndp_kit.solver.solve import solve
from mndp_kit.solver.traffic.assignment import assign

# 1. Start here.


def _plan(demand: float = 1.0, ruled_out: tuple[str, ...] = ()) -> Result:
    city = load("sioux-falls").with_budget(b1=2000, b2=2000).with_demand(demand)
    city = city.with_decisions(dict.fromkeys(ruled_out, "skip"))
    return ddia(city, continuous="gradient", progress=False)


LESSON_1 = (
    number(
        1.2 + 0.18 * (15.47 / 4.90) ** 4,
        "Use the formula for t with y = 0. In Python, a fourth power is written ** 4.",
        within=0.01,
        mistakes={
            0.18 * (15.47 / 4.90) ** 4: "That is the delay alone. Add the time f.",
            0.318: "That is in hours. Give minutes.",
        },
    ),
    number(
        lambda: _plan(1.2).objective / _plan().objective,
        "Demand is under More. With 2000 and 2000, divide Z at a demand of 1.2 by Z at 1.",
        within=0.02,
        mistakes={1.2: "That would hold if no trip got slower. Read Z from the explorer."},
    ),
    names(
        lambda: _plan(ruled_out=("Road 11-15", "Road 9-11")).built,
        "Keep the budget split. Click each road's marker until it shows a cross, and read the "
        "headline's last line. Give the whole name, with the word Road.",
    ),
)


# 2. Equilibrium and Braess's paradox.


def _gap(x: float) -> float:
    bridge, ring = 10 + x / 100, 25 + (3000 - x) / 200
    return (x * bridge + (3000 - x) * ring) / (3000 * min(bridge, ring)) - 1


def _shortcut_toll() -> float:
    narrow = 5 + 1500 / 100
    return (narrow + 40) - (narrow + 5 + narrow)


def _anarchy() -> float:
    city = bundled("sioux-falls")
    return assign(city).travel_time / assign(city, system_optimal=True).travel_time


LESSON_2 = (
    number(
        lambda: assign(two_routes().with_demand(1.5)).flows[0],
        "Set the two times equal, with 4,500 − x drivers on the ring road.",
        mistakes={
            3000: "The shares do not stay the same as demand grows. Solve the equation afresh.",
            2000: "That is the flow on the ring road.",
            2490: "Nearly, but the two times are not yet equal. The answer is exact.",
        },
    ),
    function(
        _gap,
        [(3000,), (1000,), (2000,), (2400,)],
        "Divide the total time by 3,000 times the smaller of the two times, and subtract 1.",
    ),
    number(
        _shortcut_toll,
        "With 1,500 drivers on each old route, time an old route and the route by the shortcut.",
        mistakes={20: "The shortcut's own 5 minutes count as well."},
    ),
    number(
        _anarchy,
        "Divide the equilibrium's travel_time by the system optimum's, and keep three decimals.",
        within=0.0006,
        mistakes={1.25: "That is Braess's network. Load Sioux Falls."},
    ),
)


# 3. DDIA step by step.


def _z(u: int, y: float) -> float:
    return evaluate(river_town(), Design([u], [y])).objective


def _best_single_project() -> tuple[str, ...]:
    six = bundled("six-node")
    return solve(six.with_rules(excludes=[six.project_names]), progress=False).built


LESSON_3 = (
    number(
        math.sqrt(3000 * 30000 / 40) - 1000,
        "Set the derivative of Z(0, y) to zero, with 40 y as the last term.",
        mistakes={1500: "That is the new capacity, 1,000 + y."},
    ),
    function(
        _z,
        [(0, 0), (0, 2000), (1, 0), (1, 1000), (1, 4000)],
        "With the bypass a trip takes 20 minutes, or less if the bridge is faster even with "
        "everyone on it. Both costs are weighted by 10.",
    ),
    number(
        lambda: (_z(0, 2000) - 3000 * 20) / 10,
        "Find the cost D at which Z(1, 0) = 60,000 + 10 D equals the best Z without the bypass.",
        mistakes={20000: "That is in vehicle-minutes. Divide by the cost weight to get money."},
    ),
    names(
        _best_single_project,
        "Give each project its own best y before you compare. DDIA's discrete step does not.",
    ),
)


# 4. The budget trap.


def _reachable() -> list[str]:
    costs = bundled("sioux-falls").projects.set_index("project")["cost"]
    return list(costs.index[costs <= costs["Road 19-22"]])


def _chance_of_three_misses() -> float:
    city = bundled("sioux-falls").with_budget(4000)
    starts = [u for u in product((0, 1), repeat=5) if city.projects["cost"].dot(u) <= 4000]
    runs = [ddia(city, u, continuous="gradient", progress=False) for u in starts]
    best = min(runs, key=lambda run: run.objective).built
    return (sum(run.built != best for run in runs) / len(runs)) ** 3


def _worth_trying(saving: float, cost: float, price: float) -> bool:
    return saving > price * cost


LESSON_4 = (
    names(
        _reachable,
        "The money for building never grows beyond the cost of the start. Write names in full.",
    ),
    number(
        3000 * 30000 / (1000 + 500) ** 2,
        "Differentiate T = 3,000 (10 + 30,000 / (1,000 + B)) with respect to B, at B = 500.",
        mistakes={-40: "The price is the time saved, so it is positive."},
    ),
    function(
        _worth_trying,
        [
            (10.9, 1800, 0.0015),
            (0.7, 1500, 0.0015),
            (3.0, 1000, 0.004),
            (3.0, 1000, 0.002),
            (3.0, 2000, 0.002),
            (5.0, 1000, 0.004),
        ],
        "Turn the cost into travel time by the price, and compare that with the saving.",
    ),
    number(
        _chance_of_three_misses,
        "Find the share of the runs that miss Road 11-15 alone. All three draws must miss.",
        within=0.012,
        mistakes={
            11 / 15: "That is the chance that one run misses.",
            11 * 10 * 9 / (15 * 14 * 13): "The same start may come up twice.",
            1 - (11 / 15) ** 3: "That is the chance that at least one run succeeds.",
        },
    ),
)


# 5. Budget splits and sweeps.


def _corners(costs: Sequence[float], total: float) -> list[float]:
    sums = {0.0}
    for cost in costs:
        sums |= {spent + cost for spent in sums if spent + cost <= total}
    return sorted(sums)


def _best_b1() -> float:
    """The best split gives building just what the best design for the total spends on it."""
    return solve(bundled("sioux-falls").with_budget(5000), progress=False).building_cost


def _best_z(budget: float) -> float:
    return solve(bundled("sioux-falls").with_budget(budget), progress=False).objective


LESSON_5 = (
    number(
        lambda: solve(river_town().with_budget(b1=1300, b2=500)).travel_time / 3000,
        "Can b1 pay for the bypass? If not, only b2 does any good.",
        mistakes={20: "The bypass costs 1,500, and money cannot pass from one fund to the other."},
    ),
    function(
        _corners,
        [
            ([3, 5], 6),
            ([1, 2, 3], 5),
            ([1500, 1650, 1800, 1950, 2100], 4000),
            ([8, 1, 4, 2, 16], 23),
            ([2, 2, 2], 7),
            ([5], 4),
        ],
        "Include 0, list equal sums once, keep a sum that equals the total, and sort the list.",
    ),
    number(
        _best_b1, "Sweep a total of 5,000 without a step.", mistakes={1800: "That is for 4,000."}
    ),
    number(
        lambda: _best_z(4000) - _best_z(4500),
        "Solve with total budgets of 4,000 and 4,500, and subtract the second Z from the first.",
        within=0.03,
        mistakes={
            0.85: "That is the estimate from the price. Solve again: the projects may change."
        },
    ),
)


# 6. Reproducing the paper.


def _total(x: float) -> float:
    return x * (10 + x / 100) + (3000 - x) * (25 + (3000 - x) / 200)


def _safe(z1: float, z2: float, error: float) -> bool:
    return abs(z1 - z2) > 2 * error


def _table_8() -> float:
    row: Any = published().query("table == 8").iloc[-1]
    return evaluate(bundled("sioux-falls").with_budget(4000), Design(row.u, row.y)).objective


def _flattered() -> float:
    rows: list[Any] = list(published().query("table == 5").itertuples())
    six = bundled("six-node")
    return float(sum(row.z_printed < evaluate(six, Design(row.u, row.y)).objective for row in rows))


LESSON_6 = (
    number(
        100 * (_total(1800) / _total(2000) - 1),
        "Find T with 1,800 on the bridge and 1,200 on the ring road, and compare it with 90,000.",
        mistakes={
            2.67: "Mind the sign: is T too high or too low?",
            -0.0267: "Give it in percent.",
            -2.74: "Divide by the converged value.",
        },
    ),
    function(
        _safe,
        [
            (10, 13, 1),
            (13, 10, 1),
            (10, 11.5, 1),
            (66.9, 67.4, 0.7),
            (66.9, 67.4, 0.2),
            (10, 13, 2),
            (10, 12.1, 1),
            (10, 11.9, 1),
        ],
        "Both values may be wrong, in opposite directions, and either may be the larger.",
    ),
    number(
        _table_8,
        "Evaluate mk.Design(row.u, row.y) on Sioux Falls with a budget of 4,000.",
        within=0.0005,
        mistakes={
            78.0074: "That is the printed Z.",
            81.59: "Set the budget, or money counts in Z.",
        },
    ),
    number(
        _flattered,
        "Count the rows of Table 5 whose printed Z is below their converged Z.",
        mistakes={16: "Not every error has the same sign."},
    ),
)


# 7. Your own town.


def _offers() -> Problem:
    bridge = [("Old Bridge", "Market"), ("Market", "Old Bridge")]
    street = [("School", "Old Bridge"), ("Old Bridge", "School")]
    return (
        load(bundled_folder("data") / "wrenford")
        .with_upgrade("Bridge deck", bridge, cost=1500, capacity=2100)
        .with_closure("Car-free school", street, cost=50)
        .with_rules(requires={"Car-free school": ["Dual Hill Road"]})
        .with_budget(6000)
    )


def _saved_per_driver(capacity: float) -> float:
    return 0.45 * ((3170 / 1500) ** 4 - (3170 / capacity) ** 4)


def _npv(cost: float, benefit: float, years: int, rate: float) -> float:
    return benefit * (1 - (1 + rate) ** -years) / rate - cost


def _losers() -> list[str]:
    plan = solve(_offers().with_decisions({"Car-free school": "build"}), progress=False)
    return list(gains(plan, by="origin").query("saving < 0")["origin"])


def _with_one_of_two() -> tuple[str, ...]:
    problem = _offers().with_rules(excludes=[("South bridge", "Bridge deck")])
    return solve(problem, progress=False).built


def _break_even() -> float:
    plan = solve(_offers(), progress=False)
    worth = appraise(plan, value_of_time=1, periods_per_year=500, years=30, discount_rate=0.04)
    return float(1 / worth["benefit_cost_ratio"].iloc[0])


LESSON_7 = (
    number(
        3170 * _saved_per_driver(1800),
        "Find the crossing time at capacities of 1,500 and 1,800, with 3,170 vehicles in both.",
        within=0.003,
        mistakes={
            _saved_per_driver(1800): "That is one driver's saving. How many drivers are there?",
            3170 * _saved_per_driver(3300): "1,800 is the new capacity, and not the increase.",
        },
    ),
    function(
        _npv,
        [(100, 110, 1, 0.05), (1500, 2100, 30, 0.04), (900, 50, 10, 0.07)],
        "Divide the benefit of year k by (1 + rate) ** k, for k from 1 to years, add these up, "
        "and subtract the cost.",
    ),
    names(
        _losers,
        'In mk.gains(today, car_free, by="origin"), look for the rows whose saving is negative.',
    ),
    names(
        _with_one_of_two,
        "Give with_rules a list of pairs as excludes=, solve the problem that it returns, and "
        "read the result's built.",
    ),
    number(
        _break_even,
        "Benefits are proportional to the value of time. At what value is the whole design's "
        "benefit-cost ratio 1?",
        within=0.04,
        mistakes={9.68: "That is the ratio at 12 euros. By what factor may the benefits shrink?"},
    ),
)


# 8. How good is this design?


def _survivors(bounds: Sequence[float], incumbent: float) -> int:
    return sum(bound < incumbent for bound in bounds)


def _bound_without_11_15() -> float:
    city = bundled("sioux-falls")
    u = [int(name != "Road 11-15") for name in city.project_names]
    return assign(city, Design(u), system_optimal=True).travel_time


def _least_at(nu: float, reference: float) -> float:
    return (1500 + nu * (2000 + reference) / 2) / (1 + nu)


def _two_link_bound(nu: float, reference: float) -> float:
    x = _least_at(nu, reference)
    return 86250 + 0.015 * ((x - 1500) ** 2 + nu * (x - 2000) * (x - reference))


LESSON_8 = (
    number(
        (500 - 485) / (500 - 470),
        "Divide the saving achieved by the greatest saving that the bound allows.",
        mistakes={50: "Give a share between 0 and 1.", 0.031: "That is the optimality gap."},
    ),
    function(
        _survivors,
        [
            ([60, 70, 80], 75),
            ([60, 70, 80], 70),
            ([60, 70, 80], 50),
            ([80, 60, 90, 70, 70], 75),
            ([60, 90, 65], 70),
        ],
        "A family survives only if its bound is strictly below the incumbent.",
    ),
    number(
        _bound_without_11_15,
        "Build the four other projects, and assign with system_optimal=True.",
        within=0.001,
        mistakes={101.06: "That is the equilibrium with nothing built."},
    ),
    number(
        404.09 * (1 - 0.001),
        "Solve (Z − L) / Z = 0.001 for L, and keep two decimals.",
        within=0.00002,
        mistakes={363.68: "0.1% is 0.001, not 0.1."},
    ),
    function(
        _two_link_bound,
        [(0, 2000), (1, 2000), (9, 2000), (1, 1800), (3, 2400)],
        "Set the derivative in x to zero, and put that x into T and into the added term.",
        within=0.0001,
    ),
)


# 9. A city. The numbers are those of data/averwick; the tests work them out from the solutions.


def _link_time(metres: float, speed: float, lanes: int, capacity: float, flow: float) -> float:
    return 0.06 * metres / speed * (1 + 0.15 * (flow / (lanes * capacity)) ** 4)


def _gravity(
    leaving: float, jobs: Sequence[float], minutes: Sequence[float], beta: float
) -> Floats:
    attractions: Floats = np.multiply(jobs, np.exp(np.multiply(-beta, minutes)))
    return leaving * attractions / float(attractions.sum())


LESSON_9 = (
    function(
        _link_time,
        [
            (1000, 60, 1, 900, 0),
            (500, 30, 1, 500, 750),
            (396, 50, 2, 800, 3200),
            (800, 80, 3, 1700, 6000),
        ],
        "The free-flow time is 60 times the kilometres over the speed, and the capacity is that "
        "of all lanes together.",
    ),
    number(
        7742,
        "Add up the cells of peak whose row is in south and whose column is not.",
        mistakes={
            77420: "That is a whole day's. Use peak, and not matrix.",
            3889: "Those are the southbound trips. Origins are rows, and destinations columns.",
        },
    ),
    number(
        7.52,
        "Load with options | {'capacity_per_lane': False}, assign, and divide the time by trips.",
        within=0.01,
        mistakes={
            6.155: "That is the time with all lanes counted. Did you assign the new problem?"
        },
    ),
    number(
        0.236,
        "Read benefit_cost_ratio in the row of mk.appraise(plan, ...) whose part is 'widening'.",
        within=0.05,
        mistakes={
            1.63: "That is for the whole design, or for the bridge. The widening has its own row."
        },
    ),
    function(
        _gravity,
        [(1000, [2000, 6000, 0], [5, 15, 1], 0.2), (400, [100, 300, 900], [12, 3, 8], 0.1)],
        "Each destination gets its attraction's share of the sum of all attractions.",
        within=0.005,
    ),
)


# Lesson 10 has its programs, and their trials, in a module of its own.
LESSON_10 = lesson_10.EXERCISES


# 11. Price it or build it.


def _toll(flow: float, delay: float, capacity: float, power: float) -> float:
    return power * delay * math.pow(flow / capacity, power)


def _shares(times: Sequence[float], theta: float) -> list[float]:
    weights = [math.exp(-theta * time) for time in times]
    return [weight / sum(weights) for weight in weights]


LESSON_11 = (
    function(
        _toll,
        [(1500, 10, 1000, 1), (3170, 0.45, 1500, 4), (800, 2, 900, 2)],
        "Differentiate t with respect to x, and multiply the slope by x.",
    ),
    number(
        11000 / 3,
        "Solve Q = 4,500 − 37.5 t together with t = 10 + Q / 300.",
        mistakes={
            3750: "That is the demand at 20 minutes. But the new trips slow the bridge down.",
            4200: "That is for an elasticity of −1.",
        },
    ),
    function(
        _shares,
        [([30, 30], 0.1), ([20, 25], 0.1), ([20, 25], 0.5), ([12, 10, 15], 0.3)],
        "Divide each route's exp(−θ t) by the sum over all routes.",
    ),
    number(
        15000 / (15000 + 23400),
        "Weigh the saving of 15,000 and the loss of 23,400 so that they cancel.",
        within=0.005,
        mistakes={
            23400 / (15000 + 23400): "That is the probability of the quiet future.",
            0.625: "At that probability the average demand is 2,000. Average the totals instead.",
        },
    ),
)
