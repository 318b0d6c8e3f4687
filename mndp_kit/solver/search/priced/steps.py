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
    SMALL_SAVING,
    WORTH_A_LEAP,
)


class PricedSteps(Steps):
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
        if self.names["continuous"] != "gradient":
            return super().widen(design)
        evaluator, shortlist = self.run.evaluator, self.run.shortlist
        self._first = self._first or design
        point = improve_y(evaluator, design, shortlist)
        saving = self._first.objective - point.objective
        point = past_plateau(evaluator, point, shortlist, WORTH_A_LEAP * saving)
        if saving < SMALL_SAVING * abs(self._first.objective):
            past_kinks(evaluator, point, shortlist)
        self.run.converge_shortlisted()
        return self.run.best

    def build(self, design: Point) -> Point:
        self._moves.improved(design)
        self.run.converge_shortlisted()
        if self.run.best is design and self.names["discrete"] is not None:
            return super().build(design)
        return self.run.best


def alternate_loosely(run: Run[Any], point: Point) -> None:
    """The same two steps in turns, for `solve`. The run keeps the best design.

    It is quicker than `PricedSteps`, since it settles y and the equilibrium only at the end.
    """
    evaluator, space, moves = run.evaluator, run.space, ProjectMoves(run)
    widen = partial(improve_y, evaluator, on_better=run.shortlist, tolerance=PASSING_TOLERANCE)
    point, kind = widen(point), space.budget.kind
    # A second start: build much where projects have money of their own, and otherwise little.
    has_own_money = kind == "split" or (kind == "total" and not space.widens)
    restart = moves.all_but_the_weakest if has_own_money else moves.with_least_built
    if space.free.any() and (other := restart(point)) and other.beats(point):
        run.shortlist(other)
        point = widen(other)
    point = evaluator.converged(point, LOOSE_GAP)
    run.converge_shortlisted()
    while (moved := moves.improved(point)) is not point:
        point = widen(moved)
    widen(point, tolerance=LOOSE_TIE)
    run.converge_shortlisted()
