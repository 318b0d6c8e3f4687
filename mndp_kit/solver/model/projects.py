"""Projects, the changes they make to existing links, and rules between them."""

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
