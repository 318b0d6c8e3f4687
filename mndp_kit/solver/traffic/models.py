"""Chooses the traffic model that a problem describes."""

from collections.abc import Callable

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.traffic.logit.model import Logit
from mndp_kit.solver.traffic.periods import Periods
from mndp_kit.solver.traffic.protocol import TrafficModel
from mndp_kit.solver.traffic.wardrop.model import Wardrop


def traffic_model(instance: Instance, check: Callable[[], None] = lambda: None) -> TrafficModel:
    """`check` runs at every iteration, and may raise to stop it."""
    if instance.periods:
        instance.require_trips()
        models = [traffic_model(instance.in_period(period), check) for period in instance.periods]
        return Periods(instance, check, models)
    return Wardrop(instance, check) if instance.dispersion is None else Logit(instance, check)
