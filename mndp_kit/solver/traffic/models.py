"""Chooses the traffic model that a problem describes."""

from collections.abc import Callable

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.traffic.logit.model import Logit
from mndp_kit.solver.traffic.periods import Periods
from mndp_kit.solver.traffic.protocol import TrafficModel
from mndp_kit.solver.traffic.wardrop.model import Wardrop


def traffic_model(problem: Instance, check: Callable[[], None] = lambda: None) -> TrafficModel:
    """`check` runs at every iteration, and may raise to stop it."""
    if problem.time_periods:
        problem.require_trips()
        models = [traffic_model(problem.in_period(name), check) for name in problem.period_names]
        return Periods(problem, models)
    return Wardrop(problem, check) if problem.dispersion is None else Logit(problem, check)
