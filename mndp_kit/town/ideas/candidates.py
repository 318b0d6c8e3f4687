"""Ideas become projects."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.projects import changed
from mndp_kit.solver.model.checks import one_of
from mndp_kit.solver.model.errors import InputError
from mndp_kit.town.ideas.idea import KINDS

_NEEDED = {
    "widen": ("links", "capacity"),
    "new": ("from", "to", "capacity", "free_flow_time", "length"),
    "close": ("links",),
}
_AFFORDABLE = 0.5  # of the ideas' cost, as a first budget: enough to build, too little for all


def with_ideas(problem: BaseProblem, ideas: Any) -> BaseProblem:
    before = problem
    for row in _rows(ideas):
        problem = with_idea(problem, row)
    costs = problem.costs
    had_prices = before.costs.any() or len(before.network.expandable) or problem.cost_weight != 1
    if problem.budget.kind != "none" or had_prices or not costs.any():
        return problem
    # Without a budget Z would add the money to one period's travel time, and nothing would pay.
    return problem.with_budget(first_budget(costs.tolist()))


def first_budget(costs: Sequence[float]) -> float:
    """Half of these costs, or enough for the dearest, rounded up to two digits."""
    if not (budget := max(_AFFORDABLE * sum(costs), *costs)):
        return 0.0
    digit = 10.0 ** (math.floor(math.log10(budget)) - 1)
    return math.ceil(budget / digit) * digit


def _rows(ideas: Any) -> list[Any]:
    if isinstance(ideas, pd.DataFrame):
        return list(ideas.to_dict("records"))
    if isinstance(ideas, pd.Series | Mapping):
        return [dict(ideas)]
    rows = list(ideas) if isinstance(ideas, Iterable) else [ideas]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError(
            f"ideas is {ideas!r:.60}; give the table of mndp_kit.suggest, or some rows."
        )
    return rows


def with_idea(problem: BaseProblem, row: Mapping[str, Any]) -> BaseProblem:
    kind = one_of("An idea's kind", row.get("kind"), KINDS)
    if missing := [column for column in ("idea", "cost", *_NEEDED[kind]) if column not in row]:
        raise InputError(f"The ideas lack the column {missing[0]!r}; keep all those of suggest.")
    name, cost = row["idea"], row["cost"]
    if kind == "widen":
        problem = problem.with_upgrade(name, row["links"], cost=cost, capacity=row["capacity"])
    elif kind == "close":
        problem = problem.with_closure(name, row["links"], cost=cost)
    else:
        has_lengths = not np.isnan(problem.network.length).all()
        problem = problem.with_project(
            name,
            [(row["from"], row["to"])],
            cost=cost,
            free_flow_time=row["free_flow_time"],
            capacity=row["capacity"],
            length=row["length"] if has_lengths else None,
        )
    marked = bool(row.get("placeholder"))
    projects = problem.candidates
    projects = changed(projects, len(projects) - 1, placeholder=marked)
    return replace(problem, candidates=projects)
