"""Optimisers of u."""

from collections.abc import Iterable, Iterator

import numpy as np

from mndp_kit.solvers.space import Choice, Space
from mndp_kit.solvers.steps import DiscreteStep


def enumeration(step: DiscreteStep) -> Choice:
    """List every u, and evaluate the affordable ones."""
    step._space.require_enumerable()
    return _best_of(step, filter(step.allows, step._space.choices()))


def implicit_enumeration(step: DiscreteStep) -> Choice:
    """The same answer, without listing the supersets of an unaffordable set."""
    return _best_of(step, step.choices())


def local_search(step: DiscreteStep) -> Choice:
    """Add, drop or swap one project while that helps. Not exact, but fit for many projects."""
    u = step.start
    while (better := _best_of(step, filter(step.allows, neighbours(step._space, u)))) != u:
        u = better
    return u


def neighbours(space: Space, u: Choice) -> Iterator[Choice]:
    free = np.flatnonzero(space.free).tolist()
    flips = [{project} for project in free]
    swaps = [{old, new} for old in free if u[old] for new in free if not u[new]]
    for changed in flips + swaps:
        yield tuple(built ^ (project in changed) for project, built in enumerate(u))


def _best_of(step: DiscreteStep, choices: Iterable[Choice]) -> Choice:
    for u in choices:
        step._at(u, cutoff=step._best.objective)
    return step._best.u
