"""One type for the discrete, continuous and mixed problems: the user's face of an `Instance`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mndp_kit.editing import edits
from mndp_kit.editing.links import LinkMethods
from mndp_kit.editing.projects import ProjectMethods
from mndp_kit.solver.model.budget import Budget
from mndp_kit.solver.model.checks import Label, number
from mndp_kit.solver.model.errors import InputError, warn
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Demand
from mndp_kit.solver.model.periods import find_period, with_tables


@dataclass(frozen=True, eq=False, repr=False)
class Problem(ProjectMethods, LinkMethods):
    """A network, its trips, what may be built or widened, and a budget. Get one from `load`.

    A problem never changes: each `with_...` method returns a new one, and each table is a copy.

    Attributes
    ----------
    name : str
        For titles and messages.
    budget : Budget
        What may be spent.
    cost_weight, expansion_cost_power, value_of_time : float
        See `with_costs`. The last is None until it is given.
    elasticity, dispersion : float
        See `with_drivers`. By default they are 0 and None.
    units : Units
        The names of the units of `time`, `flow` and `money`.
    warnings : tuple of str
        What reading it warned of.
    crs : str or None
        The projection of the coordinates, such as "EPSG:4326".

    Examples
    --------
    >>> import mndp_kit as mk
    >>> problem = mk.load("sioux-falls").with_budget(4000).with_demand(1.1)
    >>> len(problem.projects), len(problem.expandable_links)
    (5, 10)
    """

    def with_budget(
        self, total: float | None = None, *, b1: float | None = None, b2: float | None = None
    ) -> "Problem":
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
    ) -> "Problem":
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

    def with_demand(self, scale: float) -> "Problem":
        """Multiply all trips by `scale`, in every period. Background flow stays as it is.

        Parameters
        ----------
        scale : float
            Above 0; 1.2 is growth of 20%.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> mk.load("braess").with_demand(2).trips["trips"].tolist()
        [6000.0]
        """
        scale = number("The demand scale", scale, strict=True)

        def scaled(demand: Demand) -> Demand:
            return replace(demand, trips=demand.trips * scale)

        demand, periods = scaled(self._demand), with_tables(self._periods, scaled)
        return replace(self, _demand=demand, _periods=periods, _town=self._town.scaled(scale))

    def with_periods(
        self, periods: Mapping[Any, Any] | None = None, weights: Any = None
    ) -> "Problem":
        """Make one design serve several periods of the day, or several possible futures.

        Each period has its own equilibrium, and T is their weighted sum. Without arguments this
        removes the periods, and with `weights` alone it weighs anew those that there are.

        Parameters
        ----------
        periods : dict, optional
            The trips of each period, by its name: a number that scales the problem's own trips,
            a table or matrix as a DataFrame or file, a dict like ``{(1, 2): 40}``, or a problem.
            A scale follows later changes to the problem's trips; a table is taken as it stands.
            Of a table with a column `period`, each period takes the rows that name it.
        weights : dict, optional
            For each period, its hours or its probability; by default 1.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> day = mk.load("braess").with_periods({"Peak": 1, "Night": 0.4}, {"Peak": 4, "Night": 8})
        >>> day.periods["trips"].tolist()
        [3000.0, 1200.0]
        """
        from mndp_kit.io.periods import with_periods

        changed = with_periods(self, periods, weights)
        return self._routable(changed, "Add a link or a project for them first.")

    def in_period(self, name: str) -> "Problem":
        """The problem with one period's trips alone, at a weight of 1.

        Parameters
        ----------
        name : str
            One of `period_names`.

        Returns
        -------
        Problem
            A copy without periods.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> day = mk.load("braess").with_periods({"Peak": 1, "Night": 0.4})
        >>> day.in_period("Night").trips["trips"].tolist()
        [1200.0]
        """
        trips = self._periods[find_period(self._periods, name)].trips
        if isinstance(trips, Demand):
            return replace(self, _demand=trips, _periods=())
        return replace(self, _periods=()).with_demand(trips)

    def with_drivers(
        self, *, elasticity: float | None = None, dispersion: float | None = None
    ) -> "Problem":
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

    def with_trips(self, origin: Label, destination: Label, trips: float) -> "Problem":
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
        ends = edits.find_node(self._network, origin), edits.find_node(self._network, destination)
        demand = edits.set_trips(self._demand, *ends, number("trips", trips))
        start, end = (self._network.nodes[end] for end in ends)
        town = self._town.with_set_trips(start, end, float(trips))
        problem = replace(self, _demand=demand, _town=town)
        return self._routable(problem, "Add a link or a project for them first.")

    def with_zones(
        self,
        zones: Any = None,
        *,
        population: float | None = None,
        gateways: bool = True,
        seed: int = 0,
    ) -> "Problem":
        """Add zones, where trips start and end, and join them to the streets.

        They replace the zones of an earlier call, and the trips estimated for those.

        Parameters
        ----------
        zones : int, DataFrame, path or list of (x, y), optional
            How many to make from where homes and jobs are; by default up to 100. Or a table or
            GIS file of your own, with `x` and `y`, a `geometry` of points or polygons, or the
            `node` of each. It may have `zone`, `name`, `population` and `jobs`, or the trips as
            `origins` and `destinations`.
        population : float, optional
            The residents of all zones together. Where neither this nor the table gives them, the
            zones hold shares that add up to 1.
        gateways : bool
            Whether main roads that leave the map get zones for their traffic.
        seed : int
            For placing the zones that are made.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> town = mk.load("sioux-falls").with_zones(6, population=90_000)
        >>> len(town.zones), round(town.zones["population"].sum())
        (6, 90000)
        """
        from mndp_kit.town.zones import with_zones

        return with_zones(self, zones, population, gateways, seed)

    def with_gravity_trips(
        self,
        total: float | None = None,
        mean_time: float | None = None,
        *,
        trip_rate: float | None = None,
        gateway_load: float | None = None,
        through_share: float | None = None,
    ) -> "Problem":
        """Replace the trips by those of a doubly constrained gravity model.

        Trips leave the zones in proportion to their people, arrive in proportion to their jobs,
        and fall off exponentially with time. A problem with trips but no zones keeps the totals
        of its own trips. An argument that is left out keeps the value that it was given before.

        Parameters
        ----------
        total : float, optional
            All trips, those through the gateways included. By default it follows from the
            population and the rates below.
        mean_time : float, optional
            The mean time of all trips on empty roads, in the problem's unit. By default, five
            minutes more make a place e times less attractive.
        trip_rate : float, optional
            Car trips within the area for each resident; by default 0.15, for a peak hour.
        gateway_load : float, optional
            The traffic on each road that leaves the map, as a share of its capacity; by default
            0.3.
        through_share : float, optional
            The share of that traffic which only passes through; by default 0.3.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> town = mk.load("sioux-falls").with_gravity_trips(total=300, mean_time=0.08)
        >>> round(town.trips["trips"].sum()), town.estimated
        (300, True)
        """
        from mndp_kit.town.trips import with_gravity_trips

        rates = {
            "trip_rate": trip_rate,
            "gateway_load": gateway_load,
            "through_share": through_share,
        }
        return with_gravity_trips(self, {"total": total, "mean_time": mean_time, **rates})

    def with_assumptions(self, **assumptions: float | None) -> "Problem":
        """Estimate the trips anew on other assumptions, and first make zones if there are none.

        Projects, edits of links, trips set by hand and counts all stay.

        Parameters
        ----------
        **assumptions : float or None
            Any of `population`, `zones`, `trip_rate`, `gateway_load`, `through_share`, `total`,
            `mean_time`, `scale` and `seed`, which the table `assumptions` explains. None restores
            a default.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> town = mk.load("sioux-falls").with_zones(6, population=1e6).with_gravity_trips()
        >>> round(town.with_assumptions(trip_rate=0.2).trips["trips"].sum())  # thousand vehicles
        200
        """
        from mndp_kit.town.trips import with_assumptions

        return with_assumptions(self, assumptions)

    def fitted_to_counts(self, counts: Any) -> "Problem":
        """Adjust the trips until their equilibrium comes close to traffic counts.

        The trips are estimates from then on. `mndp_kit.count_fit` shows how well they fit.
        Counts include any background flow. With periods, they are of the problem's own trips, which
        the periods that are scales then follow.

        Parameters
        ----------
        counts : DataFrame, path or dict
            A table or GIS file with a `count` in the unit of flow, and where it was taken: a
            `link`, its `from` and `to`, or a position (`x` and `y`, or a `geometry`). A count by
            position is of both directions together, unless it has a `direction` such as "NE". A
            dict maps links to counts.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> fitted = mk.load("sioux-falls").fitted_to_counts({1: 8.0, 2: 10.0})
        >>> mk.count_fit(fitted)["flow"].round().tolist()
        [8.0, 10.0]
        """
        from mndp_kit.town.counts import fitted_to_counts

        return fitted_to_counts(self, counts)

    def with_ideas(self, ideas: Any) -> "Problem":
        """Make a candidate project of each idea.

        A problem that had no budget and nothing with a cost gets a budget too: half of what the
        ideas cost, or enough for the dearest. `with_budget` changes it.

        Parameters
        ----------
        ideas : DataFrame, or list of dict
            The table of `mndp_kit.suggest`, or some of its rows. You may change `idea` and
            `cost`.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> problem = mk.load("sioux-falls")
        >>> len(problem.with_ideas(mk.suggest(problem, count=2, kinds="widen")).projects)
        7
        """
        from mndp_kit.town.ideas.candidates import with_ideas

        return with_ideas(self, ideas)


def instance_of(problem: Any) -> Instance:
    """The one door from the user's face to the arrays behind it."""
    return checked_problem(problem)._instance  # noqa: SLF001


def with_town(problem: Problem, **parts: Any) -> Problem:
    """The problem with these parts of its `Town` replaced."""
    return replace(problem, _town=replace(instance_of(problem).town, **parts))


def checked_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"problem is {problem!r:.80}; give the result of mndp_kit.load(...).")
    return problem
