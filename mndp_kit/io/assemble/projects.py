"""Projects, the changes they make to existing links, and the rules between them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from mndp_kit.io.assemble.links import tolls
from mndp_kit.io.read.report import spelling_hint
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.warnings.header_units import in_the_problems_time
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.logic import Logic
from mndp_kit.solver.model.network import Ints, Network
from mndp_kit.solver.model.projects import DECISIONS, Change, Project, Rule

_CLOSES = {"upgrade": False, "close": True, "closure": True, "closed": True}
_RULES = {word: rule for rule in ("requires", "excludes") for word in (rule, rule[:-1])}
_SAY_WHAT = "give an upgrade its new capacity or free_flow_time, a toll, or write close."
_SAY_WHICH = "To say which is meant, add the column 'directed': true for one way, false for both."
_UNKNOWN = "the projects table lacks this project; add it with its cost."


def listed_projects(draft: Draft) -> dict[Any, Project]:
    """By their ids, in the order of u, and as yet without changes."""
    if (table := draft.others.get("projects")) is None:
        return {}
    names, costs = table.labels("project"), table.numbers("cost").tolist()
    table.require_unique("project", names)
    decisions = table.choices("decision", {decision: decision for decision in DECISIONS})
    changes = draft.others.get("changes")
    used = {*draft.links.labels("project", optional=True), None}
    used |= {*changes.labels("project")} if changes else set()
    table.fault(
        "project",
        [row for row, name in enumerate(names) if name not in used],
        "no link belongs to this project; name it on its new links, or in the changes table.",
    )
    rows = zip(names, costs, decisions, table.flags("placeholder", False).tolist(), strict=True)
    return {
        name: Project(str(name), cost, decision or "free", placeholder=is_placeholder)
        for name, cost, decision, is_placeholder in rows
        if name is not None
    }


def owners(links: Table, projects: Mapping[Any, Project]) -> Ints:
    """Each link's place among the projects; -1 for an existing link."""
    position = {name: place for place, name in enumerate(projects)}
    names = _known_names(links, "project", projects, optional=True)
    return np.array([position.get(name, -1) for name in names], dtype=np.int64)


def _known_names(
    table: Table, column: str, projects: Mapping[Any, Project], optional: bool = False
) -> list[Any]:
    names = table.labels(column, optional=optional)
    unknown = [row for row, name in enumerate(names) if name is not None and name not in projects]
    hint = spelling_hint((names[row] for row in unknown), projects)
    if projects and not hint:
        hint = f" It has {listed([*projects])}."
    table.fault(column, unknown, _UNKNOWN + hint)
    return [name if name in projects else None for name in names]


