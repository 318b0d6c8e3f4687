"""Roads and trips as read-only arrays."""

import hashlib
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.display import figure

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bends = tuple[tuple[float, float], ...]  # the points of a curved link, between its end nodes

CONNECTOR = "connector"  # the road type of a link that joins a zone to the roads

# The optional columns of a `Network`, and the value that fills each where it is not given.
_OPTIONAL: dict[str, Any] = {
    **{"closed": False, "bends": (), "length": np.nan, "background": 0.0, "toll": 0.0},
    **dict.fromkeys(["street", "road_type", "node_names"], ""),
}


class Turn(NamedTuple):
    """The time that it takes to go from a link `from_node` → `via` onto a link `via` → `to`."""

    from_node: Label
    via: Label
    to: Label
    time: float  # infinite for a ban


class ReadOnlyArrays:
    """Base of dataclasses whose arrays are read-only, also after pickling for another process."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        this: Any = self
        return type(self), tuple(getattr(self, each.name) for each in fields(this))


class Digested(ReadOnlyArrays):
    """Base of dataclasses that are compared and hashed by a SHA-256 digest of their fields."""

    @cached_property
    def digest(self) -> bytes:
        this: Any = self
        digest = hashlib.sha256()
        for each in fields(this):
            digest.update(_as_bytes(getattr(self, each.name)))
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, Digested):
        return value.digest
    if isinstance(value, np.ndarray):
        # Equal values must give equal bytes, but NaN has many bit patterns, and zero has two.
        numbers = np.nan_to_num(value.astype(float), nan=-1e300) + 0.0
        return repr(value.shape).encode() + bytes(numbers.tobytes())
    if isinstance(value, tuple) and value and isinstance(value[0], Digested | np.ndarray):
        return b"".join(map(_as_bytes, value))
    return repr(value).encode()


@dataclass(frozen=True, eq=False)
class Network(Digested):
    """All links, candidates included. `tail` and `head` are positions in `nodes`."""

    nodes: tuple[Label, ...]
    through: Bools  # False for a zone that traffic may not pass through
    coordinates: Floats  # (nodes, 2); NaN where unknown
    links: tuple[Label, ...]
    tail: Ints
    head: Ints
    free_flow_time: Floats
    delay_at_capacity: Floats
    capacity: Floats
    power: Floats
    expansion_cost: Floats  # NaN where the link cannot be widened
    max_expansion: Floats  # inf where unbounded
    project: Ints  # position among the projects; -1 for an existing link
    closed: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))  # in every design
    bends: tuple[Bends, ...] = ()
    street: tuple[str, ...] = ()  # "" where unknown
    length: Floats = field(default_factory=lambda: np.zeros(0))  # km; NaN where unknown
    road_type: tuple[str, ...] = ()  # "" where unknown
    node_names: tuple[str, ...] = ()  # "" where a node has no name of its own
    background: Floats = field(default_factory=lambda: np.zeros(0))  # flow that never reroutes
    toll: Floats = field(default_factory=lambda: np.zeros(0))  # money per vehicle
    turns: tuple[Turn, ...] = ()  # A turn that is not listed is free.

    def __post_init__(self) -> None:
        # Optional columns may be short, so that links and nodes can be appended without them.
        for name, unknown in _OPTIONAL.items():
            column = getattr(self, name)
            if missing := len(self.nodes if name == "node_names" else self.links) - len(column):
                rest = (unknown,) * missing
                whole = column + rest if isinstance(column, tuple) else np.append(column, rest)
                object.__setattr__(self, name, whole)
        super().__post_init__()

    @cached_property
    def link_position(self) -> dict[Label, int]:
        return {link: position for position, link in enumerate(self.links)}

    @cached_property
    def node_position(self) -> dict[Label, int]:
        return {node: position for position, node in enumerate(self.nodes)}

    @cached_property
    def connector(self) -> Bools:
        marks = np.array([kind == CONNECTOR for kind in self.road_type], dtype=bool)
        marks.flags.writeable = False
        return marks

    @cached_property
    def expandable(self) -> Ints:
        positions = np.flatnonzero(~np.isnan(self.expansion_cost))
        positions.flags.writeable = False
        return positions

    @cached_property
    def joined(self) -> frozenset[tuple[Label, Label]]:
        """The (from, to) pairs of nodes that some link joins, a candidate link too."""
        return frozenset(zip(self.labels(self.tail), self.labels(self.head), strict=True))

    def has_links_of(self, turn: Turn) -> bool:
        return (turn.from_node, turn.via) in self.joined and (turn.via, turn.to) in self.joined

    def labels(self, nodes: Ints) -> list[Label]:
        return [self.nodes[position] for position in nodes.tolist()]

    def link_name(self, link: int) -> str:
        """Return a link's name for people: "High Street (Mill Lane → Quay)", or else "3 → 4"."""
        street, ends = self.street[link], (int(self.tail[link]), int(self.head[link]))
        if not street:
            names = [self.node_name(node) for node in ends]
            if names[0] == names[1]:
                way = self._heading(*ends) or f"link {self.links[link]}"
                return f"Unnamed road off {names[0].removeprefix('near ')} ({way})"
            return " → ".join(names)
        start, end = (self.landmark(node, street) for node in ends)
        if start and end and start != end:
            return f"{street} ({start} → {end})"
        near = f" from {start}" if start else f" to {end}" if end else ""
        heading = self._heading(*ends)
        if heading or near:
            return f"{street} ({(heading + near).strip()})"
        return f"{street} ({self.nodes[ends[0]]} → {self.nodes[ends[1]]})"

    def node_name(self, node: int) -> str:
        """Return a node's own name, or else the streets at or near it, or else its id."""
        streets = " / ".join(self._streets_at.get(node, [])[:2])
        return self.node_names[node] or streets or self._near.get(node) or str(self.nodes[node])

    @cached_property
    def _near(self) -> dict[int, str]:
        """Map each junction whose id is a mere number to "near" and the closest named street."""
        placed = ~np.isnan(self.coordinates.sum(axis=1))
        named = [node for node in self._streets_at if placed[node]]
        if not named:
            return {}
        from scipy.spatial import KDTree  # slow to import, and only maps need it

        numbered = np.array([isinstance(node, int) for node in self.nodes])
        nodes = np.flatnonzero(placed & self.through & numbered).tolist()
        nearest = KDTree(self.coordinates[named]).query(self.coordinates[nodes])[1]
        return {
            node: f"near {self._streets_at[named[other]][0]}"
            for node, other in zip(nodes, nearest, strict=True)
        }

    def landmark(self, node: int, street: str) -> str:
        """Return the node's own name, or a street that crosses `street` there, or else ""."""
        others = (name for name in self._streets_at.get(node, []) if name != street)
        return self.node_names[node] or next(others, "")

    @cached_property
    def _streets_at(self) -> dict[int, list[str]]:
        """The existing streets at each node, the largest first."""
        streets: dict[int, list[str]] = {}
        for link in np.argsort(-self.capacity, kind="stable").tolist():
            if (street := self.street[link]) and self.project[link] < 0:
                for node in (int(self.tail[link]), int(self.head[link])):
                    if street not in streets.setdefault(node, []):
                        streets[node].append(street)
        return streets

    def _heading(self, tail: int, head: int) -> str:
        east, north = self.coordinates[head] - self.coordinates[tail]
        if not abs(east) + abs(north) > 0:
            return ""
        if abs(east) > abs(north):
            return "eastbound" if east > 0 else "westbound"
        return "northbound" if north > 0 else "southbound"


@dataclass(frozen=True, eq=False)
class Demand(Digested):
    """Positive trips between node positions, sorted by origin, then destination."""

    origin: Ints
    destination: Ints
    trips: Floats

    @classmethod
    def none(cls) -> "Demand":
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))


def describe_pairs(network: Network, demand: Demand, pairs: Ints) -> str:
    """Name pairs and their trips for a message, the largest first."""
    largest = pairs[np.argsort(-demand.trips[pairs], kind="stable")[:10]]

    def end(node: int) -> str:
        name, own = network.node_name(node), str(network.nodes[node])
        return own if name == own else f"{own} ({name})"

    names = ", ".join(
        f"{end(demand.origin[pair])} → {end(demand.destination[pair])} "
        f"({figure(demand.trips[pair], 4)} trips)"
        for pair in largest
    )
    if len(pairs) > len(largest):
        names += f", and {len(pairs) - len(largest):,} more pairs"
    return (
        names
        if len(pairs) == 1
        else f"{names}; {figure(demand.trips[pairs].sum(), 4)} trips in all"
    )
