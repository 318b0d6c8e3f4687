"""What the tags of a way say about driving on it.

A tag may hold several values, separated by semicolons, as it does where ways have been joined.
"""

import re
import statistics
from collections.abc import Mapping
from functools import lru_cache

from mndp_kit.io.read.measures import speed_with_unit

Tags = Mapping[str, str]

FORWARDS, BOTH, BACKWARDS = 1, 0, -1
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first

_NUMBER = re.compile(r"\d{1,4}(\.\d+)?")
_CLOSED = {"no", "agricultural", "forestry", "emergency", "military", "bus", "psv", "taxi"}
_PRIVATE = {"private", "delivery", "customers", "permit", "residents"}
_ONEWAY = {
    **dict.fromkeys(["yes", "y", "true", "1", "1.0", "reversible", "ft", "f"], FORWARDS),
    **dict.fromkeys(["no", "n", "false", "0", "0.0", "alternating", "both", "b"], BOTH),
    **dict.fromkeys(["-1", "-1.0", "reverse", "tf", "t"], BACKWARDS),  # F, B, T are Geofabrik's.
}
_WORDED_SPEEDS = {"none": 130.0, "walk": 7.0, "living_street": 10.0, "urban": 50.0}  # km/h
_NO_NAMES = ("", "fixme", "noname", "no name", "unknown", "unnamed", "?")  # mappers' placeholders
_SPEED_ZONE = re.compile(r"[a-z]{2}:(?:zone:?)?(\d{1,3})")


def values(text: str) -> list[str]:
    return [value for part in re.split(r"[;|]|,\s", text) if (value := part.strip().casefold())]


def access(tags: Tags) -> str:
    """Whether the way is "public", "private" or "closed" to cars. The most specific tag decides."""
    said = next((values(tags[key]) for key in ACCESS_KEYS if tags.get(key)), [])
    if "yes" in values(tags.get("area", "")):  # the outline of a square, which is no line to drive
        return "closed"
    if (said and "yes" not in said and {*said} <= _CLOSED) or "no" in said:
        return "closed"
    return "private" if _PRIVATE.intersection(said) and "destination" not in said else "public"


def is_one_way_by_nature(tags: Tags) -> bool:
    return tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")


def direction(tags: Tags) -> int:
    """Which way cars drive, against the order of the way's nodes."""
    said = {_ONEWAY.get(value) for value in values(tags.get("oneway", ""))} - {None}
    if not said:
        return FORWARDS if is_one_way_by_nature(tags) else BOTH
    return (said.pop() or BOTH) if len(said) == 1 else BOTH


def lanes(tags: Tags, side: str, is_two_way: bool) -> float | None:
    """The lanes on one `side`, "forward" or "backward". The narrowest part decides."""

    def count(key: str) -> float:
        return min(_numbers(tags.get(key, "")), default=0.0)

    total = count("lanes")
    if not is_two_way:
        return total or count(f"lanes:{side}") or None
    if own := count(f"lanes:{side}"):
        return own
    if not total:
        return None
    shared, other = total - count("lanes:both_ways"), count(f"lanes:{_OTHER_SIDE[side]}")
    return max(shared - other if other else shared / 2, 1.0)


_OTHER_SIDE = {"forward": "backward", "backward": "forward"}


def speed(tags: Tags, side: str) -> float | None:
    """The limit on one side, in km/h. Of several it is the mean, as osmnx takes it."""
    limits = speeds(tags.get(f"maxspeed:{side}", "")) or speeds(tags.get("maxspeed", ""))
    return statistics.fmean(limits) if limits else None


@lru_cache(maxsize=1024)
def speeds(text: str) -> tuple[float, ...]:
    return tuple(limit for value in values(text) if (limit := _speed(value)))


def _speed(value: str) -> float | None:
    if _NUMBER.fullmatch(value):
        return float(value)
    if metres_per_hour := speed_with_unit(value):
        return metres_per_hour / 1000
    if zone := _SPEED_ZONE.fullmatch(value):
        return float(zone[1])
    return _WORDED_SPEEDS.get(value.rpartition(":")[2])


def _numbers(text: str) -> list[float]:
    return [float(value) for value in values(text) if _NUMBER.fullmatch(value)]


def name(tags: Tags) -> str:
    """The street's name or, failing that, its road number."""
    names = (" ".join(tags.get(key, "").replace(";", " / ").split()) for key in ("name", "ref"))
    return next((name for name in names if name.casefold() not in _NO_NAMES), "")
