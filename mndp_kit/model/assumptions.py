"""The assumptions behind made zones and estimated trips. docs/town.md explains each."""

from typing import NamedTuple


class Meaning(NamedTuple):
    default: float | None  # None where it is derived from the town
    unit: str
    text: str


ASSUMPTIONS = {
    "population": Meaning(None, "people", "Residents of the mapped area"),
    "zones": Meaning(None, "zones", "Zones made from where homes and jobs are"),
    "trip_rate": Meaning(0.15, "trips a person", "Car trips within the area in the peak hour"),
    "mean_time": Meaning(None, "time", "Mean time of those trips on empty roads"),
    "gateway_load": Meaning(0.35, "of capacity", "Traffic on the main roads that leave the map"),
    "through_share": Meaning(0.3, "of that traffic", "Traffic that only passes through"),
    "scale": Meaning(1.0, "times", "Factor on all trips"),
    "seed": Meaning(0, "", "Seed for placing the zones"),
}
