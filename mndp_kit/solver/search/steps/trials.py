"""The designs that one step has tried."""

from collections.abc import Callable

from mndp_kit.solver.search.evaluator import Evaluator, Point


class Trials:
    """Remembers the best feasible design, and passes each better one to `on_better`."""

    def __init__(
        self, evaluator: Evaluator, first: Point, on_better: Callable[[Point], None], seed: int = 0
    ) -> None:
        self.evaluator, self.seed, self._on_better = evaluator, seed, on_better
        self.first = self.best = first

    def keep_if_better(self, point: Point) -> None:
        if point.beats(self.best):
            self.keep(point)

    def keep(self, point: Point) -> None:
        self.best = point
        self._on_better(point)
