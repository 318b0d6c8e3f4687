"""The most likely route flows: of all that give the equilibrium's link flows, the most even.

Maximising the entropy -Σ f log f under the trips and the link flows gives each route of a pair a
share in proportion to exp(-Σ λ), over its links, with one multiplier λ for each link. Routes are
never listed, since a grid has too many. The shortest routes from an origin form a graph without
cycles, its *bush*, and sums over routes are passes along it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from mndp_kit.solver.model.errors import warn
from mndp_kit.solver.model.network import Bools, Floats, Ints
from mndp_kit.solver.runtime.compiling import compiled

_ERROR = 1e-10  # the share by which a link's flow may miss the equilibrium's
_WORTH_A_WARNING = 1e-4
_NEWTON_STEPS = 100
_INNER_STEPS = 300  # of conjugate gradients, for one Newton step
_LONGEST_STEP = 5.0  # in λ: further on, the quadratic model of an exponential means nothing


@compiled
def carried(tail: Ints, head: Ints, weight: Floats, start: Floats) -> Floats:
    values = start.copy()
    for arc in range(len(tail)):
        values[head[arc]] += weight[arc] * values[tail[arc]]
    return values


@compiled
def log_sums(tail: Ints, head: Ints, cost: Floats, sums: Floats) -> None:
    """At each node, log Σ exp(-cost) over the routes to it. Arcs to one node lie together."""
    for arc in range(len(tail)):
        value = sums[tail[arc]] - cost[arc]
        if arc and head[arc] == head[arc - 1]:
            other = sums[head[arc]]
            value = max(value, other) + np.log1p(np.exp(-abs(value - other)))
        sums[head[arc]] = value


class Bushes(NamedTuple):
    """The bushes of all origins, each on nodes of its own. An arc is a link within one bush.

    Every arc leads to a higher node, and the arcs are sorted by their heads.
    """

    tail: Ints
    head: Ints
    link: Ints
    size: int  # the number of nodes

    def forward(self, weight: Floats, start: Floats) -> Floats:
        """At each node, `start` plus the weighted values at the tails of its arcs."""
        return carried(self.tail, self.head, weight, start)

    def backward(self, weight: Floats, start: Floats) -> Floats:
        """The same from the far end. With shares and trips, it is the flow through each node."""
        return carried(self.head[::-1], self.tail[::-1], weight[::-1], start)

    def sum_at(self, nodes: Ints, values: Floats) -> Floats:
        return np.bincount(nodes, values, self.size).astype(float)

    def shares(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Each arc's share of the trips that reach its head, and each node's log sum."""
        cost, sums = multipliers[self.link], np.zeros(self.size)
        log_sums(self.tail, self.head, cost, sums)
        return np.exp(sums[self.tail] - cost - sums[self.head]), sums

    def response(self, share: Floats, flow: Floats, change: Floats) -> Floats:
        """The rate at which each arc's flow falls as the multipliers move by `change`."""
        own = change[self.link]
        mean = self.forward(share, self.sum_at(self.head, share * own))
        shifted = flow * (mean[self.tail] + own - mean[self.head])
        return shifted + share * self.backward(share, self.sum_at(self.tail, shifted))[self.head]


def likely_shares(bushes: Bushes, known: Floats, fixed: Bools, check: Callable[[], None]) -> Floats:
    """The arcs' shares of greatest entropy, given any one valid flow on each arc.

    Only the `fixed` links must keep their total flow. The others keep a multiplier of 0.
    """
    share = np.ones(len(known))
    choices = np.bincount(bushes.head, minlength=bushes.size)[bushes.head] > 1
    if not choices.any():
        return share
    # Most arcs carry the same trips whatever is chosen. Those respond to no change, and stay out.
    even = bushes.shares(np.zeros(bushes.link.max() + 1))[0]
    flow = even * bushes.backward(even, _ending(bushes, known))[bushes.head]
    probe = np.random.default_rng(0).normal(size=bushes.link.max() + 1)
    free = choices | (np.abs(bushes.response(even, flow, probe)) > 1e-12 * flow)
    nodes, ends = np.unique(np.append(bushes.tail[free], bushes.head[free]), return_inverse=True)
    kept, links = np.unique(bushes.link[free], return_inverse=True)
    rest = Bushes(ends[: len(links)], ends[len(links) :], links, len(nodes))
    share[free] = _fitted(rest, known[free], fixed[kept], check)
    return share


def _ending(bushes: Bushes, flow: Floats) -> Floats:
    """The trips that end at each node, or leave it by arcs that are not among these."""
    arriving = bushes.sum_at(bushes.head, flow)
    return np.maximum(arriving - bushes.sum_at(bushes.tail, flow), 0.0)


def _fitted(bushes: Bushes, known: Floats, fixed: Bools, check: Callable[[], None]) -> Floats:
    """Newton's method on the convex dual, whose gradient is the error in the link flows."""
    ending, target = _ending(bushes, known), np.bincount(bushes.link, known)
    scale = target + 1e-4 * target.mean()

    def at(multipliers: Floats) -> tuple[float, Floats, Floats, Floats]:
        share, sums = bushes.shares(multipliers)
        flow = share * bushes.backward(share, ending)[bushes.head]
        excess: Floats = np.where(fixed, np.bincount(bushes.link, flow) - target, 0.0)
        return float(ending @ sums + target @ multipliers), share, flow, excess

    multipliers = np.zeros(len(target))
    dual, share, flow, excess = at(multipliers)
    for _ in range(_NEWTON_STEPS):
        check()
        if (error := np.abs(excess / scale).max()) < _ERROR:
            break
        step = _newton_step(bushes, share, flow, excess, fixed, 1e-2 * min(error, 1.0) * scale)
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        rounding = 1e-13 * (abs(dual) + target @ np.abs(multipliers))
        while (trial := at(multipliers + step))[0] > dual - 1e-4 * (excess @ step) + rounding:
            step /= 2
        multipliers += step
        dual, share, flow, excess = trial
    if not (error := np.abs(excess / scale).max()) < _WORTH_A_WARNING:
        warn(f"The most likely route flows miss the flow of some links, by up to {error:.2%}.")
    return share


def _newton_step(
    bushes: Bushes, share: Floats, flow: Floats, excess: Floats, fixed: Bools, damping: Floats
) -> Floats:
    """Many multipliers give the same flows, so the Hessian would be singular without `damping`."""
    diagonal = np.bincount(bushes.link, flow) + damping

    def product(change: Floats) -> Floats:
        response = np.bincount(bushes.link, bushes.response(share, flow, change))
        return np.where(fixed, response, 0.0) + damping * change

    shape = len(excess), len(excess)
    hessian = LinearOperator(shape, product, dtype=float)
    scaling = LinearOperator(shape, lambda values: values / diagonal, dtype=float)
    step: Floats = cg(hessian, excess, rtol=0.03, maxiter=_INNER_STEPS, M=scaling)[0]
    return step
