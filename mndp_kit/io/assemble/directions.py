"""From the file's rows to one row for each direction that cars may use, with an id of its own.

The links that cars may not use are left out first, before anything else in their rows is judged.
"""

import re
from collections import Counter
from typing import Any

import numpy as np

from mndp_kit.io.read.report import counted
from mndp_kit.io.read.tables.columns import ROAD_TYPES, SIDED, normalised
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table, repeated
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Bools, Floats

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
    said = np.array(verdicts, dtype=float)  # NaN where the cell does not say
    return said == 1, said == 0


_FORWARDS, _BOTH, _BACKWARDS = 1.0, 0.0, -1.0
_DIRECTIONS = {
    **dict.fromkeys(["1", "1.0", "ab", "ft"], _FORWARDS),
    **dict.fromkeys(["0", "0.0", "both", "b"], _BOTH),
    **dict.fromkeys(["-1", "-1.0", "ba", "tf"], _BACKWARDS),
}
_ONEWAY = {
    **dict.fromkeys(["1", "1.0", "yes", "y", "true", "ft", "reversible"], _FORWARDS),
    **dict.fromkeys(["0", "0.0", "no", "n", "false", "both", "b", "alternating"], _BOTH),
    **dict.fromkeys(["-1", "-1.0", "reverse", "tf"], _BACKWARDS),
}


def one_row_each_way(draft: Draft) -> tuple[list[Any], dict[Label, Label], int]:
    """The links' ids; the id of each way back; and how many rows precede those that were added."""
    links, count = draft.links, len(draft.links)
    ids: list[Any] = list(range(1, count + 1))
    if "link" in links:
        ids = links.labels("link", optional=True)
        remedy = "give a number or a name that no other link has, or remove this column."
        links.fault("link", links.empty("link"), remedy)
    way_back = _part_shared_ids(links, ids)
    _part_repeated_ids(draft, ids)
    sense = _senses(draft)
    both = np.flatnonzero(sense == _BOTH)
    added = {ids[row]: f"{ids[row]}-reverse" for row in both.tolist()}
    needed = set(added.values())
    taken = [row for row, link in enumerate(ids) if link in needed]
    links.fault("link", taken, "this id is needed for the way back of a two-way link; change it.")
    if len(both):
        links.take(np.append(np.arange(count), both))
    _turn(links, np.append(sense == _BACKWARDS, np.ones(len(both), dtype=bool)))
    return [*ids, *(added[ids[row]] for row in both.tolist())], way_back | added, count


def _part_shared_ids(links: Table, ids: list[Any]) -> dict[Label, Label]:
    """Planning programs often give both directions of a road one id."""
    if len(taken := set(ids)) == len(ids):
        return {}
    tail, head = links.columns["tail"], links.columns["head"]
    first, way_back = dict[Label, int](), dict[Label, Label]()
    for row, link in enumerate(ids):
        twin = first.setdefault(link, row)
        is_opposite = twin != row and (tail[row], head[row]) == (head[twin], tail[twin])
        if is_opposite and link is not None and f"{link}-reverse" not in taken:
            ids[row] = way_back[link] = f"{link}-reverse"
            taken.add(ids[row])
    if way_back:
        links.warn(
            f"both directions share an id on {counted(len(way_back), 'road')}; the later row got "
            f"an id of its own, such as {next(iter(way_back.values()))!r}."
        )
    return way_back


def _part_repeated_ids(draft: Draft, ids: list[Any]) -> None:
    """The pieces of a split road often keep its id. That is harmless, unless a change names it."""
    links, changes = draft.links, draft.others.get("changes")

    repeats = repeated(ids)
    named = {*changes.labels("link", optional=True)} if changes and repeats else set()
    remedy = "an earlier row has this id, and the changes refer to it; give each row its own."
    links.fault("link", [row for row in repeats if ids[row] in named], remedy)
    taken, last = {*ids}, Counter[Label]()
    for row in repeats:
        link = ids[row]
        while ids[row] in taken:
            last[link] += 1
            ids[row] = f"{link}-{last[link] + 1}"
        taken.add(ids[row])
    if repeats:
        links.warn(
            f"{counted(len(repeats), 'row')} with the id of an earlier one got a new id, such as "
            f"{ids[repeats[0]]!r} ({links.where(repeats, 5)}).",
            "If they are copies, and not pieces of one road, remove them.",
        )


