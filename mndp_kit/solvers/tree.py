"""Branch and bound over u."""

import heapq
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mndp_kit.equilibrium.engine import NoRouteError
from mndp_kit.model.network import Floats
from mndp_kit.solvers.bounds import Cut, Node, Relaxation
from mndp_kit.solvers.evaluator import TIE, Evaluator, Point
from mndp_kit.solvers.incumbent import Incumbent
from mndp_kit.solvers.lanes import Lanes
from mndp_kit.solvers.space import Choice, as_choice

# Beyond this much memory in waiting nodes, the search goes depth first.
_QUEUE_BYTES = 300_000_000
_NODES_PER_LANE = 6


class _Outcome(NamedTuple):
    children: tuple[Node, ...] = ()  # the more promising last
    found: Point | None = None
    needs_widening: bool = False  # u is settled, and y could still beat the best design


class Tree:
    """`try_choice(u, y)` optimises y for each u that the bounds cannot rule out."""

    def __init__(
        self, lanes: Lanes, incumbent: Incumbent, try_choice: Callable[[Choice, Floats], None]
    ) -> None:
        self._lanes, self._incumbent, self._try_choice = lanes, incumbent, try_choice
        self._space = space = lanes.main.space
        self._relaxations: dict[Evaluator, Relaxation] = {}
        self._dive = [Node(space.forced, space.free, space.no_widening)]
        self._queue: list[tuple[float, int, Node]] = []
        self._active: list[Node] = []
        self._leaf_bound = math.inf  # of the u whose y is only locally optimal
        self._tickets = itertools.count()
        self.nodes = 0

    def lower_bound(self) -> float:
        waiting = [*self._dive, *(node for *_, node in self._queue[:1]), *self._active]
        settled = self._incumbent.objective, self._leaf_bound, max(self._lanes.main.unresolved, 0.0)
        return min(*settled, *(node.bound for node in waiting))

    def is_closed(self) -> bool:
        return self.lower_bound() >= self._target()

    def bound_root(self, near: Point) -> None:
        root = self._dive[0]
        root.y, root.routes = near.y, near.iterate.routes
        if self._space.widens or self._space.free.any():
            self._relaxation(self._lanes.main).bound(root, self._target())

    def search(self) -> None:
        assert self._incumbent.best is not None, "a design comes first"
        routes = self._incumbent.best.iterate.routes
        room = _QUEUE_BYTES // (2 * sum(part.nbytes for part in routes) + 2000)
        many = self._lanes.is_large and not self._space.widens
        while self._dive or self._queue:
            self._take(_NODES_PER_LANE * len(self._lanes) if many else len(self._lanes))
            outcomes = self._lanes.map(partial(self._expand, self._target()), self._active)
            for node, (children, found, needs_widening) in zip(self._active, outcomes, strict=True):
                self._incumbent.offer(found)
                for place, child in enumerate(children):
                    if (place == 0 or self._space.widens) and len(self._queue) < room:
                        heapq.heappush(self._queue, (child.bound, next(self._tickets), child))
                    else:
                        self._dive.append(child)
                if needs_widening:
                    self._leaf_bound = min(self._leaf_bound, node.bound)
                    self._try_choice(as_choice(node.built), node.y)
            self._active = []

    def _take(self, count: int) -> None:
        while len(self._active) < count and (self._dive or self._queue):
            # Made active before it leaves its list, so that an interrupt never loses its bound.
            node = self._dive[-1] if self._dive else self._queue[0][2]
            if node.bound < self._target():
                self._active.append(node)
                self.nodes += 1
            self._dive.pop() if self._dive else heapq.heappop(self._queue)

    def _target(self) -> float:
        return self._incumbent.objective * (1 - TIE)

    def _relaxation(self, evaluator: Evaluator) -> Relaxation:
        if evaluator not in self._relaxations:
            self._relaxations[evaluator] = Relaxation(evaluator)
        return self._relaxations[evaluator]

    def _expand(self, target: float, evaluator: Evaluator, node: Node) -> _Outcome:
        """Bound a node and split it. This may run on any thread, so it changes only the node."""
        space, found = self._space, None
        if not self._narrow(node):
            return _Outcome()
        undecided = np.count_nonzero(node.free)
        if not space.widens and node.ceiling is None:
            found = self._evaluate_built(evaluator, node, target)
            if node.bound >= target:
                return _Outcome((), found)
        if undecided <= 1 and not space.widens:
            # Evaluating the one design that is left costs less than bounding it.
            last = node.child(node.built | node.free, node.free & False, node.bound)
            return _Outcome((last,) if undecided else (), found)
        cut = self._relaxation(evaluator).bound(node, target)
        if cut is None or node.bound >= target:
            return _Outcome((), found)
        return (
            _Outcome(self._branch(node, cut, target), found)
            if undecided
            else _Outcome((), None, True)
        )

    def _narrow(self, node: Node) -> bool:
        """Settle what the rules and the budget decide. False if they leave no design."""
        space, before = self._space, node.built
        narrowed = space.logic.narrowed(node.built, node.free)
        if narrowed is None:
            return False
        built, free = narrowed
        left = space.budget.for_building() - space.costs.dot(built)
        if left < 0:
            return False
        narrowed = space.logic.narrowed(built, free & (space.costs <= left))
        assert narrowed is not None, "what is built needs nothing that is free"
        node.built, node.free = narrowed
        if built is not before and (built > before).any():
            node.ceiling = None
        return True

    def _evaluate_built(self, evaluator: Evaluator, node: Node, target: float) -> Point | None:
        evaluator.routes = node.own_routes or evaluator.routes
        point = evaluator.point(as_choice(node.built), node.y, target)
        node.ceiling = math.inf
        if point is not None:
            node.own_routes = point.iterate.routes
            node.ceiling = self._beckmann_ceiling(evaluator, node, point)
            if (cut := node.cut) is not None and cut.altruism < 1 and node.ceiling < math.inf:
                # A lower ceiling lifts the ancestor's cut without any new solve.
                lift = (1 / cut.altruism - 1) * (cut.ceiling - node.ceiling)
                node.bound = max(node.bound, cut.bound + lift)
        return point

    def _beckmann_ceiling(self, evaluator: Evaluator, node: Node, own: Point) -> float:
        """No design of the node has a higher Beckmann value than its harshest links give."""
        engine, changes = evaluator.engine, evaluator.instance.changes
        iterate = own.iterate
        if len(changes) and (changes.restricts & node.free).any():
            law = engine.law(changes.harshest(node.built, node.free))
            try:
                iterate = engine.solve(law, iterate.routes, 1e-4, insist=False)
            except NoRouteError:
                return math.inf
        return engine.measure(iterate).beckmann

    def _branch(self, node: Node, cut: Cut, target: float) -> tuple[Node, ...]:
        undecided, margins = node.free.nonzero()[0].tolist(), cut.margins.tolist()
        if any(abs(margins[project]) >= target - cut.bound for project in undecided):
            settled = node.free & (np.abs(cut.margins) >= target - cut.bound)
            needed = settled & (cut.margins > 0)
            built = node.built | needed if needed.any() else node.built
            return (node.child(built, node.free & ~settled, 0.0),)
        project = max(undecided, key=cut.usage.tolist().__getitem__)
        free, built = node.free.copy(), node.built.copy()
        free[project], built[project] = False, True
        margin = margins[project]
        return (
            node.child(node.built, free, cut.bound + max(margin, 0.0)),
            node.child(built, free, cut.bound + max(-margin, 0.0)),
        )
