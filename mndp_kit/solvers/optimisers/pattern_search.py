"""The pattern search of Hooke and Jeeves, which the paper uses for y."""

import math
from collections.abc import Callable

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.solvers.evaluator import TIE
from mndp_kit.solvers.subproblems import Widening

_HALVINGS = 4


def hooke_jeeves(step: Widening) -> Floats:
    """The paper's pattern search, with an exterior penalty on overspending.

    Strides run from 1 down to 1/16, times the power of ten that suits the links' capacities.
    """
    network = step.instance.network
    typical = np.median(network.capacity[network.expandable])
    first_stride = 10.0 ** math.floor(math.log10(typical / 2))
    y = step.start
    if math.isinf(step.budget) or step.budget == 0:
        return _pattern_search(step, y, first_stride, lambda y: 0.0)
    size = step.at(y).objective
    for weight in (1.0, 10.0, 100.0, 1000.0):

        def penalty(y: Floats, weight: float = weight) -> float:
            overspend = max(step.instance.widening_cost(y) / step.budget - 1, 0.0)
            return weight * size * overspend**2

        y = _pattern_search(step, y, first_stride, penalty)
        if step.instance.widening_cost(y) <= step.budget * 1.002:
            break
    step.at(step.fit(y))
    return step.best.y


def _pattern_search(
    step: Widening, base: Floats, stride: float, penalty: Callable[[Floats], float]
) -> Floats:
    def value(y: Floats, to_beat: float = math.inf) -> float:
        extra = penalty(y)
        return extra if extra > to_beat else step.at(y, to_beat - extra).objective + extra

    def explore(y: Floats, best: float) -> tuple[Floats, float]:
        for link in range(len(y)):
            for move in (stride, -stride):
                trial = y.copy()
                trial[link] = min(max(y[link] + move, 0.0), step.upper[link])
                if trial[link] != y[link] and (found := value(trial, best)) < best * (1 - TIE):
                    y, best = trial, found
                    break
        return y, best

    lowest = value(base)
    for _ in range(_HALVINGS + 1):
        while True:
            y, found = explore(base, lowest)
            if found >= lowest * (1 - TIE):
                break
            while found < lowest * (1 - TIE):
                leap = np.clip(2 * y - base, 0.0, step.upper)
                base, lowest = y, found
                y, found = explore(leap, value(leap))
        stride /= 2
    return base
