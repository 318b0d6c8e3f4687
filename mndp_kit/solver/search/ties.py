"""Breaks ties in Z in favour of the cheaper design. Under a budget, Z itself ignores cost."""

import numpy as np

from mndp_kit.solver.search.evaluator import Evaluator, Point
from mndp_kit.solver.search.space import as_choice
from mndp_kit.solver.search.tuning import LOOSE_TIE, TIE


def as_good(point: Point | None, best: Point) -> Point | None:
    """Return `point` if it ties with `best` or beats it, and otherwise None.

    If it is higher only by the equilibrium's noise, it is given the Z of `best`, so that the Z in a
    trace never rises.
    """
    if point is None or not point.reliable or best.beats(point):
        return None
    noise = max(point.objective - best.objective, 0.0)
    state = point.state._replace(cost=point.state.cost - noise)
    return point._replace(objective=point.objective - noise, state=state)


def cheapest_equal(evaluator: Evaluator, best: Point) -> Point:
    """Return a design with the same Z that costs less, or else `best` itself.

    It drops the projects and widenings that gain nothing, and swaps projects for cheaper ones.
    """
    space, cost = evaluator.space, evaluator.problem.building_cost
    if space.money_weight:
        return best
    while True:
        built = np.flatnonzero(np.array(best.u, dtype=bool) & space.free).tolist()
        dropped = (as_choice(space.logic.flipped(best.u, project)) for project in built)
        # On a large network there are too many swaps, and a tie would be a coincidence.
        others = dropped if evaluator.is_large else space.neighbours(best.u)
        cheaper = sorted((u for u in others if cost(u) < cost(best.u)), key=cost)
        for u in cheaper:
            trial = evaluator.estimate(u, space.fit_beside(u, best.y), best)
            if trial is None or best.beats(trial, LOOSE_TIE):
                continue
            if equal := as_good(evaluator.converged(trial), best):
                best = equal
                break
        else:
            return _without_idle_widening(evaluator, best)


def _without_idle_widening(evaluator: Evaluator, best: Point) -> Point:
    """Set y to 0 on the links where its effect on Z, to first order, is far below a tie."""
    if not best.y.any():
        return best
    saving = -evaluator.traffic.capacity_gradient(best.state)[evaluator.space.network.expandable]
    is_idle = (best.y > 0) & (np.abs(saving) * best.y <= 1e-4 * TIE * best.scale)
    if not is_idle.any():
        return best
    evaluator.warm = best.state.warm
    return as_good(evaluator.point(best.u, np.where(is_idle, 0.0, best.y)), best) or best
