"""A problem with its tables and edits, for the layers that lie below `Problem`."""

import math
from dataclasses import replace
from typing import Any, Self

from mndp_kit.editing import edits
from mndp_kit.editing.links import LinkMethods
from mndp_kit.editing.projects import ProjectMethods
from mndp_kit.solver.model.checks import Label, number
from mndp_kit.solver.model.design import Budget
from mndp_kit.solver.model.errors import warn


class BaseProblem(ProjectMethods, LinkMethods):
    """Every method of `Problem` that neither reads a file nor estimates trips."""

    def with_budget(
        self, total: float | None = None, *, b1: float | None = None, b2: float | None = None
    ) -> Self:
        """Set a total budget, a b1/b2 split or, with no arguments, no budget.

        Parameters
        ----------
        total : float, optional
            The most to spend on building and widening together.
        b1, b2 : float, optional
            The most to spend on building, and on widening. Give both, and no total.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> print(mk.load("sioux-falls").with_budget(4000).budget)
        a budget of 4,000
        """
        return replace(self, budget=Budget(total, b1, b2))

    def with_costs(
        self,
        *,
        cost_weight: float | None = None,
        expansion_cost_power: float | None = None,
        value_of_time: float | None = None,
    ) -> Self:
        """Change the weight of money in Z, the power of y in widening costs, or the value of time.

        Parameters
        ----------
        cost_weight : float, optional
            What one unit of money adds to Z where there is no budget.
        expansion_cost_power : float, optional
            1 or more. Widening a link by y costs its `expansion_cost` times y to this power.
        value_of_time : float, optional
            What an hour is worth to a driver, in plain money (not thousands), as in `appraise`.
            Drivers heed a toll as ``toll / value_of_time`` hours. Where the problem's unit of time
            is not known, it is taken per unit of time, with a warning.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> mk.load("six-node").with_costs(cost_weight=2).cost_weight
        2.0
        """
        given: dict[str, Any] = {
            "cost_weight": cost_weight,
            "expansion_cost_power": expansion_cost_power,
            "value_of_time": value_of_time,
        }
        if value_of_time is not None and not self.units.minutes:
            warn(
                f"The unit of time ({self.units.time}) cannot be turned into hours, so "
                "value_of_time is taken per unit of time. To give it per hour, load the problem "
                "with units={'time': 'minutes'} or the like."
            )
        return replace(self, **{name: value for name, value in given.items() if value is not None})

    def with_drivers(
        self, *, elasticity: float | None = None, dispersion: float | None = None
    ) -> Self:
        """Let trips answer to their cost, or drivers misjudge their routes, but not both.

        Without arguments this restores fixed trips on the best routes.

        Parameters
        ----------
        elasticity : float, optional
            0 or less. At -0.5, a pair whose time and toll are 10% below those of doing nothing
            makes 5% more trips.
        dispersion : float, optional
            Logit's θ, per unit of time: each route is taken in proportion to ``exp(-θ * cost)``.
            The larger it is, the better drivers choose; infinity is the user equilibrium.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> mk.load("sioux-falls").with_drivers(elasticity=-0.5).elasticity
        -0.5
        """
        if elasticity is None and dispersion is None:
            return replace(self, elasticity=0.0, dispersion=None)
        dispersion = self.dispersion if dispersion is None else dispersion
        return replace(
            self,
            elasticity=self.elasticity if elasticity is None else elasticity,
            dispersion=None if dispersion == math.inf else dispersion,
        )

    def with_trips(self, origin: Label, destination: Label, trips: float) -> Self:
        """Set the trips from one node to another. A new estimate of the trips keeps them.

        Periods that are scales follow; those that have a table of their own do not.

        Parameters
        ----------
        origin, destination : int or str
            Ids of nodes.
        trips : float
            The new amount; 0 removes the pair.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> changed = mk.load("sioux-falls").with_trips(1, 2, 5)
        >>> float(changed.trip_matrix.loc[1, 2])
        5.0
        """
        ends = edits.find_node(self.network, origin), edits.find_node(self.network, destination)
        demand = edits.set_trips(self.own_demand, *ends, number("trips", trips))
        start, end = (self.network.nodes[end] for end in ends)
        town = self.town.with_set_trips(start, end, float(trips))
        problem = replace(self, own_demand=demand, town=town)
        return edits.routable(problem, "Add a link or a project for them first.")
