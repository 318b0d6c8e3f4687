"""`evaluate`: Z of one design."""

import numpy as np

from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.runtime.control import Control
from mndp_kit.solver.runtime.interrupts import prompt_interrupts
from mndp_kit.solver.search.evaluator import Evaluator
from mndp_kit.solver.traffic.protocol import GAP


@prompt_interrupts()
def evaluate(problem: Instance, design: Design | None = None, *, gap: float = GAP) -> Result:
    """Work out Z for a design, whether or not it is within the budget.

    Parameters
    ----------
    problem : Problem
        The network, its trips and its candidates.
    design : Design, optional
        What is built and widened. By default, nothing.
    gap : float, default 1e-10
        The relative gap to which the equilibrium is solved.

    Returns
    -------
    Result
        The design with its flows and its `objective`.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> round(mk.evaluate(mk.load("sioux-falls")).objective, 2)
    101.06
    """
    return controlled_evaluate(problem, design, Control(), number("gap", gap, least=1e-14))


def controlled_evaluate(
    problem: Instance, design: Design | None, control: Control, gap: float = GAP
) -> Result:
    design = problem.completed(design)
    evaluator, point = Evaluator(problem, control, gap), None
    with control.running():
        point = evaluator.required(design.u, np.array(design.y))
    return evaluator.result(point, method="evaluate", settings={"design": design, "gap": gap})
