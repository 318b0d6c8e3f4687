"""Depth-first branch and bound over u, for problems in which nothing can be widened.

It is compiled, so that two threads can search at once. A node's bound is a Lagrangian relaxation of
the system optimum, tightened by an upper bound (the ceiling) on the Beckmann objective at
equilibrium. docs/methods.md derives it. It holds at any iterate, however loosely converged.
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
    STATE_ROWS,
    TIME,
    Graph,
    Routes,
    advance,
    max_error,
    measure,
)

# The bound divides by the altruism (see `Engine.bpr`). Below this value, that would magnify the
# equilibrium's error by more than the bound could gain.
_LEAST_ALTRUISM = 0.05
# The relative gaps for ceilings and cuts. Both are valid at any gap, and gain little beyond these.
_CEILING_GAP, _CUT_GAP = 1e-4, 1e-6
_ONCE: Any = np.int64(1)  # For a literal 1, numba would compile `advance` a second time.
# Positions in `counts`, the work that a dive has done.
ITERATIONS, EQUILIBRIA = range(2)


class Cut(NamedTuple):
    """A lower bound on Z, from the constraint that the Beckmann objective is at most `ceiling`.

    That constraint has the multiplier 1 / `altruism` - 1.
    """

    bound: float = 0.0
    altruism: float = 1.0
    ceiling: float = math.inf
    beckmann: float = -math.inf  # of the flows that gave the cut


class Branch(NamedTuple):
    """A node of the tree: the designs with all `built` projects and any of the `free` ones."""

    built: Bools
    free: Bools
    bound: float
    # An upper bound on the equilibrium's Beckmann objective, over all these designs. It is NaN
    # until the design `built` has been evaluated.
    ceiling: float
    cut: Cut  # the last one made for an ancestor
    cut_routes: Routes  # the warm start for the next cut
    own_routes: Routes  # the warm start for the user equilibrium of `built`


class Setup(NamedTuple):
    """What stays the same during a search. Each thread needs a `graph` of its own."""

    graph: Graph
    projects: Projects
    highest_power: float
    patience: int  # the most iterations for one equilibrium
    # An estimate for choosing the altruism: flows with an altruism a have a Beckmann objective
    # about this times a squared above its minimum.
    curvature: float
    # Once another thread sets its one element, the dive ends, and its answer must be discarded.
    stop_flag: Bools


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
    """Do one iteration of the equilibrium, and count it. See `kernel.advance`."""
    arrays, shortest, excess, done = advance(
        setup.graph[:], bpr, state, routes[:], shortest, excess, gap, np.inf, 0.0, _ONCE
    )
    counts[ITERATIONS] += done
    return Routes(arrays[0], arrays[1], arrays[2], arrays[3]), shortest, excess


@numba.njit(inline="always")
def _equilibrium(
    setup: Setup, bpr: Floats, routes: Routes, gap: float, cutoff: float, counts: Floats
) -> tuple[Routes, float, float]:
    """Solve a user equilibrium. Return its routes, their Beckmann objective and the total time.

    The time is infinite if trips are stranded or it is proven to be above `cutoff`. It is NaN if
    the equilibrium has not converged within `setup.patience` iterations.
    """
    state, scratch = np.empty((STATE_ROWS, bpr.shape[1])), np.empty(bpr.shape[1])
    shortest = excess = time = np.nan
    beckmann, reached = np.inf, routes
    for _ in range(setup.patience):
        if setup.stop_flag[0]:
            break
        reached, shortest, excess = _iterate(
            setup, bpr, state, reached, shortest, excess, gap, counts
        )
        if not shortest < np.inf:
            reached, beckmann = routes, np.inf
            time = np.inf if _is_stranded(bpr, state) else np.nan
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
    """Bound a node from below, iterating until the bound reaches `target` or clearly will not.

    Returns the cut, its routes, each project's margin (see `most_worth`), and the flow on each
    project's links.
    """
    projects, built, free, ceiling = setup.projects, node.built, node.free, node.ceiling
    # The best multiplier is the one whose flows have a Beckmann objective equal to the ceiling.
    # Estimate it from the ancestor's cut.
    room = (ceiling - node.cut.beckmann) / setup.curvature
    altruism = math.sqrt(min(max(node.cut.altruism**2 + room, _LEAST_ALTRUISM**2), 1.0))
    bpr = extreme_bpr(projects, built, free, BEST, altruism)
    state = np.empty((STATE_ROWS, bpr.shape[1]))
    routes, shortest, excess = node.cut_routes, np.nan, np.nan
    bound, margins, usage = 0.0, np.zeros(len(free)), np.zeros(len(free))
    for _ in range(setup.patience):
        routes, shortest, excess = _iterate(
            setup, bpr, state, routes, shortest, excess, _CUT_GAP, counts
        )
        if not shortest < np.inf:
            bound = np.inf if _is_stranded(bpr, state) else 0.0
            return Cut(bound, 1.0, np.inf, -np.inf), node.cut_routes, np.zeros(len(free)), usage
        existing, worth, usage = capacity_worth(projects, built, free, bpr, state, altruism)
        gain, margins = most_worth(projects, existing, worth, built, free)
        bound = shortest / altruism - gain
        if not (abs(gain) < np.inf and excess < np.inf):  # An overflow proves nothing.
            bound, margins = -np.inf, np.zeros(len(free))
        elif altruism < 1.0:
            bound -= (1.0 / altruism - 1.0) * ceiling
        # Converging can add at most excess / altruism at these prices. Trust that once the gap is
        # small.
        is_hopeless = bound + excess / altruism < target and excess < 0.1 * altruism * shortest
        if bound >= target or is_hopeless or excess <= _CUT_GAP * shortest or setup.stop_flag[0]:
            break
    beckmann = measure(bpr, state, np.empty(bpr.shape[1]))[0]
    return Cut(bound, altruism, ceiling, beckmann), routes, margins, usage


@compiled_for_threads
def dive(
    setup: Setup, start: Branch, target: float, allowance: float, counts: Floats
) -> tuple[list[Branch], list[Branch]]:
    """Search depth first below `start` for designs with a Z under `target`.

    The work done is added to `counts`, and the dive pauses when the iterations reach `allowance`.
    Returns the nodes that are still open, the deepest last, and the contenders: the nodes whose
    design `built` beat the target or did not converge, which the caller must evaluate.
    """
    projects, stack, contenders = setup.projects, [start], [start]
    contenders.pop()  # numba cannot tell the type of a list that starts empty.
    nothing = np.zeros(len(start.free), np.bool_)
    while stack and counts[ITERATIONS] < allowance and not setup.stop_flag[0]:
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
        # Evaluate the design `built` if it is new. Adding or improving links never raises the
        # Beckmann objective, so its value here is the ceiling for the whole node.
        if math.isnan(ceiling) or _has_grown(built, earlier):
            counts[EQUILIBRIA] += 1
            paid = projects.money_weight * cost_of(projects, built)
            bpr = extreme_bpr(projects, built, nothing, WORST, 0.0)
            own_routes, ceiling, time = _equilibrium(
                setup, bpr, own_routes, GAP, target - paid, counts
            )
            if not time + paid >= target:
                contenders.append(Branch(built, free, bound, ceiling, cut, cut_routes, own_routes))
            if time + paid < target:
                target = (time + paid) * (1.0 - TIE)
            if may_harm:  # A free project could worsen a link, so take each link at its worst.
                bpr = extreme_bpr(projects, built, free, WORST, 0.0)
                ceiling = _equilibrium(setup, bpr, own_routes, _CEILING_GAP, np.inf, counts)[1]
            if cut.altruism < 1.0:
                # The ancestor's cut is linear in the ceiling, so a lower one raises it for free.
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
        # Fix projects by their reduced costs, or else branch. Building is explored first.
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
