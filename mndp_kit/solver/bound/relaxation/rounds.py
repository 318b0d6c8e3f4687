"""The rounds of dual ascent that raise the bound.

The bound is highest at a saddle point of two sets of flows. The *relaxed flows* are at equilibrium
under the link prices, and the *reference flows* take the shortest routes at the relaxed flows'
travel times. A round moves each set a step towards that, and adjusts nu and the prices of money.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mndp_kit.solver.bound.relaxation import prices
from mndp_kit.solver.bound.relaxation.loading import Loading
from mndp_kit.solver.bound.relaxation.prices import (
    EXCESS,
    NU,
    REFERENCE_EXCESS,
    DualState,
    price_links,
)
from mndp_kit.solver.bound.relaxation.states import FREE_FLOW, Limits, States
from mndp_kit.solver.model.network import Floats, Ints
from mndp_kit.solver.traffic.wardrop.kernel import Routes

# nu + _NU_OFFSET changes by at most this share in a round, so nu can both reach 0 and leave it.
_NU_STEP, _NU_OFFSET = 0.4, 0.3
# At a single design the gap falls as 1 / nu, but the rounding error grows as nu. They meet here.
_MOST_NU = 1e6
# The reference flows take damped steps, since with wide ranges of y they would oscillate. A link's
# damping is the first number times the measured response of its time to its reference flow. It
# keeps at least the second number's share of its last value, and is capped at the third.
_DAMPING, _DAMPING_KEPT, _MOST_DAMPING = 1.5, 0.7, 100.0
# The relaxed flows are balanced this many times in a round, with fresh prices each time.
_BALANCES = 2
# The search for a price of money ends after this many steps, or when spending is within this share
# of the budget.
_MONEY_TURNS, _MONEY_TOLERANCE = 8, 2e-3


class Rounds:
    """Improves the multipliers for one family, in place."""

    def __init__(
        self,
        loading: Loading,
        states: States,
        limits: Limits,
        dual: DualState,
        relaxed: Sequence[Routes],
        reference: Sequence[Routes],
    ) -> None:
        """Start from copies of the parent's routes, for the `relaxed` and `reference` flows."""
        self._loading, self._states, self._limits, self._dual = loading, states, limits, dual
        self._links, self._scalars = dual.links, dual.scalars
        self.relaxed, self.reference = _copied(relaxed), _copied(reference)
        self._may_close = states.link[limits.possible & (states.roads[:, FREE_FLOW] == np.inf)]
        self.shortest_total = math.nan

    def price(self) -> tuple[float, float]:
        return price_links(self._states, self._limits, self._dual)

    def renew(self) -> bool:
        """Find the shortest routes at the present prices. False if some trips have none."""
        links = self._links
        renewal = self._loading.renew(self.relaxed, links[prices.PRICE], links[prices.FLOW])
        self.relaxed, self.shortest_total, self._scalars[EXCESS] = renewal
        return self.shortest_total < math.inf

    def has_overflowed(self) -> bool:
        """Whether an overflow has spoiled some flows, so that no bound may rest on them."""
        return not math.isfinite(sum(own.flow.sum() for own in self.relaxed + self.reference))

    def improve(self, moves_reference: bool) -> None:
        """Do one round, except for `renew`. `moves_reference` may be False only if nu is 0."""
        if moves_reference:
            self.price()
            self._move_reference()
        self._share_costs()
        self.price_money()
        self._move_relaxed()

    def _move_reference(self) -> None:
        """Take a damped step of the reference flows towards the quickest routes.

        They must be feasible in every design of the family, so they avoid the links that may be
        closed.
        """
        links, scalars, power = self._links, self._scalars, self._loading.power
        flows, damping = links[prices.REFERENCE], links[prices.DAMPING]
        times = links[prices.TIME].copy()
        times[~((times >= 0) & (times < 1e150))] = 0.0  # An overflow must not close a link.
        costs = times.copy()
        costs[self._may_close] = np.inf
        self.reference, total, scalars[REFERENCE_EXCESS] = self._loading.renew(
            self.reference, costs, flows
        )
        # No flows are feasible in every design, so the equilibrium cannot be used.
        if total == math.inf:
            scalars[NU] = 0.0
            return
        # When a reference flow moves, the relaxed flow follows by about this share of the move.
        following = (scalars[NU] + 0.1) / (2 * scalars[NU] + 1 + power)
        delay, capacity = links[[prices.DELAY, prices.CAPACITY]]
        before, step_back = flows.copy(), _undoing(self.reference, flows)
        steep = delay * (following + damping)
        self._loading.balance(
            self.reference, costs, steep, capacity, flows, scalars[REFERENCE_EXCESS]
        )
        self.price()
        rise = delay * ((flows / capacity) ** power - (before / capacity) ** power)
        response, moved = links[prices.TIME] - times, flows - before
        # The curvature along the step: as the model assumed it, and as repricing showed it to be.
        expected = ((following + damping) * rise) @ moved
        found = (following * rise + response) @ moved
        wanted = np.divide(
            _DAMPING * response, rise, out=0 * rise, where=np.abs(rise) > 1e-9 * times
        )
        damping[:] = np.fmax(_DAMPING_KEPT * damping, np.minimum(wanted, _MOST_DAMPING))
        if found > 1.3 * expected > 0:  # The step overshot by more than 30%, so shorten it.
            step_back(max(expected / found, 0.1))

    def _share_costs(self) -> None:
        """Move shares of a joint cost towards the links that use the purchase most.

        Each link of a project, and each period's copy of a widened link, decides by itself whether
        to buy. This multiplicative update of their shares drives them to decide alike.
        """
        states, dual, links = self._states, self._dual, self._links
        if self._limits.free.any():
            wanted = dual.shares * (dual.weights + 0.02) ** 1.5
            costs = np.append(states.project_costs, 0.0)[states.project]
            dual.shares[:] = _normalised(wanted, states.project) * costs
        if len(self.relaxed) > 1:
            wanted = links[prices.COST_SHARE] * links[prices.CAPACITY] ** 2
            links[prices.COST_SHARE] = _normalised(wanted, states.widening)

    def price_money(self) -> None:
        """Price the links, and set each price of money so that its budget is just spent.

        The search is on the logarithm of the price: doubling steps until the root is bracketed, and
        then regula falsi.
        """
        scalars, limits = self._scalars, self._limits
        spending = self.price()
        for part, money in enumerate((limits.for_building, limits.for_widening)):
            # `part` indexes both `spending` and the prices. One total budget needs one search.
            if not 0 < money < math.inf or (limits.shared and part == prices.WIDENING_PRICE):
                continue
            # The last (level, miss) that overspent, and the last that underspent.
            over: tuple[float, float] | None = None
            under, step = over, 0.0
            for _ in range(_MONEY_TURNS):
                miss = (sum(spending) if limits.shared else spending[part]) / money - 1
                level = math.log(scalars[part])
                # Money is left over, but its price is already too low to affect the bound.
                is_negligible = miss < 0 and scalars[part] * money < 1e-3 * scalars[EXCESS] + 1e-200
                if not abs(miss) > _MONEY_TOLERANCE or is_negligible:
                    break
                over, under = ((level, miss), under) if miss > 0 else (over, (level, miss))
                if over and under:
                    level = over[0] + (under[0] - over[0]) * over[1] / (over[1] - under[1])
                else:
                    step = min(max(2 * step, min(2 * abs(miss), 1.0)), 4.0)
                    level += math.copysign(step, miss)
                scalars[part] = math.exp(min(level, 300.0))  # The cap prevents an overflow.
                if limits.shared:
                    scalars[prices.WIDENING_PRICE] = scalars[part]
                spending = self.price()

    def _move_relaxed(self) -> None:
        """Move the relaxed flows towards equilibrium under the prices, and reprice the links."""
        links = self._links
        flows, costs = links[prices.FLOW], links[prices.PRICE]
        is_open = costs < np.inf
        for _ in range(_BALANCES):
            before, earlier_costs = flows.copy(), costs[is_open]
            step_back = _undoing(self.relaxed, flows)
            steep = links[prices.DELAY] * links[prices.STIFFNESS]
            self._loading.balance(
                self.relaxed, costs, steep, links[prices.CAPACITY], flows, self._scalars[EXCESS]
            )
            self.price()
            moved = (flows - before)[is_open]
            downhill, uphill = -earlier_costs @ moved, costs[is_open] @ moved
            # The slope along the step has turned well uphill, as it does past a kink in some price.
            # Go back to where a secant puts its zero.
            if uphill > 0.5 * downhill > 0:
                step_back(downhill / (downhill + uphill))
                self.price()

    def adjust_nu(self) -> None:
        """Take a subgradient step: raise nu if its inequality is violated, and else lower it."""
        links, scalars = self._links, self._scalars
        slower = (links[prices.FLOW] - links[prices.REFERENCE]) @ links[prices.TIME]
        mixing = self.mixing().sum()
        # While either set of flows is far from its balance, the sign is in doubt; so move less.
        noise = scalars[EXCESS] / max(scalars[NU], 1.0) + scalars[REFERENCE_EXCESS]
        if math.isfinite(slope := (slower - mixing) / (abs(slower) + abs(mixing) + noise)):
            nu = (scalars[NU] + _NU_OFFSET) * (1 + _NU_STEP * slope) - _NU_OFFSET
            scalars[NU] = min(max(nu, 0.0), _MOST_NU)

    def mixing(self) -> Floats:
        """Return, for each link, its mean flow times its mean time, less the mean of their product.

        This is 0 at a single point. On a mixture, it is the slack that the relaxation gains in the
        equilibrium's inequality, and that branching on the link would remove.
        """
        links = self._links
        drivers = links[prices.FLOW] - self._loading.background
        gained: Floats = drivers * links[prices.TIME] - links[prices.FLOW_TIME]
        return gained


def _copied(routes: Sequence[Routes]) -> list[Routes]:
    return [Routes(*own[:-1], own.flow.copy()) for own in routes]


def _undoing(routes: Sequence[Routes], flows: Floats) -> Callable[[float], None]:
    """Remember the flows, and return a function that later shortens their move to a share of it."""
    arrays = [(now, now.copy()) for now in (flows, *(own.flow for own in routes))]

    def step_back(share: float) -> None:
        for now, earlier in arrays:
            now[:] = earlier + share * (now - earlier)

    return step_back


def _normalised(wanted: Floats, group: Ints) -> Floats:
    """Normalise the weights `wanted` within each `group`; a group of zeros stays zero.

    A floor keeps a weight from reaching zero, from which a multiplicative update could not raise
    it.
    """
    totals = np.bincount(group + 1, wanted)[group + 1]
    wanted = np.where(totals > 0, wanted + 1e-6 * totals, 0.0)
    shares: Floats = np.divide(
        wanted, np.bincount(group + 1, wanted)[group + 1], out=0 * wanted, where=totals > 0
    )
    return shares
