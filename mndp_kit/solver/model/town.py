"""What is known of the place beyond its roads, and how its trips were estimated.

Coordinates are in the problem's own projection. Nodes and links are named by id, so that edits of
the network leave all this as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import Message
from mndp_kit.solver.model.network import Digested, Floats, Network

SHAPE_KINDS = ("water", "park", "railway", "place", "layer")  # "layer" is any other of the user's
GEOMETRIES = ("point", "line", "area")
DEVELOPMENT = "Development"  # how the id of a zone from `with_development` begins
ESTIMATE_NOTE = Message("The trips are estimates, not a survey.", kind="estimate")
PLACEHOLDER_NOTE = Message("Some costs come from placeholder rates.", kind="placeholder")


@dataclass(frozen=True, eq=False)
class Shape(Digested):
    """One thing to draw under the roads.

    Each of `parts` is an (n, 2) array: a point, a line, or a ring of an area. A ring inside another
    is a hole.
    """

    kind: str  # one of SHAPE_KINDS
    geometry: str  # one of GEOMETRIES
    parts: tuple[Floats, ...]
    name: str = ""

    def __post_init__(self) -> None:
        parts = tuple(np.array(part, dtype=float).reshape(-1, 2) for part in self.parts)
        for part in parts:
            part.flags.writeable = False
        object.__setattr__(self, "parts", parts)


class Exit(NamedTuple):
    """A main road that leaves the map at (x, y), and joins the network at `node`.

    A one-way carriageway has a capacity of 0 in the other direction.
    """

    node: Label
    x: float
    y: float
    capacity_in: float
    capacity_out: float
    road_type: str = ""
    name: str = ""


class Zone(NamedTuple):
    """A node where trips start and end. A gateway has capacities in place of people."""

    node: Label
    population: float = 0.0
    jobs: float = 0.0
    capacity_in: float = 0.0
    capacity_out: float = 0.0

    @property
    def is_gateway(self) -> bool:
        return self.capacity_in + self.capacity_out > 0


class ZoneId(NamedTuple):
    """The id by which the user's files name the zone at this node."""

    zone: Label
    node: Label


class Assumption(NamedTuple):
    name: str
    value: float
    source: str  # "given", "default" or "derived"


class Count(NamedTuple):
    """The flow counted on a link; with `reverse`, on the two together."""

    link: Label
    count: float  # type: ignore[assignment]
    reverse: Label | None = None


class RoadNumber(NamedTuple):
    """The number of the road that a link is part of, such as "A14", by which counts find it."""

    link: Label
    number: str


class LinkLayout(NamedTuple):
    """What went into a link's capacity and free-flow time, for a change of lanes or of speed."""

    link: Label
    lanes: float
    junction_seconds: float = 0.0


class LinkFlow(NamedTuple):
    """A flow on a link; with `reverse`, on the two together."""

    link: Label
    flow: float
    reverse: Label | None = None


class GatewaySetting(NamedTuple):
    """What the user set for one gateway, which a new estimate keeps."""

    gateway: Label
    name: str  # "traffic" or "through_share"
    value: float


class SetTrips(NamedTuple):
    """Trips that the user set by hand, which a new estimate keeps."""

    origin: Label
    destination: Label
    trips: float


def relative_rmse(flows: Floats, counts: Floats) -> float:
    """The root mean square error, as a share of the mean count."""
    return float(np.sqrt(np.mean((flows - counts) ** 2)) / (counts.mean() or 1.0))


@dataclass(frozen=True, eq=False)
class Town(Digested):
    """Every part may be empty."""

    backdrop: tuple[Shape, ...] = ()
    credit: str = ""  # to be shown with every map and export
    # Rows of x, y, homes and jobs. Only the ratios matter; square metres of floor will do.
    activity: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    exits: tuple[Exit, ...] = ()
    zones: tuple[Zone, ...] = ()
    zone_ids: tuple[ZoneId, ...] = ()
    estimated: bool = False  # whether the trips are
    assumptions: tuple[Assumption, ...] = ()
    counts: tuple[Count, ...] = ()
    set_trips: tuple[SetTrips, ...] = ()
    road_numbers: tuple[RoadNumber, ...] = ()
    layouts: tuple[LinkLayout, ...] = ()
    gateway_settings: tuple[GatewaySetting, ...] = ()
    # The part of the background flow that is the ends of estimated trips, on side streets.
    local_flows: tuple[LinkFlow, ...] = ()
    unseen_flows: tuple[LinkFlow, ...] = ()  # at each count, by a fit that left it out

    def __post_init__(self) -> None:
        object.__setattr__(self, "activity", np.array(self.activity, dtype=float).reshape(-1, 4))
        super().__post_init__()

    @property
    def assumed(self) -> dict[str, float]:
        """The value of each assumption."""
        return {each.name: each.value for each in self.assumptions}

    @property
    def gateways(self) -> list[Label]:
        return [zone.node for zone in self.zones if zone.is_gateway]

    @property
    def has_gravity_trips(self) -> bool:
        """Whether the trips follow from the assumptions, and can be estimated anew."""
        return "scale" in self.assumed

    def scaled(self, factor: float) -> "Town":
        """Note that all trips were multiplied, so that a new estimate does the same."""
        if factor == 1 or not self.has_gravity_trips:
            return self
        assumptions = tuple(
            Assumption(each.name, each.value * factor, "given") if each.name == "scale" else each
            for each in self.assumptions
        )
        set_trips = tuple(each._replace(trips=each.trips * factor) for each in self.set_trips)
        return replace(self, assumptions=assumptions, set_trips=set_trips)

    def local_flow_on(self, network: Network) -> Floats:
        flows, position = np.zeros(len(network.links)), network.link_position
        for link, flow, _ in self.local_flows:
            if link in position:
                flows[position[link]] = flow
        return np.minimum(flows, network.background)  # The user may have set a lower one since.

    def unseen_flows_at(self, counts: Sequence[Count]) -> tuple[list[bool], list[float]]:
        """Whether the fit saw each count's link, and its flow when it did not; NaN if unknown."""
        seen = {link for count in self.counts for link in (count.link, count.reverse)}
        flows = {frozenset([link, reverse]): flow for link, flow, reverse in self.unseen_flows}
        unseen = [flows.get(frozenset([count.link, count.reverse]), np.nan) for count in counts]
        return [count.link in seen for count in counts], unseen

    @property
    def estimate_note(self) -> Message:
        """That the trips are estimates, and how far out they are, if counts have shown that."""
        flows = np.array(self.unseen_flows_at(self.counts)[1])
        if not (known := ~np.isnan(flows)).any():
            return ESTIMATE_NOTE
        error = relative_rmse(flows[known], np.array([each.count for each in self.counts])[known])
        missed = f"Counts that their fit did not see are missed by {error:.0%} (RMSE)."
        return Message(f"{ESTIMATE_NOTE} {missed}", kind="estimate")

    def with_set_trips(self, origin: Label, destination: Label, trips: float) -> "Town":
        if not self.has_gravity_trips:
            return self
        others = (each for each in self.set_trips if each[:2] != (origin, destination))
        return replace(self, set_trips=(*others, SetTrips(origin, destination, trips)))
