"""The user equilibrium as a `TrafficModel`."""

import math
from collections.abc import Callable
from typing import Self

from mndp_kit.model.changes import Roads
from mndp_kit.model.instance import Instance
from mndp_kit.model.network import Floats
from mndp_kit.traffic.protocol import State
from mndp_kit.traffic.relaxation.relaxation import WardropRelaxation
from mndp_kit.traffic.wardrop.engine import Engine, NoRouteError
from mndp_kit.traffic.wardrop.kernel import Routes
from mndp_kit.traffic.wardrop.sensitivity import capacity_gradient


class Wardrop:
    """Every trip takes a route that no other beats (Wardrop's first principle)."""

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        self._instance, self.engine = instance, Engine(instance, check)
        self.size = self.engine.size

    @property
    def iterations(self) -> int:
        return self.engine.iterations

    @iterations.setter
    def iterations(self, count: int) -> None:
        self.engine.iterations = count

    def solve(
        self,
        roads: Roads,
        warm: Routes | None,
        gap: float,
        cutoff: float = math.inf,
        enough: Callable[[State], bool] | None = None,
    ) -> State | None:
        engine = self.engine
        try:
            for flows in engine.iterates(engine.bpr(roads), warm, gap, None if enough else cutoff):
                state = State(flows.total_time, flows.excess, flows.gap, flows.routes, flows)
                if state.cost > cutoff and (bounded := self._with_floor(state)).floor > cutoff:
                    return bounded
                if enough is not None and enough(state):
                    return state
        except NoRouteError:
            return None
        return state if state.gap <= gap else self._with_floor(state)

    def flows(self, state: State) -> Floats:
        return self.engine.link_flows(state.warm)

    def capacity_gradient(self, state: State, tolerance: float = 1e-8) -> Floats:
        return capacity_gradient(state.solution, tolerance)

    def relaxation(self) -> WardropRelaxation:
        return WardropRelaxation(self._instance, self.engine)

    def fork(self) -> Self:
        return type(self)(self._instance, self.engine.check)

    def _with_floor(self, state: State) -> State:
        return State(*state[:-1], state.cost - self.engine.measure(state.solution).max_error)
