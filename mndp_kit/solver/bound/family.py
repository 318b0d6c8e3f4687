"""A family of designs, which is what one node of branch and bound stands for."""

from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.model.network import Bools, Floats
from mndp_kit.solver.search.space import Space


class Family(NamedTuple):
    """The designs with all `built` projects, any of the `free` ones, and y from `low` to `high`."""

    built: Bools
    free: Bools
    low: Floats
    high: Floats


class Bound(NamedTuple):
    """What a relaxation proved about the feasible designs of a family."""

    # A lower bound on the Z of every design in `family`; infinite if none of them routes all trips.
    value: float
    # The family, with its ranges of y tightened. No design that was cut off beats the target.
    family: Family
    # The relaxation's solution, in which u may be fractional. The project or the range with the
    # highest score is the most promising to branch on.
    u: Floats
    project_scores: Floats
    y: Floats
    range_scores: Floats
    # The reduced cost of each free project. If it is positive, skipping the project raises the
    # bound by that much. If it is negative, building the project raises the bound by its size.
    margins: Floats
    start: Any  # the relaxation's warm start for this family's children


class Effort(NamedTuple):
    """How many rounds to spend on raising a bound."""

    least: int
    most: int
    # Between those limits, rounds go on while they are expected to close this share of the distance
    # from the bound to the target.
    worthwhile: float = 1.0
    # They also go on while splitting a range of y could close less than this share of it.
    worth_splitting: float = 0.0
    # A step in a multiplier that reverses its last one is shortened by this factor.
    shortening: float = 1.0
    is_compiled: bool = False  # whether to run the rounds as compiled code


def narrowed(space: Space, family: Family, most_added: float) -> Family | None:
    """Tighten a family by the rules and the budget. Return None if no design is left.

    `most_added` is the most that weighted money may add to Z in a design that is still of interest.
    """
    projects = space.logic.narrowed(family.built, family.free, space.budget.for_building())
    if projects is None:
        return None
    # Every link costs at least its lowest y, so each can spend only what the others then leave.
    least = space.problem.widening_costs(family.low)
    spare = space.budget.for_widening(space.problem.building_cost(projects[0])) - least.sum()
    if spare < -1e-12 * least.sum():
        return None
    most = np.minimum(
        space.largest_y(*projects, least + max(spare, 0.0)),
        space.worthwhile_y(max(most_added, 0.0)),
    )
    return Family(*projects, family.low, np.maximum(np.minimum(family.high, most), family.low))
