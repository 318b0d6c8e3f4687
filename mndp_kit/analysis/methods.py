"""The ways to find a design: ours by name, and a user's own as a function."""

import threading
from typing import Any, NamedTuple

from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.checks import one_of, whole_number
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.runtime.control import Control, Progress, survives_ctrl_c
from mndp_kit.solver.search.ddia import Start, ddia
from mndp_kit.solver.search.log import ImprovementLog
from mndp_kit.solver.search.own import OwnMethod, OwnSearch
from mndp_kit.solver.search.run import OnDesign, Run
from mndp_kit.solver.search.steps.named import CONTINUOUS, DISCRETE
from mndp_kit.solver.solve import solve
from mndp_kit.solver.traffic.wardrop.engine import compile_kernel

AnyMethod = str | OwnMethod


class Method(NamedTuple):
    """The call that a name stands for."""

    function: str  # "solve", "ddia", or "own" for a user's function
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


def checked_method(method: Any) -> AnyMethod:
    """A function, or one of `METHODS`."""
    checked: AnyMethod = method if callable(method) else one_of("method", method, METHODS)
    return checked


def name_of(method: object) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


def decode(name: object, argument: str = "method is") -> Method:
    """One of `METHODS`, or DDIA with named steps, such as "evolution" or "gradient+genetic"."""
    if callable(name):
        return Method("own", {})
    for_y, plus, for_u = str(name).partition("+")
    method = _NAMED.get(for_y, Method("ddia", {"continuous": for_y}))
    steps_for_u = for_y in (*CONTINUOUS, "ddia") and for_u in DISCRETE
    if for_y not in (*METHODS, *CONTINUOUS) or (plus and not steps_for_u):
        whole = [each for each in METHODS if each not in CONTINUOUS]
        raise InputError(
            f"{argument} {name!r}; give one of {', '.join(whole)}, or a step for y "
            f"({', '.join(CONTINUOUS)}), which may be followed by + and a step for u "
            f"({', '.join(DISCRETE)}), or a function of a search."
        )
    return Method(method.function, method.keywords | ({"discrete": for_u} if plus else {}))


def implied_method(start: Start | None = None, **steps: Any) -> str:
    """The method meant by someone who names none, but gives these arguments of `ddia`."""
    if steps.get("priced"):
        return "priced"
    return "ddia" if start is not None or any(steps.values()) else "solve"


def run_method(
    problem: BaseProblem, name: AnyMethod, start: Start | None = None, **keywords: Any
) -> Result:
    """Run the method of this name. `keywords` add to its own, or replace them."""
    method = decode(name)
    if method.takes_start:
        return ddia(problem, start, **method.keywords | keywords)
    if start is not None:
        raise InputError(
            f"{name_of(name)} needs no start; leave it out, or choose the method 'ddia'."
        )
    return _run_own(problem, name, **keywords) if callable(name) else solve(problem, **keywords)


@survives_ctrl_c
def _run_own(
    problem: BaseProblem,
    function: OwnMethod,
    seed: int = 0,
    time_limit: float | None = None,
    max_equilibria: int | None = None,
    cancel: threading.Event | None = None,
    progress: Progress = True,
    on_design: OnDesign = None,
    workers: int | None = None,
) -> Result:
    """Run a user's function until it returns or is stopped. The keywords are those of `solve`."""
    compile_kernel()
    control = Control(time_limit, cancel, progress, max_equilibria)
    settings = {"function": name_of(function), "time_limit": time_limit, "seed": seed}
    run = Run(problem, control, ImprovementLog, on_design, workers, method="own", settings=settings)
    control.describe = lambda: f"Z = {figure(run.objective)}" if control.has_design else "starting"
    with run.running():
        function(OwnSearch(run, whole_number("seed", seed)))
        if not control.has_design:
            raise InputError("The method evaluated no design; call search.objective(u, y) in it.")
    return run.result()
