"""The one rule that prices road works, whether they are an idea or were entered by the user.

Any work comes to some kilometres at each of four rates. A junction, a railway or a street full of
houses counts as the length of plain road or bridge that costs about the same, so that the user's
own rates, in any currency, reach every cost.
"""

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mndp_kit.analysis.multiples import multiple
from mndp_kit.editing.connectors import existing_roads
from mndp_kit.editing.plane import plane_of
from mndp_kit.solver.model.checks import number, one_of
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats, Ints
from mndp_kit.town.ideas.obstacles import Obstacles

# Round figures in plain money, of the order of euros or dollars. A bridge is on top of its road.
_PLACEHOLDERS = {"widen": 2e6, "new": 5e6, "bridge": 40e6, "close": 0.1e6}
_USUAL_WIDENING = 0.5  # The rate "widen" buys this share more capacity, in both directions.
_APPROACH_KM = 0.15  # of widening, for a turning lane with its kerbs and signals
_LEAST_APPROACHES = 3  # Work on a junction disturbs all of its arms.
_JUNCTION_KM = 0.1  # of new road, for each junction that a new road makes
_OVERPASS_KM = 0.1  # of bridge, with its ramps, over a railway or a motorway
_LEAST_RULE_KM = 1.0  # A traffic order and its signs cost as much for a short street.
_LEAST_BRIDGE_KM = 0.01
_STOP_MINUTES = 0.5  # Drivers who queue this long at capacity have to stop or give way.
_USUAL_KM_PER_MINUTE = 40 / 60


class Price(NamedTuple):
    cost: float
    placeholder: bool  # whether it needed a rate that the user did not give
    crosses_water: bool = False
    remark: str = ""


class Prices:
    """What works cost on a problem's roads, at the user's `rates` or else at placeholders."""

    def __init__(self, problem: Instance, rates: Mapping[str, float] | None = None) -> None:
        if not isinstance(rates, Mapping | None):
            raise InputError(f"rates is {rates!r:.60}; give a dict like {{'widen': 2e6}}.")
        self._given = {
            one_of("A key of rates", work, _PLACEHOLDERS): number(f"The rate for {work!r}", rate)
            for work, rate in (rates or {}).items()
        }
        self._problem, self.plane = problem, plane_of(problem.network, problem.crs)

    def _price(self, crosses_water: bool = False, remark: str = "", **km: float) -> Price:
        rates = placeholder_rates(self._problem) | self._given
        is_placeholder = any(km[work] > 0 and work not in self._given for work in km)
        cost = float(sum(km[work] * rates[work] for work in km))
        return Price(cost, is_placeholder, crosses_water, remark)

    def widening(self, links: Ints, share: float) -> Price:
        """Price this share more capacity on some links, and at the junctions where they end.

        A link is one direction, and pays half. So the parts of a road add up to its whole.
        """
        times = share / _USUAL_WIDENING
        bridged = [self.obstacles.bridged_km(link) for link in links.tolist()]
        bridge = sum(km for km in bridged if km > _LEAST_BRIDGE_KM) / 2
        widen = times * (self.km[links].sum() / 2 + _APPROACH_KM * self.must_stop[links].sum())
        remark = f"includes {1000 * max(bridged):.0f} m of bridge" if bridge else ""
        return self._price(bridge > 0, remark, widen=widen, bridge=share * bridge)

    def junction(self, approaches: int, share: float = _USUAL_WIDENING) -> Price:
        """Price this share more capacity on some approaches to a junction."""
        km = max(approaches, _LEAST_APPROACHES) * _APPROACH_KM
        return self._price(widen=km * share / _USUAL_WIDENING)

    def rule(self, km: float, approaches: int = 0) -> Price:
        """Price a closure, one-way rule or turn ban, and the approaches that it must rebuild."""
        return self._price(close=max(km, _LEAST_RULE_KM), widen=approaches * _APPROACH_KM)

    def new_road(self, course: Floats, km: float) -> Price:
        """Price a two-way road along these points of the plane. Built-up land counts twice."""
        crossed = [self.obstacles.crossed(*ends) for ends in itertools.pairwise(course)]
        water, overpasses, streets, built_up = np.sum([each[:4] for each in crossed], axis=0)
        new = km + built_up + _JUNCTION_KM * (2 + streets)
        remark = "; ".join(dict.fromkeys(each.words for each in crossed if each.words))
        bridge = water + _OVERPASS_KM * overpasses
        return self._price(bool(water), remark, new=new, bridge=bridge)

    @cached_property
    def obstacles(self) -> Obstacles:
        return Obstacles(self._problem, self.plane)

    @cached_property
    def km(self) -> Floats:
        """Each link's length: as given, or else as drawn, or else as driven at a usual speed."""
        network, minutes = self._problem.network, self._problem.units.minutes or 1.0
        drawn = self.plane.spans(network) if self.plane.in_km else np.nan
        driven = network.free_flow_time * minutes * _USUAL_KM_PER_MINUTE
        known = np.where(np.isnan(network.length), drawn, network.length)
        return np.where(np.isnan(known), driven, known)

    @cached_property
    def queues(self) -> Floats:
        """The part of each link's delay at capacity that is the queue at the junction at its end.

        A map's links all have the same BPR coefficient b, which a junction raises. In any other
        network b may differ for other reasons, so nothing is known of its junctions.
        """
        network = self._problem.network
        time, delay = network.free_flow_time, network.delay_at_capacity
        roads = existing_roads(network) & (time > 0)
        if "OpenStreetMap" not in self._problem.credit or not roads.any():
            return np.zeros(len(time))
        return np.where(roads, delay - (delay[roads] / time[roads]).min() * time, 0.0)

    @cached_property
    def must_stop(self) -> Bools:
        """The links that end at a signal or a roundabout, or have to give way."""
        return self.queues * (self._problem.units.minutes or 1.0) > _STOP_MINUTES


def placeholder_rates(problem: Instance) -> dict[str, float]:
    """Rates per km in the problem's unit of money."""
    try:
        unit = multiple(problem.units.money, "money")[0]
    except InputError:
        unit = 1.0
    return {work: rate / unit for work, rate in _PLACEHOLDERS.items()}
