"""A problem with its tables and edits, for the layers that lie below `Problem`."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from mndp_kit.editing import edits
from mndp_kit.editing.edits import Links, PerLink
from mndp_kit.editing.projects import ProjectMethods
from mndp_kit.solver.model.checks import Label, number
from mndp_kit.solver.model.design import Budget
from mndp_kit.solver.model.errors import InputError, listed, warn
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.projects import rescaled_delay


class BaseProblem(ProjectMethods):
    """Every method of `Problem` that neither reads a file nor estimates trips."""

    def links_of(self, street: str) -> list[Label]:
        """Return the ids of a street's links, in both directions and on both carriageways.

        Parameters
        ----------
        street : str
            Its name, or the number of its road, such as "A14". Case does not matter.

        Returns
        -------
        list
            The ids, in the order of the table `links`.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> import pandas as pd
        >>> links = pd.DataFrame({"from": [1, 2, 2], "to": [2, 1, 3], "free_flow_time": 2})
        >>> links = links.assign(capacity=900, b=0.15, power=4, name=["Quay", "Quay", "Mill Lane"])
        >>> mk.load(links).links_of("quay")
        [1, 2]
        """
        network, sought = self.network, str(street).strip().casefold()
        named = [*zip(network.links, network.street, strict=True), *self.town.road_numbers]
        found = {link for link, name in named if name and name.casefold() == sought}
        if not found:
            close = difflib.get_close_matches(str(street), {name for _, name in named if name})
            remedy = f"did you mean {listed(close)}?" if close else "problem.links has the names."
            raise InputError(f"{self.name} has no street named {street!r}; {remedy}")
        return [link for link in network.links if link in found]

    def with_expandable(
        self, links: Links, *, cost: PerLink, max_expansion: PerLink | None = None
    ) -> Self:
        """Let links be widened, at ``cost * y ** expansion_cost_power`` for y more capacity.

        Parameters
        ----------
        links : list
            Ids of links, or (from, to) pairs of nodes. A link is one direction of a road.
        cost : float or list of float
            One value for all links, or one for each.
        max_expansion : float or list of float, optional
            The largest y; by default there is none.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> mk.load("braess").with_expandable([2], cost=5).expandable_links
        (1, 2, 4)
        """
        chosen = edits.find_links(self.network, links)
        costs = edits.per_link("cost", cost, len(chosen))
        most: Floats | float = math.inf
        if max_expansion is not None:
            most = edits.per_link("max_expansion", max_expansion, len(chosen))
        network = edits.set_values(self.network, chosen, expansion_cost=costs, max_expansion=most)
        return replace(self, network=network)

    def without_expandable(self, links: Links | None = None) -> Self:
        """Stop some links, or all, from being widened.

        Parameters
        ----------
        links : list, optional
            Ids of links, or (from, to) pairs of nodes; by default all.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> mk.load("sioux-falls").without_expandable().expandable_links
        ()
        """
        network = self.network
        chosen = network.expandable if links is None else edits.find_links(network, links)
        network = edits.set_values(network, chosen, expansion_cost=math.nan, max_expansion=math.inf)
        return replace(self, network=network)

    def with_links(
        self,
        links: Links,
        *,
        capacity: PerLink | None = None,
        free_flow_time: PerLink | None = None,
        background: PerLink | None = None,
        toll: PerLink | None = None,
        free_speed: PerLink | None = None,
        lanes: PerLink | None = None,
    ) -> Self:
        """Change links' capacity, lanes, time, speed, background flow or toll, whatever is built.

        Parameters
        ----------
        links : list
            Ids of links, or (from, to) pairs of nodes. A link is one direction of a road.
        capacity, free_flow_time : float or list of float, optional
            The new values, one for all links or one for each. BPR's b stays.
        background : float or list of float, optional
            Flow that stays on the link in every period, such as buses, in the unit of the trips.
            It adds to the load, and its time counts in T.
        toll : float or list of float, optional
            What one vehicle pays, in plain money (not thousands). It counts once `with_costs` has
            a `value_of_time`.
        free_speed : float or list of float, optional
            In km/h, in place of `free_flow_time`. The time at a link's junction comes on top.
        lanes : float or list of float, optional
            In the link's own direction, in place of `capacity`. A lane keeps its capacity, so the
            links must have been read with their lanes, as those of OpenStreetMap are.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> float(mk.load("sioux-falls").with_links([(1, 2)], capacity=30).links["capacity"][0])
        30.0
        """
        chosen = edits.find_links(self.network, links, existing=True)
        given = {"capacity": capacity, "free_flow_time": free_flow_time, "background": background}
        given |= {"toll": toll, "free_speed": free_speed, "lanes": lanes}
        values = edits.new_values(self, chosen, **given)
        if (time := values.get("free_flow_time")) is not None:
            values["delay_at_capacity"] = rescaled_delay(self.network, chosen, time)
        network = edits.set_values(self.network, chosen, **values)
        expects_tolls = self.expects_tolls or toll is not None
        changed = replace(self, network=network, expects_tolls=expects_tolls)
        return changed if lanes is None else edits.with_lanes(changed, chosen, lanes)

    def with_closed_links(self, links: Links, *, closed: bool = True) -> Self:
        """Close links, whatever is built, or reopen them. They keep their rows in every table.

        Parameters
        ----------
        links : list
            Ids of links, or (from, to) pairs of nodes. A link is one direction of a road.
        closed : bool
            False reopens them.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> int(mk.load("sioux-falls").with_closed_links([1, 3]).links["closed"].sum())
        2
        """
        chosen = edits.find_links(self.network, links, existing=True)
        network = edits.set_values(self.network, chosen, closed=bool(closed))
        return edits.routable(replace(self, network=network), "Leave a way open for them.")

    def without_links(self, links: Links) -> Self:
        """Remove links. Their nodes stay.

        Parameters
        ----------
        links : list
            Ids of links, or (from, to) pairs of nodes. A link is one direction of a road.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> 1 in mk.load("sioux-falls").without_links([1]).links["link"].tolist()
        False
        """
        keep = np.ones(len(self.network.links), dtype=bool)
        keep[edits.find_links(self.network, links, existing=True)] = False
        network = edits.keep_links(self.network, keep)
        for place, project in enumerate(self.candidates):
            lost = [c.link for c in project.changes if c.link not in network.link_position]
            if lost or not (project.changes or (network.project == place).any()):
                need = f"changes link {listed(lost)}" if lost else "would have no link left"
                raise InputError(f"{project.name} {need}; first remove it with without_project.")
        return edits.routable(replace(self, network=network), "Leave a way open for them.")

    def with_turns(self, turns: Mapping[tuple[Label, Label, Label], float] | None = None) -> Self:
        """Ban turns, or let them take time. Without an argument, make every turn free again.

        A turn that is not listed is free, U-turns too, and a trip makes no turn where it starts
        or ends. The time of a turn counts in T, and does not depend on the traffic.

        Parameters
        ----------
        turns : dict, optional
            From the nodes `(from, via, to)` of a turn to its time, in the problem's unit.
            `math.inf` bans the turn, and 0 makes it free. Its two links may belong to a project.
            Turns that the problem already has stay, unless they are named again.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import math
        >>> import mndp_kit as mk
        >>> mk.load("sioux-falls").with_turns({(9, 10, 15): math.inf, (5, 6, 8): 0.02}).turns
           from  via  to  time
        0     9   10  15   inf
        1     5    6   8  0.02
        """
        if turns is None:
            return replace(self, network=replace(self.network, turns=()))
        if not isinstance(turns, Mapping):
            raise InputError(
                f"turns is {turns!r:.60}; give a dict like {{(1, 2, 3): math.inf}}. A table of "
                "turns goes to load(turns=...)."
            )
        given = (edits.checked_turn(self.network, nodes, time) for nodes, time in turns.items())
        latest = {turn[:3]: turn for turn in (*self.network.turns, *given)}
        network = replace(self.network, turns=tuple(turn for turn in latest.values() if turn.time))
        return edits.routable(replace(self, network=network), "Ban fewer turns.")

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
