"""Turns under any `TrafficModel`: that model runs on the network with its junctions split."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.projects import Roads
from mndp_kit.solver.model.results import PeriodTraffic
from mndp_kit.solver.traffic.protocol import State, TrafficModel


class WithTurns:
    """Adds the turns to the roads that it is given, and cuts them off the flows that it returns."""

    def __init__(self, problem: Instance, on_split: TrafficModel) -> None:
        """`on_split` is a model of `problem.split`."""
        self._problem, self.on_split, self.size = problem, on_split, on_split.size
        self._links = len(problem.network.links)
        self._turns = [values[self._links :] for values in problem.split.link_changes.as_is]

    @property
    def iterations(self) -> int:
        return self.on_split.iterations

    @iterations.setter
    def iterations(self, count: int) -> None:
        self.on_split.iterations = count

    def solve(
        self,
        roads: Roads,
        warm: Any,
        gap: float,
        cutoff: float = math.inf,
        enough: Callable[[State], bool] | None = None,
    ) -> State | None:
        with_turns = Roads._make(map(np.concatenate, zip(roads, self._turns, strict=True)))
        return self.on_split.solve(with_turns, warm, gap, cutoff, enough)

    def flows(self, state: State) -> Floats:
        return self.on_split.flows(state)[: self._links]

    def by_period(self, state: State) -> tuple[PeriodTraffic, ...]:
        periods = self.on_split.by_period(state)
        return tuple(each._replace(flows=each.flows[: self._links]) for each in periods)

    def added_worth(self, state: State) -> float:
        return self.on_split.added_worth(state)

    def floor(self, state: State) -> float:
        return self.on_split.floor(state)

    def capacity_gradient(self, state: State, tolerance: float = 1e-8) -> Floats:
        return self.on_split.capacity_gradient(state, tolerance)[: self._links]

    def fork(self) -> Self:
        return type(self)(self._problem, self.on_split.fork())
