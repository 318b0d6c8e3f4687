"""What the tags of a way say about driving on it.

A tag may hold several values, separated by semicolons, as it does where ways have been joined.
"""

import re
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache

from mndp_kit.io.read.measures import speed_with_unit

Tags = Mapping[str, str]

FORWARDS, BOTH, BACKWARDS = 1, 0, -1
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first

DELETED = "@deleted"  # the key that we give a way which is deleted, or has a newer version

_NUMBER = re.compile(r"\d{1,4}(\.\d+)?")
_CLOSED = {"no", "agricultural", "forestry", "emergency", "military", "bus", "psv", "taxi"}
_PRIVATE = {"private", "delivery", "customers", "permit", "residents"}
_OPEN = {"yes", "permissive", "designated", "public", "discouraged"}
_SAYS_WHO = {*_OPEN, *_CLOSED, *_PRIVATE, "destination", "official"}  # unlike "unknown"
_OPEN_BARRIERS = {
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "sally_port", "entrance"),
    *("toll_booth", "border_control", "cattle_grid", "height_restrictor", "arch", "kerb", "no"),
}
_ONEWAY = {
    **dict.fromkeys(["yes", "y", "true", "1", "1.0", "reversible", "ft", "f"], FORWARDS),
    **dict.fromkeys(["no", "n", "false", "0", "0.0", "alternating", "both", "b"], BOTH),
    **dict.fromkeys(["-1", "-1.0", "reverse", "tf", "t"], BACKWARDS),  # F, B, T are Geofabrik's.
}
# In km/h. A country's own limit outranks the usual one for that word.
_WORDED_SPEEDS = {
    **{"none": 130.0, "walk": 7.0, "living_street": 10.0, "bicycle_road": 30.0},
    **{"urban": 50.0, "rural": 90.0, "motorway": 120.0},
    **{"nsl_restricted": 48.3, "nsl_single": 96.6, "nsl_dual": 112.7},  # 30, 60 and 70 mph
    **dict.fromkeys(["ru:urban", "by:urban", "kz:urban"], 60.0),
    **dict.fromkeys(["de:rural", "at:rural"], 100.0),
    **dict.fromkeys([f"{land}:rural" for land in ("fr", "ch", "nl", "dk", "no", "fi")], 80.0),
    **dict.fromkeys([f"{land}:motorway" for land in ("de", "at", "fr", "it", "cz", "ro")], 130.0),
    **dict.fromkeys(["ru:motorway", "gb:motorway", "uk:motorway"], 110.0),
}
# Only currencies of about a euro's worth are listed, since the placeholder costs are of that order.
_EURO = "ad at be bg cy de ee es fi fr gr hr ie it lt lu lv mc me mt nl pt si sk sm va xk"
_CURRENCIES = dict.fromkeys(_EURO.split(), "euros") | {
    **{"gb": "pounds", "uk": "pounds", "ch": "Swiss francs", "li": "Swiss francs"},
    **{"us": "US dollars", "ca": "Canadian dollars", "au": "Australian dollars"},
    "nz": "New Zealand dollars",
}
_COUNTRY_KEYS = ("addr:country", "is_in:country_code", "maxspeed:type", "source:maxspeed")
_NO_NAMES = ("", "fixme", "noname", "no name", "unknown", "unnamed", "?")  # mappers' placeholders
_SPEED_ZONE = re.compile(r"[a-z]{2}:(?:zone:?)?(\d{1,3})")


def values(text: str) -> list[str]:
    return [value for part in re.split(r"[;|]|,\s", text) if (value := part.strip().casefold())]


def currency(objects: Iterable[Tags]) -> str:
    """The currency of the country that most addresses and speed limits name; "" if unknown."""
    said = (tags[key] for tags in objects for key in _COUNTRY_KEYS if key in tags)
    codes = Counter(text.partition(":")[0].casefold() for text in said)
    country = max((code for code in codes if len(code) == 2), key=codes.__getitem__, default="")
    return _CURRENCIES.get(country, "")


def access(tags: Tags) -> str:
    """Whether the way is "public", "private" or "closed" to cars. The most specific tag decides."""
    said = next((values(tags[key]) for key in ACCESS_KEYS if tags.get(key)), [])
    is_area = "yes" in values(tags.get("area", ""))  # The outline of a square is no line to drive.
    if is_area or (said and {*said} <= _CLOSED) or "no" in said:
        return "closed"
    return "private" if _PRIVATE.intersection(said) and "destination" not in said else "public"


def _allowed(tags: Tags, side: str = "") -> set[str]:
    """Who may drive on one side, by the most specific tag that says so; empty if none does."""
    keys = (key for general in ACCESS_KEYS for key in (f"{general}:{side}", general) if key in tags)
    return next(filter(None, (_SAYS_WHO.intersection(values(tags[key])) for key in keys)), set())


