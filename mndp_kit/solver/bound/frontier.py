"""The families of designs that a branch and bound has yet to rule out."""

import heapq
import itertools
import math
from typing import Generic, Protocol, TypeVar


class Bounded(Protocol):
    @property
    def bound(self) -> float: ...


AnyNode = TypeVar("AnyNode", bound=Bounded)


class Frontier(Generic[AnyNode]):
    """Lowest bound first, for up to `room` nodes; beyond that, and on `stack`, depth first.

    A node is in some list at every moment, so that an interrupt never loses its bound.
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
        """The next nodes with a bound under `target`. Those taken before are done with."""
        self._taken = []
        while len(self._taken) < count and (self.stack or self._queue):
            node = self.stack[-1] if self.stack else self._queue[0][2]
            if node.bound < target:
                self._taken.append(node)
            self.stack.pop() if self.stack else heapq.heappop(self._queue)
        return self._taken

    def put(self, node: AnyNode) -> None:
        if len(self._queue) < self._room:
            heapq.heappush(self._queue, (node.bound, next(self._tickets), node))
        else:
            self.stack.append(node)
