"""Leaves out the links that cars may not use, before anything else in their rows is judged."""

import re

import numpy as np

from mndp_kit.io.read.report import counted
from mndp_kit.io.read.tables.columns import ROAD_TYPES
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Bools

_CARS = re.compile(
    r"all|any|auto(s|mobile)?|cars?|car_passenger|sov|drive|driving|passenger|(motor_?)?vehicles?|motor_?car"
    r"|(?!pt$)[wbtr]*[acp][acpwbtr]{0,4}"  # DTALite and AequilibraE give each use a letter.
)
_OTHERS = re.compile(
    r"none|walk(ing)?|foot|ped(estrian)?s?|bikes?|(bi)?cycles?|cycling|bus(es)?|transit|pt|tram"
    r"|(light_?)?rail(way)?|train|subway|metro|ferry|trucks?|freight|hgv|taxi|emergency|parking"
    r"|shoulder|scooter|ride|artificial|stopfacilitylink|[wbtr]{1,4}"
)
_NOT_ROADS = re.compile(
    r"foot(way|path)|sidewalk|crosswalk|pedestrian|steps|path|corridor|elevator|platform|bridleway"
    r"|cycle_?(way|path)|bike_?(way|path)|shared_use_path|bus(way|_guideway)|(light_|mono)?rail(way)?"
    r"|tram|subway|funicular|narrow_gauge|aeroway|construction|proposed|abandoned|raceway"
)


def keep_roads(draft: Draft) -> None:
    """Drop the links that cars may not use, by their allowed uses, access tags or type."""
    links = draft.links
    if draft.is_cut_from_a_map:
        return
    allowed, barred = stated_uses(draft, links)
    if draft.is_from_osm:
        from mndp_kit.io.read.osm.tags import ACCESS_KEYS, access

        rows = zip(*map(links.words, ACCESS_KEYS), strict=True)
        uses = (access(dict(zip(ACCESS_KEYS, row, strict=True))) for row in rows)
        barred |= np.array([use == "closed" for use in uses], dtype=bool)
    # A link with a time of its own is meant to be used, whatever it is called.
    judged = links.empty("free_flow_time") | draft.times_from_speeds
    paths = _paths(links) & judged if judged.any() else judged
    barred |= paths & ~allowed
    if draft.capacity_per_lane:  # GMNS counts only the lanes that are open to motor vehicles.
        barred |= (links.peek("lanes") == 0) & links.empty("vdf_cap")
    if (doubtful := paths & ~barred).any():
        links.warn(
            f"{links.where(doubtful, 5)}: paths or rails by their type, but kept, since their uses "
            "include cars."
        )
    if barred.any():
        links.warn(
            f"{counted(barred.sum(), 'link')} that cars may not use "
            f"{'was' if barred.sum() == 1 else 'were'} left out ({links.where(barred, 5)})."
        )
        links.take(np.flatnonzero(~barred))


def _paths(links: Table) -> Bools:
    def is_path(cell: object) -> bool:
        kinds = re.sub(r"[ -]", "_", str(cell).strip().casefold()).split(";")
        return any(_NOT_ROADS.fullmatch(kind) for kind in kinds)

    marks = [links.each(column, is_path) for column in ROAD_TYPES if column in links]
    return np.asarray(np.any([[False] * len(links), *marks], axis=0), dtype=bool)


def stated_uses(draft: Draft, links: Table) -> tuple[Bools, Bools]:
    """Say which links, or movements, are stated to be open to cars, and which not to be."""
    table = draft.others.get("use_group")
    groups = dict(zip(table.words("use_group"), table.words("uses"), strict=True)) if table else {}
    unknown: dict[str, None] = {}

    def uses(text: str, seen: frozenset[str] = frozenset()) -> set[str]:
        words = set(re.findall(r"\w+", text)) - seen
        inner = (uses(groups[w], seen | words) for w in words if w in groups and len(seen) < 50)
        return set().union(*inner) | {w for w in words if w not in groups or _CARS.fullmatch(w)}

    def admits_cars(cell: object) -> bool | None:
        words = uses(str(cell).casefold())
        if any(_CARS.fullmatch(word) for word in words):
            return True
        strange = sorted(word for word in words if not _OTHERS.fullmatch(word))
        unknown.update(dict.fromkeys(strange))
        return None if strange or not words else False

    column = "allowed_uses" if "allowed_uses" in links else "modes"
    verdicts = links.each(column, admits_cars)
    if unknown:
        links.warn(
            f"the uses {listed([repr(use) for use in unknown])} are not known ones, and their "
            "links were kept.",
            "If cars may not use them, write 'none'.",
        )
    return np.array([v is True for v in verdicts], bool), np.array(
        [v is False for v in verdicts], bool
    )
