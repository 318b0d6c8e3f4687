"""Each link's travel time function, capacity, length and toll, and the price of widening it."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from mndp_kit.io.assemble.places import Survey
from mndp_kit.io.assemble.times import filled, free_flow_times
from mndp_kit.io.read.measures import METRES, unit_in_header
from mndp_kit.io.read.report import counted
from mndp_kit.io.read.tables.columns import ROAD_TYPES
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.warnings.header_units import in_the_problems_time, toll_unit
from mndp_kit.solver.model.checks import LARGEST
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.network import Bools, Floats

_ALPHA_BETA = (
    "what do the columns alpha and beta mean here? "
    "For BPR's t = t0 * (1 + alpha * (x/c) ** beta), as in GMNS, give "
    "columns={'alpha': 'b', 'beta': 'power'}. "
    "For t = alpha + beta * (x/c) ** 4, as in Liu and Chen, give "
    "columns={'alpha': 'free_flow_time', 'beta': 'delay_at_capacity'}, power=4."
)
_NAMES_OF_BPR = ("bpr", "standard bpr", "standard_bpr", "bpr1")
_OTHER_FUNCTIONS = re.compile("coni|spiess|ak[cç]el|inrets|davidson|logi[st]|lohse|bpr.?[23]|queue")
_NAME_IN_ID = re.compile(r"([^\W\d]\D* \D*[^\W\d])(?: \d+)?")  # two words or more
_BPR = {"b": ("vdf_alpha", 0.15), "power": ("vdf_beta", 4.0)}
# Vehicles an hour. The best motorway lane carries about 2,400; but a link of one lane is often
# a whole road that nobody counted the lanes of.
_MOST_PER_LANE, _MOST_ON_ONE_LANE = 3000, 5000
_PLACEHOLDER = 49_500  # From here on, a capacity means "no limit".
_PER_LANE = re.compile(r"(?i)lane|/ln|phpl")


def link_attributes(draft: Draft, survey: Survey) -> tuple[dict[str, Any], Floats]:
    """The network's columns, and the part of each time that stands for tolls and distance."""
    links = draft.links
    if "alpha" in links or "beta" in links:
        links.refuse(_ALPHA_BETA)
        links.report.raise_faults()
    time, km = free_flow_times(draft, survey)
    capacity, closed = capacities(draft)
    if draft.road_types and draft.road_types.filled:
        links.warn(draft.road_types.describe(len(links)))
    _refuse_other_functions(draft)
    delay, total = _delays(draft, time), _weighted(draft, time)
    for values, column in ((total, "free_flow_time"), (delay, "b"), (capacity, "capacity")):
        links.fault(column, values > LARGEST, "this row's numbers multiply to too large a one.")
    fixed = links.empty("expansion_cost")
    most = links.numbers("max_expansion", blank=math.inf)
    remedy = "this link has no expansion_cost; give one, or leave this cell empty."
    links.fault("max_expansion", fixed & np.isfinite(most) & (most > 0), remedy)
    return {
        "free_flow_time": total,
        "delay_at_capacity": delay,
        "capacity": capacity,
        "power": _bpr(draft, "power", "Add it, or give power=4 for all links."),
        "expansion_cost": links.numbers("expansion_cost", blank=math.nan),
        "max_expansion": np.where(fixed, math.inf, most),
        "closed": closed,
        "street": _streets(draft),
        "length": kilometres(draft, survey, km),
        "road_type": _road_types(links),
        "background": background(draft),
        "toll": np.nan_to_num(tolls(draft, links)),
    }, total - time


def _refuse_other_functions(draft: Draft) -> None:
    """The parameters of another delay function would pass for those of BPR's."""
    links = draft.links
    names = links.words("delay_function")
    others = np.array([bool(name) and name not in _NAMES_OF_BPR for name in names], dtype=bool)
    given = ~np.all([links.empty(c) for c in ("b", "power", "vdf_alpha", "vdf_beta")], axis=0)
    known = np.array([bool(_OTHER_FUNCTIONS.search(name)) for name in names], dtype=bool)
    remedy = (
        "only BPR's function, t0 * (1 + b * (x/c) ** power), is supported, and these links have "
        "the parameters of another. Fit b and power to it, and remove this column."
    )
    links.fault("delay_function", others & known & given, remedy)
    if (unsure := others & ~(known & given)).any():
        links.doubt(
            f"the column {links.headers['delay_function']!r} names delay functions "
            f"({listed(links.places('delay_function', unsure), 3)}), but all links got BPR's.",
            "Check that b and power describe them.",
        )


def _streets(draft: Draft) -> tuple[str, ...]:
    """A map with no names may have them in its ids, as in "Airport Road 2"."""
    links = draft.links
    if "name" not in links and "geometry" in links and not draft.is_ours:
        names = [_NAME_IN_ID.fullmatch(link) for link in links.texts("link")]
        if 2 * sum(map(bool, names)) > len(links) and "format" not in draft.settings:
            return tuple(name[1] if name else "" for name in names)
    return tuple(links.texts("name"))


