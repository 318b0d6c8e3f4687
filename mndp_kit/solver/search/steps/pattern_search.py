"""The pattern search of Hooke and Jeeves, which the paper uses for y."""

import math
from collections.abc import Callable

import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.steps.continuous import ContinuousStep
from mndp_kit.solver.search.tuning import TIE

# The first step length, as a share of the links' median capacity, and how often it is halved. On
# the paper's networks this gives about the paper's own steps, from 1 down to 1/16.
_FIRST_STRIDE = 0.25
_HALVINGS = 4

# The function to minimise. It takes y and a value to beat, above which it may stop early.
Value = Callable[[Floats, float], float]


def hooke_jeeves(step: ContinuousStep) -> Floats:
    """Run the paper's pattern search, with an exterior penalty on overspending."""
    network = step.problem.network
    typical = float(np.median(network.capacity[network.expandable]))
    first = min(_FIRST_STRIDE * typical, float(step.upper.max()))
    strides = [first / 2**halvings for halvings in range(_HALVINGS + 1)]
    y = step.start
    if math.isinf(step.budget) or step.budget == 0:
        return _pattern_search(_penalised(step, 0.0), y, step.upper, strides)
    # Raise the penalty until the overspending is at most 0.2%.
    for weight in (1.0, 10.0, 100.0, 1000.0):
        y = _pattern_search(_penalised(step, weight * step.scale), y, step.upper, strides)
        if step.cost(y) <= step.budget * 1.002:
            break
        strides = strides[-3:]  # A stiffer penalty moves y only a little.

    def within_budget(y: Floats, to_beat: float) -> float:
        return step.objective(step.fit(y), to_beat)

    # Coordinate moves get stuck in the narrow valley that the penalty makes along the budget. So
    # finish with moves that are projected onto the budget, and can slide along it.
    _pattern_search(within_budget, y, step.upper, strides[-1:])
    return step.best


def _penalised(step: ContinuousStep, weight: float) -> Value:
    """Return Z plus `weight` times the square of the share by which y exceeds the budget."""
    widening_cost = step.problem.widening_cost

    def value(y: Floats, to_beat: float) -> float:
        cost = widening_cost(y)
        if cost <= step.budget:
            return step.objective(y, to_beat)
        if cost <= step.budget * (1 + 1e-9):  # Rounding must not decide what is affordable.
            return step.objective(step.fit(y), to_beat)
        extra = weight * (cost / step.budget - 1) ** 2
        return extra if extra > to_beat else step.objective(y, to_beat - extra) + extra

    return value


def _pattern_search(value: Value, base: Floats, upper: Floats, strides: list[float]) -> Floats:
    """Minimise `value` from `base` by Hooke and Jeeves's method, at each step length in turn.

    An exploratory move tries each coordinate up and down. After a success, a pattern move repeats
    the whole displacement, and explores again from there.
    """

    def explore(y: Floats, best: float, stride: float) -> tuple[Floats, float]:
        for link in range(len(y)):
            for move in (stride, -stride):
                trial = y.copy()
                trial[link] = min(max(y[link] + move, 0.0), upper[link])
                moves = abs(trial[link] - y[link]) > 1e-9 * stride
                if moves and (found := value(trial, best)) < best - TIE * abs(best):
                    y, best = trial, found
                    break
        return y, best

    lowest = value(base, math.inf)
    for stride in strides:
        while True:
            y, found = explore(base, lowest, stride)
            if found >= lowest - TIE * abs(lowest):
                break
            while found < lowest - TIE * abs(lowest):
                pattern_move = np.clip(2 * y - base, 0.0, upper)
                base, lowest = y, found
                y, found = explore(pattern_move, value(pattern_move, math.inf), stride)
    return base
