"""The logical constraints on u: which sets of projects the rules and decisions allow.

A rule says either that one project requires another, or that two exclude each other. So a set of
projects that includes all that they require is allowed, unless two of them exclude each other.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.network import Bools, Floats
from mndp_kit.solver.model.projects import RULES, Project, Rule

Pair = tuple[int, int]


class Logic:
    """The rules and the user's decisions, with all their consequences worked out.

    `forced` marks the projects that every design has, and `free` those that a search may choose.
    Making one raises `InputError` if the rules contradict each other or a decision.
    """

    def __init__(self, projects: Sequence[Project], rules: Sequence[Rule]) -> None:
        """Take the transitive closure of the rules, and propagate the decisions through it."""
        self.names = [project.name for project in projects]
        self.costs: Floats = np.array([project.cost for project in projects], dtype=float)
        # Two projects that change the same link exclude each other. This maps each such pair to one
        # of the links that they share, for use in messages.
        self.implied: dict[Pair, Label] = _sharing_a_link(projects)
        self.requirements, stated = self._positions(rules)
        self.exclusions: list[Pair] = list(dict.fromkeys([*stated, *self.implied]))
        self.has_rules = bool(self.requirements or self.exclusions)
        self.forced: Bools = np.array([p.decision == "build" for p in projects], dtype=bool)
        self.free: Bools = np.array([p.decision == "free" for p in projects], dtype=bool)
        # `needs[p, q]` says that building p requires q, directly or through a chain; p needs
        # itself. `bars[p, q]` says that p and q cannot both be built. Both are empty if there are
        # no rules.
        self.needs = self.bars = np.zeros((0, 0), dtype=bool)
        if not self.has_rules:
            return
        self.needs = np.eye(len(projects), dtype=bool)
        for project, other in self.requirements:
            self.needs[self.needs[:, project]] |= self.needs[other]
        self.bars = np.zeros_like(self.needs)
        for first, second in self.exclusions:
            self.bars[np.ix_(self.needs[:, first], self.needs[:, second])] = True
        self.bars |= self.bars.T
        self._refuse_contradictions()
        narrowed = self.narrowed(self.forced, self.free)
        assert narrowed is not None, "contradictions were refused"
        self.forced, self.free = narrowed

    def allows(self, u: Any) -> bool:
        """Whether u keeps to the rules. Decisions and the budget are not judged here."""
        return not self.has_rules or self.broken(u) is None

    def broken(self, u: Any) -> str | None:
        """Describe one rule that u breaks, or return None if it breaks none."""
        for project, other in self.requirements:
            if u[project] and not u[other]:
                return f"{self.names[project]} requires {self.names[other]}"
        return next((self._exclusion(a, b) for a, b in self.exclusions if u[a] and u[b]), None)

    def flipped(self, u: Any, project: int) -> Bools:
        """Return u with one project added or dropped, and whatever else the rules then force."""
        built = np.array(u, dtype=bool)
        if not self.has_rules:
            built[project] ^= True
        elif built[project]:
            built &= ~self.needs[:, project]
        else:
            built = built & ~self.bars[project] | self.needs[project]
        return built

    def narrowed(
        self, built: Bools, free: Bools, money: float = math.inf
    ) -> tuple[Bools, Bools] | None:
        """Apply `narrow` to copies of `built` and `free`. Return None if no u is possible."""
        built, free = built.copy(), free.copy()
        is_possible = narrow(self.needs, self.bars, self.costs, money, built, free)
        return (built, free) if is_possible else None

    def describe_implied(self) -> list[str]:
        return [self._exclusion(*pair) for pair in self.implied]

    def _exclusion(self, first: int, second: int) -> str:
        link = self.implied.get((first, second))
        reason = "" if link is None else f", since both change link {link}"
        return f"{self.names[first]} and {self.names[second]} exclude each other{reason}"

    def _positions(self, rules: Sequence[Rule]) -> tuple[list[Pair], list[Pair]]:
        """Return the requirements and the exclusions, each as a pair of positions in u."""
        position = {name: place for place, name in enumerate(self.names)}
        requirements, exclusions = [], []
        for rule in rules:
            if rule.kind not in RULES:
                raise InputError(f"The rule '{rule}' is of no known kind; use {listed(RULES)}.")
            for name in (rule.project, rule.other):
                if name not in position:
                    raise InputError(
                        f"The rule '{rule}' names {name!r}, which is not a project; the projects "
                        f"are {listed(self.names) or 'none'}."
                    )
            first, second = position[rule.project], position[rule.other]
            if first == second:
                raise InputError(f"The rule '{rule}' names one project twice; name two.")
            if rule.kind == "requires":
                requirements.append((first, second))
            else:
                exclusions.append((min(first, second), max(first, second)))
        return requirements, exclusions

    def _why_not(self, projects: list[Any]) -> str:
        """Spell out the chain of requirements that leads these projects into an exclusion."""
        needed = np.asarray(self.needs[projects].any(axis=0))
        chain = [f"{self.names[a]} requires {self.names[b]}" for a, b in self.requirements]
        chain = [text for text, (a, _) in zip(chain, self.requirements, strict=True) if needed[a]]
        clash = self.broken(needed)
        return "; ".join([*chain, *([clash] if clash else [])])

    def _refuse_contradictions(self) -> None:
        """Raise `InputError` if a project can never be built, or the decisions break a rule."""
        for project in np.flatnonzero(self.bars.diagonal()):
            raise InputError(
                f"The rules contradict each other, so {self.names[project]} could never be built: "
                f"{self._why_not([project])}. Remove one of these rules."
            )
        forced = np.flatnonzero(self.forced)
        for first, second in forced[np.argwhere(self.bars[np.ix_(forced, forced)])]:
            raise InputError(
                f"{self.names[first]} and {self.names[second]} are both forced in, but "
                f"{self._why_not([first, second])}. Leave one of them free, or change the rules."
            )
        lacking = self.needs[forced] & ~(self.forced | self.free)
        for row, other in np.argwhere(lacking):
            raise InputError(
                f"{self.names[forced[row]]} is forced in and {self.names[other]} is ruled out, but "
                f"{self._why_not([forced[row]])}. Leave one of them free, or change the rules."
            )


def narrow(
    needs: Bools, bars: Bools, costs: Floats, money: float, built: Bools, free: Bools
) -> bool:
    """Propagate the rules and the budget through a partial choice of projects, in place.

    `built` marks the projects that are chosen, and `free` those still undecided. Whatever a built
    project requires becomes built. A project stops being free if it conflicts with a built one,
    costs more than is left of `money`, or requires one that is ruled out. Returns False if no
    design remains. It is written in plain loops because branch and bound also compiles it.
    """
    ruled = len(needs)  # the number of projects, or 0 if there are no rules
    for project in range(ruled):
        if not built[project]:
            continue
        for other in range(ruled):
            if needs[project, other]:
                if not (built[other] or free[other]):
                    return False
                built[other], free[other] = True, False
            if bars[project, other]:
                if built[other]:
                    return False
                free[other] = False
    spent = 0.0
    for project in range(len(built)):
        spent += costs[project] if built[project] else 0.0
    for project in range(len(free)):
        free[project] = free[project] and costs[project] <= money - spent
    for project in range(ruled):
        if free[project]:
            for other in range(ruled):
                if needs[project, other] and not (built[other] or free[other]):
                    free[project] = False
    return spent <= money


def _sharing_a_link(projects: Sequence[Project]) -> dict[Pair, Label]:
    changers: dict[Label, list[int]] = defaultdict(list)
    for place, project in enumerate(projects):
        for change in project.changes:
            changers[change.link].append(place)
    pairs: dict[Pair, Label] = {}
    for link, places in changers.items():
        for pair in itertools.combinations(places, 2):
            pairs.setdefault(pair, link)
    return pairs
