"""A problem's methods for its projects and rules."""

import itertools
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Self

import numpy as np

from mndp_kit.editing import edits
from mndp_kit.editing.edits import Links, PerLink
from mndp_kit.editing.plane import plane_of
from mndp_kit.editing.tables import Tables
from mndp_kit.solver.model.checks import Label, label, number, one_of, sequence
from mndp_kit.solver.model.errors import InputError, errors_at, listed, python_error
from mndp_kit.solver.model.projects import DECISIONS, Change, Project, Rule, canonical_rule


class ProjectMethods(Tables):
    def with_project(
        self,
        name: str,
        links: Iterable[tuple[Label, Label]],
        *,
        cost: float,
        free_flow_time: PerLink,
        capacity: PerLink,
        b: PerLink = 0.15,
        power: PerLink = 4.0,
        two_way: bool = True,
        nodes: Mapping[Label, tuple[float, float] | None] | None = None,
        extend: bool = False,
        length: PerLink | None = None,
    ) -> Self:
        """Add a candidate project of new links.

        Parameters
        ----------
        name : str
            The name of the project.
        links : list of (from, to)
            The nodes that each new link joins.
        cost : float
            The cost of the whole project.
        free_flow_time, capacity : float or list of float
            One value for all links, or one for each.
        b, power : float or list of float
            BPR's parameters: a link takes ``free_flow_time * (1 + b * (flow / capacity) **
            power)``.
        two_way : bool
            Whether each link gets a twin in the other direction.
        nodes : dict, optional
            The (x, y) of each new node on the way, or None where its place is unknown.
        extend : bool
            Add to the project of that name, and to its cost, in place of making a new one.
        length : float or list of float, optional
            In km. Where the other links have lengths, the default is the straight line.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> problem = mk.load("sioux-falls")
        >>> road = dict(cost=900, free_flow_time=0.05, capacity=10)
        >>> problem.with_project("Bypass", [(1, 4)], **road).project_names[-1]
        'Bypass'
        """
        projects, place = offered(self.candidates, name, cost, extend)
        with naming(name):
            pairs = sequence("links", links)
            time = edits.per_link("free_flow_time", free_flow_time, len(pairs))
            km = {} if length is None else {"length": edits.per_link("length", length, len(pairs))}
            network = edits.add_links(
                edits.add_nodes(self.network, {} if nodes is None else nodes),
                pairs,
                two_way,
                project=np.full(len(pairs), place),
                free_flow_time=time,
                delay_at_capacity=time * edits.per_link("b", b, len(pairs)),
                capacity=edits.per_link("capacity", capacity, len(pairs), strict=True),
                power=edits.per_link("power", power, len(pairs)),
                **km,
            )
        if length is None and not np.isnan(self.network.length).all():
            added = np.arange(len(self.network.links), len(network.links))
            if (plane := plane_of(network, self.crs)).in_km:
                network = edits.set_values(network, added, length=plane.spans(network)[added])
        return replace(self, network=network, candidates=projects)

    def with_upgrade(
        self,
        name: str,
        links: Links,
        *,
        cost: float,
        capacity: PerLink | None = None,
        free_flow_time: PerLink | None = None,
        toll: PerLink | None = None,
        free_speed: PerLink | None = None,
        lanes: PerLink | None = None,
        extend: bool = False,
    ) -> Self:
        """Add a project that gives existing links a new capacity, free-flow time or toll.

        BPR's b stays, so the delay scales with the time. Widening adds to the new capacity.

        Parameters
        ----------
        name : str
            The name of the project.
        links : list
            Ids of links, or (from, to) pairs of nodes. A link is one direction of a road.
        cost : float
            The cost of the whole project.
        capacity, free_flow_time : float or list of float, optional
            The new values, one for all links or one for each.
        toll : float or list of float, optional
            What one vehicle then pays, in plain money. It counts once `with_costs` has a
            `value_of_time`.
        free_speed : float or list of float, optional
            In km/h, in place of `free_flow_time`. The time at a link's junction comes on top.
        lanes : float or list of float, optional
            In the link's own direction, in place of `capacity`. A lane keeps its capacity, so the
            links must have been read with their lanes, as those of OpenStreetMap are.
        extend : bool
            Add to the project of that name, and to its cost, in place of making a new one.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> problem = mk.load("sioux-falls")
        >>> wider = problem.with_upgrade("Wider", [(1, 2), (2, 1)], cost=300, capacity=40)
        >>> wider.changes["capacity"].tolist()
        [40.0, 40.0]
        """
        with naming(name):
            ids = self._ids(links)
            given = {"capacity": capacity, "free_flow_time": free_flow_time, "toll": toll}
            chosen = edits.find_links(self.network, ids)
            values = edits.new_values(self, chosen, **given, free_speed=free_speed, lanes=lanes)
        changes = [
            Change(link, **{key: column[row].item() for key, column in values.items()})
            for row, link in enumerate(ids)
        ]
        return replace(self, candidates=offered(self.candidates, name, cost, extend, changes)[0])

    def with_closure(
        self, name: str, links: Links, *, cost: float = 0.0, extend: bool = False
    ) -> Self:
        """Add a project that closes existing links.

        Parameters
        ----------
        name : str
            The name of the project.
        links : list
            Ids of links, or (from, to) pairs of nodes. A link is one direction of a road.
        cost : float
            The cost of the whole project.
        extend : bool
            Add to the project of that name, and to its cost, in place of making a new one.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> mk.load("sioux-falls").with_closure("Square", [(10, 16)]).changes["change"].tolist()
        ['close']
        """
        with naming(name):
            changes = [Change(link, closes=True) for link in self._ids(links)]
        return replace(self, candidates=offered(self.candidates, name, cost, extend, changes)[0])

    def with_project_cost(self, name: str, cost: float) -> Self:
        """Change what a project costs. The cost then no longer counts as a placeholder.

        Parameters
        ----------
        name : str
            The name of the project.
        cost : float
            Its new cost.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> problem = mk.load("sioux-falls")
        >>> cheaper = problem.with_project_cost(problem.project_names[0], 100)
        >>> float(cheaper.projects["cost"][0])
        100.0
        """
        place = find_project(self.candidates, name)
        cost = number(f"The cost of {name}", cost)
        projects = changed(self.candidates, place, cost=cost, placeholder=False)
        return replace(self, candidates=projects)

    def with_decisions(self, decisions: Mapping[str, str]) -> Self:
        """Force projects in, rule them out, or leave them to the solver.

        Parameters
        ----------
        decisions : dict
            "build", "skip" or "free" for each project that it names.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> problem = mk.load("sioux-falls")
        >>> problem.with_decisions({problem.project_names[0]: "skip"}).projects["decision"][0]
        'skip'
        """
        if not isinstance(decisions, Mapping):
            raise InputError(f"decisions is {decisions!r}; give a dict like {{name: 'build'}}.")
        projects = self.candidates
        for name, decision in decisions.items():
            place = find_project(projects, name)
            decision = one_of(f"The decision for {name}", decision, DECISIONS)
            projects = changed(projects, place, decision=decision)
        return replace(self, candidates=projects)

    def without_project(self, name: str) -> Self:
        """Remove a project, with its new links and nodes and the rules that name it.

        Parameters
        ----------
        name : str
            The name of the project.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> problem = mk.load("sioux-falls")
        >>> len(problem.without_project(problem.project_names[0]).projects)
        4
        """
        place, before = find_project(self.candidates, name), self.network
        name, own = self.candidates[place].name, before.project == place
        network = replace(before, project=before.project - (before.project > place))
        ends = np.append(before.tail[own], before.head[own])
        network, demand, periods = edits.drop_idle_nodes(
            edits.keep_links(network, ~own), self.own_demand, self.given_periods, ends
        )
        rules = (rule for rule in self.project_rules if name not in (rule.project, rule.other))
        problem = replace(
            self,
            network=network,
            own_demand=demand,
            given_periods=periods,
            candidates=self.candidates[:place] + self.candidates[place + 1 :],
            project_rules=tuple(rules),
        )
        remedy = f"Keep {name}, or first remove them with with_trips."
        return edits.routable(problem, remedy, f"Keep {name}.")

    def with_rules(
        self,
        *,
        requires: Mapping[str, str | Iterable[str]] | None = None,
        excludes: Iterable[Iterable[str]] | None = None,
    ) -> Self:
        """Add rules to those that the problem has.

        Parameters
        ----------
        requires : dict, optional
            ``{"A": ["B"]}`` allows A only together with B.
        excludes : list of groups, optional
            ``[("A", "B", "C")]`` allows at most one project of each group.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> problem = mk.load("sioux-falls")
        >>> problem.with_rules(excludes=[problem.project_names[:2]]).rules["rule"].tolist()
        ['excludes']
        """
        return replace(self, project_rules=(*self.project_rules, *read_rules(requires, excludes)))

    def without_rules(
        self,
        *,
        requires: Mapping[str, str | Iterable[str]] | None = None,
        excludes: Iterable[Iterable[str]] | None = None,
    ) -> Self:
        """Remove some rules or, with no arguments, all.

        Parameters
        ----------
        requires, excludes : optional
            The rules to remove, given as in `with_rules`.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> problem = mk.load("sioux-falls")
        >>> len(problem.with_rules(excludes=[problem.project_names]).without_rules().rules)
        0
        """
        if requires is None and excludes is None:
            return replace(self, project_rules=())
        rules = {canonical_rule(rule): rule for rule in self.project_rules}
        for key, rule in {canonical_rule(it): it for it in read_rules(requires, excludes)}.items():
            if rules.pop(key, None) is None:
                known = listed(self.project_rules, separator="; ") or "none"
                raise InputError(f"There is no rule '{rule}'; the rules are: {known}.")
        return replace(self, project_rules=tuple(rules.values()))

    def _ids(self, links: Links) -> list[Label]:
        chosen = edits.find_links(self.network, links, existing=True)
        if not len(chosen):
            raise InputError("links is empty; give at least one id or (from, to) pair.")
        return [self.network.links[link] for link in chosen]


