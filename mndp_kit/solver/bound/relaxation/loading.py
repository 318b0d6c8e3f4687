"""Moves route flows at costs that the relaxation sets, with the equilibrium's own kernel."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.engine import Engine
from mndp_kit.solver.traffic.wardrop.kernel import Routes

# Balancing stops at this share of the excess, since the costs are soon out of date.
_BALANCE_SHARE = 0.1


class Renewal(NamedTuple):
    """The routes after shortest ones were added, with totals over all periods."""

    routes: list[Routes]  # for each period
    shortest_total: float  # infinite if trips have no route
    excess: float


class Loading:
    """Assigns trips at given link costs. Its arrays hold the links of all periods, end to end."""

    def __init__(self, engines: Sequence[Engine]) -> None:
        self._engines = engines
        ends = itertools.accumulate((len(engine.power) for engine in engines), initial=0)
        self._spans = [slice(*span) for span in itertools.pairwise(ends)]
        self.power = np.concatenate([engine.power for engine in engines])
        self._constant = np.zeros((kernel.BACKGROUND + 1, len(self.power)))
        self._constant[[kernel.PER_CAPACITY, kernel.POWER]] = 1.0
        self.background = np.concatenate([engine.background for engine in engines])
        self._constant[kernel.BACKGROUND] = self.background

    def renew(self, routes: Sequence[Routes], costs: Floats, flows: Floats) -> Renewal:
        """Add the shortest routes at these costs, and move trips off links of infinite cost.

        `flows` is filled with the resulting link flows.
        """
        renewed, shortest_total, excess = [], 0.0, 0.0
        for engine, span, old in zip(self._engines, self._spans, routes, strict=True):
            engine.check()
            bpr = self._constant[:, span].copy()
            bpr[kernel.BASE] = costs[span]
            state = kernel.load_routes(bpr, *old[1:])
            new, total, more = engine.renew(bpr, state, old)
            if not total < math.inf:
                return Renewal(list(routes), math.inf, math.nan)
            # After rerouting, the flows are summed afresh, so that a closed link has exactly none.
            state = state if more < math.inf else kernel.load_routes(bpr, *new[1:])
            flows[span] = state[kernel.FLOW]
            shortest_total, excess = shortest_total + total, excess + min(max(more, 0.0), total)
            renewed.append(new)
        return Renewal(renewed, shortest_total, excess)

    def balance(
        self,
        routes: Sequence[Routes],
        costs: Floats,
        delay: Floats,
        capacity: Floats,
        flows: Floats,
        excess: float,
    ) -> None:
        """Shift flow among the known routes towards equal costs, changing them and `flows`.

        Each link's cost is modelled as a BPR function with this `delay` and `capacity`, which
        equals `costs` at the present flows. `excess` is the one that `renew` last found.
        """
        bpr = self._constant.copy()
        bpr[kernel.BASE] = costs - delay * (flows / capacity) ** self.power
        bpr[[kernel.DELAY, kernel.PER_CAPACITY, kernel.POWER]] = delay, 1 / capacity, self.power
        for engine, span, own in zip(self._engines, self._spans, routes, strict=True):
            part = np.ascontiguousarray(bpr[:, span])
            state = kernel.load_routes(part, *own[1:])
            links, target = len(engine.graph.tail), _BALANCE_SHARE * excess / len(routes)
            detours = kernel.list_detours(state.shape[1], links, own)
            kernel.balance_routes(part, state, *detours, own.flow, target, links)
            flows[span] = state[kernel.FLOW]
