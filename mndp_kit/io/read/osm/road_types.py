"""Which kinds of way are roads, and what is assumed where their tags are silent."""

from collections import Counter
from typing import NamedTuple

from mndp_kit.io.read.options import ANY_ROAD, DELAYS
from mndp_kit.io.read.osm.tags import Tags, access, lanes, values
from mndp_kit.io.read.report import Reading, counted
from mndp_kit.solver.model.errors import listed


class RoadType(NamedTuple):
    lanes: float  # in each direction
    free_speed: float  # km/h
    capacity: float  # vehicles an hour in each lane, allowing for the junctions of such a road


# docs/formats/openstreetmap.md shows this table, and a test holds the two together.
ROAD_TYPES = {
    "motorway": RoadType(2, 110, 2000),
    "motorway_link": RoadType(1, 60, 1500),
    "trunk": RoadType(1, 80, 1600),
    "trunk_link": RoadType(1, 50, 1300),
    "primary": RoadType(1, 60, 1100),
    "primary_link": RoadType(1, 40, 1000),
    "secondary": RoadType(1, 50, 900),
    "secondary_link": RoadType(1, 40, 800),
    "tertiary": RoadType(1, 40, 700),
    "tertiary_link": RoadType(1, 30, 700),
    "unclassified": RoadType(1, 40, 600),
    "road": RoadType(1, 30, 500),
    "residential": RoadType(1, 30, 500),
    "living_street": RoadType(1, 10, 300),
}
OTHER = RoadType(1, 20, 300)  # for a type that the user adds, such as service

# What the junction at its end adds to a link, for every type of road: seconds when it is empty, and
# how many times as long that takes at capacity.
JUNCTIONS = {
    "priority_delay": 2.5,  # behind cars that turn, and for people who cross
    "give_way_delay": 9.0,  # to brake, look, and speed up again
    "roundabout_delay": 6.0,
    "signal_delay": 18.0,  # Half of the cars meet a red light, and lose about 35 s.
    "queue_factor": 10.0,  # A junction lets through less than its road can bring, so queues grow.
}

# Why a way is left out. Cars can use the first two kinds, but they carry no through traffic.
_PRIVATE, _SERVICE = SIDE_REASONS = ("private", "service roads and tracks")
CLOSED, _NO_ROAD, _UNWANTED = "closed to cars", "paths and other ways", "left out by road_types"


_SIDE_ROADS = ("service", "track")
_WORDS = {"lanes": "lanes", "free_speed": "speed", "capacity": "capacity per lane"}


class RoadTypes:
    """The table under the user's `road_types` and `defaults`."""

    def __init__(self, reading: Reading) -> None:
        self._reading, options = reading, reading.options
        given = (*options.road_types.values(), *options.defaults.values())
        self._left_out = {road for road, n in options.road_types.get("lanes", {}).items() if not n}
        self._named = {road for by_road in given for road in by_road}
        self.filled = Counter[str]()  # links, by column, as its user counts them

    def why_left_out(self, tags: Tags) -> str | None:
        """None for a public road for cars."""
        roads = values(tags.get("highway", "")) or [""]
        reasons = {self._why(road, access(tags)) for road in roads}
        order = (_NO_ROAD, _UNWANTED, CLOSED, _SERVICE, _PRIVATE)
        return next((reason for reason in order if reason in reasons), None)

    def _why(self, road: str, use: str) -> str | None:
        if road in self._left_out:
            self._note_use(road)
            return _UNWANTED
        is_road = road in ROAD_TYPES or road in self._named
        if not is_road and not road.startswith(_SIDE_ROADS):
            return _NO_ROAD
        if use == "closed":
            return CLOSED
        return _SERVICE if not is_road else _PRIVATE if use == "private" else None

    def _note_use(self, road: str) -> None:
        for column in (*RoadType._fields, *DELAYS):
            self._reading.use("road_types", (column, road))

    def value(self, road: str, column: str) -> float:
        """A slip road, such as primary_link, takes what the user gave for its main road."""
        self._note_use(road)
        for key in (road, road.removesuffix("_link"), ANY_ROAD):
            for option in ("road_types", "defaults"):
                given = getattr(self._reading.options, option).get(column, {}).get(key)
                if given or (given == 0 and column in DELAYS):
                    self._reading.use(option, (column, key))
                    return float(given)
        return float((JUNCTIONS | ROAD_TYPES.get(road, OTHER)._asdict())[column])

    def lanes(self, tags: Tags, side: str, is_two_way: bool) -> float | None:
        """The lanes that the tags give. A trunk road is only divided for two or more each way."""
        options = self._reading.options
        given = {*options.road_types.get("lanes", ()), *options.defaults.get("lanes", ())}
        is_divided = tags.get("highway") == "trunk" and not is_two_way
        usual = 2.0 if is_divided and not given & {"trunk", ANY_ROAD} else None
        return lanes(tags, side, is_two_way) or usual

    def assumed(self, highway: str, column: str) -> float | None:
        """`value` for a row of a table; None if `defaults` fills it, or the type is strange."""
        options = self._reading.options
        for road in values(highway):
            keys = {road, road.removesuffix("_link"), ANY_ROAD}
            chosen = keys.intersection(options.road_types.get(column, ()))
            if keys.intersection(options.defaults.get(column, ())) and not chosen:
                return None
            if chosen or road in ROAD_TYPES or road in self._named or road in _SIDE_ROADS:
                return self.value(road, column)
        return None

    def describe(self, links: int) -> str:
        """What was filled in, as a sentence for a warning."""
        parts = [f"{_WORDS[c]} on {self.filled[c]:,}" for c in _WORDS if self.filled[c]]
        return (
            f"of {counted(links, 'link')}, the road type gave the {listed(parts)}. To change what "
            "is assumed, give road_types={'primary': {'capacity': 1200}} or the like."
        )


def describe_left_out(reasons: Counter[str], needed: int) -> str:
    """`needed` counts the side roads that were kept all the same, for trips that end on them."""
    counts = ", ".join(f"{reason}: {count:,}" for reason, count in reasons.most_common())
    but = f", but for {needed:,} that trips start or end on" if needed else ""
    return f"ways that are no public roads for cars were left out ({counts}){but}."
