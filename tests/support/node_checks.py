"""Records every bound of a search, and checks each against designs inside its own node."""

import itertools
from contextlib import suppress

import numpy as np
import pytest

import mndp_kit as mk
from mndp_kit.solver.bound import ranges, tree
from mndp_kit.solver.bound.scip import finishing

NOISE = 1e-7


def proof_with_few_nodes(problem, nodes, effort=None, gap=1e-4):
    """Each node of the search, with its target and the bound that it got; and the result."""
    log, bounded, close_gap = [], tree.bounded, ranges.RangeSearch.close_gap

    def spy(evaluator, node, target, usual):
        found = bounded(evaluator, node, target, effort or usual)
        log.append((node, target, found))
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tree, "bounded", spy)
        patch.setattr(ranges, "bounded", spy)
        patch.setattr(
            ranges.RangeSearch, "close_gap", lambda self, gap, _=0: close_gap(self, gap, nodes)
        )
        patch.setattr(finishing, "_MOST_FLOWS", 0)
        return log, mk.prove(problem, gap, None, progress=False, workers=1)


def objective(problem, u, y=()):
    """Z of a feasible design, else None. It asks only the public interface."""
    with suppress(mk.InputError):
        result = mk.evaluate(problem, mk.Design(u, y))
        return result.objective if result.within_budget else None
    return None


def choices_in(built, free):
    options = [(0, 1) if may else (int(must),) for must, may in zip(built, free, strict=True)]
    return list(itertools.product(*options))


def expandable(problem):
    """The rows, costs and limits of the links that can be widened."""
    links = problem.links.dropna(subset="expansion_cost")
    congestible = (links["delay_at_capacity"] * links["power"] > 0).to_numpy()
    limit = np.where(congestible, links["max_expansion"].fillna(10 * links["capacity"]), 0)
    return links.index.to_numpy(), links["expansion_cost"].to_numpy(), limit


def designs_in(problem, links, family, near, random, count):
    """Feasible designs of a family: at these y, at its corners, and anywhere between."""
    (rows, costs, limit), power = links, problem.expansion_cost_power
    low, choices = family.low, choices_in(family.built, family.free)
    high = np.maximum(np.minimum(family.high, limit), low)
    for turn in range(count):
        u = choices[random.integers(len(choices))]
        shares = random.random(len(low)) ** 2 if turn % 2 else random.integers(0, 2, len(low))
        y = np.clip(near[turn] if turn < len(near) else low + shares * (high - low), low, high)
        money = problem.budget.for_widening(np.dot(u, problem.costs))
        while costs @ y**power > money and (y - low).max() > 1e-12 * high.max():
            y = low + 0.97 * (y - low) if costs @ y**power < 1.5 * money else (low + y) / 2
        # Widening a link that stays closed only wastes money, so the search leaves that out.
        y = np.where(problem.roads(u).is_open[rows], y, low)
        if (z := objective(problem, u, y)) is not None:
            yield np.array(u, dtype=bool), y, z


def check_nodes(problem, log, best, seed, count=6):
    """Returns how many designs lay in what a node kept, and how many in pieces that it cut."""
    random, kept, cut = np.random.default_rng(seed), 0, 0
    links = expandable(problem)
    for node, target, found in log:
        near = [np.array(best.design.y)] + ([found.y, found.family.low * 0.999] if found else [])
        near += [found.family.high * 1.001] if found else []
        for u, y, z in designs_in(problem, links, node.family, near, random, count + len(near)):
            z += NOISE * abs(z)
            assert z >= node.bound, "the bound that the node inherited"
            if found is None:
                assert z >= target, "a node that was dropped"
            elif (found.family.low <= y).all() and (y <= found.family.high).all():
                kept += 1
                wrong_side = found.family.free & (u != (found.margins > 0))
                assert z >= found.value + np.abs(found.margins[wrong_side]).sum(), "a node's bound"
            else:
                cut += 1
                assert z >= target, "a piece that was cut off"
    return kept, cut
