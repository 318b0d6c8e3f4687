"""Free-flow times: as stated, or from lengths and speeds in the units that they are in.

Empty speeds are filled from `defaults`, and so are empty capacities and lanes.
"""

import math

import numpy as np

from mndp_kit.io.assemble.places import Survey
from mndp_kit.io.read import measures
from mndp_kit.io.read.measures import METRES, METRES_PER_HOUR, SPEED_BESIDE
from mndp_kit.io.read.options import ANY_ROAD
from mndp_kit.io.read.report import counted
from mndp_kit.io.read.tables.columns import ROAD_TYPES
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Bools, Floats
from mndp_kit.solver.model.units import Units

_Units = tuple[str | None, str | None]  # of length and of speed
LONG_MINUTES = 90  # No typical link of a city or region takes this long.


def free_flow_times(draft: Draft, survey: Survey) -> tuple[Floats, Floats]:
    """The times, and the lengths in km that any of them came from."""
    links, options = draft.links, draft.reading.options
    is_vdf = "vdf_fftt" in links and "free_flow_time" not in links
    column = "vdf_fftt" if is_vdf else "free_flow_time"
    km = np.full(len(links), np.nan)
    only_speeds = "free_speed" in links and links.empty(column).all()
    if not (draft.times_from_speeds or only_speeds or "free_speed" in options.defaults):
        remedy = "Add it, name yours with columns={'your name': 'free_flow_time'}, or let it follow"
        links.require(column, f"{remedy} from the lengths with defaults={{'free_speed': 30}}.")
        return links.numbers(column), km
    needed = links.empty(column)
    times = links.numbers(column, only=~needed)
    if needed.any():
        draft.times_from_speeds = True
        minutes, km = _minutes(draft, survey, needed)
        titled = measures.time_in_header(links.headers.get(column, ""))
        unit = draft.settings.setdefault("units.time", titled or "minutes")
        times[needed] = minutes[needed] / (Units(time=unit).minutes or 1.0)
    return times, np.where(needed, km, np.nan)


def _minutes(draft: Draft, survey: Survey, needed: Bools) -> tuple[Floats, Floats]:
    """Minutes as length over speed in the `needed` rows, and their lengths in km.

    A missing length is measured on the map. The km are NaN if the unit of length is unknown.
    """
    links = draft.links
    measured = links.empty("length") & needed & (survey.crs is not None)
    if survey.crs and (scale := survey.scale_of(links.peek("length"))):
        measured = needed
        links.used.add("length")
        links.warn(
            f"{links.headers['length']!r} holds lengths on the flat map, which in this projection "
            f"are {scale:.2f} times those on the ground, and was not used."
        )
    lengths = links.numbers("length", only=needed & ~measured)
    if (needed & ~measured).any():
        links.require("length", "Add it, or give crs= to have the lengths measured on the map.")
    own = np.array(
        links.each("free_speed", measures.speed_with_unit), dtype=float
    )  # such as "35 mph"
    bare = needed & ~(own > 0)
    # Where no cell needs a unit, any will do.
    length_unit = _stated(draft, "length", "length_unit", METRES) if (lengths >= 0).any() else "m"
    speed_unit = (
        _stated(draft, "free_speed", "speed_unit", METRES_PER_HOUR) if bare.any() else "m/s"
    )
    kmh = METRES_PER_HOUR[speed_unit or "km/h"] / 1000
    speeds = filled(draft, "free_speed", bare, f", in {speed_unit}" if speed_unit else "", kmh)
    is_relative = False  # whether only the ratio of the two units is known
    if length_unit and speed_unit:
        length_size, speed_size = METRES[length_unit], METRES_PER_HOUR[speed_unit]
    else:
        mixed = bool(measured.any() or (needed & ~bare).any())
        fitting, units = survey.fitting_units(lengths) or [], (length_unit, speed_unit)
        length_size, speed_size = _unstated(draft, fitting, lengths, speeds, units, mixed)
        is_relative = speed_size == 1
    metres = np.zeros(len(links))
    if measured.any():
        metres[measured] = survey.metres(np.flatnonzero(measured))
        remedy = "give a length, since this link's nodes have no coordinates in the projection."
        links.fault("length", measured & ~np.isfinite(metres), remedy)
        links.warn(f"the length of {counted(measured.sum(), 'link')} was measured on the map.")
    distance = np.where(measured, 60 * metres, 60 * lengths * length_size)
    minutes: Floats = distance / np.where(bare, speeds * speed_size, np.where(own > 0, own, 1))
    _doubt_units(draft, survey, lengths, length_unit, speed_unit, minutes[needed])
    return minutes, distance / (np.nan if is_relative else 60_000)


