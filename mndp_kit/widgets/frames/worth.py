"""What a design is worth in money, on the terms of a scenario's appraisal."""

from mndp_kit.analysis.terms import TERMS, Terms
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.results import Result
from mndp_kit.widgets.frames.measures import net_time


def given_terms(scenario: Scenario) -> dict[str, float]:
    """The value of time by which drivers weigh tolls stands in until the user gives another."""
    own = scenario.problem.value_of_time
    return ({"value_of_time": own} if own else {}) | dict(scenario.terms)


def terms_of(scenario: Scenario) -> Terms | None:
    """None until all four are given, and where the units let time have no value."""
    given = given_terms(scenario) if scenario.terms else {}
    try:
        return Terms(scenario.base.units, **given) if len(given) == len(TERMS) else None
    except InputError:
        return None


def spent(run: Result) -> float:
    return run.building_cost + run.widening_cost


def net_worth(run: Result, nothing: Result, terms: Terms) -> float:
    """The net present value that `appraise` gives the whole design, with no new equilibrium."""
    benefit = (net_time(nothing) - net_time(run)) * terms.yearly_worth * terms.annuity
    return benefit - (spent(run) - spent(nothing)) * terms.cost_factor
