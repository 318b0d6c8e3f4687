"""Settles y for the u that could win: a descent for each, and restarts for the best few."""

import math

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.solvers.evaluator import Point
from mndp_kit.solvers.incumbent import Incumbent
from mndp_kit.solvers.lanes import Lanes
from mndp_kit.solvers.priced.widening import widened
from mndp_kit.solvers.space import Choice
from mndp_kit.solvers.steps.gradient import descend_from
from mndp_kit.solvers.steps.subproblems import Widening

# Local minima in y lie a few tenths of a percent apart, so a u this close may still win.
_CONTENDER_MARGIN = 0.005
_CONTENDERS = 4
# Relative tolerances of Z for exploring descents, and for the last one.
_ROUGH, _FINE = 1e-5, 1e-8
_ENOUGH_AGREEING = 3
_RESTART_SPREADS = (1.0, 0.5, 0.5, 0.25, 0.25, 0.1, 0.1, 0.05)


class Polisher:
    def __init__(self, lanes: Lanes, incumbent: Incumbent, seed: int) -> None:
        self._evaluator, self._space, self._is_large = lanes.main, lanes.main.space, lanes.is_large
        self._incumbent, self._seed = incumbent, seed
        self._contenders: dict[Choice, Point] = {}

    def refine_best(self) -> None:
        if self._space.widens and self._incumbent.best is not None:
            self._descend(self._incumbent.best)

    def try_choice(self, u: Choice, y: Floats) -> None:
        evaluator, y = self._evaluator, self._space.fit_beside(u, y)
        if not self._is_large:
            found = self._descend(evaluator.required(u, y))
            # Z can rise with y up to a kink, and a descent from beyond it never comes back.
            bare = evaluator.point(u, self._space.no_widening, found.objective)
            if bare is not None and bare.beats(found):
                self._descend(bare)
            return
        # Converged equilibria are dear here, so loose ones first show whether u has a chance.
        point = evaluator.estimate(u, y, self._incumbent.best)
        assert point is not None, "the bound found routes for this choice"
        point = widened(evaluator, point, to_beat=self._incumbent.objective)
        if point.objective < self._incumbent.objective * (1 + _ROUGH):
            self._descend(evaluator.sharpened(widened(evaluator, point)))

    def restart_contenders(self) -> None:
        for contender in list(self._contenders.values()):
            if contender.objective < self._incumbent.objective * (1 + _CONTENDER_MARGIN):
                self._restart(contender)

    def _descend(self, point: Point) -> Point:
        self._incumbent.offer(point)
        step = Widening(self._evaluator, point, self._incumbent.offer)
        if step.upper.any():
            descend_from(step, point.y, _ROUGH)
        best_of_each: dict[Choice, Point] = {}
        for rival in sorted([*self._contenders.values(), step.best], key=lambda p: p.objective):
            best_of_each.setdefault(rival.u, rival)
        self._contenders = dict(list(best_of_each.items())[:_CONTENDERS])
        return step.best

    def _restart(self, point: Point) -> None:
        """Descend again from points scattered ever closer around the best y so far."""
        step = Widening(self._evaluator, point, self._incumbent.offer)
        if not step.upper.any():
            return
        random = np.random.default_rng(self._seed)
        network = self._space.network
        reach = np.minimum(step.upper, network.capacity[network.expandable])
        agreeing = 0
        for spread in _RESTART_SPREADS:
            y, lowest = step.best.y, step.best.objective
            noise = random.uniform(-1, 1, len(y)) * spread * (y + reach) / 2
            agreeing += math.isclose(
                descend_from(step, y + noise, _ROUGH), lowest, rel_tol=5 * _ROUGH
            )
            if agreeing == _ENOUGH_AGREEING:
                break
        descend_from(step, step.best.y, _FINE)
