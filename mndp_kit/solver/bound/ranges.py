"""Spatial branch and bound over y, for each u that the tree could not rule out.

The gap is closed in stages. A stage fixes a target a little above the present bound, and searches
depth first until every box of y has a bound at that target. A low, fixed target lets the relaxation
tighten the ranges, which does most of the work. Each stage costs several times as much as the last,
so starting afresh wastes little, and a stop keeps the bound of the last stage.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.bound import tuning
from mndp_kit.solver.bound.family import Bound
from mndp_kit.solver.bound.relaxation.relaxation import compile_relaxation
from mndp_kit.solver.bound.tree import Node, Tree, bounded, relaxation_of
from mndp_kit.solver.runtime.threads import THREADS
from mndp_kit.solver.search.evaluator import Evaluator, Point
from mndp_kit.solver.search.run import Run
from mndp_kit.solver.search.space import as_choice


class Findings(NamedTuple):
    """What one thread brings back from its part of a stage."""

    stack: list[Node]
    nodes: int
    stuck: float  # the least bound of the families that were too narrow to split
    design: Point | None  # the relaxation's y in the last open family, evaluated


class RangeSearch:
    """Raises the bounds of a tree's leaves. `descend` is called with each better design found."""

    def __init__(self, run: Run[Any], tree: Tree, descend: Callable[[Point], object]) -> None:
        self._run, self._tree, self._descend = run, tree, descend
        self.nodes, self._last_stage = 0, 0
        self.effort = tuning.NODE_EFFORT  # for each node

    def close_gap(self, gap: float, most_nodes: float = math.inf) -> None:
        """Run stages until the bound is within `gap`, or `most_nodes` more nodes are spent."""
        tree, limit = self._tree, self.nodes + most_nodes
        while (
            tree.leaves
            and not tree.is_within(gap)
            and relaxation_of(self._run.evaluator).is_exact_at_a_point
        ):
            if self.nodes >= tuning.NODES_BEFORE_COMPILING and self._is_worth_compiling():
                compile_relaxation(with_rounds=True)
                self.effort = self.effort._replace(is_compiled=True)
            lowest, began = tree.lower_bound(), self.nodes
            is_cheap = self._last_stage < tuning.CHEAP_STAGE
            ratio = tuning.STAGE_RATIOS[is_cheap]
            now = min((self._run.objective - lowest) / self._run.best.scale, 1.0)
            # If this stage would end close to the final gap, go straight there and save a stage.
            aim = gap if gap > now * ratio**1.5 else now * ratio
            if not self._stage(aim, limit) or tree.lower_bound() <= lowest:
                return
            self._last_stage = self.nodes - began

    def _is_worth_compiling(self) -> bool:
        """On a large network the time goes to shortest paths, which are compiled anyway."""
        seconds = self._run.control.time_limit or math.inf
        return seconds >= tuning.SECONDS_WORTH_COMPILING and not self._run.evaluator.is_large

    def _stage(self, gap: float, limit: float) -> bool:
        """Prove every leaf to within `gap`. Return False if `self.nodes` reaches `limit` first."""
        run, leaves = self._run, self._tree.leaves
        for place in sorted(range(len(leaves)), key=lambda place: leaves[place].bound):
            stack, stuck, began = [leaves[place]], math.inf, self.nodes
            while stack := [node for node in stack if node.bound < self._target(gap)]:
                if self.nodes >= limit:
                    break
                # The nodes for each thread before they next synchronise: few at first, so that work
                # is shared out and good designs are found early, and more as the stage goes on.
                nodes = min(
                    1 + (self.nodes - began) // 4,
                    tuning.RANGE_WORK // run.evaluator.traffic.size + 1,
                )
                work = partial(self._search, self._target(gap), nodes)
                shares = [stack[thread::THREADS] for thread in range(min(THREADS, len(stack)))]
                is_brief = nodes < tuning.BRIEF_TURN and not run.evaluator.is_large
                stack = []
                for findings in run.threads.map(work, shares, 1 if is_brief else len(shares)):
                    stack += findings.stack
                    self.nodes += findings.nodes
                    stuck = min(stuck, findings.stuck)
                    if findings.design and findings.design.beats(run.best):
                        self._descend(findings.design)
            proven = min(self._target(gap), stuck, *(node.bound for node in stack))
            leaves[place] = leaves[place]._replace(bound=max(leaves[place].bound, proven))
            if stack:
                return False
        return True

    def _target(self, gap: float) -> float:
        # Aim slightly inside the gap, so that rounding cannot leave the result just outside it.
        return self._run.best.below(gap * (1 - 1e-6))

    def _search(
        self, target: float, nodes: int, evaluator: Evaluator, stack: list[Node]
    ) -> Findings:
        """Bound and split up to `nodes` nodes from `stack`, depth first, on one thread."""
        done, stuck, last = 0, math.inf, None
        while stack and done < nodes:
            node = stack.pop()
            done += 1
            found = bounded(evaluator, node, target, self.effort)
            if found is not None and found.value < target:
                last, bound = found, max(node.bound, found.value)
                stack += (halves := _halves(evaluator, found, bound))
                stuck = stuck if halves else min(stuck, bound)
        design = None
        if last is not None:
            u = as_choice(last.family.built)
            evaluator.warm = self._run.best.state.warm
            design = evaluator.point(u, evaluator.space.fit_beside(u, last.y), self._run.objective)
        return Findings(stack, done, stuck, design)


def _halves(evaluator: Evaluator, found: Bound, bound: float) -> list[Node]:
    """Branch on the range of y with the highest score, a little below the relaxation's own y.

    Returns the two children, which inherit `bound`, or none if every range is too narrow to split.
    """
    family, network = found.family, evaluator.space.network
    width = family.high - family.low
    is_wide = width > tuning.NARROWEST_RANGE * (network.capacity[network.expandable] + family.low)
    if not is_wide.any():
        return []
    place = int(np.where(is_wide, found.range_scores, -1.0).argmax())
    margin = tuning.SPLIT_MARGIN * width[place]
    cut = found.y[place] - tuning.SPLIT_BELOW * width[place]
    cut = np.clip(cut, family.low[place] + margin, family.high[place] - margin)
    low, high = family.low.copy(), family.high.copy()
    low[place] = high[place] = cut
    return [
        Node(bound, half, found.start)
        for half in (family._replace(low=low), family._replace(high=high))
    ]
