"""A problem while it is still tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from mndp_kit.io.read.report import Reading, Report
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.network import Turn
from mndp_kit.solver.model.town import Shape

if TYPE_CHECKING:
    from mndp_kit.io.read.osm.road_types import RoadTypes


@dataclass
class Draft:
    reading: Reading
    links: Table
    trips: Table
    others: dict[str, Table]  # by role
    settings: dict[str, Any] = field(default_factory=dict)
    town: dict[str, Any] = field(default_factory=dict)  # the parts of a `Town`
    turns: tuple[Turn, ...] = ()  # those that a map bans
    layers: list[Shape] = field(default_factory=list)  # the user's, to add to its backdrop

    # What a format or dialect takes for granted. Options, and units in headers, outrank it.
    length_unit: str | None = None
    speed_unit: str | None = None
    capacity_per_lane: bool = False
    times_from_speeds: bool = False  # wherever a time is empty, and not only if all are
    trips_by_zone: bool = False
    first_through_node: int | None = None
    is_from_osm: bool = False
    road_types: "RoadTypes | None" = None  # for the cells that OpenStreetMap leaves empty
    is_cut_from_a_map: bool = False  # The links are ours, made from a map, and need no checking.
    empty_trips_are_none: bool = False

    one_way_by_default: bool = False  # Neither the rows nor an option said which way they run.

    @property
    def is_current(self) -> bool:
        """Whether the files state a format that has periods, so that they need not be asked for."""
        return bool(self.settings.get("format", 0) >= 3)

    @property
    def is_ours(self) -> bool:
        """Whether the links are laid out as `Problem.links` has them, with lengths in km."""
        if self.settings.get("format"):
            return self.is_current
        return "delay_at_capacity" in self.links and "max_expansion" in self.links

    @property
    def is_saved(self) -> bool:
        """Whether `save` wrote the tables, in any format."""
        return self.is_ours or "format" in self.settings

    @property
    def tables(self) -> list[Table]:
        return [self.links, self.trips, *self.others.values()]


def named_nodes(tables: Mapping[str, Table]) -> set[Any]:
    """The nodes that trips start or end at, and that changes refer to."""
    ends = {"trips": ("origin", "destination"), "changes": ("from", "to")}
    return {
        node
        for role in ends.keys() & tables.keys()
        for column in ends[role]
        for node in replace(tables[role], report=Report(), used=set()).coded_labels(column)[0]
    } - {None}
