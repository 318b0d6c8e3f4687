"""The pattern search of Hooke and Jeeves, which the paper uses for y."""

import math
from collections.abc import Callable

import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.evaluator import below
from mndp_kit.solver.search.steps.continuous import ContinuousStep
from mndp_kit.solver.search.tuning import TIE

# Of the links' median capacity. On the paper's networks that is about its 1, down to 1/16.
_FIRST_STRIDE = 0.25
_HALVINGS = 4

Value = Callable[[Floats, float], float]


def hooke_jeeves(step: ContinuousStep) -> Floats:
    """The paper's pattern search, with an exterior penalty on overspending."""
    network = step.problem.network
    typical = float(np.median(network.capacity[network.expandable]))
    first = min(_FIRST_STRIDE * typical, float(step.upper.max()))
    strides = [first / 2**halvings for halvings in range(_HALVINGS + 1)]
    y = step.start
    if math.isinf(step.budget) or step.budget == 0:
        return _pattern_search(_penalised(step, 0.0), y, step.upper, strides)
    size = abs(step.objective(y))
    for weight in (1.0, 10.0, 100.0, 1000.0):
        y = _pattern_search(_penalised(step, weight * size), y, step.upper, strides)
        if step.cost(y) <= step.budget * 1.002:
            break
        strides = strides[-3:]  # A stiffer penalty moves y only a little.

    def within_budget(y: Floats, to_beat: float) -> float:
        return step.objective(step.fit(y), to_beat)

    # Moves of one link at a time stick on the penalty's ridge. These slide along the budget.
    _pattern_search(within_budget, y, step.upper, strides[-1:])
    return step.best


def _penalised(step: ContinuousStep, weight: float) -> Value:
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
    def explore(y: Floats, best: float, stride: float) -> tuple[Floats, float]:
        for link in range(len(y)):
            for move in (stride, -stride):
                trial = y.copy()
                trial[link] = min(max(y[link] + move, 0.0), upper[link])
                moves = abs(trial[link] - y[link]) > 1e-9 * stride
                if moves and (found := value(trial, best)) < below(best, TIE):
                    y, best = trial, found
                    break
        return y, best

    lowest = value(base, math.inf)
    for stride in strides:
        while True:
            y, found = explore(base, lowest, stride)
            if found >= below(lowest, TIE):
                break
            while found < below(lowest, TIE):
                leap = np.clip(2 * y - base, 0.0, upper)
                base, lowest = y, found
                y, found = explore(leap, value(leap, math.inf), stride)
    return base
