"""Chooses the traffic model that a problem describes."""

from collections.abc import Callable

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.traffic.protocol import TrafficModel
from mndp_kit.solver.traffic.wardrop.model import Wardrop


def traffic_model(problem: Instance, check: Callable[[], None] = lambda: None) -> TrafficModel:
    """Return the problem's model. It calls `check` at every iteration, which may raise to stop it.

    The rarer models are imported only for a problem that needs them.
    """
    if problem.network.turns:
        from mndp_kit.solver.traffic.turns import WithTurns

        problem.require_trips()
        return WithTurns(problem, traffic_model(problem.split, check))
    if problem.time_periods:
        from mndp_kit.solver.traffic.periods import Periods

        problem.require_trips()
        models = [traffic_model(problem.in_period(name), check) for name in problem.period_names]
        return Periods(problem, models)
    if problem.dispersion is not None:
        from mndp_kit.solver.traffic.logit.model import Logit

        return Logit(problem, check)
    return Wardrop(problem, check)
