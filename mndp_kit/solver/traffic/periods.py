"""Several periods as one `TrafficModel`: a weighted sum of models."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.projects import Roads
from mndp_kit.solver.model.results import PeriodTraffic
from mndp_kit.solver.runtime.threads import at_once
from mndp_kit.solver.traffic.protocol import State, TrafficModel

Outcome = TypeVar("Outcome")

# When the caller may stop early, all periods are solved to each of these gaps in turn, and the
# caller's test is applied to their sum after each.
_STAGES = (1e-2, 1e-3, 1e-4, 1e-6)
# In links times origins. On a smaller network most of the time goes to Python, which holds the GIL.
_WORTH_TWO_THREADS = 10_000


def for_each_period(jobs: Sequence[Callable[[], Outcome]], size: int) -> list[Outcome]:
    """Run a job for each period, on two threads if a period's `size` is worth it."""
    return at_once(jobs) if size >= _WORTH_TWO_THREADS else [job() for job in jobs]


class Periods:
    """One equilibrium for each period. Its warm start is a tuple of one for each period."""

    def __init__(self, problem: Instance, models: Sequence[TrafficModel]) -> None:
        self._problem, self._models = problem, models
        self._weights = np.array([period.weight for period in problem.time_periods], dtype=float)
        self.size = sum(model.size for model in models)
        self.iterations = 0

    def solve(
        self,
        roads: Roads,
        warm: Sequence[Any] | None,
        gap: float,
        cutoff: float = math.inf,
        enough: Callable[[State], bool] | None = None,
    ) -> State | None:
        """See `TrafficModel.solve`. The periods converge together, by the stages of `_STAGES`."""
        may_stop = enough is not None or cutoff < math.inf
        state = None
        for stage in [*(stage for stage in _STAGES if may_stop and stage > gap), gap]:
            if state is not None and state.gap <= stage:
                continue
            state = self._solve(roads, warm if state is None else state.warm, stage)
            if state is None:
                return None
            if state.cost > cutoff or state.gap > stage:
                state = state._replace(floor=self.floor(state))
            if state.floor > cutoff or (enough is not None and enough(state)) or state.gap > stage:
                break
        return state

    def flows(self, state: State) -> Floats:
        """Return the weighted mean of the periods' link flows."""
        flows = [model.flows(part) for model, part in self._parts(state)]
        mean: Floats = self._sum(flows) / self._weights.sum()
        return mean

    def by_period(self, state: State) -> tuple[PeriodTraffic, ...]:
        jobs = [partial(model.by_period, part) for model, part in self._parts(state)]
        return tuple(traffic for (traffic,) in self._each(jobs))

    def added_worth(self, state: State) -> float:
        return float(self._sum([model.added_worth(part) for model, part in self._parts(state)]))

    def floor(self, state: State) -> float:
        return float(self._sum([model.floor(part) for model, part in self._parts(state)]))

    def capacity_gradient(self, state: State, tolerance: float = 1e-8) -> Floats:
        jobs = [partial(m.capacity_gradient, part, tolerance) for m, part in self._parts(state)]
        gradient: Floats = self._sum(self._each(jobs))
        return gradient

    def fork(self) -> Self:
        return type(self)(self._problem, [model.fork() for model in self._models])

    def _solve(self, roads: Roads, warm: Sequence[Any] | None, gap: float) -> State | None:
        """Solve every period to `gap`. The state has their weighted sums, and their worst gap."""
        models = self._models
        starts = zip(models, warm or [None] * len(models), strict=True)
        before = [model.iterations for model in models]
        found = self._each([partial(model.solve, roads, start, gap) for model, start in starts])
        # One iteration of this model is one of every period.
        self.iterations += max(m.iterations - n for m, n in zip(models, before, strict=True))
        parts = [part for part in found if part is not None]
        if len(parts) < len(found):
            return None
        costs, excesses, gaps, warms, *_ = zip(*parts, strict=True)
        return State(float(self._sum(costs)), float(self._sum(excesses)), max(gaps), warms, parts)

    def _parts(self, state: State) -> list[tuple[TrafficModel, State]]:
        return list(zip(self._models, state.solution, strict=True))

    def _each(self, jobs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
        return for_each_period(jobs, self.size // len(jobs))

    def _sum(self, values: Sequence[Any]) -> Any:
        return sum(w * value for w, value in zip(self._weights, values, strict=True) if w)
