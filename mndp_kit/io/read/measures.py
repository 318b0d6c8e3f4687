"""Units of length and speed, as files and users spell them."""

import re

from mndp_kit.solver.model.units import Units

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
METRES_PER_HOUR = {"km/h": 1000.0, "mph": 1609.344, "m/s": 3600.0}
SPEED_BESIDE = {"m": "km/h", "km": "km/h", "ft": "mph", "mi": "mph"}

_SPELLINGS = {
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres kms",
    "ft": "foot feet",
    "mi": "mile miles",
    "km/h": "kph kmh kmph km/hr kmhr km_h",
    "mph": "mi/h mi/hr mile/h miles/h miles/hour",
    "m/s": "mps",
}
_SPEED = re.compile(r"\s*(\d{1,4}(?:\.\d+)?) ?([a-zA-Z/]+)\s*")
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}


def unit_named(text: object, among: dict[str, float]) -> str | None:
    unit = UNITS.get(str(text).strip().casefold())
    return unit if unit in among else None


def time_in_header(header: str) -> str | None:
    """The unit of `free_flow_time (s)`, if it is one of time."""
    titled = re.search(r"[(\[](\w+)[)\]]$", header)
    return titled[1] if titled and Units(time=titled[1]).minutes else None


def speed_with_unit(cell: object) -> float | None:
    """Metres per hour, if the cell is text such as "35 mph"."""
    if type(cell) is not str or not (match := _SPEED.fullmatch(cell)):
        return None
    unit = unit_named(match[2], METRES_PER_HOUR)
    return float(match[1]) * METRES_PER_HOUR[unit] if unit else None


def unit_in_header(header: str, among: dict[str, float]) -> str | None:
    """The unit of `length (m)` or `speed_mph`."""
    last = re.search(r"[(\[]([^()\[\]]*)[)\]]$|[ _](km_h|[a-zA-Z/]+)$", header)
    return unit_named(last[1] or last[2], among) if last else None
