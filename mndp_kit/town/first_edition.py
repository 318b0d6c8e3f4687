"""The first method of estimating trips, which scenarios of formats up to 3 rest on.

A scenario stores its edits and not their outcome, so it keeps its trips only if an estimate can be
repeated as it was made. That method had no return trips, side streets or scale factor, and treated
all gateways alike. Nothing here may change.
"""

from collections.abc import Mapping

import numpy as np

from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.network import Bools
from mndp_kit.town.gateways import GatewayTrips, across, within_totals, zone_spots


def gateway_trips(
    problem: BaseProblem, reaches: Bools, within: float, value: Mapping[str, float]
) -> GatewayTrips:
    zones = problem.town.zones
    people, jobs, inward, outward = np.array([zone[1:] for zone in zones]).T
    inward *= value["gateway_load"] * reaches[:, jobs > 0].any(axis=1)
    outward *= value["gateway_load"] * reaches[people > 0].any(axis=0)
    busiest = max(inward.sum(), outward.sum(), 1e-300)
    stopping = min(1 - value["through_share"], 0.5 * within / busiest)
    through = np.zeros(reaches.shape)
    if inward.any():
        weights = across(zone_spots(problem)) * reaches
        through = within_totals(weights, inward * (1 - stopping), outward * (1 - stopping))
    return GatewayTrips(stopping * inward, stopping * outward, through)
