"""What is worked out beyond the design itself, for the pages and exports that ask for it."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from mndp_kit.analysis.appraisal import Cases, appraisal
from mndp_kit.analysis.values import project_values
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.traffic.protocol import GAP
from mndp_kit.town.counts import count_fit
from mndp_kit.town.ideas.ranking import suggest
from mndp_kit.town.ranges import plan_ranges
from mndp_kit.widgets.frames.solving import Frame, FrameSolver
from mndp_kit.widgets.messages import without_python
from mndp_kit.widgets.runner import Report


def _named(solver: FrameSolver, frame: Frame, cancel: threading.Event, report: Report) -> Any:
    return solver.named_results(frame.view.scenario, cancel, report)


def _worth(solver: FrameSolver, frame: Frame, cancel: threading.Event, report: Report) -> Any:
    problem, design = frame.shown.problem, frame.shown.design
    return solver.extras.get(
        ("worth", problem, design), lambda: project_values(problem, design, cancel=cancel)
    )


def _appraisal(solver: FrameSolver, frame: Frame, cancel: threading.Event, report: Report) -> Any:
    problem, design = frame.shown.problem, frame.shown.design
    if (scenario := frame.view.scenario).method == "recommend":
        ranges = partial(plan_ranges, problem, design, scenario.appraisal_terms, None, cancel)
        return solver.extras.get(("ranges", problem, design, scenario.terms), ranges)
    cases = Cases(GAP, cancel, solver.extras.get(("appraisal", problem, design), dict))
    return appraisal(cases, problem, design, scenario.appraisal_terms)


def _counts(solver: FrameSolver, frame: Frame, cancel: threading.Event, report: Report) -> Any:
    plan = frame.view.scenario.plan
    today = (plan.unchanged or plan).problem
    if not today.town.counts:
        return ""
    return solver.extras.get(("counts", today), lambda: count_fit(today))


def idea_basis(scenario: Scenario) -> tuple[Problem, float, Any]:
    """All that ideas depend on. The list stays the same while its own ideas are taken on."""
    plan = scenario.plan
    return plan.before_ideas or plan.problem, scenario.demand_scale, scenario.rates


def _ideas(solver: FrameSolver, frame: Frame, cancel: threading.Event, report: Report) -> Any:
    roads, scale, rates = basis = idea_basis(frame.view.scenario)

    def ideas() -> Any:
        report("Looking for ideas…")
        found = suggest(
            roads.with_demand(scale), rates=dict(rates) or None, cancel=cancel, progress=report
        )
        report("")
        return found

    return solver.extras.get(("ideas", basis), ideas)


_EXTRAS: dict[str, Callable[[FrameSolver, Frame, threading.Event, Report], Any]] = {
    "named": _named,
    "worth": _worth,
    "appraisal": _appraisal,
    "ideas": _ideas,
    "counts": _counts,
}


def with_extra(
    name: str, solver: FrameSolver, report: Report, frame: Frame, cancel: threading.Event
) -> Frame:
    """One that cannot be worked out is a sentence that says why."""
    try:
        value = _EXTRAS[name](solver, frame, cancel, report)
    except InputError as error:
        value = without_python(error)
    return replace(frame, extras={**frame.extras, name: value})
