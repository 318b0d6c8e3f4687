"""The assumptions behind made zones and estimated trips. docs/town.md explains each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mndp_kit.solver.model.checks import number, one_of, whole_number
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.town import Assumption


class Meaning(NamedTuple):
    default: float | None  # None where it is derived from the town
    unit: str
    text: str


ASSUMPTIONS = {
    "population": Meaning(None, "people", "Residents of the mapped area"),
    "zones": Meaning(None, "zones", "Zones made from where homes and jobs are"),
    "trip_rate": Meaning(0.15, "trips a person", "Car trips within the area in the peak hour"),
    "return_share": Meaning(0.4, "of the trips", "Trips that run from jobs to homes"),
    "gateway_load": Meaning(0.3, "of capacity", "Traffic on a primary road that leaves the map"),
    "through_share": Meaning(0.3, "of that traffic", "Traffic that only passes through"),
    "total": Meaning(None, "trips", "All trips, those through the gateways included"),
    "zone_trips": Meaning(None, "trips", "Trips from the zones, as their table gives them"),
    "mean_time": Meaning(None, "time", "Mean time of a trip on empty roads"),
    "added_time": Meaning(0.0, "time", "Time of each trip off these roads, to meet mean_time"),
    "scale": Meaning(1.0, "times", "Factor on all trips, as for growth"),
    "seed": Meaning(0, "", "Seed for placing the zones"),
    "edition": Meaning(2, "", "Edition of the method; 1 repeats the estimates of older scenarios"),
}


DEFAULTS: dict[str, Any] = {name: each.default for name, each in ASSUMPTIONS.items()}
SETTABLE = tuple(name for name in ASSUMPTIONS if name not in ("added_time", "zone_trips"))


def checked_assumptions(values: Mapping[str, Any]) -> dict[str, float | None]:
    if not isinstance(values, Mapping):
        raise InputError(f"assumptions is {values!r:.60}; give a dict like {{'trip_rate': 0.2}}.")
    return {
        one_of("The assumption", name, SETTABLE): None if value is None else _checked(name, value)
        for name, value in values.items()
    }


def _checked(name: str, value: Any) -> float:
    if name == "edition":
        if value not in (1, 2):
            raise InputError(f"edition is {value!r}; give 2, or 1 for the first method.")
        return float(value)
    if name in ("zones", "seed"):
        whole = int(value) if isinstance(value, float) and value.is_integer() else value
        return float(whole_number(name, whole, least=2 if name == "zones" else 0))
    shares = {"return_share": 1, "through_share": 1, "gateway_load": 2}  # the most of each
    amount = number(name, value, strict=name not in shares)
    if amount > (most := shares.get(name, amount)):
        raise InputError(f"{name} is {value!r}; give a share of at most {most}, as 0.3 for 30%.")
    return amount


def noted(
    assumptions: tuple[Assumption, ...], **notes: tuple[float, str]
) -> tuple[Assumption, ...]:
    """Add or replace assumptions, each given as its value and source."""
    rows = {each.name: each for each in assumptions}
    rows |= {name: Assumption(name, float(note[0]), note[1]) for name, note in notes.items()}
    return tuple(rows[name] for name in ASSUMPTIONS if name in rows)
