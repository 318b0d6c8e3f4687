"""Shares the compiled depth-first search of dive.py between two threads."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mndp_kit.solver.bound import tuning
from mndp_kit.solver.bound.dive import EQUILIBRIA, ITERATIONS, Branch, Cut, Setup, dive
from mndp_kit.solver.bound.projects import BEST, extreme_bpr, projects_of
from mndp_kit.solver.bound.tree import Frontier, Tree
from mndp_kit.solver.runtime.threads import THREADS
from mndp_kit.solver.search.evaluator import Evaluator
from mndp_kit.solver.search.space import Space, as_choice
from mndp_kit.solver.traffic.turns import WithTurns
from mndp_kit.solver.traffic.wardrop.engine import Engine
from mndp_kit.solver.traffic.wardrop.model import Wardrop


class Findings(NamedTuple):
    """What one thread brings back from its dives."""

    left_open: list[Branch]
    deepest: list[Branch]  # the branch to go on with, if there is one
    contenders: list[Branch]  # nodes whose design `built` may beat the incumbent; best last


class DivingTree(Tree):
    """A quicker tree, for the plain traffic model when nothing can be widened.

    Two threads each search depth first for a fixed amount of work, and then pool their open nodes
    and better designs. The amount is counted in iterations, so the result is reproducible.
    """

    @staticmethod
    def suits(space: Space) -> bool:
        return not space.widens and space.problem.is_plain

    def search(self, gap: float = 0.0) -> None:
        """Search until no node is left, or the incumbent is proven to be within `gap`."""
        run, space, routes = self._run, self._space, self._run.best.state.warm
        self._projects = projects_of(space.problem.split, _engine(run.evaluator))
        self._curvature = self._beckmann_curvature() if space.free.sum() > 1 else 1.0
        bound = self._root.bound if self._root else 0.0
        root = Branch(space.forced, space.free, bound, math.nan, Cut(), routes, routes)
        # A node holds two sets of routes, and about 2000 bytes of Python objects.
        room = tuning.QUEUE_BYTES // (2 * sum(part.nbytes for part in routes) + 2000)
        self._frontier = frontier = Frontier(root, room)
        while branches := frontier.take(tuning.DIVE_NODES * THREADS, self._target()):
            if gap and self.is_within(gap):
                return
            shares = [branches[thread::THREADS] for thread in range(min(THREADS, len(branches)))]
            for findings in run.threads.map(partial(self._dive, self._target()), shares):
                for branch in reversed(findings.contenders):
                    run.evaluator.warm, u = branch.own_routes, as_choice(branch.built)
                    run.keep_if_better(run.evaluator.point(u, space.no_widening, self._target()))
                for branch in findings.left_open:
                    frontier.put(branch)
                frontier.stack += findings.deepest

    def _beckmann_curvature(self) -> float:
        """Estimate `Setup.curvature` from the user equilibrium and the system optimum.

        The difference between their Beckmann objectives is doubled, since the curve is steeper near
        an altruism of 0, where the estimate is used.
        """
        engine, space, values = _engine(self._run.evaluator), self._space, []
        for altruism in (0.0, 1.0):
            bpr = extreme_bpr(self._projects, space.forced, space.free, BEST, altruism)
            flows = engine.solve(bpr, self._run.best.state.warm, 1e-4, insist=False)
            values.append(engine.measure(flows).beckmann)
        return max(2 * (values[1] - values[0]), 1e-3 * values[0], 1e-300)

    def _dive(self, target: float, evaluator: Evaluator, starts: Sequence[Branch]) -> Findings:
        """Dive from each of `starts` in turn, until this thread's allowance of work is spent."""
        engine, stop_flag = _engine(evaluator), self._run.threads.stop_flag
        counts = np.zeros(2)  # ITERATIONS and EQUILIBRIA
        allowance = float(max(tuning.DIVE_WORK // engine.size, tuning.DIVE_FEWEST_ITERATIONS))
        setup = Setup(
            engine.graph,
            self._projects,
            engine.highest_power,
            tuning.DIVE_PATIENCE,
            self._curvature,
            stop_flag,
        )
        waiting, contenders = list(reversed(starts)), []
        stack: list[Branch] = []
        while waiting and counts[ITERATIONS] < allowance and not stop_flag[0]:
            stack, found = dive(setup, waiting.pop(), target, allowance, counts)
            contenders += found
        engine.iterations += int(counts[ITERATIONS])
        evaluator.count(int(counts[EQUILIBRIA]))
        return Findings(waiting + stack[:-1], stack[-1:], contenders)


def _engine(evaluator: Evaluator) -> Engine:
    traffic = evaluator.traffic
    model = traffic.on_split if isinstance(traffic, WithTurns) else traffic
    assert isinstance(model, Wardrop), "only such problems suit this tree"
    return model.engine
