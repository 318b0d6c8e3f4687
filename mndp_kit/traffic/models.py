"""Chooses the traffic model that a problem describes."""

from collections.abc import Callable

from mndp_kit.model.instance import Instance
from mndp_kit.traffic.protocol import TrafficModel
from mndp_kit.traffic.wardrop.model import Wardrop


def traffic_model(instance: Instance, check: Callable[[], None] = lambda: None) -> TrafficModel:
    """`check` runs at every iteration, and may raise to stop it."""
    return Wardrop(instance, check)
