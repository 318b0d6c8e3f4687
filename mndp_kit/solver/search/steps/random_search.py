"""Seeded random searches for u and for y. Every design that they evaluate is feasible."""

import functools
import math
from collections.abc import Iterable

import numpy as np
from scipy.optimize import differential_evolution, dual_annealing

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.space import Choice, as_choice
from mndp_kit.solver.search.steps.continuous import ContinuousStep, reach
from mndp_kit.solver.search.steps.discrete import DiscreteStep

_DIGITS = 6  # to which `_score` rounds
_TRIALS_PER_PROJECT, _MOST_TRIALS = 40, 1000
_COOLING = 1e-3  # the last temperature over the first
_U_POPULATION = 16


class _Moves:
    """Random changes to u that keep it feasible, and the cached `score` of each u."""

    def __init__(self, step: DiscreteStep) -> None:
        self._step, self._problem = step, step.problem
        self.free = np.flatnonzero(self._problem.logic.free)
        self.random = np.random.default_rng(step.seed)
        self.trials = min(_TRIALS_PER_PROJECT * len(self.free), _MOST_TRIALS)
        self.score = functools.cache(lambda u: _score(step.objective(u), step.scale))

    def some(self, share: float) -> list[int]:
        """Pick each undecided project with the probability `share`, in a random order."""
        chosen = self.free[self.random.random(len(self.free)) < share]
        return list(self.random.permutation(chosen))

    def changed(self, u: Choice, projects: Iterable[int]) -> Choice:
        """Flip these projects in u, then drop random ones, these last, until it is affordable."""
        step, built, projects = self._step, np.array(u, dtype=bool), list(projects)
        for project in projects:
            if built[project] == u[project]:
                built = self._problem.logic.flipped(built, project)
        for project in sorted(self.some(1.0), key=set(projects).__contains__):
            if built[project] and self._problem.building_cost(built) > step.budget:
                built = self._problem.logic.flipped(built, project)
        return as_choice(built) if step.allows(as_choice(built)) else u


def annealed_building(step: DiscreteStep) -> Choice:
    """Run simulated annealing on u, flipping one project at a time, with geometric cooling."""
    moves, u = _Moves(step), step.start
    losses: list[float] = []
    for trial in range(moves.trials):
        other = moves.changed(u, [moves.random.choice(moves.free)])
        loss = moves.score(other) - moves.score(u)
        if 0 < loss < math.inf:
            losses.append(loss)
        # The temperature is scaled by the mean loss so far, so that it suits any problem.
        temperature = sum(losses) / max(len(losses), 1) * _COOLING ** (trial / moves.trials)
        if loss <= temperature * moves.random.exponential():  # Metropolis's rule
            u = other
    return step.best


def genetic_building(step: DiscreteStep) -> Choice:
    """Breed sets of projects by tournaments, uniform crossover and mutation. The best survive."""
    moves = _Moves(step)
    scattered = [moves.changed(step.start, moves.some(0.5)) for _ in range(_U_POPULATION - 1)]
    population = [step.start, *scattered]
    for _ in range(moves.trials // _U_POPULATION):
        ranked = sorted(dict.fromkeys(population), key=moves.score)[:_U_POPULATION]
        population = list(ranked)
        for _ in range(_U_POPULATION):
            winners = moves.random.integers(len(ranked), size=(2, 2)).min(axis=1)
            mother, father = (ranked[place] for place in winners)
            inherited = [each for each in moves.some(0.5) if mother[each] != father[each]]
            mutated = moves.some(1 / len(moves.free))
            population.append(moves.changed(moves.changed(mother, inherited), mutated))
    for u in population:
        moves.score(u)
    return step.best


_EQUILIBRIA_PER_LINK, _MOST_EQUILIBRIA = 150, 2000
_Y_POPULATION = 20
# Scores are shares of Z, and scipy's annealing uses one temperature both for its step lengths and
# for accepting a loss. This factor makes a loss of 1% comparable to a step across the cube.
_ENERGY = 100.0
# The range of each coordinate. A negative one means y = 0, which makes leaving a link as it is a
# likely choice.
_SIDE = (-0.25, 1.0)


class _Cube:
    """Maps a box onto the feasible y, so that optimisers for box constraints can be used."""

    def __init__(self, step: ContinuousStep) -> None:
        most = reach(step)
        self._step, self._links = step, np.flatnonzero(most)
        self._most = most[self._links]
        self.bounds = [_SIDE] * len(self._links)
        # Rounding makes the start, and so the whole search, the same in any units.
        self.start = np.sqrt(step.start[self._links] / self._most).round(6)
        self.effort = min(_EQUILIBRIA_PER_LINK * (len(self._links) + 1), _MOST_EQUILIBRIA)

    def energy(self, place: Floats) -> float:
        y = np.zeros(len(self._step.start))
        # Squaring samples small widenings, which are the usual ones, more densely.
        y[self._links] = self._most * place.clip(0) ** 2
        return _ENERGY * _score(self._step.objective(self._step.fit(y)), self._step.scale)


def annealed_widening(step: ContinuousStep) -> Floats:
    """Run fast simulated annealing on y: Cauchy steps, and a temperature that falls as 1 / time."""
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
        others = random.uniform(*_SIDE, (_Y_POPULATION - 1, len(cube.bounds)))
        differential_evolution(
            cube.energy,
            cube.bounds,
            init=np.vstack([cube.start, others]),
            maxiter=cube.effort // _Y_POPULATION - 1,
            tol=1e-5,
            polish=False,
            seed=random,
        )
    return step.best


def _score(objective: float, scale: float) -> float:
    """Return Z over the step's `scale`, rounded so that noise decides no comparison."""
    return round(objective / scale, _DIGITS)