def _stated(draft: Draft, column: str, option: str, among: dict[str, float]) -> str | None:
    header = draft.links.headers.get(column, "")
    given, titled = draft.reading.use(option), measures.unit_in_header(header, among)
    configured: str | None = getattr(draft, option)
    if not given and titled and configured not in (None, titled):
        draft.links.warn(
            f"{header!r} was read in {titled}, as its header says, and not in {configured}.",
            f"If that is wrong, give {option}={configured!r}.",
        )
    return given or titled or configured or ("km" if column == "length" and draft.is_ours else None)


def _unstated(
    draft: Draft, fitting: list[str], lengths: Floats, speeds: Floats, units: _Units, mixed: bool
) -> tuple[float, float]:
    """Read a unit that nothing states off the map, or take it from osm2gmns, or ask for it.

    Return the unit of length in metres, and that of speed in metres an hour. Both are 1 where only
    their ratio is known, and NaN where the user has to be asked. `fitting` has the units in which
    the lengths fit the map, and `mixed` says that some cells have a unit of their own.
    """
    links, (length_unit, speed_unit) = draft.links, units
    length, speed = _typical(lengths), _typical(speeds)
    give_both = "If that is wrong, give length_unit= and speed_unit=."
    if draft.is_from_osm and not (draft.length_unit or draft.speed_unit):
        in_metres = "m" in fitting or (not fitting and length > 15)
        if length_unit == "m" or (in_metres and not length_unit):
            unit = speed_unit or "km/h, as osm2gmns writes them"
            links.warn(f"lengths were read as metres and speeds as {unit}.", give_both)
            return 1.0, METRES_PER_HOUR[speed_unit or "km/h"]
    if speed_unit and len(fitting) == 1:
        remedy = "If that is wrong, give length_unit=."
        links.warn(f"lengths were read in {fitting[0]}, which fits the coordinates.", remedy)
        return METRES[fitting[0]], METRES_PER_HOUR[speed_unit]
    is_short_unit = bool({"m", "ft"} & {*fitting}) and 60 * length > 20 * speed
    if not (length_unit or speed_unit or mixed or is_short_unit):
        links.warn(
            "no config table gives long_length and speed, so free_speed was read as units of "
            "length per hour (miles and mph, or km and km/h).",
            give_both,
        )
        return 1.0, 1.0
    _ask_for_units(links, fitting, length_unit, speed_unit)
    return np.nan, np.nan


def _ask_for_units(links: Table, fitting: list[str], length: str | None, speed: str | None) -> None:
    likely = length or next(iter(fitting), "mi" if speed == "mph" else "km")
    hint = f" The lengths fit the coordinates in {' or '.join(fitting)}." if fitting else ""
    usual, asked = SPEED_BESIDE[likely], {}
    if not length:
        asked["lengths"] = f"length_unit={likely!r} (or {_others(METRES, likely)})"
    if not speed:
        asked["speeds"] = f"speed_unit={usual!r} (or {_others(METRES_PER_HOUR, usual)})"
        if (header := links.headers.get("free_speed")) in links.cut_headers:
            hint += f" A shapefile cuts names to ten letters, so {header!r} may have lost its unit."
    what, options = " and ".join(asked), " and ".join(asked.values())
    links.refuse(f"nothing says what unit the {what} are in.{hint} Give {options}.")


def _others(units: dict[str, float], but: str) -> str:
    return listed([repr(unit) for unit in units if unit != but])


def _typical(values: Floats) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else np.nan


