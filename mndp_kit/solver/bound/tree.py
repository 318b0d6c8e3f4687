"""Branch and bound over u, for any traffic model."""

import heapq
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from mndp_kit.solver.bound import tuning
from mndp_kit.solver.bound.family import Bound, Effort, Family, narrowed
from mndp_kit.solver.bound.projects import next_project
from mndp_kit.solver.bound.relaxation.relaxation import Relaxation
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.evaluator import Evaluator, Point
from mndp_kit.solver.search.run import Run
from mndp_kit.solver.search.space import Choice, as_choice
from mndp_kit.solver.search.tuning import TIE


class Bounded(Protocol):
    """A node of either tree, which has a lower bound."""

    @property
    def bound(self) -> float: ...


AnyNode = TypeVar("AnyNode", bound=Bounded)


class Frontier(Generic[AnyNode]):
    """The open nodes of a tree.

    Up to `room` nodes wait in a priority queue, lowest bound first. Further ones go on `stack`,
    which is emptied first, so the search turns depth first when memory is short. A node is in some
    list at every moment, so that an interrupt never loses its bound.
    """

    def __init__(self, root: AnyNode, room: int) -> None:
        self.stack, self._room = [root], room
        self._queue: list[tuple[float, int, AnyNode]] = []
        self._taken: list[AnyNode] = []
        self._tickets = itertools.count()

    def lowest_bound(self) -> float:
        waiting = [*self.stack, *(node for *_, node in self._queue[:1]), *self._taken]
        return min((node.bound for node in waiting), default=math.inf)

    def take(self, count: int, target: float) -> list[AnyNode]:
        """Return up to `count` nodes with a bound under `target`, and prune those passed over.

        They count towards `lowest_bound` until the next call.
        """
        self._taken = []
        while len(self._taken) < count and (self.stack or self._queue):
            node = self.stack[-1] if self.stack else self._queue[0][2]
            if node.bound < target:
                self._taken.append(node)
            if self.stack:
                self.stack.pop()
            else:
                heapq.heappop(self._queue)
        return self._taken

    def put(self, node: AnyNode) -> None:
        if len(self._queue) < self._room:
            heapq.heappush(self._queue, (node.bound, next(self._tickets), node))
        else:
            self.stack.append(node)


class Node(NamedTuple):
    """A family of designs that is waiting to be bounded."""

    bound: float  # No design of the family has a lower Z.
    family: Family
    start: Any  # the relaxation's warm start, from the parent


