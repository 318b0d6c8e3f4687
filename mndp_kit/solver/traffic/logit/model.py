"""The logit equilibrium as a `TrafficModel`: Newton's method on the flows of the links."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.projects import Roads
from mndp_kit.solver.model.results import PeriodTraffic
from mndp_kit.solver.traffic.logit.choice import Loading, RouteChoice
from mndp_kit.solver.traffic.protocol import State
from mndp_kit.solver.traffic.wardrop.engine import Engine, NoRouteError
from mndp_kit.solver.traffic.wardrop.kernel import Routes

# Limits on Newton steps, on cuts of one step's length, and on doublings in `_first_trial`.
_NEWTON_STEPS, _BACKTRACKS, _DOUBLINGS = 300, 40, 40
# A floor on flow over capacity, since below a power of 1 the slope at zero flow is infinite.
_LEAST_RATIO = 1e-30
# Newton's method starts from the user equilibrium, solved to this gap divided by θ times the mean
# cost of a trip: the larger θ is, the closer the start must be.
_START_GAP = 1e-3
_ROUNDING = 2e-15  # The relative rounding error in a route's cost. θ magnifies it in the flows.


class Warm(NamedTuple):
    """A warm start: the user equilibrium is solved again, and the same difference added to it."""

    routes: Routes  # of the user equilibrium
    difference: Floats  # the logit flows less those


class Solution(NamedTuple):
    """The roads, and the logit flows on them."""

    roads: Roads
    flows: Floats  # with the background


class _Trial(NamedTuple):
    """Flows, the times that they cause, and the trips' choice at those times."""

    flows: Floats
    times: Floats  # 0 on a closed link
    slopes: Floats
    loading: Loading
    residual: Floats  # the chosen flows less `flows`
    merit: float  # Sheffi and Powell's function, which is least at the equilibrium


