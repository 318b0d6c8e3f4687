"""Columns that would change the answer if they were applied. Each gets a warning of its own."""

import re

from mndp_kit.io.read.tables.cells import distinct
from mndp_kit.io.read.tables.columns import normalised
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table

_ADD_IT = "Add it to the links' free_flow_time, or results will be too quick."

# By role: what a header looks like, what it seems to hold, and what to do.
_MATTERS = {
    "links": [
        (
            r"(.*_)?(tolls?|fare|charge)(_.*|\d)?",
            "tolls",
            "Name it toll, and give a value of time.",
        ),
        (
            r"(.*_)?(pre_?load|background|base_(flow|volume)|fixed_flow|volad)(_.*|\d)?",
            "traffic that is on the links already",
            "Without it the roads are emptier than they are. To apply it, give columns={own}.",
        ),
        (r"(.*_)?(penalty|(signal|turn|junction|node|fixed)_delay)(_.*|\d)?", "delays", _ADD_IT),
        (
            r"(.*_)?(plf|phf|(cap(acity)?|peak_hour)_factor)\d?",
            "factors on capacity",
            "Multiply the capacities by it.",
        ),
        (
            r"(is_)?(one_?way|two_?way|bi_?directional|both_ways)(_.*)?",
            "which way the links run",
            "Say that in a column 'directed': true for one way, false for both.",
        ),
        (
            r"(is_)?(active|enabled|open|disabled|blocked|status)|(build|open(ing)?)_year",
            "which links are open",
            "All were taken to be; mark those that are not in a column 'closed'.",
        ),
        (
            r"(capacit|cap_|lanes_|free_spe|free_flo|speed_).*_?(\d|ab|ba|back|rev(erse)?|am|pm)"
            r"|(ab|ba|am|pm)_(cap|lanes|speed|free).*|vdf_(cap|fftt|alpha|beta)[2-9]",
            "values for another direction or period",
            "Give the way back's as capacity_ba and the like, or choose with columns=.",
        ),
    ],
    "trips": [
        (
            r"(.*_)?(period|hour|time_of_day|tod|scenario|year)",
            "which period trips are of",
            "All rows were added up. To keep the periods apart, give periods=True{named}.",
        ),
        (
            r"(.*_)?(mode|class|agent_type|vehicle_type)",
            "which mode or class trips are of",
            "All rows count as cars; keep only those that are.",
        ),
        (
            r"(.*_)?(pce|pcu|occupancy|weight|factor)",
            "factors on the trips",
            "Apply it to the trips before you load them.",
        ),
    ],
    "nodes": [(r"(.*_)?(penalty|delay)", "delays at junctions", _ADD_IT)],
}
# A column that has this one value throughout changes nothing.
_ZERO, _ONE = "0([.,]0*)?", "1([.,]0*)?"
_IDLE = {
    "factors on capacity": _ONE,
    "factors on the trips": _ONE,
    "which way the links run": "(?!)",
    "which links are open": ".+",
    "which period trips are of": ".+",
    "which mode or class trips are of": ".+",
}


def warn_if_it_matters(draft: Draft, table: Table, header: str) -> None:
    """Warn of an unused column that is more than a description."""
    roles = {"links": draft.links, "trips": draft.trips, "nodes": draft.others.get("nodes")}
    name = normalised(header)
    if table is draft.links and header == table.headers.get("toll"):
        return  # None of its values is a toll.
    constant = table.constant.get(header, "")
    for column in ("period", "background"):
        if header == table.headers.get(column):
            values = {str(cell).strip() for cell in distinct(table.columns[column])[0]} - {
                "",
                "nan",
                "None",
            }
            constant = values.pop() if len(values) == 1 else ""
    named = "" if header == table.headers.get("period") else f" and columns={ {header: 'period'} }"
    for role in (role for role, each in roles.items() if each is table):
        for pattern, meaning, remedy in _MATTERS[role]:
            is_idle = re.fullmatch(_IDLE.get(meaning, _ZERO), constant)
            if re.fullmatch(pattern, name) and not is_idle:
                table.warn(
                    f"the column {header!r} seems to give {meaning}, which would change the "
                    f"results, but it was not applied.",
                    remedy.format(own={header: "background"}, named=named),
                )
                return
