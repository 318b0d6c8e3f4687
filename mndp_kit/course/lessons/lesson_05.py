"""Budget splits and sweeps."""

from collections.abc import Sequence

from mndp_kit.course.examples import river_town
from mndp_kit.course.exercises import function, number
from mndp_kit.scenario.state import bundled
from mndp_kit.solver.solve import solve


def _corners(costs: Sequence[float], total: float) -> list[float]:
    sums = {0.0}
    for cost in costs:
        sums |= {spent + cost for spent in sums if spent + cost <= total}
    return sorted(sums)


def _best_b1() -> float:
    """The best split gives building just what the best design for the total spends on it."""
    return solve(bundled("sioux-falls").with_budget(5000), progress=False).building_cost


def _z(budget: float) -> float:
    return solve(bundled("sioux-falls").with_budget(budget), progress=False).objective


EXERCISES = (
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
        lambda: _z(4000) - _z(4500),
        "Solve with total budgets of 4,000 and 4,500, and subtract the second Z from the first.",
        within=0.03,
        mistakes={
            0.85: "That is the estimate from the price. Solve again: the projects may change."
        },
    ),
)
