"""A city. The numbers are those of data/averwick; the tests work them out from the solutions."""

from collections.abc import Sequence

import numpy as np

from mndp_kit.course.exercises import function, number
from mndp_kit.solver.model.network import Floats


def _link_time(metres: float, speed: float, lanes: int, capacity: float, flow: float) -> float:
    return 0.06 * metres / speed * (1 + 0.15 * (flow / (lanes * capacity)) ** 4)


def _gravity(
    leaving: float, jobs: Sequence[float], minutes: Sequence[float], beta: float
) -> Floats:
    attractions: Floats = np.multiply(jobs, np.exp(np.multiply(-beta, minutes)))
    return leaving * attractions / float(attractions.sum())


EXERCISES = (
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
