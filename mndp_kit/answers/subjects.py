"""What a question can be about: a result, an assignment, or a problem with a design."""

from mndp_kit.model.design import Design
from mndp_kit.model.errors import InputError
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.model.results import Loaded
from mndp_kit.traffic.assignment import assign

Subject = Problem | Loaded


def problem_and_design(item: Subject, design: Design | None = None) -> tuple[Problem, Design]:
    if isinstance(item, Problem):
        return item, instance_of(item).completed(design)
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
