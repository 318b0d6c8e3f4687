"""Seeded random searches for u. Every u that they evaluate keeps to the budget and the rules."""

import functools
import math
from collections.abc import Iterable

import numpy as np

from mndp_kit.solver.search.space import Choice, as_choice
from mndp_kit.solver.search.steps.discrete import DiscreteStep
from mndp_kit.solver.search.steps.scales import score

_TRIALS_PER_PROJECT, _MOST_TRIALS = 40, 1000
_COOLING = 1e-3  # the last temperature over the first
_POPULATION = 16


class _Moves:
    def __init__(self, step: DiscreteStep) -> None:
        self._step, self._problem = step, step.problem
        self.free = np.flatnonzero(self._problem.logic.free)
        self.random = np.random.default_rng(step.seed)
        self.trials = min(_TRIALS_PER_PROJECT * len(self.free), _MOST_TRIALS)
        first = step.objective(step.start)
        self.score = functools.cache(lambda u: score(step.objective(u), first))

    def some(self, share: float) -> list[int]:
        """Each undecided project with this probability, in a random order."""
        chosen = self.free[self.random.random(len(self.free)) < share]
        return list(self.random.permutation(chosen))

    def changed(self, u: Choice, projects: Iterable[int]) -> Choice:
        """u with these projects added or dropped, and others dropped until it is affordable."""
        step, built, projects = self._step, np.array(u, dtype=bool), list(projects)
        for project in projects:
            if built[project] == u[project]:
                built = self._problem.logic.flipped(built, project)
        for project in sorted(self.some(1.0), key=set(projects).__contains__):
            if built[project] and self._problem.building_cost(built) > step.budget:
                built = self._problem.logic.flipped(built, project)
        return as_choice(built) if step.allows(as_choice(built)) else u


def annealed_building(step: DiscreteStep) -> Choice:
    """Add or drop one project at a time, and take a loss ever less readily."""
    moves, u = _Moves(step), step.start
    losses: list[float] = []
    for trial in range(moves.trials):
        other = moves.changed(u, [moves.random.choice(moves.free)])
        loss, luck = moves.score(other) - moves.score(u), moves.random.exponential()
        if 0 < loss < math.inf:
            losses.append(loss)
        # The usual loss sets the scale of the temperature.
        temperature = sum(losses) / max(len(losses), 1) * _COOLING ** (trial / moves.trials)
        if loss <= temperature * luck:
            u = other
    return step.best


def genetic_building(step: DiscreteStep) -> Choice:
    """Breed sets of projects by tournaments, uniform crossover and mutation. The best survive."""
    moves = _Moves(step)
    scattered = [moves.changed(step.start, moves.some(0.5)) for _ in range(_POPULATION - 1)]
    population = [step.start, *scattered]
    for _ in range(moves.trials // _POPULATION):
        ranked = sorted(dict.fromkeys(population), key=moves.score)[:_POPULATION]
        population = list(ranked)
        for _ in range(_POPULATION):
            winners = moves.random.integers(len(ranked), size=(2, 2)).min(axis=1)
            mother, father = (ranked[place] for place in winners)
            inherited = [each for each in moves.some(0.5) if mother[each] != father[each]]
            mutated = moves.some(1 / len(moves.free))
            population.append(moves.changed(moves.changed(mother, inherited), mutated))
    for u in population:
        moves.score(u)
    return step.best
