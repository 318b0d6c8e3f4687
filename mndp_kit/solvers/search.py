"""`solve`: branch and bound over u, with y optimised from several starts."""

import heapq
import itertools
import math
import threading
from typing import Any

import numpy as np

from mndp_kit.equilibrium.engine import NoRouteError, compile_kernel
from mndp_kit.model.checks import whole_number
from mndp_kit.model.problem import Problem, checked_problem
from mndp_kit.model.results import Result
from mndp_kit.solvers.bounds import Cut, Node, Relaxation
from mndp_kit.solvers.control import Control, Progress, keeps_its_design
from mndp_kit.solvers.evaluator import TIE, Evaluator, Point, trace_table
from mndp_kit.solvers.knapsack import compile_knapsack
from mndp_kit.solvers.optimisers.gradient import descend_from
from mndp_kit.solvers.space import as_choice
from mndp_kit.solvers.subproblems import Widening

# Beyond this much memory in waiting nodes, the search goes depth first.
_QUEUE_BYTES = 300_000_000
# Local minima in y lie a few tenths of a percent apart, so a u this close may still win.
_CONTENDER_MARGIN = 0.005
_CONTENDERS = 4
# Relative tolerances of Z for exploring descents, and for the last one.
_ROUGH, _FINE = 1e-5, 1e-8
_ENOUGH_AGREEING = 3
_RESTART_SPREADS = (1.0, 0.5, 0.5, 0.25, 0.25, 0.1, 0.1, 0.05)


@keeps_its_design
def solve(
    problem: Problem,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    cancel: threading.Event | None = None,
    progress: Progress = True,
) -> Result:
    """Find the best design we can, with a lower bound on every feasible design's Z.

    The status is "optimal" where nothing can be widened and the search finished. Where links can
    be widened it is "converged": every u was tried or ruled out, but y is a local optimum. After
    `time_limit` seconds, Ctrl-C or `cancel.set()`, the best design so far is returned. `progress`
    is True for a line on stderr after two seconds, False, or a function to take that line.
    """
    checked_problem(problem)
    seed = whole_number("seed", seed)
    compile_kernel()
    compile_knapsack()
    control = Control(time_limit, cancel, progress)
    search = _Search(Evaluator(problem, control), seed)
    with control.running():
        search.run()
    proven = control.status == "converged" and not search.space.widens
    trace = trace_table(search.trace)
    return search.evaluator.result(
        search.best,
        method="solve",
        settings={"time_limit": control.time_limit, "seed": seed},
        status="optimal" if proven else control.status,
        lower_bound=search.lower_bound(),
        trace=trace,
        history=trace[["step", "kind", "evaluations", "objective"]],
    )


