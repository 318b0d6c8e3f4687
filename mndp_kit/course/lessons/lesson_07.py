"""Your own town."""

from mndp_kit.analysis.appraisal import appraise
from mndp_kit.analysis.winners import gains
from mndp_kit.course.exercises import function, names, number
from mndp_kit.io.read.files import bundled_folder
from mndp_kit.loading import load
from mndp_kit.problem import Problem
from mndp_kit.solver.solve import solve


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


EXERCISES = (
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
