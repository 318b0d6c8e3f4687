"""The ways to find a design, by name."""

from typing import Any

from mndp_kit.model.checks import one_of
from mndp_kit.model.errors import InputError
from mndp_kit.model.problem import Problem
from mndp_kit.model.results import Result
from mndp_kit.solvers.ddia import Start, ddia
from mndp_kit.solvers.solve import solve

METHODS = ("solve", "ddia", "gradient", "priced")


def run_method(problem: Problem, method: str, start: Start | None = None, **control: Any) -> Result:
    """Of DDIA, "ddia" is the paper's, "gradient" has that y step, and "priced" prices money."""
    if one_of("method", method, METHODS) == "solve":
        if start is not None:
            raise InputError("solve needs no start; leave it out, or choose the method 'ddia'.")
        return solve(problem, **control)
    continuous = "hooke-jeeves" if method == "ddia" else "gradient"
    steps: dict[str, Any] = {"continuous": continuous, "priced": method == "priced"}
    return ddia(problem, start, **steps | control)
