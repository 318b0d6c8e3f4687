"""Roads and trips as read-only arrays."""

import hashlib
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mndp_kit.model.checks import Label

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bends = tuple[tuple[float, float], ...]  # the points of a curved link, between its end nodes


class ReadOnlyArrays:
    """Base of dataclasses whose arrays must not change, also after a trip to a worker."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        this: Any = self
        return type(self), tuple(getattr(self, each.name) for each in fields(this))


class _Digested(ReadOnlyArrays):
    @cached_property
    def digest(self) -> bytes:
        """The same for equal contents."""
        this: Any = self
        digest = hashlib.sha256()
        for each in fields(this):
            value = getattr(self, each.name)
            if isinstance(value, np.ndarray):
                # NaN has many bit patterns, and zero has two.
                digest.update((np.nan_to_num(value.astype(float), nan=-1e300) + 0.0).tobytes())
            else:
                digest.update(repr(value).encode())
        return digest.digest()


@dataclass(frozen=True, eq=False)
class Network(_Digested):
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
    closed: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))  # whatever is built
    bends: tuple[Bends, ...] = ()

    def __post_init__(self) -> None:
        if not len(self.closed):
            object.__setattr__(self, "closed", np.zeros(len(self.links), dtype=bool))
        if not self.bends:
            object.__setattr__(self, "bends", ((),) * len(self.links))
        super().__post_init__()

    @cached_property
    def link_position(self) -> dict[Label, int]:
        return {link: position for position, link in enumerate(self.links)}

    @cached_property
    def expandable(self) -> Ints:
        positions = np.flatnonzero(~np.isnan(self.expansion_cost))
        positions.flags.writeable = False
        return positions

    def labels(self, nodes: Ints) -> list[Label]:
        return [self.nodes[position] for position in nodes.tolist()]

    def link_name(self, link: int) -> str:
        return f"{self.nodes[self.tail[link]]} → {self.nodes[self.head[link]]}"


@dataclass(frozen=True, eq=False)
class Demand(_Digested):
    """Positive trips between node positions, sorted by origin, then destination."""

    origin: Ints
    destination: Ints
    trips: Floats


def describe_pairs(network: Network, demand: Demand, pairs: Ints) -> str:
    """Name pairs and their trips for a message, the largest first."""
    largest = pairs[np.argsort(-demand.trips[pairs], kind="stable")[:10]]
    names = ", ".join(
        f"{network.nodes[demand.origin[pair]]} → {network.nodes[demand.destination[pair]]} "
        f"({demand.trips[pair]:g} trips)"
        for pair in largest
    )
    if len(pairs) > len(largest):
        names += f", and {len(pairs) - len(largest):,} more pairs"
    return names if len(pairs) == 1 else f"{names}; {demand.trips[pairs].sum():,.8g} trips in all"
