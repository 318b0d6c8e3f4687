"""The u step of priced DDIA: add, drop or swap projects, and let widening make up the money."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.solvers.evaluator import LOOSE_TIE, Evaluator, Point
from mndp_kit.solvers.lanes import Lanes
from mndp_kit.solvers.priced.widening import Model, widened
from mndp_kit.solvers.space import Choice, as_choice

# A pass ends after this many moves in a row that fail: few once it has gained, since its
# measurements are then out of date.
_MISSES_AFTER_A_GAIN, _MISSES = 4, 12
# Only so many of the most promising additions, and removals, are combined.
_COMBINED = 16
_MONEY_LEVELS = 9
_THINNING_GAP = 1e-4


class Mover:
    """Remembers the u that lost: Z only falls, so they would lose again."""

    def __init__(self, lanes: Lanes, found: Callable[[Point], None]) -> None:
        self._lanes, self._found, self._space = lanes, found, lanes.main.space
        self._lost: set[Choice] = set()

    def moved(self, point: Point) -> Point:
        """One pass: measure each project's effect, then try the moves that promise most."""
        space, start = self._space, point
        effects = np.zeros(len(point.u))
        free = np.flatnonzero(space.free).tolist()
        effects[free] = self._lanes.map(partial(self._effect, point, None), free)
        while True:
            model = Model(space, point)
            patience = _MISSES if point is start else _MISSES_AFTER_A_GAIN
            better = self._first_better(
                model, itertools.islice(self._moves(model, effects), patience)
            )
            if better is None:
                return point
            effects = np.where(np.not_equal(better.u, point.u), -effects, effects)
            point = better
            self._found(point)

    def thinned(self, near: Point) -> Point | None:
        """Build all that can be, then drop what saves least for its cost, until the money suffices.

        On a congested network this avoids the slow equilibria of designs that build little, and
        it keeps projects that help only together. None if trips would be stranded.
        """
        space, main = self._space, self._lanes.main
        built = space.forced
        for project in np.flatnonzero(space.free & ~space.instance.changes.restricts).tolist():
            larger = space.logic.flipped(built, project)
            built = built if (built > larger).any() else larger
        y = np.minimum(near.y, space.largest_y(built))
        point = main.estimate(as_choice(built), y, None, gap=_THINNING_GAP)
        worth = dict.fromkeys(
            np.flatnonzero(built & space.free & (space.costs > 0)).tolist(), -math.inf
        )
        fresh: set[int] = set()
        while point is not None and not space.affords(point.u):
            ranked = sorted((p for p in worth if point.u[p]), key=worth.__getitem__)
            if ranked[0] in fresh:
                u = as_choice(space.logic.flipped(point.u, ranked[0]))
                y = np.minimum(y, space.largest_y(np.array(u, dtype=bool)))
                point, fresh = main.estimate(u, y, point, gap=_THINNING_GAP), set()
                continue
            # Dropping one project seldom makes another less valuable, so only the front runners
            # are measured again.
            stale = [project for project in ranked if project not in fresh]
            stale = stale if worth[stale[0]] == -math.inf else stale[: len(self._lanes)]
            losses = self._lanes.map(partial(self._effect, point, _THINNING_GAP), stale)
            for project, loss in zip(stale, losses, strict=True):
                worth[project] = loss / -self._extra_cost(point.u, project)
            fresh.update(stale)
        return point and main.estimate(point.u, space.fit_beside(point.u, y), point)

    def _effect(self, point: Point, gap: float | None, evaluator: Evaluator, project: int) -> float:
        """How Z changes when a project is added or dropped, and y stays."""
        u = as_choice(self._space.logic.flipped(point.u, project))
        flipped = evaluator.estimate(u, point.y, point, gap=gap, roughly=True)
        return math.inf if flipped is None else flipped.objective - point.objective

    def _extra_cost(self, u: Choice, project: int) -> float:
        cost = self._space.instance.building_cost
        return cost(self._space.logic.flipped(u, project)) - cost(u)

    def _first_better(self, model: Model, moves: Iterator[Choice]) -> Point | None:
        while batch := list(itertools.islice(moves, len(self._lanes))):
            trials = self._lanes.map(partial(self._try, model), batch)
            winners = [trial for trial in trials if trial and trial.beats(model.point, LOOSE_TIE)]
            self._lost.update(set(batch) - {winner.u for winner in winners})
            if winners:
                return min(winners, key=lambda winner: winner.objective)
        return None

    def _try(self, model: Model, evaluator: Evaluator, u: Choice) -> Point | None:
        rival = model.point
        trial = evaluator.estimate(u, model.plan(u)[0] if self._space.widens else rival.y, rival)
        if trial is None or trial.beats(rival, LOOSE_TIE):
            return trial
        return widened(evaluator, trial, to_beat=rival.objective * (1 - LOOSE_TIE))

    def _moves(self, model: Model, effects: Floats) -> Iterator[Choice]:
        """Untried, affordable u: single flips that should pay, then swaps, by what they promise."""
        space, u = self._space, model.point.u
        free = np.flatnonzero(space.free).tolist()
        costs = np.zeros(len(u))
        costs[free] = [self._extra_cost(u, project) for project in free]
        # Dropping a project that some trips need can be half of a swap, whose worth is unknown.
        is_vital = np.isinf(effects)
        effects = np.where(is_vital, 0.0, effects)
        spare = space.budget.for_building() - space.instance.building_cost(u)
        sacrifice = self._sacrifice(model)
        alone = effects + sacrifice(costs)
        ranked = sorted(free, key=alone.__getitem__)
        adds, drops = ([p for p in ranked if u[p] == built] for built in (0, 1))
        moves: list[tuple[int, ...]] = [(project,) for project in ranked]
        adds, drops = adds[:_COMBINED], drops[:_COMBINED]
        moves += itertools.product(drops, adds)
        moves += [(*pair, add) for pair in itertools.combinations(drops, 2) for add in adds]
        moves += [(drop, *pair) for pair in itertools.combinations(adds, 2) for drop in drops]
        members = np.array([(*move, -1, -1)[:3] for move in moves], dtype=int).reshape(-1, 3)
        extra = np.append(costs, 0.0)[members].sum(axis=1)
        promise = np.append(effects, 0.0)[members].sum(axis=1) + sacrifice(extra)
        is_first = (members[:, 1] < 0) & (promise < 0)
        order = np.lexsort((promise, ~is_first))
        seen = {u}
        for place in order[extra[order] <= spare]:
            built = np.array(u, dtype=bool)
            for project in moves[place]:
                if built[project] == u[project]:
                    built = space.logic.flipped(built, project)
            if (choice := as_choice(built)) not in self._lost and choice not in seen:
                seen.add(choice)
                may_strand = is_vital[list(moves[place])].any()
                if space.affords(choice) and (not may_strand or space.connects(choice)):
                    yield choice

    def _sacrifice(self, model: Model) -> Callable[[Floats], Floats]:
        """What Z loses in widening when projects take so much more of a total budget."""
        space, u = self._space, model.point.u
        if not space.widens or space.budget.total is None:
            return lambda extra: 0 * extra
        money = space.budget.for_widening(space.instance.building_cost(u))
        levels = np.union1d(space.budget.total * np.linspace(0, 1, _MONEY_LEVELS) ** 2, money)
        gains = np.array([model.plan(u, level)[2] for level in levels])
        return lambda extra: (
            np.interp(money, levels, gains) - np.interp(money - extra, levels, gains)
        )
