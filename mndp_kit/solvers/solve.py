"""`solve`: a good design first, then branch and bound over u, then restarts in y."""

import math
import threading
from typing import Any

import pandas as pd

from mndp_kit.model.checks import whole_number
from mndp_kit.model.display import figure
from mndp_kit.model.problem import Problem, checked_problem
from mndp_kit.model.results import Result
from mndp_kit.runtime.control import Control, Progress, keeps_its_design
from mndp_kit.solvers.bounding.tree import DiscreteTree, MixedTree
from mndp_kit.solvers.evaluator import LOOSE_GAP, Evaluator, Point, trace_table
from mndp_kit.solvers.incumbent import Incumbent, OnDesign
from mndp_kit.solvers.lanes import Lanes
from mndp_kit.solvers.polish import Polisher
from mndp_kit.solvers.precompile import compile_solvers
from mndp_kit.solvers.priced.building import Mover
from mndp_kit.solvers.priced.widening import widened
from mndp_kit.traffic.wardrop.engine import GAP

# The first design only shows where to start, and on a congested city it is the slowest to solve.
_FIRST_GAP = 1e-3
# While projects still come and go, y need not be settled beyond this share of Z.
_PASSING_TOLERANCE = 3e-5
# If doing nothing takes over twice the time on a large network, converging it would take minutes.
_JAMMED, _JAMMED_GAP = 2.0, 1e-5


@keeps_its_design
def solve(
    problem: Problem,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    cancel: threading.Event | None = None,
    progress: Progress = True,
    on_design: OnDesign = None,
    workers: int | None = None,
) -> Result:
    """Find the best design we can, with a lower bound on every feasible design's Z.

    The status is "optimal" where nothing can be widened and the search finished. Where links can
    be widened it is "converged": every u was tried or ruled out, but y is a local optimum. After
    `time_limit` seconds, Ctrl-C or `cancel.set()`, the best design so far is returned. `progress`
    is True for a line on stderr after two seconds, False, or a function to take that line.
    `on_design` is called with a `Result` for each better design. It uses two threads
    where that helps, unless `workers` is 1; the result is the same.
    """
    checked_problem(problem)
    seed = whole_number("seed", seed)
    compile_solvers()
    control = Control(time_limit, cancel, progress)
    evaluator = Evaluator(problem, control)
    settings = {"time_limit": control.time_limit, "seed": seed}
    search = _Search(Lanes(evaluator, workers), settings, on_design)
    with control.running():
        search.run()
    best, trace = search.incumbent.finish(), trace_table(search.trace)
    proven = (
        control.status == "converged" and not evaluator.space.widens and search.tree.is_closed()
    )
    return evaluator.result(
        best,
        method="solve",
        settings=settings,
        status="optimal" if proven else control.status,
        lower_bound=search.tree.lower_bound(),
        baseline=search.baseline,
        trace=trace,
        history=pd.DataFrame(search.history, columns=["step", "kind", "evaluations", "objective"]),
    )


class _Search:
    def __init__(self, lanes: Lanes, settings: dict[str, Any], on_design: OnDesign) -> None:
        self.lanes, self.evaluator, self.space = lanes, lanes.main, lanes.main.space
        self.space.require_solvable()
        self.incumbent = Incumbent(self.evaluator, ("solve", settings), self._log, on_design)
        self.polisher = Polisher(lanes, self.incumbent, settings["seed"])
        self.tree = (
            MixedTree(lanes, self.incumbent, self.polisher.try_choice)
            if self.space.widens
            else DiscreteTree(lanes, self.incumbent)
        )
        self.trace: list[dict[str, Any]] = []
        self.history: list[tuple[int, str, int, float]] = []
        self.baseline: float | None = None
        self.evaluator.control.describe = self._describe

    def run(self) -> None:
        space, evaluator = self.space, self.evaluator
        u = space.first_feasible(evaluator.control.check)
        gap = _FIRST_GAP if self.lanes.is_large else GAP
        first = evaluator.estimate(u, space.no_widening, None, gap)
        assert first is not None, "the first choice connects all trips"
        self.incumbent.propose(first._replace(reliable=True))
        if not self.lanes.is_large:
            self.incumbent.confirm()
        if not any(u):
            self.baseline = first.objective
        self._find_good_design(first)
        self.incumbent.confirm()
        self._measure_baseline(first)
        self.polisher.refine_best()
        self.tree.search()
        self.polisher.restart_contenders()

    def _find_good_design(self, point: Point) -> None:
        """Priced DDIA, for a design that is worth returning early and prunes well."""
        space, evaluator, found = self.space, self.evaluator, self.incumbent.propose
        mover = Mover(self.lanes, found)
        if space.widens:
            point = evaluator.sharpened(point, LOOSE_GAP)
            self.baseline = None if any(point.u) else point.objective
            point = widened(evaluator, point, found, _PASSING_TOLERANCE)
        kind = space.budget.kind
        if space.free.any() and (kind == "split" or (kind == "total" and not space.widens)):
            thinned = mover.thinned(point)
            if thinned is not None and thinned.beats(point):
                found(thinned)
                point = widened(evaluator, thinned, found, _PASSING_TOLERANCE)
        point = evaluator.sharpened(point, LOOSE_GAP)
        self.incumbent.confirm()
        # Bound the root early, so that even a short run can say how good its design is.
        self.tree.bound_root(point)
        while (moved := mover.moved(point)) is not point:
            point = widened(evaluator, moved, found, _PASSING_TOLERANCE)
        widened(evaluator, point, found)

    def _measure_baseline(self, first: Point) -> None:
        evaluator, nothing = self.evaluator, (0,) * len(first.u)
        is_jammed = first.objective > _JAMMED * self.incumbent.objective
        gap = _JAMMED_GAP if self.lanes.is_large and is_jammed else GAP
        point = evaluator.estimate(nothing, first.y, None, _FIRST_GAP) if any(first.u) else first
        self.baseline = point and evaluator.sharpened(point, gap).objective

    def _log(self, point: Point) -> None:
        last = self.trace[-1] if self.trace else None
        kind = "start" if not last else "continuous" if point.u == last["u"] else "discrete"
        row = self.evaluator.trace_row(len(self.trace), kind, point)
        # One row for a whole descent in y, not one for each of its strides.
        if last and kind == last["kind"] == "continuous":
            self.trace[-1] = row | {"step": last["step"]}
        else:
            self.trace.append(row)
        self.history.append((self.trace[-1]["step"], kind, row["evaluations"], point.objective))

    def _describe(self) -> str:
        z, designs = self.incumbent.objective, self.evaluator.evaluations
        if z == math.inf:
            return "finding a first design"
        return f"Z = {figure(z)}, bound {figure(self.tree.lower_bound())}, {designs:,} tried"
