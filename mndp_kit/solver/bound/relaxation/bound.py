"""Adds the links' terms up to the bound, and uses it to tighten the ranges of y. Compiled."""

from typing import Any

import numpy as np

from mndp_kit.solver.bound.relaxation.link import (
    PIECE_BOUND,
    PIECE_START,
    PIECES,
    TABLE_ROWS,
    Duals,
    least_term,
)
from mndp_kit.solver.bound.relaxation.prices import (
    BUILDING_PRICE,
    COST_SHARE,
    NU,
    PRICE,
    REFERENCE,
    WIDENING_PRICE,
    DualState,
)
from mndp_kit.solver.bound.relaxation.states import Limits, States, range_of, road_of
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.compiling import compiled_for_threads

_PIECES: Any = np.int64(PIECES)  # For a literal, numba would compile its callee a second time.
# The terms largely cancel, the more so the higher nu is. The bound is lowered by this share of
# their sizes, which is some fifty times the rounding error of one operation.
_ROUNDING = 1e-14


@compiled_for_threads
def bound_and_shrink(
    states: States, limits: Limits, dual: DualState, constant: float, target: float, margins: Floats
) -> float:
    """Return the Lagrangian bound at these multipliers: L in docs/proof.md.

    `constant` is the shortest-route total at the link prices, plus whatever else all these designs
    add to Z. Pieces at the ends of a range of y are cut from `limits`, in place, if their own bound
    reaches `target`. `margins` is filled with the projects' reduced costs, as `Bound` describes
    them.
    """
    links, scalars, nu, places = dual.links, dual.scalars, dual.scalars[NU], len(limits.low)
    building_price = states.money_weight + scalars[BUILDING_PRICE]
    widening_price = states.money_weight + scalars[WIDENING_PRICE]
    bound = constant
    if limits.for_building < np.inf:
        bound -= scalars[BUILDING_PRICE] * limits.for_building
        bound -= 0.0 if limits.shared else scalars[WIDENING_PRICE] * limits.for_widening
    size = abs(constant) + abs(bound - constant)  # of all the terms, whatever their signs
    for project in range(len(margins)):
        margins[project] = -building_price * states.project_costs[project]
    table = np.empty((TABLE_ROWS, PIECES + 1))
    # For each range of y: the ends of its pieces, and the rise in the bound if y lay in each piece.
    ends, rises = np.empty((places, PIECES + 1)), np.zeros((places, PIECES))
    can_cut = np.zeros(places)
    for link in range(links.shape[1]):
        duals = Duals(links[PRICE, link], nu, nu * links[REFERENCE, link])
        widening = range_of(states, limits, link, widening_price * links[COST_SHARE, link])
        first, count = 0.0, 0  # the term of the link's first possible state, and how many it has
        road = road_of(states.roads, states.start[link])
        for state in range(states.start[link], states.start[link + 1]):
            if limits.possible[state]:
                road = road_of(states.roads, state)
                value = least_term(road, duals, widening, _PIECES, table).value
                size += abs(value)
                if count == 0:  # The link as it is, or as a project that is built leaves it.
                    first = value
                else:
                    margins[states.project[state]] += first - value
                count += 1
        bound += first + (duals.pi * road.background if duals.pi < np.inf else 0.0)
        if count == 1 and road.free_flow < np.inf and widening.low < widening.high:
            place = states.widening[link]
            can_cut[place], ends[place, PIECES] = 1.0, widening.high
            for piece in range(PIECES):
                ends[place, piece] = table[PIECE_START, piece]
                rises[place, piece] += table[PIECE_BOUND, piece] - first
    for project in range(len(margins)):
        # The relaxation builds each free project that lowers the bound. A NaN is passed on.
        if limits.free[project] and not margins[project] <= 0.0:
            bound -= margins[project]
    bound -= _ROUNDING * size
    if not bound < np.inf:  # An overflow proves nothing.
        return -np.inf
    for place in range(places):
        if bound < target and can_cut[place]:
            lowest, highest = 0, PIECES - 1
            while lowest < highest and bound + rises[place, lowest] >= target:
                lowest += 1
            while lowest < highest and bound + rises[place, highest] >= target:
                highest -= 1
            limits.low[place], limits.high[place] = ends[place, lowest], ends[place, highest + 1]
    return bound
