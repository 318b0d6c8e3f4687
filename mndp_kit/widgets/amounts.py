"""Numbers as people type and read them: round steps, plain money and hours."""

import math
import re
from typing import Any

from mndp_kit.analysis.multiples import multiple
from mndp_kit.problem import Problem
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.units import Units

Record = dict[Any, Any]  # a row of a table, by column

_SIGNS = {
    **dict.fromkeys(["$", "dollar", "dollars", "usd"], "$"),
    **dict.fromkeys(["€", "euro", "euros", "eur"], "€"),
    **dict.fromkeys(["£", "pound", "pounds", "gbp"], "£"),
}
# The ways to write a number, each with its separator of thousands and its decimal mark.
_NOTATIONS = (
    (r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", "", "."),
    (r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", ",", "."),
    (r"[1-9]\d{0,2}( \d{3})+(\.\d*)?", " ", "."),
    (r"[1-9]\d{0,2}( \d{3})+,\d{1,2}", " ", ","),
    (r"[1-9]\d{0,2}(\.\d{3})+,\d+|[1-9]\d{0,2}(\.\d{3}){2,}", ".", ","),
    (r"\d+,(\d{1,2}|\d{4,})|0,\d+", "", ","),
)
_SIZES = {"thousand": 1e3, "million": 1e6, "billion": 1e9, "trillion": 1e12}


def typed_number(name: str, text: str, unit: str = "") -> float:
    """Read 8,000 and 8 000 as eight thousand, and 900,5 as 900.5. Refuse what is unclear.

    "10 million" and "$650,000" mean what they say, also where the `unit` is thousand dollars.
    """
    plain = re.sub(r"[\s'’]+", " ", text.strip().casefold().replace("−", "-"))
    factor, parts = 1.0, re.fullmatch(rf"([$€£]?) ?(.*?) ?({'|'.join(_SIZES)}|)", plain)
    if parts and (parts[1] or parts[3]):
        scale = _multiple(unit, "money") or _multiple(unit, "flow") or (1.0, "")
        plain, factor = parts[2], _SIZES.get(parts[3], 1.0) / scale[0]
    sign, digits = (-1, plain[1:]) if plain.startswith("-") else (1, plain.removeprefix("+"))
    if re.fullmatch(r"[1-9]\d{0,2}\.\d\d0", digits):
        whole, small = digits.replace(".", ""), f"{float(digits):g}"
        raise InputError(f"{name} is “{digits}”, which is unclear; write {whole} or {small}.")
    for pattern, thousands, point in _NOTATIONS:
        if re.fullmatch(pattern, digits, re.ASCII):
            value = factor * sign * float(digits.replace(thousands, "").replace(point, "."))
            if abs(value) < 1e18:
                return value if factor == 1 else tidy(value)
    said = f"“{text.strip():.40}”" if text.strip() else "empty"
    raise InputError(f"{name} is {said}; write a number, such as 8,000 or 900.5.")


def field_text(value: float) -> str:
    """A number for a field, which `typed_number` reads back."""
    return f"{value:,.12g}"


def _multiple(unit: str, kind: str) -> tuple[float, str] | None:
    try:
        return multiple(unit, kind)
    except InputError:
        return None


def in_words(value: float) -> str:
    """3.8 million, or 650,000."""
    for word, size in reversed(_SIZES.items()):
        if abs(tidy(value, 4)) >= size >= 1e6:
            return f"{figure(value / size, 4)} {word}"
    return figure(tidy(value, 4), 4)


def money_text(amount: float, units: Units) -> str:
    """Such as "$3.8 million" for 3,800 thousand dollars."""
    scale, currency = _multiple(units.money, "money") or (1.0, units.money)
    sign, size = "−" if amount < 0 else "", in_words(abs(amount) * scale)
    symbol = _SIGNS.get(currency.casefold())
    if symbol or currency == Units().money:  # "money units" would add nothing
        return f"{sign}{symbol or ''}{size}"
    return f"{sign}{size} {currency}"


def hours_text(travel_time: float, units: Units, digits: int = 12) -> str:
    """A total travel time in hours, where the units allow."""
    trips = _multiple(units.flow, "flow")
    if trips is None or units.minutes is None:
        return f"{figure(tidy(travel_time, digits), 4)} {units.travel_time}"
    hours = travel_time * trips[0] * units.minutes / 60
    text = in_words(tidy(hours, digits if abs(hours) >= 1000 else min(digits, 3)))
    return "1 hour" if text == "1" else f"{text} hours"


def saving_text(saving: float, units: Units, would: bool = False, digits: int = 12) -> str:
    """Such as "saves 3 hours"; or "would save 3 hours", of a project that is not built."""
    if not math.isfinite(saving):
        return "would strand some trips" if would else "some trips have no route without it"
    verb = "lose" if saving < 0 else "save"
    amount = hours_text(abs(saving), units, digits) if saving else "nothing"
    return f"would {verb} {amount}" if would else f"{verb}s {amount}"


def ranged_text(row: Record, column: str, problem: Problem) -> tuple[str, str]:
    """A figure of `uncertainty` and its range, to the digits that mean something; else empty."""

    def text(name: str) -> str:
        if not math.isfinite(value := row.get(name, math.nan)):
            return ""
        if column == "chance_to_pay":  # Twenty draws can show no certainty.
            tenths = round(10 * value)
            return {0: "under 1 in 10", 10: "over 9 in 10"}.get(tenths, f"{tenths} in 10")
        if column == "saving":
            return hours_text(value, problem.units, problem.meaningful_digits).replace("-", "−")
        is_given = column == "cost" and not any(each.placeholder for each in problem.candidates)
        return money_text(tidy(value, 4 if is_given else problem.meaningful_digits), problem.units)

    low, high = (text(end if column == "saving" else f"{column}_{end}") for end in ("low", "high"))
    return text(column), low and f"{low.removesuffix(' hours')} to {high}"


def trips_text(trips: float, units: Units) -> str:
    scale = _multiple(units.flow, "flow")
    return f"{in_words(trips * scale[0])} trips" if scale else f"{figure(trips, 4)} {units.flow}"


def plain_currency(units: Units) -> str:
    """The unit of tolls and of the value of time, which are never in thousands."""
    return (_multiple(units.money, "money") or (1.0, units.money))[1]


def revenue_text(revenue: float, units: Units) -> str:
    """Of flows times tolls."""
    scale = _multiple(units.flow, "flow")
    if scale is None:
        return f"{figure(revenue, 4)} {units.flow} × {plain_currency(units)}"
    return money_text(revenue * scale[0], Units(money=plain_currency(units)))


def distance_text(vehicle_km: float, units: Units) -> str:
    trips = _multiple(units.flow, "flow")
    if trips is None:
        return f"{figure(vehicle_km, 4)} {units.flow} × km"
    return f"{in_words(vehicle_km * trips[0])} vehicle-km"


def tidy(value: float, digits: int = 12) -> float:
    """Keep this many significant digits; by default, all but the dust of arithmetic."""
    return float(f"{value:.{digits}g}")


def round_step(least: float) -> float:
    """The first of 1, 2 and 5 times a power of ten that reaches `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return tidy(next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least))


def trip_unit(problem: Problem) -> tuple[float, str]:
    """The factor and the name for the time of one trip: minutes, where the units allow."""
    minutes = problem.units.minutes
    return (1.0, problem.units.time) if minutes is None else (minutes, "minutes")
