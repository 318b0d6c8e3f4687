"""Compiled loops of logit loading.

Each destination has a linear system I - W over the nodes, where W holds the weights of the links.
All have the same pattern, so every array ends in an axis of destinations, and one pass serves all.
"""

import math
from typing import NamedTuple

import numpy as np

from mndp_kit.solver.model.network import Bools, Floats, Ints
from mndp_kit.solver.runtime.compiling import compiled, compiled_for_threads

# A pivot is the probability that a trip never returns to its node. Below this value, the sum over
# looping routes is taken to diverge.
_LEAST_PIVOT = 1e-9
# A link whose weight is below e to this power gets a weight of 0. It would carry next to nothing,
# and subnormal numbers slow the arithmetic down.
_LEAST_EXPONENT = -80.0


class Pattern(NamedTuple):
    """The links, and the sparsity pattern of the LU factors in compressed-row form.

    Nodes are numbered in their order of elimination.
    """

    tail: Ints
    head: Ints
    entry: Ints  # each link's position among the entries of the factors
    usable: Bools  # whether a trip to each destination may take each link
    row_start: Ints
    diagonal: Ints  # the position of each row's diagonal entry
    column: Ints


@compiled_for_threads
def weigh(
    pattern: Pattern, costs: Floats, dispersion: float, least: Floats, weights: Floats
) -> None:
    """Fill `weights` with exp(-θ times each link's reduced cost), for every destination.

    The reduced cost is what taking the link adds to the least cost of getting to the destination.
    So links on shortest routes weigh 1, and nothing underflows however large θ is. `least` comes in
    as 0 at the destinations and infinite elsewhere, and is filled with the least costs.
    """
    tail, head, usable = pattern.tail, pattern.head, pattern.usable
    links, count = weights.shape
    # Bellman-Ford, sweeping the links in alternate directions.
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
    """Fill `factors`, which must be zero, with the LU factors of I - W; pivots are inverted.

    The sum over all routes converges exactly when every pivot is positive, so no pivoting is
    needed. Returns False if it diverges.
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
    """Solve (I - W) z = `values` in place: z sums them over all weighted routes from each node."""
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
    """Solve (I - W)' z = `values` in place: z sums them over all weighted routes to each node."""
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
    """Move values along the links: each adds scale * weight * its source's value to its target."""
    total = np.zeros(values.shape)
    for link in range(len(scale)):
        _add_product(total[target[link]], scale[link], weights[link], values[source[link]])
    return total


@compiled_for_threads
def across(pattern: Pattern, weights: Floats, at_tail: Floats, at_head: Floats) -> Floats:
    """Return each link's weight times the values at its two ends, summed over destinations."""
    total = np.empty(len(weights))
    for link in range(len(weights)):
        before, after, summed = at_tail[pattern.tail[link]], at_head[pattern.head[link]], 0.0
        for each in range(weights.shape[1]):
            summed += before[each] * weights[link, each] * after[each]
        total[link] = summed
    return total