def _senses(draft: Draft) -> Floats:
    """Which way each row runs: forwards, backwards or both.

    The first of these that says so decides: `directed`, `direction`, values for the way back,
    `oneway`, `two_way`, and the option `two_way`.
    """
    links = draft.links
    sense = np.where(links.flags("directed", True), _FORWARDS, _BOTH)
    sense[links.empty("directed")] = np.nan
    backs = [f"{column}_ba" for column in SIDED if f"{column}_ba" in links]
    is_mapped = "geometry" in links or draft.is_from_osm

    def settle(values: Any) -> None:
        np.copyto(sense, np.array(values, dtype=float), where=np.isnan(sense))

    if backs or normalised(links.headers.get("from")) == "a_node" or is_mapped:
        if backs or {*links.words("direction")} <= {*_DIRECTIONS, ""}:
            settle(links.choices("direction", _DIRECTIONS, "give 1, -1 or, for both ways, 0."))
        else:
            links.used.discard("direction")  # a compass point, say
    if backs:
        one_sided = np.all([links.empty(column) for column in backs], axis=0)
        settle(np.where(one_sided, _FORWARDS, _BOTH))
    if is_mapped and "oneway" in links and np.isnan(sense).any():
        settle(_by_oneway(draft))
    if is_mapped and "two_way" in links and np.isnan(sense).any():
        said = np.where(links.flags("two_way", False), _BOTH, _FORWARDS)
        settle(np.where(links.empty("two_way"), np.nan, said))
    if np.isnan(sense).any():
        two_way = draft.reading.use("two_way")
        draft.one_way_by_default = two_way is None
        if two_way is None and "from" not in links:
            which = "" if np.isnan(sense).all() else " that does not say which way it runs"
            links.warn(
                f"each line{which} was read as one-way, in the direction it is drawn.",
                "For roads that run both ways, give two_way=True, or add the column 'directed'.",
            )
        settle(_BOTH if two_way else _FORWARDS)
    return sense


def _by_oneway(draft: Draft) -> Floats:
    links = draft.links
    # Geofabrik writes B for both ways, F for forwards and T for backwards. With no B among them,
    # T and F may as well be true and false.
    meanings = _ONEWAY | ({"f": _FORWARDS, "t": _BACKWARDS} if "b" in links.words("oneway") else {})
    sense = np.array(links.choices("oneway", meanings, "give yes, no or -1."), dtype=float)
    both = sense == _BOTH
    tails, heads = (links.columns[end][both].tolist() for end in ("tail", "head"))
    pairs = {*zip(tails, heads, strict=True)}
    if 2 * sum((head, tail) in pairs for tail, head in pairs if tail != head) > len(pairs):
        sense[both] = _FORWARDS  # The table already lists each way.
    return sense


def _turn(links: Table, turned: Bools) -> None:
    columns = links.columns
    if turned.any():
        tail, head = columns["tail"], columns["head"]
        columns["tail"], columns["head"] = np.where(turned, (head, tail), (tail, head))
        bends = zip(columns["bends"], turned.tolist(), strict=True)
        links.put("bends", [points[::-1] if turn else points for points, turn in bends])
    for column in ("lanes", "free_speed"):  # as OpenStreetMap's tags give them
        if f"{column}_back" in links:
            links.put(column, np.where(turned, columns.pop(f"{column}_back"), columns[column]))
    for column in SIDED:
        there, back = column if column in links else f"{column}_ab", f"{column}_ba"
        if there == column and f"{column}_ab" in links:
            continue  # The plain column outranks the pair, which will be named as unused.
        if sides := [side for side in (there, back) if side in links and side != column]:
            ways = links.cells(there), links.cells(back if back in links else there)
            links.put(column, np.where(turned, ways[1].astype(object), ways[0].astype(object)))
            links.headers[column] = " or ".join(links.headers.pop(side) for side in sides)
            links.used.discard(column)
