"""`solve`: a good design first, then branch and bound over u, then restarts in y.

`Search.search` names the phases.
"""

import math
import threading
from dataclasses import replace
from functools import cached_property
from typing import Any

from mndp_kit.solver.bound import tuning
from mndp_kit.solver.bound.dives import DivingTree
from mndp_kit.solver.bound.family import Effort
from mndp_kit.solver.bound.ranges import RangeSearch
from mndp_kit.solver.bound.tree import Tree
from mndp_kit.solver.bound.tuning import FIRST_GAP
from mndp_kit.solver.bound.widening_search import WideningSearch
from mndp_kit.solver.model.checks import whole_number
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.instance import Instance, checked_problem
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.precompile import compile_for
from mndp_kit.solver.runtime.control import Control, Progress, survives_ctrl_c
from mndp_kit.solver.search.evaluator import Point
from mndp_kit.solver.search.log import ImprovementLog
from mndp_kit.solver.search.priced.steps import alternate_loosely
from mndp_kit.solver.search.run import OnDesign, Run
from mndp_kit.solver.search.ties import cheapest_equal
from mndp_kit.solver.search.tuning import TIE
from mndp_kit.solver.traffic.protocol import GAP


@survives_ctrl_c
def solve(
    problem: Instance,
    *,
    time_limit: float | None = None,
    max_equilibria: int | None = None,
    seed: int = 0,
    cancel: threading.Event | None = None,
    progress: Progress = True,
    on_design: OnDesign = None,
    workers: int | None = None,
) -> Result:
    """Find the best design we can, with a lower bound on every feasible design's Z.

    Parameters
    ----------
    problem : Problem
        The network, its candidates and its budget.
    time_limit : float, optional
        Seconds, counted after compilation. The best design so far is returned then, as it is after
        Ctrl-C. A run has one converged design before it stops, even past the limit.
    max_equilibria : int, optional
        Stop after so many equilibria. Unlike a time limit, this gives the same on any machine.
    seed : int, default 0
        For the restarts in y.
    cancel : threading.Event, optional
        Setting it stops the run, as the time limit does.
    progress : bool or callable, default True
        True shows a line on stderr after two seconds. A function gets that line instead.
    on_design : callable, optional
        Gets a `Result` for each better design, as it is found.
    workers : int, optional
        1 keeps to one thread, where two would help. The result is the same.

    Returns
    -------
    Result
        Its `status` is "optimal" where nothing can be widened and the search finished. Where links
        can be widened it is "converged": every u was tried or ruled out, but y is a local optimum,
        and `gap` says how much better a design could be at most.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> best = mk.solve(mk.load("sioux-falls").with_budget(4000))
    >>> best.built, round(best.objective, 2)
    (('Road 11-15',), 67.86)
    """
    checked_problem(problem)
    seed = whole_number("seed", seed)
    compile_for(problem)
    control = Control(time_limit, cancel, progress, max_equilibria)
    settings = {"time_limit": control.time_limit, "seed": seed}
    run = Run(
        problem, control, ImprovementLog, on_design, workers, method="solve", settings=settings
    )
    search = Search(run, seed)
    with run.running():
        search.search()
    return search.result()