def _road_types(links: Table) -> tuple[str, ...]:
    """From the first column that has them in words. Another program's codes mean nothing here."""
    for column in (column for column in ROAD_TYPES if column in links):
        if column == "road_type" or not (links.peek(column) >= 0).any():
            return tuple(links.texts(column))
    return ()


def _bpr(draft: Draft, name: str, remedy: str) -> Floats:
    """Road data seldom has BPR's parameters, so there the usual ones step in."""
    links, (alias, usual) = draft.links, _BPR[name]
    column, given = alias if alias in links else name, getattr(draft.reading.options, name)
    if given is None and draft.times_from_speeds:
        given = usual
        if (count := links.empty(column).sum()) and not draft.is_cut_from_a_map:
            links.warn(
                f"BPR's usual {name} of {usual:g} was used on {counted(count, 'link')} with no "
                f"{links.headers.get(column, 'value for it')}; give {name}= for another value."
            )
    if given is None:
        links.require(column, remedy)
    return links.numbers(column, blank=given)


def _delays(draft: Draft, time: Floats) -> Floats:
    links = draft.links
    if "delay_at_capacity" not in links:
        remedy = "Add it or 'delay_at_capacity', or give b=0.15 for all links."
        return time * _bpr(draft, "b", remedy)
    delay = links.numbers("delay_at_capacity", blank=math.nan)
    delay = in_the_problems_time(draft, links, "delay_at_capacity", delay)
    from_b = time * links.numbers("b", blank=math.nan)
    clash = np.abs(delay - from_b) > 1e-3 * from_b
    links.fault("b", clash, "b * free_flow_time differs from delay_at_capacity; keep only one.")
    neither = links.empty("delay_at_capacity") & links.empty("b")
    if (b := draft.reading.options.b) is None:
        links.fault("delay_at_capacity", neither, "give either this or b.")
    else:
        from_b[neither] = time[neither] * b
    return np.where(np.isnan(delay), from_b, delay)


def _weighted(draft: Draft, time: Floats) -> Floats:
    links = draft.links
    for column, option in (("toll", "toll_weight"), ("length", "distance_weight")):
        weight = getattr(draft.reading.options, option)
        if weight and links.require(column, f"Add it, or leave out {option}."):
            time = time + weight * links.numbers(column, blank=0.0 if column == "toll" else None)
            links.report.warn(f"Link times include {weight:g} × {column}, and so do all results.")
    return time


def capacities(draft: Draft) -> tuple[Floats, Bools]:
    """Each link's capacity over all its lanes, and whether it is closed.

    A capacity of 0 closes a link. Whether the others are per lane is settled by the option, or else
    by the dialect or the column's header.
    """
    links, options = draft.links, draft.reading.options
    closed = links.flags("closed", False)
    whole = ~links.empty("vdf_cap")
    zero = np.where(whole, links.peek("vdf_cap"), links.peek("capacity")) == 0
    if (shut := zero & ~closed).any():
        places = [*links.places("vdf_cap", shut & whole), *links.places("capacity", shut & ~whole)]
        links.warn(
            f"a capacity of 0 closes {counted(shut.sum(), 'link')} ({listed(places, 200)}).",
            "If it stands for no limit, write a large number.",
        )
    capacity = links.numbers("vdf_cap", strict=True, only=whole & ~zero)
    capacity[zero] = 1.0  # A closed link still needs one.
    if not (needed := ~whole & ~zero).any():
        return capacity, closed | zero

    empty, has_lanes = links.empty("capacity"), "lanes" in links or "lanes" in options.defaults
    per_lane = default_per_lane = draft.reading.use("capacity_per_lane")
    is_open = False  # whether nothing says what a capacity counts
    if per_lane is None:
        header = links.headers.get("capacity", "")
        per_lane = draft.capacity_per_lane or bool(_PER_LANE.search(header))
        is_open = not per_lane
        default_per_lane = per_lane or draft.is_from_osm or (empty.all() and has_lanes)
        per_lane = per_lane and not _counts_all_lanes(draft, needed)
    values = filled(draft, "capacity", needed, ", per lane" if default_per_lane else "")
    by_lane = needed & np.where(empty, default_per_lane, per_lane)
    if has_lanes:
        values[by_lane] *= filled(draft, "lanes", by_lane)[by_lane]
    elif by_lane.any():
        links.warn("there is no column 'lanes', so each link got one lane.")
    capacity[needed] = values[needed]
    draft.capacity_per_lane = bool(by_lane.any())
    if is_open and (links.peek("lanes")[needed & ~by_lane] > 1).any():
        links.used.add("lanes")
        links.warn(
            f"the column {links.headers.get('lanes', 'lanes')!r} was not used, so capacity counts "
            "all lanes.",
            "If it is per lane, give capacity_per_lane=True.",
        )
    _doubt_lanes(draft, capacity, needed, bool(per_lane))
    return capacity, closed | zero


