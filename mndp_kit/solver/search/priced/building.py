"""The u step of priced DDIA: add, drop or swap projects, and adjust y to the money left."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search import tuning
from mndp_kit.solver.search.evaluator import Evaluator, Point
from mndp_kit.solver.search.priced.widening import SavingModel, improve_y
from mndp_kit.solver.search.run import Run
from mndp_kit.solver.search.space import Choice, as_choice
from mndp_kit.solver.search.tuning import LOOSE_GAP, LOOSE_TIE, RANKING_GAP


class ProjectMoves:
    """A local search over u, which proposes each better design to the run.

    A u that has lost once is not tried again, since the Z to beat only falls.
    """

    def __init__(self, run: Run[Any]) -> None:
        self._run, self._space = run, run.space
        self._lost: set[Choice] = set()

    def improved(self, point: Point) -> Point:
        """Measure each project's effect once, then make improving moves until none is found."""
        space, start = self._space, point
        effects = np.zeros(len(point.u))
        free = np.flatnonzero(space.free).tolist()
        effects[free] = self._run.map(partial(self._effect, point, LOOSE_GAP), free)
        while True:
            model = SavingModel(self._run.evaluator, point)
            patience = tuning.MISSES if point is start else tuning.MISSES_AFTER_A_GAIN
            better = self._first_better(
                model, itertools.islice(self._moves(model, effects), patience)
            )
            if better is None:
                return point
            # Flipping a project back would undo its effect, so that changes sign.
            effects = np.where(np.not_equal(better.u, point.u), -effects, effects)
            point = better
            self._run.propose(point)

    def with_least_built(self, point: Point) -> Point | None:
        """Return the design with only the forced projects, if it beats `point`.

        Dropping one project at a time may not get there.
        """
        u = as_choice(self._space.forced)
        if u == point.u:
            return None
        return self._first_better(SavingModel(self._run.evaluator, point), iter([u]))

    def all_but_the_weakest(self, near: Point) -> Point | None:
        """Run a greedy drop heuristic: build everything, then drop projects until it is affordable.

        Each time, the project that saves least for its cost goes. On a congested network this
        avoids the slow equilibria of designs that build little, and it keeps projects that help
        only together. `near` supplies y. Returns None if trips would be stranded.
        """
        space, main = self._space, self._run.evaluator
        built = space.forced
        for project in np.flatnonzero(space.free & ~space.problem.link_changes.restricts).tolist():
            larger = space.logic.flipped(built, project)
            built = built if (built > larger).any() else larger
        y = np.minimum(near.y, space.largest_y(built))
        point = main.estimate(as_choice(built), y, None, gap=RANKING_GAP)
        worth = dict.fromkeys(
            np.flatnonzero(built & space.free & (space.costs > 0)).tolist(), -math.inf
        )
        fresh: set[int] = set()  # the projects whose worth was measured at the present design
        while point is not None and not space.affords(point.u):
            ranked = sorted((p for p in worth if point.u[p]), key=worth.__getitem__)
            if ranked[0] in fresh:
                u = as_choice(space.logic.flipped(point.u, ranked[0]))
                y = np.minimum(y, space.largest_y(u))
                point, fresh = main.estimate(u, y, point, gap=RANKING_GAP), set()
                continue
            # Lazy evaluation: dropping one project seldom makes another less valuable, so only
            # those that are next in line to be dropped are measured again.
            stale = [project for project in ranked if project not in fresh]
            stale = stale if worth[stale[0]] == -math.inf else stale[: self._run.batch_size]
            losses = self._run.map(partial(self._effect, point, RANKING_GAP), stale)
            for project, loss in zip(stale, losses, strict=True):
                worth[project] = loss / -self._extra_cost(point.u, project)
            fresh.update(stale)
        return point and main.estimate(point.u, space.fit_beside(point.u, y), point)

    def _effect(self, point: Point, gap: float, evaluator: Evaluator, project: int) -> float:
        """Estimate the change in Z when a project is added or dropped while y stays."""
        u = as_choice(self._space.logic.flipped(point.u, project))
        flipped = evaluator.estimate(u, point.y, point, gap=gap, roughly=True)
        return math.inf if flipped is None else flipped.objective - point.objective

    def _extra_cost(self, u: Choice, project: int) -> float:
        cost = self._space.problem.building_cost
        return cost(self._space.logic.flipped(u, project)) - cost(u)

    def _first_better(self, model: SavingModel, moves: Iterator[Choice]) -> Point | None:
        """Try the moves a batch at a time, and return the best of the first batch that wins."""
        while batch := list(itertools.islice(moves, self._run.batch_size)):
            trials = self._run.map(partial(self._try, model), batch)
            winners = [trial for trial in trials if trial and trial.beats(model.point, LOOSE_TIE)]
            self._lost.update(set(batch) - {winner.u for winner in winners})
            if winners:
                return min(winners, key=lambda winner: winner.objective)
        return None

    def _try(self, model: SavingModel, evaluator: Evaluator, u: Choice) -> Point | None:
        """Evaluate u with the y that the model plans, and improve that y while it could win."""
        rival = model.point
        trial = evaluator.estimate(u, model.plan(u).y if self._space.widens else rival.y, rival)
        if trial is None or trial.beats(rival, LOOSE_TIE):
            return trial
        return improve_y(evaluator, trial, to_beat=rival.below(LOOSE_TIE))

    def _moves(self, model: SavingModel, effects: Floats) -> Iterator[Choice]:
        """Yield the affordable neighbours of the present u that have not lost, best first.

        A move's predicted change in Z is the sum of its projects' `effects`, plus the loss from the
        widening that its cost displaces. Single flips that are predicted to gain come first. The
        other flips follow, together with swaps of one project for one or two, and of two for one.
        """
        space, u = self._space, model.point.u
        free = np.flatnonzero(space.free).tolist()
        costs = np.zeros(len(u))
        costs[free] = [self._extra_cost(u, project) for project in free]
        # Dropping a project that some trips depend on has an infinite effect. In a swap another
        # project may serve those trips, so count the effect as 0, and test the routes later.
        is_vital = np.isinf(effects)
        effects = np.where(is_vital, 0.0, effects)
        spare = space.budget.for_building() - space.problem.building_cost(u)
        displaced = self._displaced_widening(model)
        alone = effects + displaced(costs)
        ranked = sorted(free, key=alone.__getitem__)
        adds, drops = ([p for p in ranked if u[p] == built] for built in (0, 1))
        moves: list[tuple[int, ...]] = [(project,) for project in ranked]
        adds, drops = adds[: tuning.SWAP_CANDIDATES], drops[: tuning.SWAP_CANDIDATES]
        moves += itertools.product(drops, adds)
        moves += [(*pair, add) for pair in itertools.combinations(drops, 2) for add in adds]
        moves += [(drop, *pair) for pair in itertools.combinations(adds, 2) for drop in drops]
        # Pad each move to three projects with -1, which picks the 0 appended below.
        members = np.array([(*move, -1, -1)[:3] for move in moves], dtype=int).reshape(-1, 3)
        extra = np.append(costs, 0.0)[members].sum(axis=1)
        promise = np.append(effects, 0.0)[members].sum(axis=1) + displaced(extra)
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

    def _displaced_widening(self, model: SavingModel) -> Callable[[Floats], Floats]:
        """Return a function from extra spending on projects to the rise in Z from widening less.

        It is 0 unless both draw on one total budget.
        """
        space, u = self._space, model.point.u
        if not space.widens or space.budget.total is None:
            return lambda extra: 0 * extra
        money = space.budget.for_widening(space.problem.building_cost(u))
        levels = np.union1d(space.budget.total * np.linspace(0, 1, tuning.MONEY_LEVELS) ** 2, money)
        gains = np.array([model.plan(u, level).gain for level in levels])
        return lambda extra: (
            np.interp(money, levels, gains) - np.interp(money - extra, levels, gains)
        )