class Search:
    """The phases of `solve` and `prove`.

    Each phase stores its improvements in the run at once, so a stop at any moment has an answer.
    """

    def __init__(self, run: Run[Any], seed: int) -> None:
        self.run, self.evaluator, self.space = run, run.evaluator, run.space
        self.widening = WideningSearch(run, seed)
        tree_class = DivingTree if DivingTree.suits(run.space) else Tree
        self.tree = tree_class(run, self.widening.try_choice)
        self.ranges = RangeSearch(run, self.tree, self.widening.descend)
        self.baseline: float | None = None
        self._cheapest: Point | None = None
        run.control.describe = self._describe

    def search(self, gap: float = 0.0) -> None:
        """Run the phases, always in this order. A phase that has nothing to gain returns at once.

        With a `gap`, the search ends once no design can be better by that share of Z.
        """
        first = self._find_feasible_design()
        self._screen_projects(first)
        self._measure_doing_nothing(first)
        self._improve_by_ddia()
        self.tree.search(gap)  # branch and bound over u
        self._restart_widening(gap)
        # branch and bound over y
        self.ranges.close_gap(max(gap, tuning.SOLVE_PROOF_GAP), tuning.SOLVE_NODES)
        self._tidy_up(first)

    def result(self, status: str | None = None) -> Result:
        """Return the incumbent with its lower bound. It is "optimal" only if the two meet."""
        self.run.finish()
        status = status or self.run.control.status
        if status == "converged" and not self.space.widens and self.tree.is_within(TIE):
            status = "optimal"
        bound = self.tree.lower_bound()
        result = self.run.result(status=status, lower_bound=bound if bound > -math.inf else None)
        is_nothing = not any(result.design.u) and not any(result.design.y)
        return replace(result, baseline=result.objective if is_nothing else self.baseline)

    def save_idle_money(self) -> None:
        """Drop from the best design whatever costs money and gains nothing."""
        if self.run.best is not self._cheapest:
            self._cheapest = cheapest_equal(self.evaluator, self.run.best)
            if self._cheapest is not self.run.best:
                self.run.set_best(self._cheapest)

    def _find_feasible_design(self) -> Point:
        """Evaluate the design that builds only what must be built, and widens nothing."""
        run, gap = self.run, FIRST_GAP if self.evaluator.is_large else GAP
        u = self.space.first_feasible(run.control.check)
        first = self.evaluator.estimate(u, self.space.no_widening, None, gap)
        assert first is not None, "the first choice connects all trips"
        run.propose(first._replace(reliable=True))
        return first

    def _screen_projects(self, first: Point) -> None:
        """Solve the root relaxation, round it to a design, and keep the better of that and `first`.

        This pays only on a large network, where judging projects one equilibrium at a time is slow.
        """
        space, run, evaluator = self.space, self.run, self.evaluator
        if (
            not evaluator.is_large
            or self._is_quick_to_prove
            or not (space.widens or space.free.any())
        ):
            run.converge_proposed()
            return
        rounds = tuning.SCREENING_WORK // evaluator.traffic.size
        rounds = min(rounds, tuning.LARGE_NODE_EFFORT.least)
        if found := self.tree.bound_root(first, Effort(rounds, rounds)):
            u = space.rounded(found.u, found.margins)
            if trial := evaluator.estimate(u, space.fit_beside(u, found.y), first, FIRST_GAP):
                run.propose(trial)
        run.converge_proposed()
        if not isinstance(self.tree, DivingTree):  # That tree computes its own root bound.
            self.tree.bound_root(run.best, tuning.LARGE_NODE_EFFORT)

    def _measure_doing_nothing(self, first: Point) -> None:
        """Find the baseline early, so that a run which is stopped can still report its saving.

        On a large, jammed network that equilibrium could take minutes, and is left to the end.
        """
        is_jammed = first.objective > tuning.JAMMED * self.run.best.scale
        if not (self.evaluator.is_large and is_jammed):
            self.baseline = self._z_of_doing_nothing(first)

    def _improve_by_ddia(self) -> None:
        """Find a good design by priced DDIA. The lower its Z, the more the tree can prune."""
        if self._is_quick_to_prove:
            return
        alternate_loosely(self.run, self.run.best)
        # On a large network the time limit often strikes before `_tidy_up`, so do this now too.
        if self.evaluator.is_large:
            self.save_idle_money()
        if self.space.widens:
            self.widening.descend(self.run.best)

    def _restart_widening(self, gap: float) -> None:
        """Look for other local minima in y, unless the gap that was asked for is proven."""
        if not (gap and self.tree.is_within(gap)):
            self.widening.restart_contenders()

    def _tidy_up(self, first: Point) -> None:
        """Leave unspent the money that gains nothing, and find the baseline if it is missing."""
        self.save_idle_money()
        if self.baseline is None:
            self.baseline = self._z_of_doing_nothing(first)

    @cached_property
    def _is_quick_to_prove(self) -> bool:
        """Whether branch and bound would finish sooner than a search for a good first design."""
        # The work of one iteration, times the number of choices of u.
        work = self.evaluator.traffic.size << int(self.space.free.sum())
        return isinstance(self.tree, DivingTree) and work < tuning.QUICK_PROOF_WORK

    def _z_of_doing_nothing(self, first: Point) -> float | None:
        """Return Z with nothing done; None if that strands trips or will not converge."""
        evaluator, nothing = self.evaluator, (0,) * len(first.u)
        point: Point | None = first
        if any(first.u):
            point = evaluator.estimate(nothing, first.y, first, FIRST_GAP)
        elif (best := self.run.best).u == nothing and not best.y.any():
            point = best  # It is converged already.
        point = point and evaluator.converged(point)
        return point.objective if point and point.reliable else None

    def _describe(self) -> str:
        z, designs = self.run.objective, self.evaluator.evaluations
        if z == math.inf:
            return "finding a first design"
        bound = self.tree.lower_bound()
        gap = (z - bound) / self.run.best.scale
        return f"Z = {figure(z)}, bound {figure(bound)} (gap {gap:.3%}), {designs:,} tried"