def _counts_all_lanes(draft: Draft, needed: Bools) -> bool:
    """osm2gmns has written capacities both per lane, as GMNS asks, and for all lanes."""
    links = draft.links
    if not draft.is_from_osm or "lanes" not in links:
        return False
    capacity, lanes = links.peek("capacity"), links.peek("lanes")
    impossible = needed & (capacity > _MOST_PER_LANE) & (capacity < _PLACEHOLDER) & (lanes > 0)
    if not impossible.any() or (capacity > _MOST_PER_LANE * lanes)[impossible].mean() > 0.05:
        return False
    links.warn(
        "capacity was read as counting all lanes, since no lane carries "
        f"{capacity[impossible].max():,.0f} vehicles an hour.",
        "If it is per lane, give capacity_per_lane=True.",
    )
    return True


def _doubt_lanes(draft: Draft, capacity: Floats, judged: Bools, per_lane: bool) -> None:
    links = draft.links
    if "lanes" not in links:
        return
    lanes = links.peek("lanes")
    each = capacity / np.where(lanes > 0, lanes, np.nan)
    judged = judged & (each < _PLACEHOLDER)
    for column in {*ROAD_TYPES} & {*links.columns}:
        judged &= np.array(["connector" not in str(kind).lower() for kind in links.columns[column]])
    impossible = judged & (each > np.where(lanes > 1, _MOST_PER_LANE, _MOST_ON_ONE_LANE))
    telling = min(judged.sum(), (lanes > 1).sum() or np.inf)
    if impossible.any() and impossible.sum() >= 0.05 * telling:
        cause = "If capacity already counts all lanes, give capacity_per_lane=False. If it"
        links.doubt(
            f"up to {each[impossible].max():,.0f} vehicles per lane is more than a lane carries "
            f"in an hour ({links.where(impossible, 5)}). {cause if per_lane else 'If capacity'} "
            "is for a longer period, so must the trips be."
        )


def kilometres(draft: Draft, survey: Survey, known: Floats) -> Floats:
    """Complete the `known` lengths from the column of lengths, or else from the drawn lines."""
    links, km = draft.links, known.copy()
    stated = np.where(np.isnan(km), links.peek("length"), np.nan)
    if (rows := np.isfinite(stated)).any() and (unit := _unit(draft, survey, stated)):
        links.used.add("length")
        km[rows] = stated[rows] if unit == "km" else stated[rows] * METRES[unit] / 1000
        if (unread := np.isnan(km) & ~links.empty("length")).any():
            places = listed(links.places("length", unread), 5)
            links.warn(f"these lengths are no plain numbers, and were not kept: {places}.")
    drawn = np.isnan(km) & ~links.empty("geometry")
    if drawn.any() and survey.crs and not draft.is_saved and not links.empty("geometry").any():
        with suppress(InputError):  # The projection is unknown, or needs an extra.
            km[drawn] = survey.metres(np.flatnonzero(drawn)) / 1000
    return np.where(np.isfinite(km), km, np.nan)


def _unit(draft: Draft, survey: Survey, lengths: Floats) -> str | None:
    titled = unit_in_header(draft.links.headers.get("length", ""), METRES)
    if given := draft.reading.use("length_unit"):
        return str(given)
    if draft.is_ours or draft.is_cut_from_a_map:
        return titled or "km"
    if survey.crs and survey.scale_of(lengths):
        return None
    said = titled or draft.length_unit
    fitting = survey.fitting_units(lengths) if said or survey.is_on_the_globe else None
    if fitting and said not in fitting:
        return fitting[0] if len(fitting) == 1 and survey.is_on_the_globe else None
    return said


def tolls(draft: Draft, table: Table) -> Floats:
    """NaN where there is none. With `toll_weight`, the links' times hold the tolls already."""
    if "toll" not in table or draft.reading.options.toll_weight:
        return np.full(len(table), math.nan)
    if draft.is_current or "value_of_time" in draft.settings:
        return table.numbers("toll", blank=math.nan) * toll_unit(draft, table)
    amounts, header = table.peek("toll") * toll_unit(draft, table), table.headers["toll"]
    if (tolled := amounts > 0).any():
        table.used.add("toll")
        table.warn(
            f"the column {header!r} has tolls ({table.where(tolled, 5)}), which would change the "
            "results, but they were not applied.",
            "Drivers heed them once the problem has a value of time: "
            "with_costs(value_of_time=...), or --value-of-time.",
            plain_remedy="Drivers heed them once the problem has a value of time.",
        )
        if (unread := np.isnan(amounts) & ~table.empty("toll")).any():
            table.warn(
                f"{header!r} is no amount of 0 or more, so no toll, in {table.where(unread)}."
            )
    return amounts


def background(draft: Draft) -> Floats:
    links, asked = draft.links, draft.reading.options.background
    if asked is None:
        asked = "background" in links and (
            draft.is_ours or "background" in draft.reading.renames.values()
        )
    if asked and links.require("background"):
        return links.numbers("background", blank=0.0)
    return np.zeros(len(links))