Projects = tuple[Project, ...]


def project_name(name: Any) -> str:
    return str(label(name, "The project's name"))


def find_project(projects: Projects, name: Any) -> int:
    names = [project.name for project in projects]
    if not names:
        raise InputError(f"There is no project {name!r}, nor any other; add one first.")
    return names.index(one_of("The project", project_name(name), names))


def naming(project: Any) -> AbstractContextManager[None]:
    """Say which project an error is about."""
    return errors_at(f"Project {project_name(project)!r}")


def changed(projects: Projects, place: int, **values: Any) -> Projects:
    return (*projects[:place], projects[place]._replace(**values), *projects[place + 1 :])


def offered(
    projects: Projects, name: Any, cost: Any, extend: bool, changes: Iterable[Change] = ()
) -> tuple[Projects, int]:
    """Add a project, or add to the one of that name. Returns the projects and its place."""
    name = project_name(name)
    if not extend:
        if any(project.name == name for project in projects):
            raise python_error(
                f"There is already a project named {name!r};",
                "choose another name, or give extend=True to add to it.",
                "choose another name.",
            )
        projects = (*projects, Project(name, 0.0))
    place = find_project(projects, name)
    with naming(name):
        cost = number("cost", projects[place].cost + number("cost", cost))
    every_change = tuple(dict.fromkeys([*projects[place].changes, *changes]))
    return changed(projects, place, cost=cost, changes=every_change), place


def read_rules(requires: Any, excludes: Any) -> list[Rule]:
    if requires is not None and not isinstance(requires, Mapping):
        raise InputError(f"requires is {requires!r}; give a dict like {{'A': ['B']}}.")
    if isinstance(excludes, str | Mapping):
        raise InputError(f"excludes is {excludes!r}; give a list of groups, like [('A', 'B')].")
    rules = []
    for project, needs in (requires or {}).items():
        for other in [needs] if isinstance(needs, str | int) else sequence("requires", needs):
            rules.append(Rule(project_name(project), "requires", project_name(other)))
    for group in [] if excludes is None else sequence("excludes", excludes):
        names = [] if isinstance(group, str) else sequence("A group in excludes", group)
        if len(names) < 2:
            raise InputError(f"excludes holds {group!r}; give a list of groups, like [('A', 'B')].")
        names = [project_name(name) for name in names]
        # A set has no order of its own, and results must not depend on Python's hashing.
        names = sorted(names) if isinstance(group, set | frozenset) else names
        rules += [Rule(a, "excludes", b) for a, b in itertools.combinations(names, 2)]
    return rules
