"""DDIA step by step."""

import math

from mndp_kit.course.examples import river_town
from mndp_kit.course.exercises import function, names, number
from mndp_kit.scenario.state import bundled
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.search.evaluator import evaluate
from mndp_kit.solver.solve import solve


def _z(u: int, y: float) -> float:
    return evaluate(river_town(), Design([u], [y])).objective


def _best_single_project() -> tuple[str, ...]:
    six = bundled("six-node")
    return solve(six.with_rules(excludes=[six.project_names]), progress=False).built


EXERCISES = (
    number(
        math.sqrt(3000 * 30000 / 40) - 1000,
        "Set the derivative of Z(0, y) to zero, with 40 y as the last term.",
        mistakes={1500: "That is the new capacity, 1,000 + y."},
    ),
    function(
        _z,
        [(0, 0), (0, 2000), (1, 0), (1, 1000), (1, 4000)],
        "With the bypass a trip takes 20 minutes, or less if the bridge is faster even with "
        "everyone on it. Both costs are weighted by 10.",
    ),
    number(
        lambda: (_z(0, 2000) - 3000 * 20) / 10,
        "Find the cost D at which Z(1, 0) = 60,000 + 10 D equals the best Z without the bypass.",
        mistakes={20000: "That is in vehicle-minutes. Divide by the cost weight to get money."},
    ),
    names(
        _best_single_project,
        "Give each project its own best y before you compare. DDIA's discrete step does not.",
    ),
)
