"""The terms of an appraisal: what saved time is worth, in the problem's money."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mndp_kit.analysis.multiples import multiple
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError, warn
from mndp_kit.solver.model.units import Units

TERMS = ("value_of_time", "periods_per_year", "years", "discount_rate")
OPTIONAL_TERMS = ("upkeep", "construction_years")
# Round figures for a town's estimated peak hour, which stands for four hours of 250 working days.
TOWN_TERMS = dict(zip(TERMS, (15.0, 1000.0, 30.0, 0.04), strict=True))


def value_of_time_unit(units: Units) -> str:
    """Such as "euros per trip-hour": never thousands, and hours wherever time can be converted."""
    per = "trip-hour" if units.minutes else f"trip and unit of time ({units.time})"
    return f"{multiple(units.money, 'money')[1]} per {per}"


@dataclass(frozen=True)
class Terms:
    """Costs are paid at the start of each year of construction, or at once if there is none.

    Benefits and upkeep come at the end of each of the `years` that follow.
    """

    units: Units
    value_of_time: float
    periods_per_year: float
    years: float
    discount_rate: float
    upkeep: float = 0.0  # a share of the cost, each year
    construction_years: float = 0.0

    def __post_init__(self) -> None:
        if missing := [name for name in TERMS if getattr(self, name) is None]:
            raise InputError(
                f"The appraisal lacks {', '.join(missing)}, and assumes nothing. Give the "
                f"value_of_time in {value_of_time_unit(self.units)}, the periods_per_year in which "
                "these trips are made, the years of benefits, and the discount_rate (0.04 for 4%)."
            )
        for name in (*TERMS, *OPTIONAL_TERMS):
            positive = name in ("value_of_time", "periods_per_year", "years")
            object.__setattr__(self, name, number(name, getattr(self, name), strict=positive))
        for name in ("years", "construction_years"):
            if not (count := getattr(self, name)).is_integer():
                raise InputError(f"{name} is {count:g}; give a whole number.")
        for name, of in (("discount_rate", ""), ("upkeep", " of the cost each year")):
            if (share := getattr(self, name)) >= 1:
                raise InputError(
                    f"{name} is {share:g}, which means {share:.0%}{of}; "
                    f"for {share:g}% give {share / 100:g}."
                )
        self.yearly_worth  # noqa: B018 (refuses unclear units before any equilibrium is solved)

    @classmethod
    def given(
        cls, units: Units, *values: Any, upkeep: Any = 0.0, construction_years: Any = 0
    ) -> "Terms | None":
        """The values of `TERMS`, checked; None if the user gave no term at all."""
        if all(value is None for value in values) and not upkeep and not construction_years:
            return None
        values += (upkeep or 0.0, construction_years or 0)
        terms = cls(units, *values)
        if not units.minutes:
            warn(
                f"The unit of time ({units.time}) cannot be turned into hours, so value_of_time "
                f"is taken in {value_of_time_unit(units)}. To give it per hour, load the problem "
                "with units={'time': 'minutes'} or the like."
            )
        return terms

    @property
    def yearly_worth(self) -> float:
        """The problem's money a year, for saving one unit of total travel time in every period."""
        units = self.units
        hours = units.minutes / 60 if units.minutes else 1.0
        trips, money = multiple(units.flow, "flow")[0], multiple(units.money, "money")[0]
        return trips * hours * self.value_of_time / money * self.periods_per_year

    @property
    def annuity(self) -> float:
        """The present value of 1 at the end of each year of use."""
        opening = math.exp(-self.construction_years * math.log1p(self.discount_rate))
        return opening * self._yearly(self.years)

    @property
    def cost_factor(self) -> float:
        """The present value of a cost of 1, with its upkeep."""
        years = self.construction_years
        building = (1 + self.discount_rate) * self._yearly(years) / years if years else 1.0
        return building + self.upkeep * self.annuity

    @property
    def cost_weight(self) -> float:
        """The saving of time that just repays a cost of 1."""
        return self.cost_factor / (self.yearly_worth * self.annuity)

    def _yearly(self, years: float) -> float:
        if self.discount_rate == 0:
            return years
        return -math.expm1(-years * math.log1p(self.discount_rate)) / self.discount_rate

    @property
    def stated(self) -> dict[str, float]:
        """The four terms, and the optional ones that are not 0."""
        names = [*TERMS, *(name for name in OPTIONAL_TERMS if getattr(self, name))]
        return {name: getattr(self, name) for name in names}

    def npv(self, saving: float, cost: float) -> float:
        """The net present value of one saving of time, at this cost."""
        return saving * self.yearly_worth * self.annuity - cost * self.cost_factor

    def worth(self, saving: pd.Series, cost: pd.Series) -> pd.DataFrame:
        """The columns that say what these savings of time are worth, at these costs."""
        table = pd.DataFrame({"yearly_benefit": saving * self.yearly_worth})
        table["present_benefit"] = table["yearly_benefit"] * self.annuity
        cost = cost * self.cost_factor
        if self.upkeep or self.construction_years:
            table["present_cost"] = cost
        table["npv"] = table["present_benefit"] - cost
        table["benefit_cost_ratio"] = table["present_benefit"] / cost.where(cost > 0)
        table.attrs["units"] = dict.fromkeys(table.columns[:-1], self.units.money)
        return table

    def __str__(self) -> str:
        units, built = self.units, self.construction_years
        paid = (
            f"in equal parts at the start of years 1 to {built:g}" if built > 1 else "at the start"
        )
        upkeep = f", and upkeep of {100 * self.upkeep:g}% of the cost," if self.upkeep else ""
        return (
            f"At {figure(self.value_of_time)} {value_of_time_unit(units)} and "
            f"{figure(self.periods_per_year)} periods a year, each unit of saving "
            f"({units.travel_time}) is worth {figure(self.yearly_worth)} {units.money} a year. "
            f"Costs are paid {paid}. Benefits{upkeep} come at the end of years {built + 1:g} to "
            f"{built + self.years:g} and are discounted at {100 * self.discount_rate:g}% a year."
        )
