"""Seeded random searches for y, by scipy."""

import numpy as np
from scipy.optimize import differential_evolution, dual_annealing

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.steps.continuous import ContinuousStep
from mndp_kit.solver.search.steps.scales import reach, score

_EQUILIBRIA_PER_LINK, _MOST_EQUILIBRIA = 150, 2000
_POPULATION = 20
# Scores are shares of Z. This makes a loss of 1% as likely to be taken as a long stride is.
_ENERGY = 100.0
# The cube reaches below zero, so that leaving a link alone is a likely choice.
_SIDE = (-0.25, 1.0)


class _Cube:
    """The links that can be widened, as a cube in which every point is an affordable y."""

    def __init__(self, step: ContinuousStep) -> None:
        most = reach(step)
        self._step, self._links = step, np.flatnonzero(most)
        self._most, self._first = most[self._links], step.objective(step.start)
        self.bounds = [_SIDE] * len(self._links)
        # Rounding gives the very same start in any units.
        self.start = np.sqrt(step.start[self._links] / self._most).round(6)
        self.effort = min(_EQUILIBRIA_PER_LINK * (len(self._links) + 1), _MOST_EQUILIBRIA)

    def energy(self, place: Floats) -> float:
        y = np.zeros(len(self._step.start))
        # Squares look closely at small widenings, which are the usual ones.
        y[self._links] = self._most * place.clip(0) ** 2
        return _ENERGY * score(self._step.objective(self._step.fit(y)), self._first)


def annealed_widening(step: ContinuousStep) -> Floats:
    """Fast simulated annealing: Cauchy strides, and a temperature that falls as 1 / time."""
    cube = _Cube(step)
    if cube.bounds:
        dual_annealing(
            cube.energy,
            cube.bounds,
            x0=cube.start,
            maxfun=cube.effort,
            initial_temp=0.5,
            visit=2.0,
            no_local_search=True,
            seed=np.random.default_rng(step.seed),
        )
    return step.best


def evolved_widening(step: ContinuousStep) -> Floats:
    """Differential evolution of a population that includes the start."""
    cube, random = _Cube(step), np.random.default_rng(step.seed)
    if cube.bounds:
        others = random.uniform(*_SIDE, (_POPULATION - 1, len(cube.bounds)))
        differential_evolution(
            cube.energy,
            cube.bounds,
            init=np.vstack([cube.start, others]),
            maxiter=cube.effort // _POPULATION - 1,
            tol=1e-5,
            polish=False,
            seed=random,
        )
    return step.best
