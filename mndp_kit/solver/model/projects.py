"""Projects, the changes they make to existing links, and rules between them."""

from collections.abc import Iterable
from typing import NamedTuple

from mndp_kit.solver.model.checks import Label

DECISIONS = ("free", "build", "skip")
RULES = ("requires", "excludes")


class Change(NamedTuple):
    """An upgrade or closure of one existing link. None leaves a value as it is."""

    link: Label
    capacity: float | None = None
    free_flow_time: float | None = None
    closes: bool = False
    toll: float | None = None  # plain money


class Project(NamedTuple):
    """One place in u. Its new links are those that name it in `Network.project`."""

    name: str
    cost: float
    decision: str = "free"
    changes: tuple[Change, ...] = ()
    placeholder: bool = False  # whether the cost comes from a placeholder rate


class Rule(NamedTuple):
    project: str
    kind: str  # one of RULES
    other: str

    def __str__(self) -> str:
        return " ".join(self)


def canonical_rule(rule: Rule) -> Rule:
    """The same for "A excludes B" and "B excludes A"."""
    if rule.kind == "excludes" and rule.other < rule.project:
        return Rule(rule.other, rule.kind, rule.project)
    return rule


def distinct_rules(rules: Iterable[Rule]) -> tuple[Rule, ...]:
    first: dict[Rule, Rule] = {}
    for rule in rules:
        first.setdefault(canonical_rule(rule), rule)
    return tuple(first.values())
