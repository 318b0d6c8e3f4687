"""Choosing u by trying every choice, or every neighbour."""

from collections.abc import Iterable

from mndp_kit.solver.search.space import Choice, Space
from mndp_kit.solver.search.steps.discrete import DiscreteStep


def enumeration(step: DiscreteStep) -> Choice:
    """List every u, and evaluate the affordable ones."""
    return _best_of(step, filter(step.allows, Space(step.problem).choices()))


def implicit_enumeration(step: DiscreteStep) -> Choice:
    """Evaluate every affordable u, without listing the supersets of an unaffordable set."""
    return _best_of(step, step.choices())


def local_search(step: DiscreteStep) -> Choice:
    """Add, drop or swap one project while that helps. Not exact, but fit for many projects."""
    u, space = step.start, Space(step.problem)
    while (better := _best_of(step, filter(step.allows, space.neighbours(u)))) != u:
        u = better
    return u


def _best_of(step: DiscreteStep, choices: Iterable[Choice]) -> Choice:
    for u in choices:
        step.objective(u, cutoff=step.objective(step.best))
    return step.best