class Logit:
    """Every route, loops too, is taken in proportion to exp(-θ cost)."""

    def __init__(self, problem: Instance, check: Callable[[], None]) -> None:
        self._problem, self._check = problem, check
        self._engine, self._choice = Engine(problem, check), RouteChoice(problem)
        self.size, self.iterations = self._engine.size, 0
        self._is_checked = False

    def solve(
        self,
        roads: Roads,
        warm: Warm | None,
        gap: float,
        cutoff: float = math.inf,
        enough: Callable[[State], bool] | None = None,
    ) -> State | None:
        """See `TrafficModel.solve`. This model has no lower bound, so it ignores `cutoff`."""
        try:
            for state in self.iterates(roads, warm, gap):
                if enough is not None and enough(state):
                    break
        except NoRouteError:
            return None
        return state

    def iterates(self, roads: Roads, warm: Warm | None, gap: float) -> Iterator[State]:
        """Yield the Newton iterates, until one is within `gap` or no step makes progress."""
        engine, choice = self._engine, self._choice
        start_gap = _START_GAP / max(choice.dispersion * choice.usual_cost, 1.0)
        start = engine.solve(engine.bpr(roads), warm and warm.routes, start_gap, insist=False)
        flows = start.flows
        if warm is not None and len(warm.difference) == len(flows):
            flows = flows + warm.difference
        trial: _Trial | None = self._first_trial(roads, flows)
        for _ in range(_NEWTON_STEPS):
            if trial is None:
                return
            cost = float(trial.flows @ trial.times)
            excess, reached = self._error(trial, roads)
            warm = Warm(start.routes, trial.flows - start.flows)
            yield State(cost, excess, reached, warm, Solution(roads, trial.flows))
            if reached <= gap:
                return
            # An inexact Newton step: the linear solve gets more accurate as the gap closes.
            trial = self._improved(roads, trial, min(math.sqrt(reached), 0.03))

    def flows(self, state: State) -> Floats:
        flows: Floats = state.solution.flows.copy()
        return flows

    def by_period(self, state: State) -> tuple[PeriodTraffic, ...]:
        return (PeriodTraffic(self.flows(state), state.cost),)

    def added_worth(self, state: State) -> float:
        return 0.0

    def floor(self, state: State) -> float:
        return -math.inf

    def capacity_gradient(self, state: State, tolerance: float = 1e-8) -> Floats:
        """Return dT/d(capacity), by implicit differentiation of the equilibrium.

        With flows x, the loading's response S, the slopes H of the link times and the marginal
        times m, the derivative of T in the link times is x - (I + S H)^-1 S m.
        """
        roads, flows = state.solution
        at = self._first_trial(roads, flows)
        moved = np.zeros(len(flows))
        if tolerance < math.inf:
            diverted = at.loading.response(at.times + flows * at.slopes)
            size = math.sqrt(float((at.slopes * flows) @ flows))
            moved = self._damped(at, diverted, 0.0, tolerance * size)
        gradient: Floats = -(flows - moved) * at.slopes * flows / roads.capacity
        return gradient

    def fork(self) -> Self:
        return type(self)(self._problem, self._check)

    def _first_trial(self, roads: Roads, flows: Floats) -> _Trial:
        """Return a trial to start from, at these flows or at higher ones.

        If the sum over looping routes diverges at these flows, the loops are too quick. At
        equilibrium their traffic would slow them down, so the flows are doubled until the sum
        converges.
        """
        if not self._is_checked:
            self._refuse_endless_loops()
        for _ in range(_DOUBLINGS):
            if (trial := self._trial(roads, flows)) is not None:
                return trial
            flows = np.maximum(2 * flows, roads.capacity)
        self._choice.load(self._costs(roads, flows))
        raise AssertionError("loading raises where loops diverge")

    def _refuse_endless_loops(self) -> None:
        """Raise `InputError` if θ is so small that loops diverge even on congested roads.

        The test is made once, on the roads with nothing built, so that it does not depend on the
        design. Each link carries its capacity, or its equilibrium flow if that is more.
        """
        engine, roads = self._engine, self._problem.roads([0] * len(self._problem.candidates))
        flows = roads.capacity
        if self._choice.try_to_load(self._costs(roads, flows)) is None:
            with suppress(NoRouteError):
                today = engine.solve(engine.bpr(roads), None, _START_GAP, insist=False)
                flows = np.maximum(flows, today.flows)
            self._choice.load(self._costs(roads, flows))
        self._is_checked = True

    def _delays(self, roads: Roads, flows: Floats) -> Floats:
        ratio = np.maximum(flows / roads.capacity, _LEAST_RATIO) * (roads.delay_at_capacity > 0)
        delays: Floats = roads.delay_at_capacity * ratio**self._problem.network.power
        return delays * roads.is_open

    def _costs(self, roads: Roads, flows: Floats) -> Floats:
        costs = roads.free_flow_time + roads.toll + self._delays(roads, flows)
        return np.where(roads.is_open, costs, np.inf)

    def _trial(self, roads: Roads, flows: Floats) -> _Trial | None:
        """Load the trips at the times that these flows cause. Return None if loops diverge."""
        self._check()
        self.iterations += 1
        network, choice = self._problem.network, self._choice
        background, power = network.background * roads.is_open, network.power
        flows = np.maximum(flows, background) * roads.is_open
        delays = self._delays(roads, flows)
        times = roads.free_flow_time * roads.is_open + delays
        slopes = power * delays / np.maximum(flows, _LEAST_RATIO * roads.capacity)
        loading = choice.try_to_load(np.where(roads.is_open, times + roads.toll, np.inf))
        if loading is None:
            return None
        own = (flows * power / (power + 1) - background) @ delays
        merit = float(own - choice.trips @ loading.perceived())
        return _Trial(flows, times, slopes, loading, background + loading.flows - flows, merit)

    def _error(self, trial: _Trial, roads: Roads) -> tuple[float, float]:
        """Return the excess and the gap: the residual flow at its marginal cost, and its share.

        The part of the residual that rounding errors can explain is not counted.
        """
        costs = trial.times + roads.toll + trial.flows * trial.slopes
        total, choice = float(costs @ trial.flows), self._choice
        noise = _ROUNDING * (1 + choice.dispersion * total / choice.trips.sum()) * total
        excess = max(float(costs @ np.abs(trial.residual)) - noise, 0.0)
        return excess, excess and excess / max(total, excess)

    def _improved(self, roads: Roads, trial: _Trial, tolerance: float) -> _Trial | None:
        """Take a Newton step with a backtracking line search. Return None if no length helps.

        `tolerance` is the relative accuracy to which the Newton system is solved.
        """
        step = self._damped(trial, trial.residual, tolerance, 0.0)
        length = 1.0
        noise = 10 * _ROUNDING * (abs(trial.merit) + float(trial.flows @ trial.times))
        for _ in range(_BACKTRACKS):
            after = self._trial(roads, trial.flows + length * step)
            if after is None:
                length /= 2
                continue
            # The merit's derivative in a link's time is minus its residual. That predicts a fall,
            # of which Armijo's rule demands a tenth.
            predicted = max(float(trial.residual @ (after.times - trial.times)), 0.0)
            rise = after.merit - trial.merit
            if rise <= noise - 0.1 * predicted:
                return after
            # Go to the minimum of the interpolating parabola, within a tenth and a half of the
            # length.
            length *= min(max(0.5 * predicted / (predicted + rise), 0.1), 0.5)
        return None

    def _damped(self, at: _Trial, change: Floats, share: float, tolerance: float) -> Floats:
        """Solve (I + S H) x = `change`: what remains of a change in flows once drivers reroute.

        S is the loading's response and H holds the slopes of the link times. The matrix is
        symmetric in the inner product that H defines, so conjugate gradients apply. They stop when
        the residual has fallen to `share` of its first size, or below `tolerance`.
        """
        slopes, residual, direction = at.slopes, change.copy(), change.copy()
        solution, size = np.zeros(len(change)), float((slopes * change) @ change)
        enough = max(share**2 * size, tolerance**2)
        for _ in range(50 + 5 * len(change)):
            if size <= enough:
                break
            self._check()
            rise = slopes * direction
            image = direction + at.loading.response(rise)
            if not (curvature := float(rise @ image)) > 0:
                break
            solution += size / curvature * direction
            residual -= size / curvature * image
            earlier, size = size, float((slopes * residual) @ residual)
            direction = residual + size / earlier * direction
        # That inner product ignores links of constant time, so their residual is still open. Add it
        # in full there, and hardly at all on links whose time responds strongly.
        stiffness = self._choice.dispersion * slopes * at.loading.flows
        solution += residual / (1 + 10 * stiffness)
        return solution
