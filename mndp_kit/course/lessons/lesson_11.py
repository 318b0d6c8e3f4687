"""Price it or build it."""

import math
from collections.abc import Sequence

from mndp_kit.course.exercises import function, number


def _toll(flow: float, delay: float, capacity: float, power: float) -> float:
    return power * delay * math.pow(flow / capacity, power)


def _shares(times: Sequence[float], theta: float) -> list[float]:
    weights = [math.exp(-theta * time) for time in times]
    return [weight / sum(weights) for weight in weights]


EXERCISES = (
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
