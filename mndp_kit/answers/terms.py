"""The terms of an appraisal: what saved time is worth, in the problem's money."""

import math
import re
from dataclasses import dataclass
from typing import Any

from mndp_kit.model.checks import number
from mndp_kit.model.display import figure
from mndp_kit.model.errors import InputError
from mndp_kit.model.units import Units

TERMS = ("value_of_time", "periods_per_year", "years", "discount_rate")

_WORDS = {"hundred": 1e2, "thousand": 1e3, "million": 1e6, "billion": 1e9}
_LETTERS = {"k": 1e3, "M": 1e6}
_IN_WORDS = re.compile(rf"({'|'.join(_WORDS)})s? (?:of )?(.+)", re.IGNORECASE)
_IN_DIGITS = re.compile(r"(10{1,9}|1(?:,000)+)s? (?:of )?(.+)")
_AS_PREFIX = re.compile(r"([kM]) ?([$€£¥]|(?:EUR|USD|GBP|veh|pcu).*)")
_SOME_MULTIPLE = re.compile(
    rf"\d|(?:{'|'.join(_WORDS)}|trillion|lakh|crore|tausend|milli|mille)"
    r"|(?<![a-z])(?:k|m|mm|mn|mln|mio|mil|bn|mrd|tsd|[kmt](?:eur|euros?|usd|gbp|chf))(?![a-z])",
    re.IGNORECASE,
)


def multiple(unit: str, kind: str) -> tuple[float, str]:
    """Split "thousand euros" into 1000 and "euros". An unclear multiple is refused."""
    scale, base = 1.0, unit
    if match := _IN_WORDS.fullmatch(unit):
        scale, base = _WORDS[match[1].casefold()], match[2]
    elif match := _IN_DIGITS.fullmatch(unit):
        scale, base = float(match[1].replace(",", "")), match[2]
    elif match := _AS_PREFIX.fullmatch(unit):
        scale, base = _LETTERS[match[1]], match[2]
    # A period ("per 15 minutes") and a price year ("2024 euros") are no multiples.
    noun = re.sub(r"\b(?:19|20)\d\d\b", "", re.split(r"/| per ", base)[0])
    if _SOME_MULTIPLE.search(noun):
        example = "thousand vehicles" if kind == "flow" else "million euros"
        raise InputError(
            f"The unit of {kind} is {unit!r}, and an appraisal must know how many that is. Name it "
            f"like {example!r}: load the problem with units={{{kind!r}: ...}}, or --units."
        )
    return scale, base


def value_of_time_unit(units: Units) -> str:
    """Such as "euros per trip-hour": never thousands, and hours wherever time can be converted."""
    per = "trip-hour" if units.minutes else f"trip and unit of time ({units.time})"
    return f"{multiple(units.money, 'money')[1]} per {per}"


@dataclass(frozen=True)
class Terms:
    """Costs are paid at the start, and benefits come at the end of each of the years."""

    units: Units
    value_of_time: float
    periods_per_year: float
    years: float
    discount_rate: float

    def __post_init__(self) -> None:
        if missing := [name for name in TERMS if getattr(self, name) is None]:
            raise InputError(
                f"The appraisal lacks {', '.join(missing)}, and assumes nothing. Give the "
                f"value_of_time in {value_of_time_unit(self.units)}, the periods_per_year in which "
                "these trips are made, the years of benefits, and the discount_rate (0.04 for 4%)."
            )
        for name in TERMS:
            checked = number(name, getattr(self, name), strict=name != "discount_rate")
            object.__setattr__(self, name, checked)
        if not self.years.is_integer():
            raise InputError(f"years is {self.years:g}; give a whole number.")
        if self.discount_rate >= 1:
            raise InputError(
                f"discount_rate is {self.discount_rate:g}, which means {self.discount_rate:.0%}; "
                f"for {self.discount_rate:g}% give {self.discount_rate / 100:g}."
            )
        self.yearly_worth  # noqa: B018 (refuses unclear units before any equilibrium is solved)

    @classmethod
    def given(cls, units: Units, *values: Any) -> "Terms | None":
        """None if the user gave none of them."""
        return None if all(value is None for value in values) else cls(units, *values)

    @property
    def yearly_worth(self) -> float:
        """The problem's money a year, for saving one unit of total travel time in every period."""
        units = self.units
        hours = units.minutes / 60 if units.minutes else 1.0
        trips, money = multiple(units.flow, "flow")[0], multiple(units.money, "money")[0]
        return trips * hours * self.value_of_time / money * self.periods_per_year

    @property
    def annuity(self) -> float:
        """The present value of 1 at the end of each year."""
        if self.discount_rate == 0:
            return self.years
        return -math.expm1(-self.years * math.log1p(self.discount_rate)) / self.discount_rate

    def __str__(self) -> str:
        units = self.units
        return (
            f"At {figure(self.value_of_time)} {value_of_time_unit(units)} and "
            f"{figure(self.periods_per_year)} periods a year, each unit of saving "
            f"({units.travel_time}) is worth {figure(self.yearly_worth)} {units.money} a year. "
            f"Costs are paid at the start. Benefits come at the end of years 1 to {self.years:g} "
            f"and are discounted at {100 * self.discount_rate:g}% a year."
        )
