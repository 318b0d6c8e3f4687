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

    value: float  # None that is left in `family` has a lower Z. Infinite if none has routes.
    family: Family  # Those cut from its ranges of y have a Z at or above the target.
    # The relaxation's own best design, in which u may be a fraction; and scores for where
    # branching should help most.
    u: Floats
    project_scores: Floats
    y: Floats
    range_scores: Floats
    # Skipping a free project raises the bound by a positive margin, and building it by minus a
    # negative one.
    margins: Floats
    start: Any  # for bounding a part of this family; it has a size in `nbytes`


class Effort(NamedTuple):
    """How many rounds to spend on raising a bound."""

    least: int
    most: int
    # In between, rounds go on while they promise this share of the way to the target.
    worthwhile: float = 1.0


def narrowed(space: Space, family: Family, most_added: float) -> Family | None:
    """What the rules and the money leave of a family, if money may add only so much to Z."""
    projects = space.logic.narrowed(family.built, family.free, space.budget.for_building())
    if projects is None:
        return None
    # As every link costs at least its lowest y, each can have only what the others leave.
    least = space.problem.widening_costs(family.low)
    spare = space.budget.for_widening(space.problem.building_cost(projects[0])) - least.sum()
    if spare < -1e-12 * least.sum():
        return None
    most = np.minimum(
        space.largest_y(*projects, least + max(spare, 0.0)),
        space.worthwhile_y(max(most_added, 0.0)),
    )
    return Family(*projects, family.low, np.maximum(np.minimum(family.high, most), family.low))
