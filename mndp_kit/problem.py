"""`Problem`: one type for the discrete, continuous and mixed problems, as users hold it.

It adds to `BaseProblem` the methods that read tables or estimate trips. Each imports its module
when it is called, so that solving a textbook problem loads none of the code for towns.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, cast

from mndp_kit.editing import edits
from mndp_kit.editing.base import BaseProblem


@dataclass(frozen=True, eq=False, repr=False)
class Problem(BaseProblem):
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

    def with_periods(self, periods: Mapping[Any, Any] | None = None, weights: Any = None) -> Self:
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
        from mndp_kit.io.reading import with_periods

        changed = cast(Self, with_periods(self, periods, weights))
        return edits.routable(changed, "Add a link or a project for them first.")

    def with_zones(
        self,
        zones: Any = None,
        *,
        population: float | None = None,
        gateways: bool = True,
        seed: int = 0,
        **options: Any,
    ) -> Self:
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
        **options
            How to read the table: `columns`, `decimal`, `encoding` and `layer` as for `load`, and
            `crs`, the projection of its coordinates if that is not the network's.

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
        from mndp_kit.io.placed import own_reading
        from mndp_kit.town.zones import with_population, with_zones, zone_table

        zoned = with_zones(self, zone_table(zones, own_reading(options)), gateways, seed)
        return cast(Self, zoned if population is None else with_population(zoned, population))

    def with_gravity_trips(
        self,
        total: float | None = None,
        mean_time: float | None = None,
        *,
        trip_rate: float | None = None,
        gateway_load: float | None = None,
        through_share: float | None = None,
    ) -> Self:
        """Replace the trips by those of a doubly constrained gravity model.

        Trips run between the zones' people and their jobs, both ways, and fall off exponentially
        with time. A problem with trips but no zones keeps the totals of its own trips. An
        argument that is left out keeps the value that it was given before.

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
            The traffic on a primary road that leaves the map, as a share of its capacity; by
            default 0.3. Other kinds of road follow it.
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
        return cast(
            Self, with_gravity_trips(self, {"total": total, "mean_time": mean_time, **rates})
        )

    def with_assumptions(self, **assumptions: float | None) -> Self:
        """Estimate the trips anew on other assumptions, and first make zones if there are none.

        Projects, edits of links, trips set by hand and counts all stay.

        Parameters
        ----------
        **assumptions : float or None
            Any of `population`, `zones`, `trip_rate`, `return_share`, `gateway_load`,
            `through_share`, `total`, `mean_time`, `scale`, `seed` and `edition`, which the table
            `assumptions` explains. None restores a default.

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

        return cast(Self, with_assumptions(self, assumptions))

    def with_gateway(
        self, gateway: str, *, traffic: float | None = None, through_share: float | None = None
    ) -> Self:
        """Set the traffic on one road that leaves the map, and estimate the trips anew.

        Later estimates and saved files keep the setting. What is left out is estimated again.

        Parameters
        ----------
        gateway : str
            Its id or its name in the table `zones`.
        traffic : float, optional
            The flow in and out together, before any `scale` or fit to counts. 0 removes the
            gateway's traffic.
        through_share : float, optional
            The share of that traffic which only passes through, as far as the other gateways
            can take it.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> import pandas as pd
        >>> links = pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 4], "free_flow_time": 2})
        >>> links = links.assign(capacity=900, b=0.15, power=4, road_type="primary")
        >>> nodes = pd.DataFrame({"node": [1, 2, 3, 4], "x": [0, 1, 2, 3], "y": 0})
        >>> town = mk.load(links, nodes=nodes, two_way=True, population=5000)
        >>> zones = town.with_gateway("gateway 1", traffic=400).zones.set_index("zone")
        >>> round(zones.loc["gateway 1", "trips_from"])
        200
        """
        from mndp_kit.town.trips import with_gateway

        return cast(Self, with_gateway(self, gateway, traffic, through_share))

    def with_development(
        self, place: tuple[float, float], *, people: float = 0.0, jobs: float = 0.0
    ) -> Self:
        """Add homes or jobs as a new zone, whose estimated trips come on top of the others.

        Its trips follow the `trip_rate` of `assumptions`, and go where those of the three nearest
        zones go. A new estimate of the other trips keeps them.

        Parameters
        ----------
        place : (x, y)
            In the network's projection; for a map, longitude and latitude.
        people, jobs : float
            The new residents, and the new jobs.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> city = mk.load("sioux-falls")
        >>> grown = city.with_development(city.nodes[["x", "y"]].mean().tolist(), people=20_000)
        >>> round(grown.trips["trips"].sum() - city.trips["trips"].sum())  # thousand vehicles
        3
        """
        from mndp_kit.town.trips import with_development

        return cast(Self, with_development(self, place, people, jobs))

    def with_junction(self, node: int | str, place: tuple[float, float], link: Any) -> Self:
        """Split a link and its reverse at a new node, where a new road can then join them.

        The first part of each keeps its id. Times, lengths, tolls and widening costs are divided
        by length, so that the two parts together are as the whole was.

        Parameters
        ----------
        node : int or str
            The id of the new node.
        place : (x, y)
            The node goes to the point of the link that is nearest to this.
        link : int, str or (from, to)
            An existing link.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> city = mk.load("sioux-falls")
        >>> middle = city.nodes[["x", "y"]].iloc[:2].mean().tolist()
        >>> len(city.with_junction("Mill", middle, (1, 2)).links) - len(city.links)
        2
        """
        from mndp_kit.town.streets import with_junction

        return cast(Self, with_junction(self, node, place, link))

    def fitted_to_counts(
        self,
        counts: Any,
        *,
        peak_share: float | None = None,
        count_year: int | None = None,
        **options: Any,
    ) -> Self:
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
            dict maps links to counts. docs/town.md lists what else an agency's table may hold.
        peak_share : float, optional
            Says that the counts are of a whole day, and what share of them falls in the peak hour.
            If a header such as AADT shows that they are, it is 0.09 by default.
        count_year : int, optional
            The year to use. By default each site gives its latest, passing over 2020 and 2021.
        **options
            How to read the table, as for `with_zones`.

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
        from mndp_kit.town.count_tables import given_counts
        from mndp_kit.town.counts import fitted_to_counts

        counts = given_counts(counts, peak_share=peak_share, count_year=count_year, **options)
        return cast(Self, fitted_to_counts(self, counts))

    def with_ideas(self, ideas: Any) -> Self:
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
        from mndp_kit.town.ideas.idea import with_ideas

        return cast(Self, with_ideas(self, ideas))
