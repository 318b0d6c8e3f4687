"""The two steps of priced DDIA.

Under a total budget the paper's y step spends all the money, and its u step cannot take any back.
Here money has a price: the Z that one more unit would save in widening. A project is then judged
with the widening that its cost would displace.
"""

from functools import partial
from typing import Any

from mndp_kit.solver.search.allocation import compile_allocation
from mndp_kit.solver.search.evaluator import Evaluator, Point
from mndp_kit.solver.search.log import HalfStepLog
from mndp_kit.solver.search.priced.building import ProjectMoves
from mndp_kit.solver.search.priced.widening import (
    improve_y,
    past_kinks,
    past_plateau,
    price_of_money,
)
from mndp_kit.solver.search.run import Run
from mndp_kit.solver.search.steps.named import Continuous, Discrete, Steps
from mndp_kit.solver.search.tuning import (
    LOOSE_GAP,
    LOOSE_TIE,
    PASSING_TOLERANCE,
    PLATEAU_SHARE,
    SMALL_SAVING,
)


class PricedSteps(Steps):
    """DDIA's steps with a price on money. A named optimiser may still take either step."""

    defaults = "gradient", None

    def __init__(
        self,
        run: Run[HalfStepLog],
        continuous: Continuous | None,
        discrete: Discrete | None,
        seed: int,
    ) -> None:
        super().__init__(run, continuous, discrete, seed)
        self._moves = ProjectMoves(run)
        self._first: Point | None = None

    @staticmethod
    def compile() -> None:
        Steps.compile()
        compile_allocation()

    @staticmethod
    def log(evaluator: Evaluator) -> HalfStepLog:
        return HalfStepLog(evaluator, price=partial(price_of_money, evaluator))

    def widen(self, design: Point) -> Point:
        """Take the y step: descend to a local minimum, then look past plateaus and kinks."""
        if self.names["continuous"] != "gradient":
            return super().widen(design)
        evaluator, propose = self.run.evaluator, self.run.propose
        self._first = self._first or design
        point = improve_y(evaluator, design, propose)
        saving = self._first.objective - point.objective
        point = past_plateau(evaluator, point, propose, PLATEAU_SHARE * saving)
        if saving < SMALL_SAVING * self._first.scale:
            past_kinks(evaluator, point, propose)
        self.run.converge_proposed()
        return self.run.best

    def build(self, design: Point) -> Point:
        """Take the u step by priced moves. If they find nothing, try any named optimiser."""
        self._moves.improved(design)
        self.run.converge_proposed()
        if self.run.best is design and self.names["discrete"] is not None:
            return super().build(design)
        return self.run.best


def alternate_loosely(run: Run[Any], point: Point) -> None:
    """Alternate the two priced steps for `solve`. The run keeps the best design.

    This is quicker than `PricedSteps`, since y and the equilibrium are converged tightly only at
    the end.
    """
    evaluator, space, moves = run.evaluator, run.space, ProjectMoves(run)
    widen = partial(improve_y, evaluator, on_better=run.propose, tolerance=PASSING_TOLERANCE)
    point = widen(point)
    kind = space.budget.kind
    # Try a second start. If projects do not compete with widening for money, it is likely best to
    # build much; otherwise, try building as little as possible.
    has_own_money = kind == "split" or (kind == "total" and not space.widens)
    restart = moves.all_but_the_weakest if has_own_money else moves.with_least_built
    if space.free.any() and (other := restart(point)) and other.beats(point):
        run.propose(other)
        point = widen(other)
    point = evaluator.converged(point, LOOSE_GAP)
    run.converge_proposed()
    while (moved := moves.improved(point)) is not point:
        point = widen(moved)
    widen(point, tolerance=LOOSE_TIE)
    run.converge_proposed()