def is_open(tags: Tags, side: str) -> bool:
    """Whether cars can drive on one `side`, "forward" or "backward", of a road.

    `access` and `direction` decide which links get a number, so they must stay as they are for
    ids to last. Any further reason to close a road belongs here, where it leaves a gap in the ids.
    """
    is_built = tags.get("construction", "no") in ("no", "minor", "widening")
    is_impassable = tags.get("impassable") == "yes" or tags.get("smoothness") == "impassable"
    # A reversible road runs one way or the other by the hour, and the map does not say when.
    if DELETED in tags or not is_built or is_impassable or tags.get("oneway") == "reversible":
        return False
    for_cars = (tags[f"oneway:{key}"] for key in ACCESS_KEYS if f"oneway:{key}" in tags)
    sense = _ONEWAY.get(next(for_cars, ""), direction(tags))
    if sense == (BACKWARDS if side == "forward" else FORWARDS):
        return False
    allowed = _allowed(tags, side)
    is_needed = access(tags) == "private"  # Such a way is only here if trips end on it.
    return not allowed or bool(allowed & {*_OPEN, "destination"}) or is_needed


def is_for_access_only(tags: Tags, side: str) -> bool:
    allowed = _allowed(tags, side)
    return "destination" in allowed and not allowed & _OPEN


def stops_cars(tags: Tags) -> bool:
    """Whether a barrier does. A gate is open unless its tags say otherwise."""
    if allowed := _allowed(tags):
        return not allowed & {*_OPEN, "destination"}
    return tags["barrier"] not in _OPEN_BARRIERS or tags.get("locked") == "yes"


def restriction(tags: Tags) -> str:
    """What a relation demands of cars, such as "no_left_turn"; "" if it is for other vehicles."""
    vehicle = tags.get("type", "").partition(":")[2]
    if vehicle not in ("", *ACCESS_KEYS) or {*values(tags.get("except", ""))} & {*ACCESS_KEYS}:
        return ""
    keys = [*(f"restriction:{key}" for key in ACCESS_KEYS), "restriction"]
    rule = next((tags[key] for key in keys if key in tags), "")
    has_hours = any(f"{key}:conditional" in tags for key in keys) and not rule
    if has_hours or tags.keys() & {"hour_on", "day_on", "time"} or rule.endswith("_on_red"):
        return "conditional"
    return rule or ("" if any(key.startswith("restriction:") for key in tags) else "unknown")


def is_one_way_by_nature(tags: Tags) -> bool:
    return tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")


def direction(tags: Tags) -> int:
    """Which way cars drive, against the order of the way's nodes."""
    said = {_ONEWAY.get(value) for value in values(tags.get("oneway", ""))} - {None}
    if not said:
        return FORWARDS if is_one_way_by_nature(tags) else BOTH
    return (said.pop() or BOTH) if len(said) == 1 else BOTH


def lanes(tags: Tags, side: str, is_two_way: bool) -> float | None:
    """The lanes for cars on one `side`, "forward" or "backward". The narrowest part decides."""
    other_side = "backward" if side == "forward" else "forward"
    total, own, other = (_least(tags, f"lanes{end}") for end in ("", f":{side}", f":{other_side}"))
    if not (total or own):
        return None
    buses, other_buses = (_bus_lanes(tags, f":{each}") for each in (side, other_side))
    all_buses = max(_bus_lanes(tags, ""), _busways(tags, is_two_way), buses + other_buses)
    if not is_two_way:
        return max(total - all_buses if total else own - buses, 1.0)
    shared = total - _least(tags, "lanes:both_ways")
    if not (own or other):
        return max((shared - all_buses) / 2, 1.0)
    own, other = own or shared - other, other or shared - own
    if not buses + other_buses:  # Bus lanes of no stated side are taken to be on the wider one.
        buses = all_buses / 2 if own == other else all_buses if own > other else 0.0
    return max(own - buses, 1.0)


def _least(tags: Tags, key: str) -> float:
    return min(map(float, filter(_NUMBER.fullmatch, values(tags.get(key, "")))), default=0.0)


def _bus_lanes(tags: Tags, end: str) -> float:
    """Mappers give either their number, or for each lane who may use it."""

    def listed(who: str, word: str) -> int:
        return tags.get(f"{who}:lanes{end}", "").split("|").count(word)

    # Such a list may hold cycle lanes, which are closed to cars but no part of `lanes`.
    barred = max(listed(who, "no") for who in ACCESS_KEYS) - listed("bicycle", "designated")
    stated = (max(_least(tags, f"lanes:{w}{end}"), listed(w, "designated")) for w in ("bus", "psv"))
    return max(barred, *stated)


def _busways(tags: Tags, is_two_way: bool) -> int:
    sides = {"busway": 1 + is_two_way, "busway:both": 2, "busway:left": 1, "busway:right": 1}
    return sum(count for key, count in sides.items() if tags.get(key, "").endswith("lane"))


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
    return _WORDED_SPEEDS.get(value) or _WORDED_SPEEDS.get(value.rpartition(":")[2])


def name(tags: Tags) -> str:
    """The street's name or, failing that, its road number."""
    names = (" ".join(tags.get(key, "").replace(";", " / ").split()) for key in ("name", "ref"))
    return next((name for name in names if name.casefold() not in _NO_NAMES), "")
