"""Projects, the rules between them, and the state in which they leave each link."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.network import Bools, Floats, Network

DECISIONS = ("free", "build", "skip")
RULES = ("requires", "excludes")


class Change(NamedTuple):
    """An upgrade or closure of one existing link. None leaves a value as it is."""

    link: Label
    capacity: float | None = None
    free_flow_time: float | None = None
    closes: bool = False
    toll: float | None = None  # money per vehicle


class Project(NamedTuple):
    """A yes-or-no decision, one entry of u. `Network.project` says which new links it builds."""

    name: str
    cost: float
    decision: str = "free"
    changes: tuple[Change, ...] = ()
    placeholder: bool = False  # whether the cost comes from a placeholder rate


class Rule(NamedTuple):
    """A logical constraint: `project` requires `other`, or the two exclude each other."""

    project: str
    kind: str  # one of RULES
    other: str

    def __str__(self) -> str:
        return " ".join(self)


def canonical_rule(rule: Rule) -> Rule:
    """Order the names in an exclusion, so that "A excludes B" equals "B excludes A"."""
    if rule.kind == "excludes" and rule.other < rule.project:
        return Rule(rule.other, rule.kind, rule.project)
    return rule


def distinct_rules(rules: Iterable[Rule]) -> tuple[Rule, ...]:
    first: dict[Rule, Rule] = {}
    for rule in rules:
        first.setdefault(canonical_rule(rule), rule)
    return tuple(first.values())


class Roads(NamedTuple):
    """The state of every link under one design. Unchanged arrays are shared with the network."""

    is_open: Bools
    capacity: Floats
    free_flow_time: Floats
    delay_at_capacity: Floats
    toll: Floats  # in units of time; all 0 without a value of time


def rescaled_delay(network: Network, links: Any, free_flow_time: Floats) -> Floats:
    """Return the delay at capacity of links whose free-flow time is changed.

    The BPR function's coefficient b is that delay over the free-flow time, and is held constant.
    Where the old free-flow time was 0, b is undefined, and the delay stays as it was.
    """
    before = network.free_flow_time[links]
    scale = np.divide(free_flow_time, before, out=np.ones(len(before)), where=before > 0)
    delay: Floats = network.delay_at_capacity[links] * scale
    return delay


class Changes:
    """The upgrades and closures of all projects, as arrays with an entry for each change.

    Entry i says that `project[i]` puts `link[i]` into the state at position i of `after`. `as_is`
    has the state of every link before any change.
    """

    def __init__(self, network: Network, projects: Sequence[Project], toll_time: float) -> None:
        """`toll_time` is the time that a toll of 1 is worth to a driver."""
        self._network = network
        self.as_is = Roads(
            ~network.closed,
            network.capacity,
            network.free_flow_time,
            network.delay_at_capacity,
            network.toll * toll_time,
        )
        self.as_is.is_open.flags.writeable = self.as_is.toll.flags.writeable = False
        for project in projects:
            _check(network, projects, project)
        rows = [(place, change) for place, p in enumerate(projects) for change in p.changes]
        self.project = np.array([place for place, _ in rows], dtype=np.int64)
        self.link = np.array([network.link_position[c.link] for _, c in rows], dtype=np.int64)
        capacity = np.array([change.capacity for _, change in rows], dtype=float)
        time = np.array([change.free_flow_time for _, change in rows], dtype=float)
        time = np.where(np.isnan(time), network.free_flow_time[self.link], time)
        toll = np.array([change.toll for _, change in rows], dtype=float)
        self.toll: Floats = np.where(np.isnan(toll), network.toll[self.link], toll)  # in money
        before = Roads._make(values[self.link] for values in self.as_is)
        self.after = Roads(
            np.array([not change.closes for _, change in rows], bool) & before.is_open,
            np.where(np.isnan(capacity), before.capacity, capacity),
            time,
            rescaled_delay(network, self.link, time),
            self.toll * toll_time,
        )
        worse = ~self.after.is_open | (self.after.capacity < before.capacity)
        worse |= time > before.free_flow_time
        worse |= self.after.toll != before.toll  # Lifting a toll can raise T, too.
        # For each project, whether it closes, narrows or slows some link, or changes its toll.
        self.restricts: Bools = np.bincount(self.project, worse, len(projects)) > 0

    def __len__(self) -> int:
        return len(self.link)

    def under(self, u: Any) -> Roads:
        """Return the state of every link when the projects u are built and nothing is widened."""
        network = self._network
        built = np.empty(len(u) + 1, dtype=bool)
        # An existing link has the project -1, and so picks the extra True at the end.
        built[:-1], built[-1] = u, True
        roads = Roads(built[network.project] & ~network.closed, *self.as_is[1:])
        if not len(self.link):
            return roads
        roads, made = Roads(*map(np.array, roads)), built[self.project]  # type: ignore[arg-type]
        for values, after in zip(roads, self.after, strict=True):
            values[self.link[made]] = after[made]
        return roads

    def tolls(self, u: Any) -> Floats:
        """Return each link's toll under the projects u, in money rather than time."""
        tolls, made = self._network.toll.copy(), np.asarray(u, dtype=bool)[self.project]
        tolls[self.link[made]] = self.toll[made]
        return tolls

    def may_be_open(self, built: Bools, free: Bools) -> Bools:
        """Mark the links that are open in some design with all of `built` and any of `free`."""
        network = self._network
        is_open: Bools = np.append(built | free, True)[network.project] & ~network.closed
        is_open[self.link[built[self.project] & ~self.after.is_open]] = False
        return is_open


def _check(network: Network, projects: Sequence[Project], project: Project) -> None:
    """Refuse a project that changes an unknown link, a new link, or the same link twice."""

    def named(link: int) -> str:  # Only for a message, since a city's names are slow to find.
        return f"link {network.links[link]} ({network.link_name(link)})"

    seen = set()
    for change in project.changes:
        place = network.link_position.get(change.link)
        if place is None:
            raise InputError(
                f"{project.name} changes link {change.link!r}, which does not exist; the ids are "
                f"{listed(network.links)}."
            )
        if network.project[place] >= 0:
            raise InputError(
                f"{project.name} changes {named(place)}, which is a new link of "
                f"{projects[network.project[place]].name}; a project can upgrade or close only an "
                "existing link. Offer the other version as a project of its own."
            )
        if place in seen:
            raise InputError(f"{project.name} changes {named(place)} twice; give it one change.")
        seen.add(place)
