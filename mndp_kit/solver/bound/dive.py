"""Depth-first branch and bound where nothing can be widened, compiled so that threads can share it.

docs/methods.md derives the bounds. They hold at any iterate, however loosely converged.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from mndp_kit.solver.bound.projects import (
    BEST,
    WORST,
    Projects,
    capacity_worth,
    cost_of,
    extreme_bpr,
    most_worth,
    narrow,
    next_project,
)
from mndp_kit.solver.model.network import Bools, Floats
from mndp_kit.solver.runtime.compiling import compiled, compiled_for_threads
from mndp_kit.solver.search.tuning import TIE
from mndp_kit.solver.traffic.protocol import GAP
from mndp_kit.solver.traffic.wardrop.engine import LONGEST_TIME
from mndp_kit.solver.traffic.wardrop.kernel import (
    BASE,
    TIME,
    Graph,
    Routes,
    advance,
    max_error,
    measure,
)

# Less altruism would magnify the equilibrium's error in the bound by more than it could gain.
_LEAST_ALTRUISM = 0.05
# Ceilings and cuts are valid at any gap, and gain next to nothing beyond these.
_CEILING_GAP, _CUT_GAP = 1e-4, 1e-6
_ONCE: Any = np.int64(1)  # For a literal 1, numba would compile `advance` a second time.


class Cut(NamedTuple):
    """A bound that uses a ceiling on the Beckmann value."""

    bound: float = 0.0
    altruism: float = 1.0
    ceiling: float = math.inf
    beckmann: float = -math.inf  # of the flows that gave the cut


class Branch(NamedTuple):
    """The designs with all `built` projects and any of the `free` ones, and warm starts."""

    built: Bools
    free: Bools
    bound: float
    # No design here has a higher Beckmann value. It is NaN until `built` itself has been tried.
    ceiling: float
    cut: Cut  # the last one made for an ancestor
    cut_routes: Routes
    own_routes: Routes


class Setup(NamedTuple):
    """What stays the same during a search. Each thread needs a `graph` of its own."""

    graph: Graph
    projects: Projects
    highest_power: float
    patience: int  # the most iterations for one equilibrium
    # Roughly, the Beckmann value exceeds its minimum by this times altruism squared.
    curvature: float
    halt: Bools  # Once its one value is set, a dive ends at once, and its answer means nothing.


@compiled
def _has_grown(built: Bools, earlier: Bools) -> bool:
    has_grown = False
    for project in range(len(built)):
        has_grown |= built[project] != earlier[project]
    return has_grown


@compiled
def _is_stranded(bpr: Floats, state: Floats) -> bool:
    """Whether an infinite total comes from trips without a route, and not from an overflow."""
    for link in range(bpr.shape[1]):
        if bpr[BASE, link] < np.inf and not state[TIME, link] < LONGEST_TIME:
            return False
    return True


@numba.njit(inline="always")
def _iterate(
    setup: Setup,
    bpr: Floats,
    state: Floats,
    routes: Routes,
    shortest: float,
    excess: float,
    gap: float,
    counts: Floats,
) -> tuple[Routes, float, float]:
    arrays, shortest, excess, done = advance(
        setup.graph[:], bpr, state, routes[:], shortest, excess, gap, np.inf, 0.0, _ONCE
    )
    counts[0] += done
    return Routes(arrays[0], arrays[1], arrays[2], arrays[3]), shortest, excess


@numba.njit(inline="always")
def _equilibrium(
    setup: Setup, bpr: Floats, routes: Routes, gap: float, cutoff: float, counts: Floats
) -> tuple[Routes, float, float]:
    """The routes, a Beckmann value that they reach, and the total time.

    The time is infinite if trips are stranded or it is proven above `cutoff`, and NaN if the
    equilibrium is too hard.
    """
    state, scratch = np.empty((3, bpr.shape[1])), np.empty(bpr.shape[1])
    shortest = excess = time = np.nan
    beckmann, reached = np.inf, routes
    for _ in range(setup.patience):
        if setup.halt[0]:
            break
        reached, shortest, excess = _iterate(
            setup, bpr, state, reached, shortest, excess, gap, counts
        )
        if not shortest < np.inf:
            reached, beckmann, time = routes, np.inf, np.inf if _is_stranded(bpr, state) else np.nan
            break
        beckmann, spread = measure(bpr, state, scratch)
        if shortest + excess - max_error(spread, excess, setup.highest_power) > cutoff:
            time = np.inf
            break
        if excess <= gap * shortest:
            time = shortest + excess
            break
    return reached, beckmann, time


@numba.njit(inline="always")
def _cut(
    setup: Setup, node: Branch, target: float, counts: Floats
) -> tuple[Cut, Routes, Floats, Floats]:
    """A bound that tries to reach `target`; its routes; and each project's margin and usage."""
    projects, built, free, ceiling = setup.projects, node.built, node.free, node.ceiling
    # The bound is highest where its flows just meet the ceiling.
    room = (ceiling - node.cut.beckmann) / setup.curvature
    altruism = math.sqrt(min(max(node.cut.altruism**2 + room, _LEAST_ALTRUISM**2), 1.0))
    bpr = extreme_bpr(projects, built, free, BEST, altruism)
    state = np.empty((3, bpr.shape[1]))
    routes, shortest, excess = node.cut_routes, np.nan, np.nan
    bound, margins, usage = 0.0, np.zeros(len(free)), np.zeros(len(free))
    for _ in range(setup.patience):
        routes, shortest, excess = _iterate(
            setup, bpr, state, routes, shortest, excess, _CUT_GAP, counts
        )
        if not shortest < np.inf:
            bound = np.inf if _is_stranded(bpr, state) else 0.0
            return Cut(bound, 1.0, np.inf, -np.inf), node.cut_routes, np.zeros(len(free)), usage
        worth, usage = capacity_worth(projects, built, free, bpr, state, altruism)
        gain, margins = most_worth(projects, worth, built, free)
        bound = shortest / altruism - gain
        if altruism < 1.0:
            bound -= (1.0 / altruism - 1.0) * ceiling
        is_hopeless = bound + excess / altruism < target and excess < 0.1 * altruism * shortest
        if bound >= target or is_hopeless or excess <= _CUT_GAP * shortest or setup.halt[0]:
            break
    beckmann = measure(bpr, state, np.empty(bpr.shape[1]))[0]
    return Cut(bound, altruism, ceiling, beckmann), routes, margins, usage


