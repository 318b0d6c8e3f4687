"""A problem while it is still tables."""

from dataclasses import dataclass, field
from typing import Any

from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.table import Table


@dataclass
class Draft:
    reading: Reading
    links: Table
    trips: Table
    others: dict[str, Table]  # by role
    settings: dict[str, Any] = field(default_factory=dict)

    # What a format or dialect takes for granted. Options, and units in headers, outrank it.
    length_unit: str | None = None
    speed_unit: str | None = None
    capacity_per_lane: bool = False
    times_from_speeds: bool = False  # wherever a time is empty, and not only if all are
    trips_by_zone: bool = False
    first_through_node: int | None = None
    is_from_osm: bool = False
    empty_trips_are_none: bool = False

    one_way_by_default: bool = False  # Neither the rows nor an option said which way they run.

    @property
    def tables(self) -> list[Table]:
        return [self.links, self.trips, *self.others.values()]