class Tree:
    """Branches on whether a project is built, until each node is pruned or has a single u.

    For such a u, `try_choice(u, y)` looks for the best y. That is only a local search, so the node
    is kept in `leaves`, and its bound still counts.
    """

    def __init__(self, run: Run[Any], try_choice: Callable[[Choice, Floats], None]) -> None:
        self._run, self._space, self._try_choice = run, run.space, try_choice
        self._root: Node | None = None
        self._frontier: Frontier[Any] | None = None
        # The target at which the root's ranges of y were tightened. It bounds the designs cut off.
        self._cut_at = math.inf
        self.leaves: list[Node] = []
        self._least = -math.inf if run.space.problem.elasticity else 0.0
        self.outside_bound = self._least  # a bound on all designs that SCIP has proven

    def lower_bound(self) -> float:
        """Return the least Z that any design could have, given what has been searched so far."""
        if self._frontier is not None:
            open_bound = self._frontier.lowest_bound()
        else:
            open_bound = self._root.bound if self._root else self._least
        settled = (
            self._run.objective,
            self._cut_at,
            max(self._run.evaluator.unresolved, self._least),
        )
        own = min(open_bound, *settled, *(leaf.bound for leaf in self.leaves))
        return max(own, min(self.outside_bound, self._run.objective))

    def is_within(self, gap: float) -> bool:
        return self.lower_bound() >= self._run.best.below(gap)

    def bound_root(self, near: Point, effort: Effort) -> Bound | None:
        """Bound the root, or raise its bound further. The first call starts from `near`."""
        space, evaluator = self._space, self._run.evaluator
        if self._root is None:
            family = Family(space.forced, space.free, space.no_widening, space.no_widening + np.inf)
            start = relaxation_of(evaluator).start(near.state.warm, near.y, near.scale)
            self._root = Node(self._least, family, start)
        # With no incumbent yet, use twice the loose Z of `near`, which is safely above the optimum.
        self._cut_at = min(self._cut_at, self._run.objective, near.objective + near.scale)
        if found := bounded(evaluator, self._root, self._cut_at, effort):
            self._root = Node(max(self._root.bound, found.value), found.family, found.start)
        return found

    def search(self, gap: float = 0.0) -> None:
        """Search until no node is left, or the incumbent is proven to be within `gap`."""
        if self._root is None:
            self.bound_root(self._run.best, tuning.NODE_EFFORT)
        assert self._root is not None
        # A node holds its warm start, and about 2000 bytes of Python objects.
        room = tuning.QUEUE_BYTES // (self._root.start.nbytes + 2000)
        self._frontier = frontier = Frontier(self._root, room)
        while nodes := frontier.take(self._run.batch_size, target := self._target()):
            if gap and self.is_within(gap):
                return
            for node, found in zip(
                nodes, self._run.map(partial(self._bound, target), nodes), strict=True
            ):
                if found is None or found.value >= target:
                    continue
                if found.family.free.any():
                    for child in _children(found, max(node.bound, found.value), target):
                        frontier.put(child)
                else:
                    self._settle(found, max(node.bound, found.value), len(self.leaves) < room)

    def _bound(self, target: float, evaluator: Evaluator, node: Node) -> Bound | None:
        effort = tuning.LARGE_NODE_EFFORT if evaluator.is_large else tuning.NODE_EFFORT
        return bounded(evaluator, node, target, effort)

    def _settle(self, found: Bound, bound: float, has_room: bool) -> None:
        """Handle a family with a single u: evaluate it, or keep it as a leaf and search its y.

        Without `has_room` in memory, the leaf shares another leaf's warm start.
        """
        u, run = as_choice(found.family.built), self._run
        if not self._space.largest_y(found.family.built).any():
            run.keep_if_better(run.evaluator.point(u, self._space.no_widening, self._target()))
            return
        start = found.start if has_room else self.leaves[0].start if self.leaves else found.start
        self.leaves.append(Node(bound, found.family, start))
        self._try_choice(u, found.y)

    def _target(self) -> float:
        return self._run.best.below(TIE)


def relaxation_of(evaluator: Evaluator) -> Relaxation:
    """Return the relaxation for this evaluator's thread, and make it on first use."""
    if evaluator.relaxation is None:
        evaluator.relaxation = Relaxation(evaluator.problem.split, evaluator.control.check)
    relaxation: Relaxation = evaluator.relaxation
    return relaxation


def bounded(evaluator: Evaluator, node: Node, target: float, effort: Effort) -> Bound | None:
    """Tighten a node's family by the rules and the budget, and bound it by the relaxation.

    Returns None if the tightening leaves no design that could be under the target.
    """
    relaxation = relaxation_of(evaluator)
    family = narrowed(evaluator.space, node.family, target - relaxation.least_cost)
    return family and relaxation.bound(family, node.start, target, effort)


def _children(found: Bound, bound: float, target: float) -> list[Node]:
    """Return one child with projects fixed by their reduced costs, or else two by branching."""
    family, margins = found.family, found.margins
    built, free = family.built.copy(), family.free.copy()
    project = next_project(built, free, margins, found.project_scores, target - found.value)
    choices = [(built, 0.0)]
    if project >= 0:
        built[project], free[project] = True, False
        choices = [(family.built, margins[project]), (built, -margins[project])]
    return [
        Node(max(bound, found.value + rise), family._replace(built=u, free=free), found.start)
        for u, rise in choices
    ]
