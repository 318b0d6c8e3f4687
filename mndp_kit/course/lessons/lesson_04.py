"""The budget trap."""

from itertools import product

from mndp_kit.course.exercises import function, names, number
from mndp_kit.scenario.state import bundled
from mndp_kit.solver.search.ddia import ddia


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


EXERCISES = (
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
