"""What a problem's numbers are measured in."""

from dataclasses import dataclass

from mndp_kit.solver.model.checks import plain_text

_MINUTES = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1 / 60),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 60.0),
}


@dataclass(frozen=True)
class Units:
    """Names for the problem's units. They label outputs and convert nothing."""

    time: str = "time units"
    flow: str = "trips"
    money: str = "money units"

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, plain_text(f"The unit of {name}", value))

    @property
    def travel_time(self) -> str:
        """The unit of total travel time."""
        return f"{self.flow} × {self.time}"

    @property
    def minutes(self) -> float | None:
        """The minutes in one unit of time; None unless it is seconds, minutes or hours."""
        return _MINUTES.get(self.time.casefold())