@compiled_for_threads
def dive(
    setup: Setup, start: Branch, target: float, allowance: float, counts: Floats
) -> tuple[list[Branch], list[Branch]]:
    """Search below `start` for designs with a Z under `target`.

    `counts` are the iterations and the equilibria spent; the dive pauses when the first reaches
    the `allowance`. Returns the branches still open, the deepest last; and those whose `built`
    could not be ruled out.
    """
    projects, stack, contenders = setup.projects, [start], [start]
    contenders.pop()  # numba cannot tell the type of a list that starts empty.
    nothing = np.zeros(len(start.free), np.bool_)
    while stack and counts[0] < allowance and not setup.halt[0]:
        built, free, bound, ceiling, cut, cut_routes, own_routes = stack.pop()
        earlier, built, free = built, built.copy(), free.copy()
        if bound >= target or not narrow(
            projects.needs, projects.bars, projects.costs, projects.money, built, free
        ):
            continue
        undecided, may_harm = 0, False
        for project in range(len(free)):
            undecided += free[project]
            may_harm |= free[project] and projects.restricts[project]
        if math.isnan(ceiling) or _has_grown(built, earlier):
            counts[1] += 1
            paid = projects.money_weight * cost_of(projects, built)
            bpr = extreme_bpr(projects, built, nothing, WORST, 0.0)
            own_routes, ceiling, time = _equilibrium(
                setup, bpr, own_routes, GAP, target - paid, counts
            )
            if not time + paid >= target:
                contenders.append(Branch(built, free, bound, ceiling, cut, cut_routes, own_routes))
            if time + paid < target:
                target = (time + paid) * (1.0 - TIE)
            if may_harm:
                bpr = extreme_bpr(projects, built, free, WORST, 0.0)
                ceiling = _equilibrium(setup, bpr, own_routes, _CEILING_GAP, np.inf, counts)[1]
            if cut.altruism < 1.0:
                # A lower ceiling lifts the ancestor's cut without any new solve.
                bound = max(bound, cut.bound + (1.0 / cut.altruism - 1.0) * (cut.ceiling - ceiling))
        if undecided == 0 or bound >= target:
            continue
        more = built.copy()
        if undecided == 1:
            # Trying the one design that is left costs less than bounding it.
            for project in range(len(free)):
                more[project] |= free[project]
            stack.append(Branch(more, nothing, bound, np.nan, cut, cut_routes, own_routes))
            continue
        node = Branch(built, free, bound, ceiling, cut, cut_routes, own_routes)
        cut, cut_routes, margins, usage = _cut(setup, node, target, counts)
        bound = max(bound, cut.bound)
        if bound >= target:
            continue
        free = free.copy()
        project = next_project(more, free, margins, usage, target - cut.bound)
        if project >= 0:
            more[project], free[project] = True, False
            skipping = max(bound, cut.bound + margins[project])
            if skipping < target:
                stack.append(Branch(built, free, skipping, ceiling, cut, cut_routes, own_routes))
            bound = max(bound, cut.bound - margins[project])
        ceiling = np.nan if _has_grown(more, built) else ceiling
        stack.append(Branch(more, free, bound, ceiling, cut, cut_routes, own_routes))
    return stack, contenders
