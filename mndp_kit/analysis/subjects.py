"""What a question can be about: a result, an assignment, or a problem with a design."""

from typing import Any, TypeVar

from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import checked_problem
from mndp_kit.solver.model.results import Loaded
from mndp_kit.solver.traffic.assignment import assign

Subject = BaseProblem | Loaded
_Item = TypeVar("_Item")


def problem_and_design(item: Subject, design: Design | None = None) -> tuple[BaseProblem, Design]:
    if isinstance(item, BaseProblem):
        return item, item.completed(design)
    if not isinstance(item, Loaded):
        raise InputError(f"Got {item!r:.60}; give a result, an assignment or a problem.")
    if design is not None:
        raise InputError(
            f"A result or an assignment has a design of its own, so {design!r:.60} is one too "
            "many. Leave it out, or give `result.problem` with it."
        )
    return item.problem, item.design


def with_traffic(item: Subject, design: Design | None = None) -> Loaded:
    """A result or an assignment as it is; for a problem, the equilibrium of the design."""
    problem, design = problem_and_design(item, design)
    return item if isinstance(item, Loaded) else assign(problem, design)


def in_period(item: _Item, period: str | None) -> _Item:
    """A subject in one of its periods, or as it is for None. A design has no periods."""
    subject: Any = item
    return subject.in_period(period) if period is not None and isinstance(item, Subject) else item


def each_period(item: _Item) -> list[tuple[float, _Item]]:
    """The weight of each period of a subject, and the subject in it. Without any, there is one."""
    problem: Any = getattr(item, "problem", item)
    periods = checked_problem(problem).time_periods
    return [(each.weight, in_period(item, each.name)) for each in periods] or [(1.0, item)]
