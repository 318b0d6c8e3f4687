"""Capacities of whole links, and which links are closed."""

import re

import numpy as np

from mndp_kit.io.assemble.gaps import filled
from mndp_kit.io.read.report import counted
from mndp_kit.io.read.tables.columns import ROAD_TYPES
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Bools, Floats

# Vehicles an hour. The best motorway lane carries about 2,400; but a link of one lane is often
# a whole road that nobody counted the lanes of.
_MOST_PER_LANE, _MOST_ON_ONE_LANE = 3000, 5000
_PLACEHOLDER = 49_500  # From here on, a capacity means "no limit".
_PER_LANE = re.compile(r"(?i)lane|/ln|phpl")


def capacities(draft: Draft) -> tuple[Floats, Bools]:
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

    empty = links.empty("capacity")
    per_lane = default_per_lane = draft.reading.use("capacity_per_lane")
    is_open = False  # whether nothing says what a capacity counts
    if per_lane is None:
        per_lane = draft.capacity_per_lane or bool(
            _PER_LANE.search(links.headers.get("capacity", ""))
        )
        is_open = not per_lane
        has_lanes = "lanes" in links or "lanes" in options.defaults
        default_per_lane = per_lane or draft.is_from_osm or (empty.all() and has_lanes)
        per_lane = per_lane and not _counts_all_lanes(draft, needed)
    values = filled(draft, "capacity", needed, ", per lane" if default_per_lane else "")
    by_lane = needed & np.where(empty, default_per_lane, per_lane)
    if "lanes" in links or "lanes" in options.defaults:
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
    if impossible.any() and impossible.sum() >= 0.05 * min(
        judged.sum(), (lanes > 1).sum() or np.inf
    ):
        cause = "If capacity already counts all lanes, give capacity_per_lane=False. If it"
        links.report.doubt(
            f"up to {each[impossible].max():,.0f} vehicles per lane is more than a lane carries "
            f"in an hour ({links.where(impossible, 5)}). {cause if per_lane else 'If capacity'} "
            "is for a longer period, so must the trips be.",
            source=links.source,
        )
