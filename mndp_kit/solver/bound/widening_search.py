"""Looks for the best y of each u that could win: a descent for each, and restarts for a few."""

import math
from typing import Any

import numpy as np

from mndp_kit.solver.bound import tuning
from mndp_kit.solver.bound.tuning import FINE_DESCENT, ROUGH_DESCENT
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.evaluator import Point
from mndp_kit.solver.search.priced.widening import improve_y
from mndp_kit.solver.search.run import Run
from mndp_kit.solver.search.space import Choice
from mndp_kit.solver.search.steps.continuous import ContinuousStep
from mndp_kit.solver.search.steps.gradient import descend_from
from mndp_kit.solver.search.steps.trials import Trials


class WideningSearch:
    """Local searches in y. Every better design that they find becomes the run's incumbent."""

    def __init__(self, run: Run[Any], seed: int) -> None:
        self._run, self._evaluator, self._space, self._seed = run, run.evaluator, run.space, seed
        self._contenders: dict[Choice, Point] = {}

    def try_choice(self, u: Choice, y: Floats) -> None:
        """Look for the best y for the projects u, starting from the relaxation's y."""
        evaluator, y = self._evaluator, self._space.fit_beside(u, y)
        if not evaluator.is_large:
            found = self.descend(evaluator.required(u, y))
            # Z can rise with y up to a kink and fall after it. A descent from beyond the kink never
            # returns to y = 0, so try that too.
            bare = evaluator.point(u, self._space.no_widening, found.objective)
            if bare is not None and bare.beats(found):
                self.descend(bare)
            self._try_widest(u, found)
            return
        # Converged equilibria are expensive here, so first see with loose ones whether u can win.
        point = evaluator.estimate(u, y, self._run.best)
        assert point is not None, "the bound found routes for this choice"
        point = improve_y(evaluator, point, to_beat=self._run.objective)
        if point.objective < self._run.best.below(-ROUGH_DESCENT):
            self.descend(evaluator.converged(improve_y(evaluator, point)))

    def _try_widest(self, u: Choice, found: Point) -> None:
        """Descend from the far corner, where every link has as much as it can get.

        Widening may pay only once it is large enough to empty a slower route. Z then has a second
        basin, beyond a ridge that no descent from `found` crosses.
        """
        space = self._space
        most = np.minimum(space.largest_y(u), space.worthwhile_y(found.scale))
        corner = self._evaluator.point(u, space.fit_beside(u, most), found.objective)
        if corner is not None and corner.beats(found):
            self.descend(corner)

    def descend(self, point: Point) -> Point:
        """Follow the gradient in y to a local minimum, and remember it if it is among the best."""
        self._run.keep_if_better(point)
        trials = Trials(self._evaluator, point, self._run.keep_if_better)
        step = ContinuousStep(trials)
        if step.upper.any():
            descend_from(step, point.y, ROUGH_DESCENT)
        best_of_each: dict[Choice, Point] = {}
        for rival in sorted([*self._contenders.values(), trials.best], key=lambda p: p.objective):
            best_of_each.setdefault(rival.u, rival)
        self._contenders = dict(list(best_of_each.items())[: tuning.CONTENDERS])
        return trials.best

    def restart_contenders(self) -> None:
        """Restart the descent for each u whose Z is close to the incumbent's."""
        for contender in list(self._contenders.values()):
            if contender.objective < self._run.best.below(-tuning.CONTENDER_MARGIN):
                self._restart(contender)

    def _restart(self, point: Point) -> None:
        """Descend again from points scattered ever closer around the best y so far."""
        trials = Trials(self._evaluator, point, self._run.keep_if_better)
        step = ContinuousStep(trials)
        if not step.upper.any():
            return
        random = np.random.default_rng(self._seed)
        network = self._space.network
        reach = np.minimum(step.upper, network.capacity[network.expandable])
        agreeing = 0
        for spread in tuning.RESTART_SPREADS:
            y, lowest = trials.best.y, trials.best.objective
            noise = random.uniform(-1, 1, len(y)) * spread * (y + reach) / 2
            reached = descend_from(step, y + noise, ROUGH_DESCENT)
            agreeing += math.isclose(reached, lowest, rel_tol=5 * ROUGH_DESCENT)
            if agreeing == tuning.AGREEING_RESTARTS:
                break
        descend_from(step, step.best, FINE_DESCENT)
