"""The `trace` and the `history` of a result."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from mndp_kit.solver.search.evaluator import Evaluator, Point

_TRACE = ["step", "kind", "u", "y", "objective", "travel_time"]
_TRACE += ["building_cost", "widening_cost", "evaluations"]
_HISTORY = ["step", "kind", "evaluations", "objective"]


class Log:
    """The history has a row for each better design; the trace, one for each step in u or in y."""

    def __init__(self, evaluator: Evaluator, **more_columns: Callable[[Point], float]) -> None:
        self._evaluator, self._more_columns = evaluator, more_columns
        self._trace: list[dict[str, Any]] = []
        self._history: list[tuple[int, str, int, float]] = []
        self.step, self._kind = 0, "start"

    def improved(self, point: Point) -> None:
        self._history.append((self.step, self._kind, self._evaluator.evaluations, point.objective))

    def tables(self, best: Point | None) -> dict[str, pd.DataFrame]:
        return {
            "trace": pd.DataFrame(self._trace, columns=[*_TRACE, *self._more_columns]),
            "history": pd.DataFrame(self._history, columns=_HISTORY),
        }

    def _row(self, point: Point) -> dict[str, Any]:
        """Return the trace's row for this design."""
        problem = self._evaluator.problem
        return {
            "step": self.step,
            "kind": self._kind,
            "u": point.u,
            "y": tuple(point.y.tolist()),
            "objective": point.objective,
            "travel_time": point.state.cost + self._evaluator.traffic.added_worth(point.state),
            "building_cost": problem.building_cost(point.u),
            "widening_cost": problem.widening_cost(point.y),
            "evaluations": self._evaluator.evaluations,
            **{name: column(point) for name, column in self._more_columns.items()},
        }


class HalfStepLog(Log):
    """The log of DDIA, which tells it when each u step or y step begins and ends."""

    def begin_step(self, kind: str) -> None:
        self.step, self._kind = self.step + 1, kind

    def end_step(self, point: Point) -> None:
        self._trace.append(self._row(point))

    def tables(self, best: Point | None) -> dict[str, pd.DataFrame]:
        if best is not None and len(self._trace) < self.step:  # The run stopped within a step.
            self.end_step(best)
        return super().tables(best)


class ImprovementLog(Log):
    """The log of `solve`, in which a step is a change of u, or a whole descent in y."""

    def improved(self, point: Point) -> None:
        if self._trace:
            kind = "continuous" if point.u == self._trace[-1]["u"] else "discrete"
            if "discrete" in (kind, self._kind) or self.step == 0:  # Otherwise a descent goes on.
                self.step += 1
            self._kind = kind
        self._trace[self.step :] = [self._row(point)]
        super().improved(point)
