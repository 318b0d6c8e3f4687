"""DDIA's two steps, each taken by a named optimiser or by the user's own."""

import pkgutil
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from mndp_kit.solver.model.checks import one_of
from mndp_kit.solver.search.evaluator import Evaluator, Point
from mndp_kit.solver.search.log import HalfStepLog
from mndp_kit.solver.search.run import Run
from mndp_kit.solver.search.steps.continuous import ContinuousStep
from mndp_kit.solver.search.steps.discrete import DiscreteStep
from mndp_kit.solver.search.steps.trials import Trials
from mndp_kit.solver.traffic.wardrop.engine import compile_kernel

Continuous = str | Callable[[ContinuousStep], Iterable[float]]
Discrete = str | Callable[[DiscreteStep], Iterable[int]]

# Each optimiser as "module:function" in this folder. It is imported only when it is chosen, since
# some need parts of scipy that are slow to load.
CONTINUOUS = {
    "hooke-jeeves": "pattern_search:hooke_jeeves",
    "gradient": "gradient:gradient",
    "optimisation-assignment": "fixed_flows:optimisation_assignment",
    "equilibrium-decomposed": "fixed_flows:equilibrium_decomposed",
    "annealing": "random_search:annealed_widening",
    "evolution": "random_search:evolved_widening",
}
DISCRETE = {
    "enumeration": "enumeration:enumeration",
    "implicit-enumeration": "enumeration:implicit_enumeration",
    "local-search": "enumeration:local_search",
    "annealing": "random_search:annealed_building",
    "genetic": "random_search:genetic_building",
}


class Steps:
    """DDIA's two steps. `widen` and `build` each take a design, and return one no worse."""

    defaults: tuple[str, str | None] = "hooke-jeeves", "implicit-enumeration"

    def __init__(
        self,
        run: Run[HalfStepLog],
        continuous: Continuous | None,
        discrete: Discrete | None,
        seed: int,
    ) -> None:
        """Look up the optimisers for y (`continuous`) and u (`discrete`); None is the default."""
        for_y = self.defaults[0] if continuous is None else continuous
        for_u = self.defaults[1] if discrete is None else discrete
        self.run, self._seed = run, seed
        self.names = {"continuous": _name(for_y), "discrete": _name(for_u)}
        self._for_y = _optimiser("continuous", for_y, CONTINUOUS)
        self._for_u = _optimiser("discrete", for_u, DISCRETE)
        if for_u in ("enumeration", "implicit-enumeration"):
            run.space.require_enumerable()

    @staticmethod
    def compile() -> None:
        compile_kernel()

    @staticmethod
    def log(evaluator: Evaluator) -> HalfStepLog:
        return HalfStepLog(evaluator)

    def widen(self, design: Point) -> Point:
        """Take the y step: let the optimiser choose the widening, with the projects fixed."""
        trials = Trials(self.run.evaluator, design, self.run.set_best, self._seed)
        step = ContinuousStep(trials)
        if not step.upper.any():
            return self._outcome(trials, None)
        y = self._for_y(step)
        return self._outcome(trials, step._accept(y))  # noqa: SLF001 (hidden from users' optimisers)

    def build(self, design: Point) -> Point:
        """Take the u step: let the optimiser choose the projects, with the widening fixed."""
        trials = Trials(self.run.evaluator, design, self.run.set_best, self._seed)
        step = DiscreteStep(trials)
        u = self._for_u(step)
        return self._outcome(trials, step._accept(u))  # noqa: SLF001 (hidden from users' optimisers)

    def _outcome(self, trials: Trials, answer: Point | None) -> Point:
        """Return the optimiser's answer if it beats the step's start, and else that start.

        The answer stands even if the optimiser tried something better on the way, so that the
        trace shows what the method itself does.
        """
        if answer is None or not answer.beats(trials.first):
            answer = trials.first
        if answer is not self.run.best:
            self.run.set_best(answer)
        return answer


def _optimiser(name: str, given: Any, known: Mapping[str, str]) -> Any:
    if given is None or callable(given):
        return given
    return pkgutil.resolve_name(f"{__package__}.{known[one_of(name, given, known)]}")


def _name(optimiser: Any) -> str | None:
    if optimiser is None or isinstance(optimiser, str):
        return optimiser
    return f"<callable {getattr(optimiser, '__name__', type(optimiser).__name__)}>"
