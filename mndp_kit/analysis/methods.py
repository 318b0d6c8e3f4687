"""The ways to find a design, by name. Every name is decoded here."""

from typing import Any, NamedTuple

from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.search.ddia import Start, ddia
from mndp_kit.solver.search.steps.named import CONTINUOUS, DISCRETE
from mndp_kit.solver.solve import solve


class Method(NamedTuple):
    """The call that a name stands for."""

    function: str  # "solve" or "ddia"
    keywords: dict[str, Any]

    @property
    def takes_start(self) -> bool:
        return self.function == "ddia"

    @property
    def enumerates(self) -> bool:
        """Whether its step for u tries every set of projects, and so limits their number."""
        usual = self.takes_start and not self.keywords.get("priced")
        step = self.keywords.get("discrete", "implicit-enumeration" if usual else "")
        return bool(step.endswith("enumeration"))


_NAMED = {
    "solve": Method("solve", {}),
    "ddia": Method("ddia", {"continuous": "hooke-jeeves"}),  # the paper's
    "gradient": Method("ddia", {"continuous": "gradient"}),
    "priced": Method("ddia", {"continuous": "gradient", "priced": True}),
}
METHODS = tuple(_NAMED)


def decode(name: object, argument: str = "method is") -> Method:
    """One of `METHODS`, or DDIA with named steps, such as "evolution" or "gradient+genetic"."""
    for_y, plus, for_u = str(name).partition("+")
    method = _NAMED.get(for_y, Method("ddia", {"continuous": for_y}))
    steps_for_u = for_y in (*CONTINUOUS, "ddia") and for_u in DISCRETE
    if for_y not in (*METHODS, *CONTINUOUS) or (plus and not steps_for_u):
        whole = [each for each in METHODS if each not in CONTINUOUS]
        raise InputError(
            f"{argument} {name!r}; give one of {', '.join(whole)}, or a step for y "
            f"({', '.join(CONTINUOUS)}), which may be followed by + and a step for u "
            f"({', '.join(DISCRETE)})."
        )
    return Method(method.function, method.keywords | ({"discrete": for_u} if plus else {}))


def implied_method(start: Start | None = None, **steps: Any) -> str:
    """The method meant by someone who names none, but gives these arguments of `ddia`."""
    if steps.get("priced"):
        return "priced"
    return "ddia" if start is not None or any(steps.values()) else "solve"


def run_method(
    problem: BaseProblem, name: str, start: Start | None = None, **keywords: Any
) -> Result:
    """Run the method of this name. `keywords` add to its own, or replace them."""
    method = decode(name)
    if method.takes_start:
        return ddia(problem, start, **method.keywords | keywords)
    if start is not None:
        raise InputError("solve needs no start; leave it out, or choose the method 'ddia'.")
    return solve(problem, **keywords)
