"""Which designs a problem allows."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure, vector
from mndp_kit.solver.model.errors import InputError, listed, python_error
from mndp_kit.solver.model.graph import unroutable_pairs
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats

Choice = tuple[int, ...]
# Each further undecided project doubles the work of an enumeration.
MOST_ENUMERATED = 20


def as_choice(built: Any) -> Choice:
    return tuple(np.asarray(built, dtype=int).tolist())


class Space:
    """The u that the budget, the rules and the decisions allow, and the y that go with them."""

    def __init__(self, problem: Instance) -> None:
        """Work out how far each link can usefully be widened: by 0 if its time is constant."""
        self.problem, self.budget, self.logic = problem, problem.budget, problem.logic
        self.network = network = problem.network
        self.costs, self.expansion_costs = problem.costs, problem.expansion_costs
        self.forced, self.free = self.logic.forced, self.logic.free
        self.cost_power, self.money_weight = problem.expansion_cost_power, problem.money_weight
        self.no_widening = np.zeros(len(self.expansion_costs))
        congestible = network.delay_at_capacity * network.power > 0
        self._room = np.where(congestible, network.max_expansion, 0.0)[network.expandable]
        self._room.flags.writeable = False
        has_closures = not problem.link_changes.after.is_open.all()
        is_shut_at_first = ((network.project >= 0) | network.closed)[network.expandable]
        self._is_room_fixed = not (has_closures or is_shut_at_first.any())
        self.widens = bool(self.largest_y(self.forced, self.free).any())

    def room(self, built: Any, free: Bools | None = None) -> Floats:
        """Return each link's limit on y, whatever it costs, given `built` and any of `free`.

        The limit is 0 on a link that is closed in all those designs.
        """
        if self._is_room_fixed:
            return self._room
        built = np.asarray(built, dtype=bool)
        is_open = self.problem.link_changes.may_be_open(built, built if free is None else free)
        return np.where(is_open[self.network.expandable], self._room, 0.0)

    def largest_y(
        self, built: Any, free: Bools | None = None, money: float | Floats | None = None
    ) -> Floats:
        """Return each link's limit on y if it got all `money`, by default what `built` leaves."""
        if money is None:
            money = self.budget.for_widening(self.problem.building_cost(built))
        affordable = np.full(len(self.expansion_costs), math.inf)
        np.divide(money, self.expansion_costs, out=affordable, where=self.expansion_costs > 0)
        largest: Floats = np.minimum(self.room(built, free), affordable ** (1 / self.cost_power))
        return largest

    def worthwhile_y(self, objective: float) -> Floats:
        """Return the y at which the weighted cost of one link alone would equal `objective`."""
        weighted = self.money_weight * self.expansion_costs
        most = np.divide(
            objective, weighted, out=np.full(len(weighted), math.inf), where=weighted > 0
        )
        worthwhile: Floats = most ** (1 / self.cost_power)
        return worthwhile

    def fit(self, y: Floats, upper: Floats, money: float) -> Floats:
        """Clip y to its bounds, and shrink it in proportion until it costs at most `money`."""
        y = np.minimum(np.maximum(y, 0.0), upper)
        cost = self.problem.widening_cost(y)
        if cost > money:
            shrink = (money / cost * (1 - 1e-12)) ** (1 / self.cost_power)
            y = np.where(self.expansion_costs > 0, y * shrink, y)
        return y

    def fit_beside(self, u: Any, y: Floats) -> Floats:
        """Shrink y until it is feasible together with the projects u."""
        if not len(y):
            return y
        money = self.budget.for_widening(self.problem.building_cost(u))
        return self.fit(y, self.largest_y(u), money)

    def affords(self, u: Any) -> bool:
        return self.problem.building_cost(u) <= self.budget.for_building()

    def permits(self, u: Any) -> bool:
        """Whether u keeps to the decisions and the rules."""
        decided = np.array_equal(np.array(u, dtype=bool) & ~self.free, self.forced)
        return decided and self.logic.allows(u)

    def connects(self, u: Any) -> bool:
        return not self.problem.stranded(self.problem.roads(u))

    def require_solvable(self) -> None:
        """Refuse a problem whose Z has no minimum, or whose forced projects break the budget."""
        network = self.network
        costless = (self.expansion_costs == 0) | (
            self.budget.kind == "none" and self.money_weight == 0
        )
        endless = costless & np.isinf(self.largest_y(self.forced, self.free))
        if endless.any():
            links = listed([network.links[link] for link in network.expandable[endless]])
            raise InputError(
                f"{self.problem.name} has no finite optimum: widening costs nothing in Z and has "
                f"no limit on links {links}. Give them a max_expansion, or a positive "
                "expansion_cost with a budget or a positive cost_weight."
            )
        if not self.affords(self.forced):
            cost = self.problem.building_cost(self.forced)
            required = ", with those they require" if self.logic.requirements else ""
            raise InputError(
                f"The projects forced in{required} ({self._forced_names()}) cost {figure(cost)}, "
                f"more than {self.budget} allows. Raise the budget or force fewer projects in."
            )

    def _forced_names(self) -> str:
        return listed(list(itertools.compress(self.logic.names, self.forced)))

    def checked_start(self, start: Design | Iterable[int]) -> Design:
        """Return the user's start as a full design, or raise `InputError` if it is infeasible."""
        if hasattr(start, "design"):
            raise InputError("start is a result; give its design, as in start=result.design.")
        if not isinstance(start, Design):
            start = Design(u=start)
            if not start.u and len(self.costs):
                raise InputError(f"start is empty; give {len(self.costs)} values, one per project.")
        design = self.problem.completed(start)
        building = self.problem.building_cost(design.u)
        widening = self.problem.widening_cost(design.y)
        if not self.budget.allows(building, widening):
            raise InputError(
                f"The start u = {vector(design.u)} costs {figure(building + widening)}, more than "
                f"{self.budget} allows. Start with fewer projects, or raise the budget."
            )
        if not self.permits(design.u):
            raise InputError(
                f"The start u = {vector(design.u)} lacks a project that is forced in, or has one "
                "that is ruled out. Change the start or the decision."
            )
        if not self.connects(design.u):
            raise self.problem.no_route(design.u)
        return design

    def first_feasible(self, check: Callable[[], None]) -> Choice:
        """Return the forced projects, plus affordable others if some trips need them for a route.

        It searches depth first, and tries doing without the dearest free project before building
        it.
        """
        problem = self.problem
        pending = [(self.forced, self.free)]
        while pending:
            check()
            narrowed = self.logic.narrowed(*pending.pop(), self.budget.for_building())
            if narrowed is None:
                continue
            built, free = narrowed
            if self.connects(built):
                return as_choice(built)
            is_open = problem.link_changes.may_be_open(built, free)
            if free.any() and not len(unroutable_pairs(self.network, problem.demand, is_open)):
                dearest = np.arange(len(free)) == np.argmax(np.where(free, self.costs, -1))
                pending += [(built | dearest, free & ~dearest), (built, free & ~dearest)]
        if not self.free.any():
            chosen = f"{self._forced_names()} forced in" if self.forced.any() else "nothing built"
            raise InputError(
                f"With {chosen} and no other project allowed, these trips have no route: "
                f"{problem.stranded(problem.roads(self.forced))}. Allow another set of projects."
            )
        forced = f" and {self._forced_names()} forced in" if self.forced.any() else ""
        raise InputError(
            f"With {self.budget}{forced}, no allowed set of projects gives a route to all of these "
            f"trips: {problem.stranded(problem.roads(self.forced))}. Raise the budget, or allow "
            "more."
        )

    def rounded(self, shares: Floats, margins: Floats) -> Choice:
        """Round a relaxation's fractional u, `shares`, to an allowed and affordable one.

        Projects are added greedily, by their share and then by their `margins` (reduced costs).
        """
        # If the money has another use, build only projects with a share above a half. If it would
        # just be left over, build any project that the relaxation uses at all.
        kind = self.budget.kind
        competes = kind == "none" or self.money_weight or (self.widens and kind == "total")
        is_wanted = (
            self.free & (shares > (0.5 if competes else 0.0)) & ~self.problem.link_changes.restricts
        )
        built = self.forced
        for project in np.lexsort((-margins, -shares)):
            if is_wanted[project] and not built[project]:
                larger = self.logic.flipped(built, project)
                built = larger if not (built > larger).any() and self.affords(larger) else built
        return as_choice(built)

    def choices(self, money: float = math.inf) -> Iterator[Choice]:
        """Yield every allowed u within `money`, skipping all supersets of an unaffordable set."""
        pending = [(self.forced, 0)]
        while pending:
            built, first = pending.pop()
            yield as_choice(built)
            for project in np.flatnonzero((self.free & ~built)[first:])[::-1] + first:
                larger = self.logic.flipped(built, project)
                # To list each set once, skip one whose requirements add a project earlier in u. It
                # is reached when that project is added.
                is_new = not (built > larger).any() and not (larger > built)[:project].any()
                if is_new and self.problem.building_cost(larger) <= money:
                    pending.append((larger, project + 1))

    def neighbours(self, u: Choice) -> Iterator[Choice]:
        """Yield u with one project added or dropped, then with one swapped, within the rules."""
        free, flipped = np.flatnonzero(self.free).tolist(), self.logic.flipped
        flips = (flipped(u, project) for project in free)
        pairs = ((old, new) for old in free if u[old] for new in free if not u[new])
        swaps = (flipped(flipped(u, old), new) for old, new in pairs)
        seen = {u}
        for neighbour in map(as_choice, itertools.chain(flips, swaps)):
            if neighbour not in seen:
                seen.add(neighbour)
                yield neighbour

    def require_enumerable(self) -> None:
        if (count := self.free.sum()) > MOST_ENUMERATED:
            raise python_error(
                f"Undecided projects to enumerate: {count:,} is over the limit of "
                f"{MOST_ENUMERATED}.",
                "Use solve, which prunes, or DDIA with priced=True or discrete='local-search'.",
                "Choose another method.",
            )
