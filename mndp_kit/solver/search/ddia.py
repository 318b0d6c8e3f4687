"""The dimension-down iterative algorithm (DDIA) of Liu and Chen (2016).

Choosing projects u and widenings y together is hard, so DDIA takes them in turns. `alternate` is
the whole algorithm. The steps that it alternates are in steps/, and priced ones in priced/.
"""

import math
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.model.checks import whole_number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.instance import Instance, checked_problem
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.runtime.control import Control, Progress, survives_ctrl_c
from mndp_kit.solver.search.evaluator import Point
from mndp_kit.solver.search.log import HalfStepLog
from mndp_kit.solver.search.run import OnDesign, Run
from mndp_kit.solver.search.steps.named import Continuous, Discrete, Steps

Start = Design | Iterable[int]


def alternate(steps: Steps, log: HalfStepLog, current: Point) -> Point:
    """From a feasible design, improve y and u in turns until u stays. Z never rises."""
    while True:
        log.begin_step("continuous")
        current = steps.widen(current)  # the best y, with u fixed
        log.end_step(current)

        log.begin_step("discrete")
        u_before = current.u
        current = steps.build(current)  # the best u, with y fixed
        log.end_step(current)

        if current.u == u_before:  # Then the next y step would have nothing new to work on.
            return current


@survives_ctrl_c
def ddia(
    problem: Instance,
    start: Start | None = None,
    *,
    continuous: Continuous | None = None,
    discrete: Discrete | None = None,
    priced: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    max_equilibria: int | None = None,
    cancel: threading.Event | None = None,
    progress: Progress = True,
    on_design: OnDesign = None,
    workers: int | None = None,
) -> Result:
    """Optimise y with u fixed, then u with y fixed, until u stays.

    Parameters
    ----------
    problem : Problem
        The network, its candidates and its budget.
    start : Design or sequence of int, optional
        A feasible design, or its u. By default nothing is built but what must be.
    continuous : str or callable, optional
        The y step: a name, or a function of a `ContinuousStep`. By default "hooke-jeeves", or
        "gradient" if `priced`.
    discrete : str or callable, optional
        The u step: a name, or a function of a `DiscreteStep`. By default "implicit-enumeration".
        If `priced`, it has no default, and gets its turn whenever the priced moves find nothing.
    priced : bool, default False
        Let the u step move money between building and widening. The trace then shows the price
        of money.
    seed : int, default 0
        For the steps that draw random numbers.
    time_limit, max_equilibria, cancel, progress, on_design, workers
        As in `solve`.

    Returns
    -------
    Result
        A design that neither step improves, with a `trace` of the steps. It is not proven best.

    References
    ----------
    Liu X, Chen Q (2016). An algorithm for the mixed transportation network design problem.
    PLoS ONE 11(9): e0162618.

    Examples
    --------
    Under a total budget the first y step spends all the money, and no project is ever built.
    A price on money escapes that trap.

    >>> import mndp_kit as mk
    >>> problem = mk.load("sioux-falls").with_budget(4000)
    >>> mk.ddia(problem, continuous="gradient").built
    ()
    >>> mk.ddia(problem, priced=True).built
    ('Road 11-15',)
    """
    checked_problem(problem)
    variant = Variant(continuous, discrete, bool(priced), whole_number("seed", seed))
    variant.step_class.compile()
    control = Control(time_limit, cancel, progress, max_equilibria)
    return run_ddia(problem, start, variant, control, on_design, workers)


class Variant(NamedTuple):
    """The choices that make one kind of DDIA."""

    continuous: Continuous | None
    discrete: Discrete | None
    priced: bool
    seed: int

    @property
    def step_class(self) -> type[Steps]:
        if not self.priced:
            return Steps
        from mndp_kit.solver.search.priced.steps import PricedSteps

        return PricedSteps


def run_ddia(
    problem: Instance,
    start: Start | None,
    variant: Variant,
    control: Control,
    on_design: OnDesign = None,
    workers: int | None = None,
) -> Result:
    """Check the start, alternate until the end or a stop, and put the result together."""
    settings: dict[str, Any] = {"start": None}
    run = Run(
        problem,
        control,
        variant.step_class.log,
        on_design,
        workers,
        method="ddia",
        settings=settings,
    )
    steps = variant.step_class(run, variant.continuous, variant.discrete, variant.seed)
    space = run.space
    settings |= {**steps.names, "time_limit": control.time_limit}
    settings |= {name: value for name in ("priced", "seed") if (value := getattr(variant, name))}
    design = None if start is None else space.checked_start(start)
    control.describe = lambda: (
        f"DDIA step {run.log.step}"
        + (f", Z = {figure(run.objective)}" if run.objective < math.inf else "")
    )
    with run.running():
        design = design or space.problem.completed(Design(space.first_feasible(control.check)))
        settings["start"] = start_setting(design)
        run.set_best(run.evaluator.required(design.u, np.array(design.y)))
        alternate(steps, run.log, run.best)  # The run keeps each better design, in case of a stop.
    run.finish()
    return run.result()


def start_setting(design: Design) -> Design | list[int]:
    return design if any(design.y) else list(design.u)