class Changes:
    """Reads the changes table against the finished network."""

    def __init__(self, draft: Draft, network: Network, way_back: Mapping[Label, Label]) -> None:
        self.draft, self.table, self.network = draft, draft.others["changes"], network
        position = network.link_position
        self.twin = {position[a]: position[b] for a, b in way_back.items()}
        self.between: dict[tuple[Label, Label], list[int]] = defaultdict(list)
        tails, heads = network.labels(network.tail), network.labels(network.head)
        for link, ends in enumerate(zip(tails, heads, strict=True)):
            self.between[ends].append(link)

    def added_to(self, projects: dict[Any, Project], extra: Mapping[Label, float]) -> None:
        """`extra` is the part of a link's time that stands for tolls and distance."""
        table, network = self.table, self.network
        names, contents = _known_names(table, "project", projects), self._contents()
        made: dict[Any, dict[int, Change]] = defaultdict(dict)
        narrowed = []
        for row, link in self._links(names):
            name, (capacity, time, closes, toll) = names[row], contents[row]
            described = f"link {network.links[link]} ({network.link_name(link)})"
            if network.project[link] >= 0:
                owner = [*projects][network.project[link]]
                remedy = "a project can upgrade or close only an existing link."
                self._fault(row, remedy, f"{name} changes {described}, a new link of {owner}")
            elif link in made[name]:
                self._fault(row, "give each link one row.", f"{name} changes {described} twice")
            if time is None and capacity is not None and capacity < network.capacity[link]:
                narrowed.append(row)
            time = None if time is None else time + extra.get(network.links[link], 0.0)
            made[name][link] = Change(network.links[link], capacity, time, closes, toll)
        if narrowed:
            table.warn(
                f"{table.where(narrowed)}: the upgrade lowers the link's capacity.",
                "If it should add some, give the new total, and not the increase.",
            )
        for name, changes in made.items():
            projects[name] = projects[name]._replace(changes=tuple(changes.values()))

    def _fault(self, row: int, remedy: str, what: str) -> None:
        self.table.refuse(remedy, f"{self.table.where([row])}: {what}")

    def _contents(self) -> list[tuple[float | None, float | None, bool, float | None]]:
        """For each row: the new capacity and time, whether the link closes, and the new toll."""
        table = self.table
        capacity = table.numbers("capacity", blank=math.nan, strict=True).tolist()
        stated = table.numbers("free_flow_time", blank=math.nan)
        time = in_the_problems_time(self.draft, table, "free_flow_time", stated).tolist()
        closes = table.choices("change", _CLOSES, "write upgrade or close.")
        bare = table.empty("capacity") & table.empty("free_flow_time")
        unsaid = table.empty("change")
        toll = tolls(self.draft, table).tolist()
        for row, name in enumerate(table.labels("project")):
            if closes[row]:
                toll[row] = math.nan  # Nobody pays on a closed road.
            if bare[row] and math.isnan(toll[row]) and (closes[row] is False or unsaid[row]):
                self._fault(row, _SAY_WHAT, f"{name} changes nothing")
            elif closes[row] and not bare[row]:
                remedy = "a closure takes no capacity or free_flow_time; leave them empty."
                self._fault(row, remedy, f"{name} closes a link")
        return [
            (_known(c), _known(t), bool(shut), _known(charge))
            for c, t, shut, charge in zip(capacity, time, closes, toll, strict=True)
        ]

    def _links(self, names: list[Any]) -> list[tuple[int, int]]:
        """Each row with its link, and once more with the way back if that changes too."""
        table = self.table
        ids, tails, heads = (table.labels(c, optional=True) for c in ("link", "from", "to"))
        named = {
            row: link
            for row, name in enumerate(names)
            if name is not None
            and (link := self._link(row, name, ids[row], tails[row], heads[row])) is not None
        }
        listed_anyway = {(names[row], link) for row, link in named.items()}
        unsaid, both_ways = table.empty("directed"), ~table.flags("directed", True)
        found, doubled, halved = [], [], []
        for row, link in named.items():
            found.append((row, link))
            backs = self._ways_back(link)
            if both_ways[row] and len(backs) != 1:
                way = self.network.link_name(link)
                what = f"{names[row]} finds {len(backs)} ways back for {way}"
                self._fault(row, "leave 'directed' empty, and give each link its own row.", what)
            elif both_ways[row]:
                found.append((row, backs[0]))
            elif unsaid[row] and not any((names[row], back) in listed_anyway for back in backs):
                if link in self.twin and tails[row] is None:
                    found.append((row, self.twin[link]))
                    doubled.append(row)
                elif backs and (link in self.twin or ids[row] != self.network.links[link]):
                    halved.append(row)
        if doubled:
            table.warn(f"{table.where(doubled)}: both ways of a two-way link change.", _SAY_WHICH)
        if halved:
            table.warn(f"{table.where(halved)}: the way back stays as it is.", _SAY_WHICH)
        return found

    def _ways_back(self, link: int) -> list[int]:
        if link in self.twin:
            return [self.twin[link]]
        nodes, network = self.network.nodes, self.network
        backs = self.between.get((nodes[network.head[link]], nodes[network.tail[link]]), [])
        return [back for back in backs if network.project[back] < 0 and back != link]

    def _link(self, row: int, name: Any, link_id: Any, tail: Any, head: Any) -> int | None:
        """The position of the link that a row names by id or by its ends; None after a fault."""
        network, between = self.network, self.between.get((tail, head), [])
        if (tail is None) != (head is None) or (link_id is None and tail is None):
            self._fault(row, "give a link's id, or both from and to.", f"{name} names no link")
        elif link_id is None:
            between = [link for link in between if network.project[link] < 0] or between
            if len(between) == 1:
                return between[0]
            ids = listed([network.links[link] for link in between])
            what = f"{name} changes {tail} → {head}"
            if ids:
                remedy = "give the id of one, in the column 'link'."
                self._fault(row, remedy, f"{what}, which is links {ids}")
            else:
                self._fault(row, "no link runs that way.", what)
        elif (link := network.link_position.get(link_id)) is None:
            self._fault(row, "there is no such link.", f"{name} changes link {link_id!r}")
        elif tail is None or link in between:
            return link
        elif self.twin.get(link) in between:
            return self.twin[link]
        else:
            what = f"{name} changes link {link_id} as {tail} → {head}, but it runs"
            remedy = "make the id and the nodes agree, or give only one of them."
            self._fault(row, remedy, f"{what} {network.link_name(link)}")
        return None


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def stated_rules(draft: Draft, projects: Mapping[Any, Project]) -> tuple[Rule, ...]:
    if (table := draft.others.get("rules")) is None:
        return ()
    firsts, others = (_known_names(table, column, projects) for column in ("project", "other"))
    kinds = table.choices("rule", _RULES, "write requires or excludes.")
    table.fault("rule", table.empty("rule"), "write requires or excludes.")
    rows = zip(firsts, kinds, others, strict=True)
    return tuple(Rule(str(row[0]), row[1], str(row[2])) for row in rows if None not in row)


def refuse_contradictions(
    draft: Draft, projects: tuple[Project, ...], rules: tuple[Rule, ...]
) -> None:
    """The model names the projects; this adds the rows that they stand in."""

    def contradiction(some: tuple[Rule, ...]) -> InputError | None:
        try:
            Logic(projects, some)
        except InputError as error:
            return error
        return None

    if (error := contradiction(rules)) is None:
        return
    if contradiction(()):
        raise InputError(f"{draft.others['projects'].source}: {contradiction(())}")
    needed = list(range(len(rules)))
    for row in needed[::-1] if len(rules) <= 500 else ():
        if fewer := contradiction(tuple(rules[other] for other in needed if other != row)):
            needed.remove(row)
            error = fewer
    table = draft.others["rules"]
    raise InputError(f"{table.source}, {table.where(needed)}: {error}")
