"""`prove`: a design from `solve`, and a lower bound from SCIP that closes in on it."""

import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mndp_kit.model.checks import number, whole_number
from mndp_kit.model.errors import ConvergenceError, InputError
from mndp_kit.model.extras import require
from mndp_kit.model.problem import Problem, checked_problem
from mndp_kit.model.results import Result
from mndp_kit.runtime.control import Control, Progress, keeps_its_design
from mndp_kit.solvers.evaluator import Evaluator, Point
from mndp_kit.solvers.log import ImprovementLog
from mndp_kit.solvers.proof.process import scip_reports
from mndp_kit.solvers.proof.statement import size_of, state
from mndp_kit.solvers.solve import solve
from mndp_kit.solvers.steps.continuous import ContinuousStep
from mndp_kit.solvers.steps.gradient import gradient
from mndp_kit.solvers.steps.trials import Trials
from mndp_kit.solvers.tuning import TIE

# SCIP keeps its constraints to this tolerance, so it can prove no smaller gap.
_LEAST_GAP = 1e-6
# SCIP aims a little inside the gap, so that its tolerances do not leave the result just outside.
_AIM = 0.95
# A model with more flows would fill the memory before it gave any bound.
_MOST_FLOWS = 100_000
_ENDINGS = {
    **dict.fromkeys(["optimal", "gaplimit", "infeasible"], "converged"),
    "memlimit": "too large",
}


@keeps_its_design
def prove(
    problem: Problem,
    gap: float = 1e-4,
    time_limit: float | None = 120,
    *,
    seed: int = 0,
    cancel: threading.Event | None = None,
    progress: Progress = True,
) -> Result:
    """Find a design, and prove that no other is better by more than the share `gap` of its Z.

    This is for small problems, and needs the extra `proof`. However it ends, the result holds the
    best design found, and its `gap` is what was proven. The status is "converged" once SCIP has
    finished, and "optimal" where `solve` alone proves that. `seed`, `time_limit`, `cancel` and
    `progress` work as in `solve`.
    """
    checked_problem(problem)
    gap, seed = number("gap", gap, least=_LEAST_GAP), whole_number("seed", seed)
    if gap >= 1:
        raise InputError(f"gap is {gap:g}; give a share of Z below 1, such as 0.01 for 1%.")
    control = Control(time_limit, cancel, progress)
    require("pyscipopt", "proof", "A global proof")
    found = solve(problem, time_limit=time_limit, seed=seed, cancel=cancel, progress=progress)
    settings = {"gap": gap, "time_limit": control.time_limit, "seed": seed}
    found = replace(found, method="prove", settings=settings)
    if found.status != "converged":
        return found
    return Proof(found, gap, control).run()


class Proof:
    """Raises the lower bound of `found`, and takes any better design that turns up on the way."""

    def __init__(self, found: Result, gap: float, control: Control) -> None:
        self._found, self._gap, self._control = found, gap, control
        self._evaluator = Evaluator(found.problem, control)
        self._objective = found.objective
        self._better: Point | None = None
        self._log = ImprovementLog(self._evaluator)
        self._given_bound = found.lower_bound or 0.0
        self._scip_bound = 0.0
        self.nodes = 0
        control.has_design = True
        control.describe = lambda: (
            f"Z = {self._objective:.6g}, proven within {1 - self._bound / self._objective:.3%}, "
            f"{self.nodes:,} nodes"
        )

    def run(self) -> Result:
        status = None
        with self._control.running():
            status = self._search()
        found, status = self._found, status or self._control.status
        if self._better:
            best = self._evaluator.result(self._better, method=found.method)
            added = self._log.tables(self._better)["trace"]
            found = replace(
                found,
                design=best.design,
                flows=best.flows,
                travel_time=best.travel_time,
                trace=_continued(found.trace, added),
                history=_continued(found.history, added),
            )
        return replace(found, status=status, lower_bound=min(self._bound, found.objective))

    @property
    def _bound(self) -> float:
        return max(self._given_bound, 0.0 if self._is_refuted else self._scip_bound)

    @property
    def _is_refuted(self) -> bool:
        """Whether a design is below SCIP's bound, which then is worth nothing."""
        return self._scip_bound > self._objective * (1 + _LEAST_GAP)

    @property
    def _is_proven(self) -> bool:
        return self._bound >= self._objective * (1 - self._gap)

    def _search(self) -> str:
        if self._is_proven:
            return "converged"
        instance, aim = self._evaluator.instance, _AIM * self._gap
        if size_of(instance) > _MOST_FLOWS:
            return "too large"
        self._control.check()
        statement = state(instance, self._objective)
        job = {"statement": statement, "cutoff": self._objective * (1 - aim), "gap": aim}
        with scip_reports(job, self._control.check) as reports:
            for report in reports:
                if "u" in report:
                    self._try(report["u"], report["y"])
                else:
                    self._scip_bound = max(self._scip_bound, report["bound"])
                    self.nodes = report["nodes"]
                if self._is_refuted:
                    break
                if self._is_proven:
                    return "converged"
                if "status" in report:
                    return _ENDINGS.get(report["status"], "solver failed")
        return "solver failed"

    def _try(self, u: list[int], y: list[float]) -> None:
        """SCIP's designs hold only to its tolerances: fit, evaluate and polish them here."""
        evaluator, space = self._evaluator, self._evaluator.space
        if not (space.permits(u) and space.affords(u)):
            return
        with suppress(ConvergenceError):
            point = evaluator.point(tuple(u), space.fit_beside(np.array(u, bool), np.array(y)))
            if point is not None:
                self._offer(point)
                step = ContinuousStep(Trials(evaluator, point, self._offer))
                if step.upper.any():
                    gradient(step)

    def _offer(self, point: Point) -> None:
        if point.objective < self._objective * (1 - TIE):
            self._log.improved(point)
            self._better, self._objective = point, point.objective


def _continued(table: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """The table, and under it the added rows with their counts carried on."""
    if table.empty:
        return added
    carried = {name: added[name] + table[name].iloc[-1] for name in ("step", "evaluations")}
    rows = added.assign(**carried).filter(items=list(table.columns))
    return pd.concat([table, rows], ignore_index=True)
