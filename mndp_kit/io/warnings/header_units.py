"""Units of time, money and traffic in headers, as in `cost (thousand euros)`."""

import re

from mndp_kit.io.read.measures import METRES, time_in_header, unit_named
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.units import Units

_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,60})[)\]]$")
_CURRENCY = r"[$€£¥]|eur|usd|gbp|chf|dollar|pound"
_MULTIPLES = {
    "billion": r"billion|\bbn\b|\bmrd\b",
    "million": rf"million|\bm(?:io|ln|n)?\b|\bm ?(?:{_CURRENCY})",
    "thousand": rf"thousand|\b1?[,.']?000s?\b|x1,?000\b|\bk\b|\btsd\b|\bk ?(?:{_CURRENCY}|veh|pcu)",
    "hundred": r"hundred|\b100s\b",
    "hundredth": r"cents?\b|centimes?|centavos?|pence|rappen|[øö]re\b|¢|^(?:ct|c|p)$",
}
PERIODS = {
    "hour": r"hour|/ ?hr?\b|\b(?:v|pcu?)ph",
    "day": r"\bday\b|daily|/ ?d\b|\bvpd\b|aadt|24 ?h",
}


def adopt(draft: Draft) -> None:
    """Name the problem's money and flow after the headers, or doubt those that disagree."""
    _adopt_money(draft)
    _compare_traffic(draft)


def in_the_problems_time(draft: Draft, table: Table, column: str, values: Floats) -> Floats:
    """Convert a further column of times to the unit of the links' free-flow times."""
    header = table.headers.get(column, "")
    if not (titled := time_in_header(header)) or table.empty(column).all():
        return values
    unit = time_unit(draft)
    own, usual = Units(time=titled).minutes, Units(time=unit).minutes
    if own and usual and own != usual:
        table.warn(f"{header!r} was converted to {unit}, the unit of the links' free-flow times.")
        return values * own / usual
    if not usual:
        table.warn(
            f"{header!r} was taken as it stands, since the unit of the links' free-flow times is "
            "not known.",
            "If that is another, name it, as in units={'time': 'minutes'}.",
        )
    return values


def toll_unit(draft: Draft, table: Table) -> float:
    """What the tolls of `toll (cents)` are multiplied by to be in the problem's plain money."""
    titled, *per = re.split(r" ?/ ?| per ", _bracketed(table, "toll").removeprefix("in "))
    own, header = _named(_MULTIPLES, titled), table.headers["toll"]
    in_cents = _named(_MULTIPLES, draft.settings.get("units.money", "")) == "hundredth"
    if own not in (None, "hundredth") or (per and unit_named(per[0], METRES)):
        table.doubt(
            f"the column {header!r} was read as plain money for one vehicle on the whole link.",
            "If it is not, convert it.",
        )
    elif own and not in_cents:
        table.warn(f"{header!r} was divided by 100, since tolls are in whole units of money.")
        return 0.01
    elif in_cents and not own and re.search(_CURRENCY, titled, re.I):
        _overruled(table, "toll", "money", draft.settings["units.money"])
    return 1.0


def _bracketed(table: Table | None, column: str) -> str:
    found = _BRACKETS.search(table.headers.get(column, "")) if table is not None else None
    return " ".join(found[1].split()) if found else ""


def _named(patterns: dict[str, str], unit: str) -> str | None:
    return next((name for name, words in patterns.items() if re.search(words, unit, re.I)), None)


def time_unit(draft: Draft) -> str:
    """What the links' free-flow times are in: by the settings, or else by their header."""
    titled = time_in_header(draft.links.headers.get("free_flow_time", ""))
    return str(draft.settings.get("units.time") or titled or Units().time)


def compare_time(draft: Draft) -> None:
    header, unit = draft.links.headers.get("free_flow_time", ""), draft.settings.get("units.time")
    if not (titled := time_in_header(header)):
        return
    if unit is None:
        draft.links.warn(
            f"{header!r} has a unit.",
            f"For labels and appraisals to use it, give units={{'time': {titled!r}}}.",
        )
    elif Units(time=unit).minutes != Units(time=titled).minutes:
        _overruled(draft.links, "free_flow_time", "time", unit)


def _adopt_money(draft: Draft) -> None:
    costs = (draft.others.get("projects"), "cost"), (draft.links, "expansion_cost")
    for table, column in costs:
        titled = re.split(r" ?/| per ", _bracketed(table, column))[0].removeprefix("in ")
        is_money = _named(_MULTIPLES, titled) or re.search(_CURRENCY, titled, re.I)
        if table is not None and is_money and titled.isprintable():
            unit = draft.settings.setdefault("units.money", titled)
            if _named(_MULTIPLES, unit) != _named(_MULTIPLES, titled):
                _overruled(table, column, "money", unit)


def _overruled(table: Table, column: str, kind: str, unit: str) -> None:
    table.doubt(
        f"the column {table.headers[column]!r} was read in {unit}, the problem's unit of {kind}, "
        "and not converted.",
        f"Give all of it in one unit, and name that with units={{{kind!r}: ...}}.",
    )


def _compare_traffic(draft: Draft) -> None:
    """Trips and capacities only make sense in the same multiple, and over the same period."""
    capacity = _bracketed(draft.links, "capacity")
    stated = _named(_MULTIPLES, draft.settings.get("units.flow", ""))
    multiple, period = _named(_MULTIPLES, capacity) or stated, _named(PERIODS, capacity)
    for table, column in ((draft.trips, "trips"), (draft.others.get("changes"), "capacity")):
        if not table or column not in table:
            continue
        titled = _bracketed(table, column)
        own = _named(_MULTIPLES, titled) or stated
        if own != multiple or (period and _named(PERIODS, titled) not in (None, period)):
            table.doubt(
                f"{table.headers.get(column, column)!r} and the links' "
                f"{draft.links.headers.get('capacity', 'capacity')!r} seem to be in different "
                "units, and were not converted.",
                "Give both in the same; problem.with_demand(factor) scales the trips.",
                plain_remedy="Give both in the same; the slider Demand scales the trips.",
            )
    if multiple and not stated and _named(_MULTIPLES, _bracketed(draft.trips, "trips")) == multiple:
        draft.settings["units.flow"] = f"{multiple} {draft.settings.get('units.flow', 'trips')}"
