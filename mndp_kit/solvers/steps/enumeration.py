"""Choosing u by trying every choice, or every neighbour."""

from collections.abc import Iterable

from mndp_kit.solvers.space import Choice
from mndp_kit.solvers.steps.subproblems import Building


def enumeration(step: Building) -> Choice:
    """List every u, and evaluate the affordable ones."""
    step.space.require_enumerable()
    return _best_of(step, filter(step.allows, step.space.choices()))


def implicit_enumeration(step: Building) -> Choice:
    """The same answer, without listing the supersets of an unaffordable set."""
    step.space.require_enumerable()
    return _best_of(step, step.space.choices(step.budget))


def local_search(step: Building) -> Choice:
    """Add, drop or swap one project while that helps. Not exact, but fit for many projects."""
    u = step.start
    while (better := _best_of(step, filter(step.allows, step.space.neighbours(u)))) != u:
        u = better
    return u


def _best_of(step: Building, choices: Iterable[Choice]) -> Choice:
    for u in choices:
        step.at(u, cutoff=step.best.objective)
    return step.best.u
