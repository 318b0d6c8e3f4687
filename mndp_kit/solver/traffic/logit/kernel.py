"""Compiled loops of logit loading.

Each destination has a linear system I - W over the nodes, where W holds the weights of the links.
All have the same pattern, so every array ends in an axis of destinations, and one pass serves all.
"""

import math
from typing import NamedTuple

import numpy as np

from mndp_kit.solver.model.network import Bools, Floats, Ints
from mndp_kit.solver.runtime.compiling import compiled, compiled_for_threads

# A pivot is the chance that a trip never returns to its node. Below this, loops never end.
_LEAST_PIVOT = 1e-9
# Lighter links carry nothing, and would only slow the arithmetic with subnormal numbers.
_LEAST_EXPONENT = -80.0


class Pattern(NamedTuple):
    """The links, and the entries of the LU factors by rows, with nodes in order of elimination."""

    tail: Ints
    head: Ints
    entry: Ints  # of each link
    usable: Bools  # whether a trip to each destination may take each link
    row_start: Ints
    diagonal: Ints
    column: Ints


@compiled_for_threads
def weigh(
    pattern: Pattern, costs: Floats, dispersion: float, least: Floats, weights: Floats
) -> None:
    """Weigh each link by what it adds to the least cost, so that the best weigh 1 at any θ.

    `least` comes as 0 at the destinations and infinite elsewhere, and leaves as the least costs.
    """
    tail, head, usable = pattern.tail, pattern.head, pattern.usable
    links, count = weights.shape
    improved, backwards = 1, False
    while improved:
        improved, backwards = 0, not backwards
        for turn in range(links):
            link = links - 1 - turn if backwards else turn
            here, there, cost = least[tail[link]], least[head[link]], costs[link]
            for each in range(count):
                reach = there[each] + cost if usable[link, each] else np.inf
                improved += reach < here[each]
                here[each] = min(reach, here[each])
    for link in range(links):
        here, there, cost = least[tail[link]], least[head[link]], costs[link]
        for each in range(count):
            exponent = dispersion * (here[each] - (there[each] + cost))
            counts = usable[link, each] and exponent > _LEAST_EXPONENT
            weights[link, each] = math.exp(exponent) if counts else 0.0


@compiled_for_threads
def factorise(pattern: Pattern, weights: Floats, factors: Floats) -> bool:
    """Turn zeros into the LU factors of I - W, with the pivots inverted. False if loops diverge.

    The sum over all routes is finite just where every pivot is positive, so no rows need swapping.
    """
    row_start, diagonal, column = pattern.row_start, pattern.diagonal, pattern.column
    count = weights.shape[1]
    for link in range(len(weights)):
        for each in range(count):
            factors[pattern.entry[link], each] -= weights[link, each]
    entry_of = np.empty(len(diagonal), np.int64)
    for row in range(len(diagonal)):
        for entry in range(row_start[row], row_start[row + 1]):
            entry_of[column[entry]] = entry
        for entry in range(row_start[row], diagonal[row]):
            earlier = column[entry]
            multiple, pivot = factors[entry], factors[diagonal[earlier]]
            for each in range(count):
                multiple[each] *= pivot[each]
            for other in range(diagonal[earlier] + 1, row_start[earlier + 1]):
                _add_product(factors[entry_of[column[other]]], -1.0, multiple, factors[other])
        pivot = factors[diagonal[row]]
        for each in range(count):
            if not 1.0 + pivot[each] > _LEAST_PIVOT:
                return False
            pivot[each] = 1.0 / (1.0 + pivot[each])
    return True


@compiled
def _add_product(total: Floats, scale: float, first: Floats, second: Floats) -> None:
    for each in range(len(total)):
        total[each] += scale * first[each] * second[each]


@compiled_for_threads
def sum_onward(pattern: Pattern, factors: Floats, values: Floats) -> None:
    """Replace `values` by their weighted sums over all routes from each node: solve I - W."""
    row_start, diagonal, column = pattern.row_start, pattern.diagonal, pattern.column
    for row in range(len(diagonal)):
        for entry in range(row_start[row], diagonal[row]):
            _add_product(values[row], -1.0, factors[entry], values[column[entry]])
    for row in range(len(diagonal) - 1, -1, -1):
        for entry in range(diagonal[row] + 1, row_start[row + 1]):
            _add_product(values[row], -1.0, factors[entry], values[column[entry]])
        for each in range(values.shape[1]):
            values[row, each] *= factors[diagonal[row], each]


@compiled_for_threads
def sum_arriving(pattern: Pattern, factors: Floats, values: Floats) -> None:
    """The same over all routes to each node: solve the transpose."""
    row_start, diagonal, column = pattern.row_start, pattern.diagonal, pattern.column
    for row in range(len(diagonal)):
        for each in range(values.shape[1]):
            values[row, each] *= factors[diagonal[row], each]
        for entry in range(diagonal[row] + 1, row_start[row + 1]):
            _add_product(values[column[entry]], -1.0, factors[entry], values[row])
    for row in range(len(diagonal) - 1, -1, -1):
        for entry in range(row_start[row], diagonal[row]):
            _add_product(values[column[entry]], -1.0, factors[entry], values[row])


@compiled_for_threads
def carry(source: Ints, target: Ints, scale: Floats, weights: Floats, values: Floats) -> Floats:
    """For each node, the sum of scale * weight * value at the source, over links that target it."""
    total = np.zeros(values.shape)
    for link in range(len(scale)):
        _add_product(total[target[link]], scale[link], weights[link], values[source[link]])
    return total


@compiled_for_threads
def across(pattern: Pattern, weights: Floats, at_tail: Floats, at_head: Floats) -> Floats:
    """For each link, the sum over destinations of its weight times the values at its ends."""
    total = np.empty(len(weights))
    for link in range(len(weights)):
        before, after, summed = at_tail[pattern.tail[link]], at_head[pattern.head[link]], 0.0
        for each in range(weights.shape[1]):
            summed += before[each] * weights[link, each] * after[each]
        total[link] = summed
    return total