class _Search:
    def __init__(self, evaluator: Evaluator, seed: int) -> None:
        self.evaluator, self.space, self.seed = evaluator, evaluator.space, seed
        self.space.require_solvable()
        self.relaxation = Relaxation(evaluator)
        self.best: Point | None = None
        self.incumbent = math.inf
        self.trace: list[dict[str, Any]] = []
        self.nodes = 0
        self.dive = [Node(self.space.forced, self.space.free, self.space.no_widening)]
        self.queue: list[tuple[float, int, Node]] = []
        self.active: Node | None = None
        self.leaf_bound = math.inf  # of the u whose y is only locally optimal
        self.contenders: list[Point] = []
        self._tickets = itertools.count()
        evaluator.control.describe = self._describe

    def lower_bound(self) -> float:
        waiting = [*self.dive, *(node for *_, node in self.queue[:1]), self.active]
        return min(self.incumbent, self.leaf_bound, *[n.bound for n in waiting if n], math.inf)

    def _describe(self) -> str:
        if self.best is None:
            return "finding a first design"
        return f"Z = {self.incumbent:.6g}, bound {self.lower_bound():.6g}, {self.nodes:,} nodes"

    def _offer(self, point: Point | None) -> None:
        if point is None or (self.best is not None and not point.beats(self.best)):
            return
        kind = "start" if not self.best else "continuous" if point.u == self.best.u else "discrete"
        row = self.evaluator.trace_row(len(self.trace), kind, point)
        # One row for a whole descent in y, not one for each of its strides.
        if kind == "continuous" and self.trace[-1]["kind"] == kind:
            row["step"] = self.trace.pop()["step"]
        self.trace.append(row)
        self.best, self.incumbent = point, point.objective
        self.evaluator.control.has_design = True

    def run(self) -> None:
        space, evaluator = self.space, self.evaluator
        first = evaluator.required(space.first_feasible(evaluator.control.check), space.no_widening)
        self._offer(first)
        # Bound the root early, so that even a short run can say how good its design is.
        if space.widens or space.free.any():
            self.relaxation.bound(self.dive[0], self.incumbent)
        self._find_good_design(first)
        room = _QUEUE_BYTES // (2 * sum(part.nbytes for part in first.iterate.routes) + 2000)
        while self.dive or self.queue:
            # Made active before it leaves its list, so that an interrupt never loses its bound.
            node = self.active = self.dive[-1] if self.dive else self.queue[0][2]
            self.dive.pop() if self.dive else heapq.heappop(self.queue)
            for place, child in enumerate(self._expand(node)):
                if (place == 0 or space.widens) and len(self.queue) < room:
                    heapq.heappush(self.queue, (child.bound, next(self._tickets), child))
                else:
                    self.dive.append(child)
            self.active = None
        for contender in self.contenders:
            if contender.objective < self.incumbent * (1 + _CONTENDER_MARGIN):
                self._restart(contender)

    def _find_good_design(self, point: Point) -> None:
        """Local search, for an incumbent that prunes well and is worth returning early."""
        space = self.space
        while True:
            for u in space.neighbours(point.u):
                if space.affords(u):
                    y = space.fit_beside(u, point.y) if space.widens else point.y
                    self._offer(self.evaluator.point(u, y, self.incumbent))
            assert self.best is not None
            if self.best.beats(point):
                point = self.best
            elif space.widens and all(point.u != rival.u for rival in self.contenders):
                point = self._descend(point)
            else:
                return

    def _descend(self, point: Point) -> Point:
        self._offer(point)
        step = Widening(self.evaluator, point, self._offer)
        if step.upper.any():
            descend_from(step, point.y, _ROUGH)
        rivals = sorted([*self.contenders, step.best], key=lambda rival: rival.objective)
        best_of_each: dict[tuple[int, ...], Point] = {}
        for rival in rivals:
            best_of_each.setdefault(rival.u, rival)
        self.contenders = list(best_of_each.values())[:_CONTENDERS]
        return step.best

    def _restart(self, point: Point) -> None:
        """Descend again from points scattered ever closer around the best y so far."""
        step = Widening(self.evaluator, point, self._offer)
        if not step.upper.any():
            return
        random = np.random.default_rng(self.seed)
        network = self.space.network
        reach = np.minimum(step.upper, network.capacity[network.expandable])
        agreeing = 0
        for spread in _RESTART_SPREADS:
            y, lowest = step.best.y, step.best.objective
            noise = random.uniform(-1, 1, len(y)) * spread * (y + reach) / 2
            agreeing += math.isclose(
                descend_from(step, y + noise, _ROUGH), lowest, rel_tol=5 * _ROUGH
            )
            if agreeing == _ENOUGH_AGREEING:
                break
        descend_from(step, step.best.y, _FINE)

    def _expand(self, node: Node) -> list[Node]:
        """Bound a node and return its children, the more promising last."""
        space = self.space
        if node.bound >= self._target():
            return []
        self.nodes += 1
        if not self._narrow(node):
            return []
        if not space.widens and node.ceiling is None:
            self._evaluate_built(node)
            if node.bound >= self._target():
                return []
        undecided = np.count_nonzero(node.free)
        if undecided <= 1 and not space.widens:
            # Evaluating the one design that is left costs less than bounding it.
            last = node.child(node.built | node.free, node.free & False, node.bound)
            return [last] if undecided else []
        cut = self.relaxation.bound(node, self._target())
        if cut is None or node.bound >= self._target():
            return []
        if undecided:
            return self._branch(node, cut)
        u = as_choice(node.built)
        self._descend(self.evaluator.required(u, space.fit_beside(u, node.y)))
        self.leaf_bound = min(self.leaf_bound, node.bound)
        return []

    def _narrow(self, node: Node) -> bool:
        """Settle what the rules and the budget decide. False if they leave no design."""
        space, before = self.space, node.built
        narrowed = space.logic.narrowed(node.built, node.free)
        if narrowed is None or not space.affords(narrowed[0]):
            return False
        built, free = narrowed
        left = space.budget.for_building() - space.costs.dot(built)
        narrowed = space.logic.narrowed(built, free & (space.costs <= left))
        assert narrowed is not None, "what is built needs nothing that is free"
        node.built, node.free = narrowed
        if built is not before and (built > before).any():
            node.ceiling = None
        return True

    def _target(self) -> float:
        return self.incumbent * (1 - TIE)

    def _evaluate_built(self, node: Node) -> None:
        self.evaluator.routes = node.own_routes or self.evaluator.routes
        point = self.evaluator.point(as_choice(node.built), node.y, self.incumbent)
        self._offer(point)
        node.ceiling = math.inf
        if point is not None:
            node.own_routes = point.iterate.routes
            node.ceiling = self._beckmann_ceiling(node, point)
            if (cut := node.cut) is not None and cut.altruism < 1 and node.ceiling < math.inf:
                # A lower ceiling lifts the ancestor's cut without any new solve.
                lift = (1 / cut.altruism - 1) * (cut.ceiling - node.ceiling)
                node.bound = max(node.bound, cut.bound + lift)

    def _beckmann_ceiling(self, node: Node, own: Point) -> float:
        """No design of the node has a higher Beckmann value than its harshest links give."""
        engine, changes = self.evaluator.engine, self.evaluator.instance.changes
        iterate = own.iterate
        if (changes.restricts & node.free).any():
            law = engine.law(changes.harshest(node.built, node.free))
            try:
                iterate = engine.solve(law, iterate.routes, 1e-4)
            except NoRouteError:
                return math.inf
        return engine.measure(iterate).beckmann

    def _branch(self, node: Node, cut: Cut) -> list[Node]:
        settled = node.free & (np.abs(cut.margins) >= self._target() - cut.bound)
        if settled.any():
            needed = settled & (cut.margins > 0)
            return [node.child(node.built | needed, node.free & ~settled, 0.0)]
        project = int(np.argmax(np.where(node.free, cut.usage * self.space.costs, -1.0)))
        free, built = node.free.copy(), node.built.copy()
        free[project], built[project] = False, True
        margin = cut.margins[project]
        return [
            node.child(node.built, free, cut.bound + max(margin, 0.0)),
            node.child(built, free, cut.bound + max(-margin, 0.0)),
        ]
