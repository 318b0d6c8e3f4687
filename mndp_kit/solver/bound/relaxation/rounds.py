"""The rounds that raise the bound.

The bound is highest at a saddle point. The relaxed flows seek the shortest routes at the link
prices, and the reference flows seek them at the travel times. A round moves each a little, and
adjusts nu and the price of money.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mndp_kit.solver.bound.relaxation import prices
from mndp_kit.solver.bound.relaxation.loading import Loading
from mndp_kit.solver.bound.relaxation.prices import EXCESS, NU, REFERENCE_EXCESS, Guess, price_links
from mndp_kit.solver.bound.relaxation.states import Limits, States
from mndp_kit.solver.model.network import Floats, Ints
from mndp_kit.solver.traffic.wardrop.kernel import Routes

# nu + _NU_OFFSET changes by at most this share in a round, so nu can both reach 0 and leave it.
_NU_STEP, _NU_OFFSET = 0.4, 0.3
# A link's damping is this many times the response of its time to its reference flow, or else
# this share of what it was. Undamped, wide ranges of y make the rounds swing ever further.
_DAMPING, _DAMPING_KEPT, _MOST_DAMPING = 1.5, 0.7, 100.0
# The relaxed flows are balanced so often in a round, at fresh prices each time.
_BALANCES = 2
# The price of money is sought for so many turns, or until spending is this close to the budget.
_MONEY_TURNS, _MONEY_TOLERANCE = 8, 2e-3


class Rounds:
    """Improves a guess for one family, in place."""

    def __init__(
        self,
        loading: Loading,
        states: States,
        limits: Limits,
        guess: Guess,
        relaxed: Sequence[Routes],
        reference: Sequence[Routes],
    ) -> None:
        self._loading, self._states, self._limits, self._guess = loading, states, limits, guess
        self._links, self._scalars = guess.links, guess.scalars
        self.relaxed, self.reference = _copied(relaxed), _copied(reference)
        self._may_close = states.link[limits.possible & (states.roads[:, 0] == np.inf)]
        self.shortest_total = math.nan

    def price(self) -> tuple[float, float]:
        return price_links(self._states, self._limits, self._guess)

    def renew(self) -> bool:
        """Find the shortest routes at the present prices. False if some trips have none."""
        links = self._links
        renewal = self._loading.renew(self.relaxed, links[prices.PRICE], links[prices.FLOW])
        self.relaxed, self.shortest_total, self._scalars[EXCESS] = renewal
        return self.shortest_total < math.inf

    def improve(self, moves_reference: bool) -> None:
        """One round, up to the shortest routes. The reference flows must move unless nu is 0."""
        if moves_reference:
            self.price()
            self._move_reference()
        self._share_costs()
        self.price_money()
        self._move_relaxed()

    def _move_reference(self) -> None:
        """A damped step towards the quickest routes, on links that are open in every design."""
        links, scalars, power = self._links, self._scalars, self._loading.power
        flows, damping, times = (
            links[prices.REFERENCE],
            links[prices.DAMPING],
            links[prices.TIME].copy(),
        )
        times[~((times >= 0) & (times < 1e150))] = 0.0
        costs = times.copy()
        costs[self._may_close] = np.inf
        self.reference, total, scalars[REFERENCE_EXCESS] = self._loading.renew(
            self.reference, costs, flows
        )
        if total == math.inf:  # No flow is feasible in every design.
            scalars[NU] = 0.0
            return
        # The relaxed flows follow the reference flows by about this share.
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
        expected, found = (
            ((following + damping) * rise) @ moved,
            (following * rise + response) @ moved,
        )
        wanted = np.divide(
            _DAMPING * response, rise, out=0 * rise, where=np.abs(rise) > 1e-9 * times
        )
        damping[:] = np.fmax(_DAMPING_KEPT * damping, np.minimum(wanted, _MOST_DAMPING))
        if found > 1.3 * expected > 0:
            step_back(max(expected / found, 0.1))

    def _share_costs(self) -> None:
        """Shift a purchase's cost to the links that want it most, so that they come to agree."""
        states, guess, links = self._states, self._guess, self._links
        if self._limits.free.any():
            wanted = guess.shares * (guess.weights + 0.02) ** 1.5
            costs = np.append(states.project_costs, 0.0)[states.project]
            guess.shares[:] = _normalised(wanted, states.project) * costs
        if len(self.relaxed) > 1:
            wanted = links[prices.COST_SHARE] * links[prices.CAPACITY] ** 2
            links[prices.COST_SHARE] = _normalised(wanted, states.widening)

    def price_money(self) -> None:
        """Price the links, at prices of money at which they spend just the budget."""
        scalars, shared, spending = self._scalars, self._limits.shared, self.price()
        for purse, money in enumerate(self._limits.money[: 2 - shared].tolist()):
            over: tuple[float, float] | None = None
            under, step = over, 0.0
            for _ in range(_MONEY_TURNS if 0 < money < math.inf else 0):
                miss, level = (
                    (sum(spending) if shared else spending[purse]) / money - 1,
                    math.log(scalars[purse]),
                )
                is_negligible = (
                    miss < 0 and scalars[purse] * money < 1e-3 * scalars[EXCESS] + 1e-200
                )
                if not abs(miss) > _MONEY_TOLERANCE or is_negligible:
                    break
                over, under = ((level, miss), under) if miss > 0 else (over, (level, miss))
                if over and under:
                    level = over[0] + (under[0] - over[0]) * over[1] / (over[1] - under[1])
                else:
                    step = min(max(2 * step, min(2 * abs(miss), 1.0)), 4.0)
                    level += math.copysign(step, miss)
                scalars[purse : purse + 1 + shared] = math.exp(min(level, 300.0))
                spending = self.price()

    def _move_relaxed(self) -> None:
        links = self._links
        flows, costs = links[prices.FLOW], links[prices.PRICE]
        is_open = costs < np.inf
        for _ in range(_BALANCES):
            before, earlier_costs, step_back = (
                flows.copy(),
                costs[is_open],
                _undoing(self.relaxed, flows),
            )
            steep = links[prices.DELAY] * links[prices.STIFFNESS]
            self._loading.balance(
                self.relaxed, costs, steep, links[prices.CAPACITY], flows, self._scalars[EXCESS]
            )
            self.price()
            moved = (flows - before)[is_open]
            downhill, uphill = -earlier_costs @ moved, costs[is_open] @ moved
            if uphill > 0.5 * downhill > 0:  # The step went far past a kink in some price.
                step_back(downhill / (downhill + uphill))
                self.price()

    def adjust_nu(self) -> None:
        """Raise nu while the relaxed flows break the drivers' equilibrium, else lower it."""
        links, scalars = self._links, self._scalars
        slower = (links[prices.FLOW] - links[prices.REFERENCE]) @ links[prices.TIME]
        mixing = self.mixing().sum()
        # While either set of flows is far from its balance, the sign is in doubt; so move less.
        noise = scalars[EXCESS] / max(scalars[NU], 1.0) + scalars[REFERENCE_EXCESS]
        if math.isfinite(slope := (slower - mixing) / (abs(slower) + abs(mixing) + noise)):
            scalars[NU] = max((scalars[NU] + _NU_OFFSET) * (1 + _NU_STEP * slope) - _NU_OFFSET, 0.0)

    def mixing(self) -> Floats:
        """By how much each link seems to keep the equilibrium only because it is a mixture."""
        links = self._links
        drivers = links[prices.FLOW] - self._loading.background
        gained: Floats = drivers * links[prices.TIME] - links[prices.FLOW_TIME]
        return gained


def _copied(routes: Sequence[Routes]) -> list[Routes]:
    return [Routes(*own[:-1], own.flow.copy()) for own in routes]


def _undoing(routes: Sequence[Routes], flows: Floats) -> Callable[[float], None]:
    """A function that later takes the flows back, to a share of the way they went from here."""
    arrays = [(now, now.copy()) for now in (flows, *(own.flow for own in routes))]

    def step_back(share: float) -> None:
        for now, earlier in arrays:
            now[:] = earlier + share * (now - earlier)

    return step_back


def _normalised(wanted: Floats, group: Ints) -> Floats:
    """Shares that sum to 1 in each group that wants any. None falls so low as to stay there."""
    totals = np.bincount(group + 1, wanted)[group + 1]
    wanted = np.where(totals > 0, wanted + 1e-6 * totals, 0.0)
    shares: Floats = np.divide(
        wanted, np.bincount(group + 1, wanted)[group + 1], out=0 * wanted, where=totals > 0
    )
    return shares
