"""Branch and bound over u."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.runtime.threads import THREADS
from mndp_kit.solvers import tuning
from mndp_kit.solvers.bounding.bounds import Node, Relaxation
from mndp_kit.solvers.bounding.dive import Branch, Cut, Ground, dive
from mndp_kit.solvers.bounding.offers import narrow, next_project, offers_of
from mndp_kit.solvers.evaluator import Evaluator, Point
from mndp_kit.solvers.run import Run
from mndp_kit.solvers.space import Choice, as_choice
from mndp_kit.traffic.wardrop.kernel import Routes

Family = TypeVar("Family", Node, Branch)


class Tree(Generic[Family]):
    """The families of designs that are still open, and the bound that they leave."""

    def __init__(self, run: Run[Any]) -> None:
        self._run = run
        self._space = space = run.space
        self._offers = offers_of(space, run.evaluator.traffic.engine)
        self._root = Node(space.forced, space.free, space.no_widening)
        self._is_searching = False
        self._stack: list[Family] = []
        self._queue: list[tuple[float, int, Family]] = []
        self._active: list[Family] = []
        self._room = 0
        self._leaf_bound = math.inf  # of the u whose y is only locally optimal
        self._tickets = itertools.count()

    def lower_bound(self) -> float:
        waiting = [*self._stack, *(node for *_, node in self._queue[:1]), *self._active]
        bounds = [node.bound for node in waiting] if self._is_searching else [self._root.bound]
        settled = self._run.objective, self._leaf_bound, max(self._run.evaluator.unresolved, 0.0)
        return min(*settled, *bounds)

    def is_closed(self) -> bool:
        return self.lower_bound() >= self._target()

    def bound_root(self, near: Point) -> None:
        self._root.y, self._root.routes = near.y, near.state.warm
        if self._space.widens or self._space.free.any():
            Relaxation(self._run.evaluator, self._offers).bound(self._root, self._target())

    def search(self) -> None:
        routes = self._run.best.state.warm
        self._room = tuning.QUEUE_BYTES // (2 * sum(part.nbytes for part in routes) + 2000)
        self._stack.append(self._first(routes))
        self._is_searching = True
        while self._stack or self._queue:
            self._work()
            self._active = []

    def _first(self, routes: Routes) -> Family:
        raise NotImplementedError

    def _work(self) -> None:
        """Take some families, and put back what is left of them."""
        raise NotImplementedError

    def _take(self, count: int) -> list[Family]:
        while len(self._active) < count and (self._stack or self._queue):
            # Made active before it leaves its list, so that an interrupt never loses its bound.
            node = self._stack[-1] if self._stack else self._queue[0][2]
            if node.bound < self._target():
                self._active.append(node)
            self._stack.pop() if self._stack else heapq.heappop(self._queue)
        return self._active

    def _keep(self, node: Family) -> None:
        if len(self._queue) < self._room:
            heapq.heappush(self._queue, (node.bound, next(self._tickets), node))
        else:
            self._stack.append(node)

    def _target(self) -> float:
        return self._run.objective * (1 - tuning.TIE)


class MixedTree(Tree[Node]):
    """`try_choice(u, y)` optimises y for each u that the bounds cannot rule out."""

    def __init__(self, run: Run[Any], try_choice: Callable[[Choice, Floats], None]) -> None:
        super().__init__(run)
        self._try_choice = try_choice

    def _first(self, routes: Routes) -> Node:
        return self._root

    def _work(self) -> None:
        nodes = self._take(self._run.batch_size)
        outcomes = self._run.map(partial(self._expand, self._target()), nodes)
        for node, children in zip(nodes, outcomes, strict=True):
            for child in children or ():
                self._keep(child)
            if children is None:
                self._leaf_bound = min(self._leaf_bound, node.bound)
                self._try_choice(as_choice(node.built), node.y)

    def _expand(self, target: float, evaluator: Evaluator, node: Node) -> list[Node] | None:
        """A node's children; None if its u is settled, and y could still beat the best design.

        This may run on any thread, so it changes only the node.
        """
        node.built, node.free = node.built.copy(), node.free.copy()
        if not narrow(self._offers, node.built, node.free):
            return []
        cut = Relaxation(evaluator, self._offers).bound(node, target)
        if cut is None or node.bound >= target:
            return []
        if not node.free.any():
            return None
        built, free = node.built.copy(), node.free.copy()
        project = next_project(built, free, cut.margins, cut.usage, target - cut.bound)
        children = [(built, 0.0)]
        if project >= 0:
            built[project], free[project] = True, False
            children = [(node.built, cut.margins[project]), (built, -cut.margins[project])]
        return [
            Node(u, free, node.y, max(node.bound, cut.bound + rise), node.routes)
            for u, rise in children
        ]


class DiscreteTree(Tree[Branch]):
    """For problems in which nothing can be widened."""

    def _first(self, routes: Routes) -> Branch:
        root = self._root
        self._curvature = self._beckmann_curvature(routes) if root.free.sum() > 1 else 1.0
        warm = root.routes or routes
        return Branch(root.built, root.free, root.bound, math.nan, Cut(), warm, routes)

    def _beckmann_curvature(self, routes: Routes) -> float:
        """The Beckmann value rises faster near an altruism of 0, where it matters: hence the 2."""
        engine = self._run.evaluator.traffic.engine
        roads = self._space.instance.changes.kindest(self._space.forced, self._space.free)
        selfish, social = (
            engine.measure(engine.solve(engine.bpr(roads, altruism), routes, 1e-4, False)).beckmann
            for altruism in (0.0, 1.0)
        )
        return max(2 * (social - selfish), 1e-3 * selfish, 1e-300)

    def _work(self) -> None:
        main, count = self._run.evaluator, THREADS
        branches = self._take(tuning.DIVE_NODES * count)
        shares = [branches[thread::count] for thread in range(min(count, len(branches)))]
        work = partial(self._dive, self._target())
        for left, deepest, contenders in self._run.threads.map(work, shares):
            for branch in reversed(contenders):  # The last is the best.
                main.warm = branch.own_routes
                u, y = as_choice(branch.built), self._space.no_widening
                self._run.keep_if_better(main.point(u, y, self._target()))
            for branch in left:
                self._keep(branch)
            self._stack += deepest

    def _dive(
        self, target: float, evaluator: Evaluator, starts: Sequence[Branch]
    ) -> tuple[list[Branch], list[Branch], list[Branch]]:
        """The branches left open, the one to go on with, and the contenders."""
        engine, counts = evaluator.traffic.engine, np.zeros(2)
        allowance = float(max(tuning.DIVE_WORK // engine.size, tuning.DIVE_FEWEST_ITERATIONS))
        ground = Ground(
            engine.graph,
            self._offers,
            engine.highest_power,
            tuning.DIVE_PATIENCE,
            self._curvature,
            self._run.threads.halt,
        )
        waiting, contenders = list(reversed(starts)), []
        stack: list[Branch] = []
        while waiting and counts[0] < allowance and not self._run.threads.halt[0]:
            stack, found = dive(ground, waiting.pop(), target, allowance, counts)
            contenders += found
        evaluator.traffic.iterations += int(counts[0])
        evaluator.evaluations += int(counts[1])
        return waiting + stack[:-1], stack[-1:], contenders
