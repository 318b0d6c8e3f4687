"""Reproducing the paper."""

from typing import Any

from mndp_kit.course.exercises import function, number
from mndp_kit.paper import published
from mndp_kit.scenario.state import bundled
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.search.evaluator import evaluate


def _total(x: float) -> float:
    return x * (10 + x / 100) + (3000 - x) * (25 + (3000 - x) / 200)


def _safe(z1: float, z2: float, error: float) -> bool:
    return abs(z1 - z2) > 2 * error


def _table_8() -> float:
    row: Any = published().query("table == 8").iloc[-1]
    return evaluate(bundled("sioux-falls").with_budget(4000), Design(row.u, row.y)).objective


def _flattered() -> float:
    rows: list[Any] = list(published().query("table == 5").itertuples())
    six = bundled("six-node")
    return float(sum(row.z_printed < evaluate(six, Design(row.u, row.y)).objective for row in rows))


EXERCISES = (
    number(
        100 * (_total(1800) / _total(2000) - 1),
        "Find T with 1,800 on the bridge and 1,200 on the ring road, and compare it with 90,000.",
        mistakes={
            2.67: "Mind the sign: is T too high or too low?",
            -0.0267: "Give it in percent.",
            -2.74: "Divide by the converged value.",
        },
    ),
    function(
        _safe,
        [
            (10, 13, 1),
            (13, 10, 1),
            (10, 11.5, 1),
            (66.9, 67.4, 0.7),
            (66.9, 67.4, 0.2),
            (10, 13, 2),
            (10, 12.1, 1),
            (10, 11.9, 1),
        ],
        "Both values may be wrong, in opposite directions, and either may be the larger.",
    ),
    number(
        _table_8,
        "Evaluate mk.Design(row.u, row.y) on Sioux Falls with a budget of 4,000.",
        within=0.0005,
        mistakes={
            78.0074: "That is the printed Z.",
            81.59: "Set the budget, or money counts in Z.",
        },
    ),
    number(
        _flattered,
        "Count the rows of Table 5 whose printed Z is below their converged Z.",
        mistakes={16: "Not every error has the same sign."},
    ),
)