def _doubt_units(
    draft: Draft,
    survey: Survey,
    lengths: Floats,
    length_unit: str | None,
    speed_unit: str | None,
    minutes: Floats,
) -> None:
    """Warn if the links' times are absurd or their lengths do not fit the map; suggest a unit."""
    typical = _typical(minutes)
    fitting = survey.fitting_units(lengths) if length_unit else None
    disagrees = fitting is not None and length_unit not in fitting
    disagrees &= bool(fitting) or survey.is_projection_known
    signs = ["the lengths disagree with the coordinates"] if disagrees else []
    if typical >= LONG_MINUTES:
        signs.insert(0, f"the typical link takes {typical / 60:,.3g} hours")
        likely = ["ft", "m"] if speed_unit == "mph" else ["m", "ft"]
    elif typical < 0.003:
        signs.insert(0, f"the typical link takes {typical * 60:.2g} seconds")
        likely = ["mi", "km"] if speed_unit == "mph" else ["km", "mi"]
    else:
        likely = sorted(METRES, key=lambda unit: SPEED_BESIDE[unit] != speed_unit)
    if not signs:
        return
    unit = min([*likely, *METRES], key=lambda unit: unit not in (fitting or ()))
    names = {"m": "metres", "km": "kilometres", "ft": "feet", "mi": "miles"}
    remedy = f"Lengths are probably in {names[unit]}; if so, give length_unit={unit!r}"
    remedy += "." if speed_unit else f" and speed_unit={SPEED_BESIDE[unit]!r}."
    if unit == length_unit or not (fitting or len(signs) > disagrees):
        remedy = "Check the lengths, length_unit=, speed_unit= and crs=."
    draft.links.doubt(f"{', and '.join(signs)}.", remedy)


_EXAMPLES = {"capacity": 900, "free_speed": 30, "lanes": 1}


def filled(draft: Draft, column: str, needed: Bools, terms: str = "", unit: float = 1.0) -> Floats:
    """A column's positive numbers in the `needed` rows.

    `terms` says what the default is in, and `unit` is its size in the road types' own unit.
    """
    links = draft.links
    empty = links.empty(column) & needed
    values = links.numbers(column, strict=True, only=needed & ~empty)
    if not empty.any():
        return values
    by_road = draft.reading.options.defaults.get(column, {})
    kinds = [links.words(name) for name in ROAD_TYPES if name in links]
    roads = [*zip(*kinds, strict=True)] if kinds else [()] * len(links)
    key_of = {road: _default_key(road, by_road) for road in {*roads}}
    lacking, types = [], draft.road_types
    highways = links.words("highway") if types else []
    for row in np.flatnonzero(empty).tolist():
        if types and (assumed := types.assumed(highways[row], column)):
            values[row] = assumed / unit
            types.filled[column] += 1
        elif (key := key_of[roads[row]]) is None:
            lacking.append(row)
        else:
            values[row] = draft.reading.use("defaults", (column, key))[column][key]
    if count := int(empty.sum()) - len(lacking) - (types.filled[column] if types else 0):
        links.warn(f"defaults filled in {column} for {counted(count, 'link')}{terms}.")
    if lacking:
        example = _EXAMPLES[column]
        remedy = f"give defaults={{'{column}': {example}}} or another value{terms}"
        unfilled = sorted({next(filter(None, roads[row]), "") for row in lacking} - {""})
        if unfilled:
            remedy += f", or one for each road type ({listed(unfilled, 20)}), as in "
            remedy += f"defaults={{'{column}': {{{unfilled[0]!r}: {example}}}}}"
        if column in links:
            links.fault(column, lacking, f"fill in these cells, or {remedy}.", most=10)
        else:
            links.require(column, f"Name yours with columns={{'yours': '{column}'}}, or {remedy}.")
        values[lacking] = math.nan
    return values


def _default_key(road: tuple[str, ...], by_road: dict[str, float]) -> str | None:
    """A slip road, such as primary_link, is like its main road unless it has its own default."""
    kinds = [kind for text in road for kind in text.split(";")]
    candidates = [*kinds, *(kind.removesuffix("_link") for kind in kinds), ANY_ROAD]
    return next((kind for kind in candidates if kind in by_road), None)
