"""The two steps of priced DDIA.

Under a total budget the paper's y step spends all the money, and its u step cannot take any back.
Here money has a price: the Z that one more unit would save in widening. A project is then judged
with the widening that its cost would displace.
"""

from functools import partial

from mndp_kit.solvers.allocation import compile_allocation
from mndp_kit.solvers.evaluator import Evaluator, Point
from mndp_kit.solvers.log import HalfStepLog
from mndp_kit.solvers.priced.building import ProjectMoves
from mndp_kit.solvers.priced.widening import past_plateau, price_of_money, widened
from mndp_kit.solvers.run import Run
from mndp_kit.solvers.steps.named import Continuous, Discrete, Steps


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
        past_plateau(evaluator, widened(evaluator, design, shortlist), shortlist)
        self.run.converge_shortlisted()
        return self.run.best

    def build(self, design: Point) -> Point:
        self._moves.improved(design)
        self.run.converge_shortlisted()
        if self.run.best is design and self.names["discrete"] is not None:
            return super().build(design)
        return self.run.best
